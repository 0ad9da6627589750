//! The command line. [`Command`] lists the commands, and each has a module with its `Args` and its
//! `run`.
//!
//! The other modules are shared. `inputs`, `files` and `staged` open what a command reads and writes,
//! `option_flags` turns the options of an upload into flags, and `connection` reaches a server.
//! `report`, `progress` and `terminal` print, and `exit` turns an error into an exit code.
//!
//! clap shows the doc comments of commands and flags as their help.

mod build;
mod compare;
mod completions;
mod connection;
mod delete;
mod exit;
mod files;
mod health;
mod inputs;
mod inspect;
mod list;
mod option_flags;
mod progress;
mod pull;
mod push;
mod query;
mod report;
mod rollback;
mod serve;
mod staged;
mod terminal;
mod verify;

use std::env;
use std::path::Path;
use std::process::ExitCode;

use anyhow::Context;
use clap::Parser;

use crate::Dictionary;

/// A lookup service for large, rarely changing key sets.
#[derive(Parser)]
#[command(name = "setstone", version, after_help = exit::HELP)]
enum Command {
    /// Run the HTTP service
    Serve(serve::Args),
    /// Build a dictionary file from a list or a table
    Build(build::Args),
    /// Look keys up in a dictionary file or on a server, one answer a line
    Query(query::Args),
    /// Describe a dictionary file
    Inspect(report::FileArgs),
    /// Check the checksum and every key of a dictionary file
    Verify(report::FileArgs),
    /// Build every engine on your keys, and measure its size and speed
    Compare(compare::Args),
    /// Create or replace a set on a server
    Push(push::Args),
    /// Download the dictionary file or the keys of a set
    Pull(pull::Args),
    /// List the sets on a server, or the versions of one
    List(list::Args),
    /// Delete a set with all its versions
    Delete(delete::Args),
    /// Serve an earlier version of a set again
    Rollback(rollback::Args),
    /// Exit with 0 if the local server is ready
    Health(health::Args),
    /// Print the completion script for a shell
    Completions(completions::Args),
}

/// Runs the command named by the arguments of this process.
pub fn run_command_line() -> ExitCode {
    crate::bits::faults::install_handler();
    let outcome = match Command::parse_from(option_flags::with_switches_joined(env::args_os())) {
        Command::Serve(args) => return serve::run(args),
        Command::Build(args) => build::run(args),
        Command::Query(args) => query::run(args),
        Command::Inspect(args) => inspect::run(&args),
        Command::Verify(args) => verify::run(&args),
        Command::Compare(args) => compare::run(args),
        Command::Push(args) => connection::block_on(push::run(args)),
        Command::Pull(args) => connection::block_on(pull::run(args)),
        Command::List(args) => connection::block_on(list::run(args)),
        Command::Delete(args) => connection::block_on(delete::run(args)),
        Command::Rollback(args) => connection::block_on(rollback::run(args)),
        Command::Health(args) => connection::block_on(health::run(args)),
        Command::Completions(args) => completions::run(&args),
    };
    outcome.map_or_else(|error| exit::report(&error), |()| ExitCode::SUCCESS)
}

/// Opens a file and checks its checksum, since a damaged one could give wrong answers.
fn open_checked(path: &Path) -> anyhow::Result<Dictionary> {
    Dictionary::open(path)
        .and_then(|dictionary| dictionary.verify_checksum().map(|()| dictionary))
        .with_context(|| format!("cannot use {}", path.display()))
}
