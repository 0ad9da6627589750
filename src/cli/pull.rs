//! `setstone pull` downloads the dictionary file or the keys of a set.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use indicatif::ProgressBar;

use super::connection::{ACCESS_HELP, ServerFlags};
use super::files::Output;
use super::{progress, report, terminal};
use crate::client::Download;

/// Writes of a whole huge page let the kernel map the file with huge pages.
const BLOCK_BYTES: usize = 2 << 20;

#[derive(clap::Args)]
#[command(after_help = ACCESS_HELP)]
pub struct Args {
    /// The set
    id: String,
    /// The file to replace atomically, or - for standard output [default: ID.setstone, or - with
    /// --keys]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// A kept version [default: the newest]
    #[arg(long, value_name = "N")]
    version: Option<u64>,
    /// Export the keys of an exact kind with any values, instead of the dictionary file
    #[arg(long)]
    keys: bool,
    /// How to write the keys [default: as FILE ends, in .csv or .txt, or else ndjson]
    #[arg(long, requires = "keys", value_parser = ["ndjson", "lines", "csv"])]
    format: Option<String>,
    /// What to do with a CSV cell that a spreadsheet would run [default: refuse the export]
    #[arg(long, value_name = "ACTION", requires = "keys", value_parser = ["keep", "escape"])]
    formulas: Option<String>,
    /// Print the description as JSON, unless standard output takes the download
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    server: ServerFlags,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let set = args
        .server
        .client()?
        .set(&args.id)?
        .at_version(args.version);
    let default = || {
        if args.keys {
            "-".into()
        } else {
            format!("{}.setstone", args.id).into()
        }
    };
    let path = args.output.unwrap_or_else(default);
    let output = (path.as_path() != "-")
        .then(|| Output::check(&path))
        .transpose()?;
    let to_terminal = output.is_none() && io::stdout().is_terminal();
    ensure!(
        args.keys || !to_terminal,
        "a dictionary file is not text; name a file with -o, or ask for --keys"
    );

    let mut download = if args.keys {
        let mut options = vec![("format", args.format.as_deref().unwrap_or(format_of(&path)))];
        options.extend(
            args.formulas
                .as_deref()
                .map(|formulas| ("formulas", formulas)),
        );
        set.download_keys(&options).await?
    } else {
        set.download_file().await?
    };
    let Some(output) = output else {
        // No progress bar is shown, since whatever reads the pipe may write to the same terminal.
        return copy(
            &mut download,
            terminal::stdout(),
            ProgressBar::hidden(),
            "cannot write the output",
        )
        .await;
    };

    let mut staged = output.stage()?;
    let bar = progress::transfer(
        "fetching",
        download.description().bytes().filter(|_| !args.keys),
    );
    let out = BufWriter::with_capacity(BLOCK_BYTES, staged.as_file_mut());
    copy(&mut download, out, bar, &output.cannot_write()).await?;
    output.commit(staged)?;
    report::print(download.description(), args.json)
}

fn format_of(path: &Path) -> &'static str {
    match path
        .extension()
        .unwrap_or_default()
        .to_ascii_lowercase()
        .to_str()
    {
        Some("csv") => "csv",
        Some("txt") => "lines",
        _ => "ndjson",
    }
}

async fn copy(
    download: &mut Download,
    mut out: impl Write,
    bar: ProgressBar,
    failure: &str,
) -> anyhow::Result<()> {
    while let Some(chunk) = download.chunk().await? {
        out.write_all(&chunk).with_context(|| failure.to_owned())?;
        bar.inc(chunk.len() as u64);
    }
    out.flush().with_context(|| failure.to_owned())
}
