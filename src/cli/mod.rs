//! The command line, one file a command.

mod build;
mod health;
mod inspect;
mod progress;
mod query;
mod report;
mod serve;
mod verify;

use std::io;
use std::path::Path;
use std::process::ExitCode;

use anyhow::Context;
use clap::Parser;

use crate::Dictionary;

/// A lookup service for large, rarely changing key sets.
#[derive(Parser)]
#[command(name = "setstone", version)]
enum Command {
    /// Run the HTTP service
    Serve(serve::Args),
    /// Build a dictionary file from a list or a table
    Build(build::Args),
    /// Look keys up in a dictionary file, one answer a line
    Query(query::Args),
    /// Describe a dictionary file
    Inspect(report::FileArgs),
    /// Check the checksum and every key of a dictionary file
    Verify(report::FileArgs),
    /// Exit with 0 if the local server is ready
    Health(health::Args),
}

/// Runs the command named by the arguments of this process.
pub fn run_command_line() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Serve(args) => serve::run(args),
        Command::Build(args) => build::run(args),
        Command::Query(args) => query::run(&args),
        Command::Inspect(args) => inspect::run(&args),
        Command::Verify(args) => verify::run(&args),
        Command::Health(args) => health::run(args),
    };
    match outcome {
        Err(error) if !is_closed_pipe(&error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}

/// The reader of our output, such as `head`, has all that it wants.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

/// Opens a file and checks its checksum, since a damaged one could give wrong answers.
fn open_checked(path: &Path) -> anyhow::Result<Dictionary> {
    Dictionary::open(path)
        .and_then(|dictionary| dictionary.verify_checksum().map(|()| dictionary))
        .with_context(|| format!("cannot use {}", path.display()))
}
