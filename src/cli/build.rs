//! `setstone build` reads lists or tables and writes a dictionary file, without a server.

use std::io;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use serde::Serialize;

use super::connection::parse_timeout;
use super::files::Output;
use super::inputs::{self, Inputs, Opened, Part};
use super::option_flags::OptionFlags;
use super::{progress, report};
use crate::Dictionary;
use crate::allowance::Allowance;
use crate::ingest::{FormatHint, IngestError, InputReport, NamedInput, ParsedUpload, Upload};
use crate::settings::Settings;
use crate::store::FileDescription;

#[derive(clap::Args)]
pub struct Args {
    /// Lists or tables: files, folders, http(s):// or s3:// URLs, or - for standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The dictionary file to write; an existing one is replaced atomically
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Threads to build with [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<String>,
    /// The memory budget [default: 2GiB]
    #[arg(long, value_name = "SIZE")]
    memory: Option<String>,
    /// How long a download may stall
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = parse_timeout)]
    timeout: Duration,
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
    let output = Output::check(&args.output)?;
    let inputs = Inputs::find(&args.inputs, args.timeout, Some(&output))?;

    let upload = Upload {
        options: args.options.parsed,
        hint: FormatHint::None,
        replaced: None,
        limits: capacity.limits,
        resources: capacity.resources(output.folder()),
        allowance: Allowance::default(),
    };
    let build_progress = upload.resources.progress.clone();
    let accepted = match inputs {
        Inputs::One(part) => read_one(upload, &part)?,
        Inputs::Parts(parts) => read_parts(upload, parts)?,
    };
    // The temporary file is made only now, so that even a kill during a long read leaves nothing behind.
    let mut staged = output.stage()?;
    let built = progress::building(&build_progress, || {
        accepted.write_to_file(staged.as_file_mut())
    })?;
    let file = FileDescription::new(&Dictionary::open(staged.path())?, built.sha256);
    output.commit(staged)?;

    let build_ms = started.elapsed().as_millis() as u64;
    report::print(
        &BuildReport {
            file,
            build_ms,
            input: built.input,
        },
        args.json,
    )
}

/// Refuses an input that is too long before it is read, and lets the build foresee a full disk.
fn expect_input(upload: &Upload, length: Option<u64>) -> Result<(), IngestError> {
    let length = length.unwrap_or(0);
    upload.resources.progress.expect_input(length);
    upload.limits.check_upload(length)
}

fn read_one(upload: Upload, part: &Part) -> anyhow::Result<ParsedUpload> {
    let Opened {
        reader,
        length,
        hint,
    } = part.open()?;
    expect_input(&upload, length)?;
    Ok(Upload { hint, ..upload }.read(progress::transfer("reading", length).wrap_read(reader))?)
}

fn read_parts(upload: Upload, parts: Vec<Part>) -> Result<ParsedUpload, IngestError> {
    let length = inputs::total_length(&parts);
    expect_input(&upload, length)?;
    let bar = progress::transfer("reading", length);
    upload.read_parts(parts.into_iter().map(|part| {
        let opened = part
            .open()
            .map_err(|error| IngestError::Read(io::Error::other(format!("{error:#}"))))?;
        Ok(NamedInput {
            name: part.name,
            hint: opened.hint,
            input: Box::new(bar.wrap_read(opened.reader)),
        })
    }))
}
