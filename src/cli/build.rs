//! `setstone build`

use std::fs::{self, File, Permissions};
use std::io::{self, Read};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, ensure};
use clap::{Arg, ArgMatches, FromArgMatches};
use serde::Serialize;

use super::{progress, report};
use crate::Dictionary;
use crate::ingest::{FILE_OPTIONS, InputReport, Label, Upload, UploadOptions};
use crate::settings::Settings;
use crate::store::FileDescription;

#[derive(clap::Args)]
pub struct Args {
    /// Lines, CSV, TSV, JSON, NDJSON or Parquet, plain or as gzip, zstd or zip; - reads standard input
    input: PathBuf,
    /// The dictionary file to write; an existing one is replaced atomically
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Threads to build with [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<String>,
    /// The memory budget [default: 2GiB]
    #[arg(long, value_name = "SIZE")]
    memory: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    options: OptionFlags,
}

#[derive(Serialize)]
struct BuildReport {
    #[serde(flatten)]
    file: FileDescription,
    build_ms: u64,
    input: InputReport,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let started = Instant::now();
    let flags = [("threads", args.threads), ("memory", args.memory)];
    let capacity = Settings::load(None, &flags)?.capacity();
    let input = open_input(&args.input).with_context(|| format!("cannot read {}", args.input.display()))?;
    check_output(&args.input, &args.output)?;

    // A server may have the old file mapped, so it is replaced by renaming and never rewritten.
    let cannot_write = || format!("cannot write {}", args.output.display());
    let output = std::path::absolute(&args.output).with_context(cannot_write)?;
    let folder = output.parent().with_context(cannot_write)?;
    tempfile::tempfile_in(folder).with_context(cannot_write)?;

    let upload = Upload {
        options: args.options.0,
        label: Label::from_file_name(&args.input),
        replaced: None,
        limits: capacity.limits,
        resources: capacity.resources(folder),
    };
    let build_progress = upload.resources.progress.clone();
    let length = fs::metadata(&args.input).ok().filter(fs::Metadata::is_file).map(|file| file.len());
    let accepted = upload.read(progress::reading(input, length))?;
    // Named only now, so that Ctrl-C during a long read leaves nothing behind.
    let staged = tempfile::Builder::new().permissions(Permissions::from_mode(0o666)).tempfile_in(folder);
    let mut staged = staged.with_context(cannot_write)?;
    let built = progress::building(&build_progress, || accepted.write_to(staged.as_file_mut()))?;
    let file = FileDescription::new(&Dictionary::open(staged.path())?, built.sha256);
    staged.as_file().sync_all().with_context(cannot_write)?;
    staged.persist(&output).with_context(cannot_write)?;

    let build_ms = started.elapsed().as_millis() as u64;
    report::print(&BuildReport { file, build_ms, input: built.input }, args.json)
}

fn open_input(path: &Path) -> io::Result<Box<dyn Read>> {
    Ok(if path == "-" { Box::new(io::stdin().lock()) } else { Box::new(File::open(path)?) })
}

/// Renaming would put the dictionary in the place of the keys, or of a device such as /dev/null.
fn check_output(input: &Path, output: &Path) -> anyhow::Result<()> {
    let Ok(metadata) = fs::metadata(output) else { return Ok(()) };
    ensure!(metadata.is_file(), "{} is not a regular file; name one with -o", output.display());
    ensure!(
        fs::canonicalize(input).ok() != Some(fs::canonicalize(output)?),
        "the output would replace the input; name another file with -o"
    );
    Ok(())
}

/// A flag for each option of an upload, made from the table that the server uses.
struct OptionFlags(UploadOptions);

impl clap::Args for OptionFlags {
    fn augment_args(command: clap::Command) -> clap::Command {
        command.args(FILE_OPTIONS.iter().map(|&(name, help)| {
            let flag = Arg::new(name).long(name.replace('_', "-")).value_name("VALUE");
            let flag = flag.help(help).help_heading("Build options");
            match name {
                "skip_invalid" => flag.num_args(0..=1).default_missing_value("true"),
                _ => flag,
            }
        }))
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for OptionFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut flags = Self(UploadOptions::default());
        flags.update_from_arg_matches(matches)?;
        Ok(flags)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        for (name, _) in FILE_OPTIONS {
            if let Some(value) = matches.get_one::<String>(name) {
                let invalid = |error| clap::Error::raw(clap::error::ErrorKind::InvalidValue, error);
                self.0.set(name, value).map_err(invalid)?;
            }
        }
        Ok(())
    }
}
