//! `setstone query`

use std::io::{self, BufWriter, IsTerminal, StdoutLock, Write};
use std::path::PathBuf;

use anyhow::Context;
use clap::ArgAction;

use super::open_checked;
use crate::ingest::{Position, read_batch_lines, write_json};
use crate::settings::Settings;
use crate::{Batch, Kind};

/// Enough keys for their cache misses to overlap, and few enough to stay in cache.
const BLOCK_KEYS: usize = 4096;

#[derive(clap::Args)]
pub struct Args {
    /// The dictionary file
    file: PathBuf,
    /// The keys, taken exactly; without any, lines are read from standard input
    #[arg(value_name = "KEY", allow_negative_numbers = true)]
    keys: Vec<String>,
    /// Remove spaces and tabs around each line of standard input
    #[arg(long, value_name = "BOOL", default_value_t = true, action = ArgAction::Set)]
    trim: bool,
    /// Print true or false even if the file has values
    #[arg(long)]
    contains: bool,
    /// Print a JSON object for each key, instead of the bare answer
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let dictionary = open_checked(&args.file)?;
    let kind = dictionary.options().kind;
    let mut answers = Answers {
        batch: dictionary.batch(),
        // A person who types a key wants its answer at once.
        block_keys: if io::stdin().is_terminal() { 1 } else { BLOCK_KEYS },
        json_keys: args.json.then(Vec::new),
        asks_values: !args.contains && (kind.takes_values() || kind == Kind::Ids),
        exact: kind.is_exact(),
        out: BufWriter::new(io::stdout().lock()),
    };
    let outcome = if args.keys.is_empty() {
        let limits = Settings::load(None, &[])?.capacity().limits;
        read_batch_lines(io::stdin().lock(), args.trim, &limits, |at, key| answers.ask(at, key))
    } else {
        (0..).zip(&args.keys).try_for_each(|(index, key)| answers.ask(Position::Index(index), key))
    };
    // The keys before a bad one still get their answers.
    outcome.and(answers.flush())
}

/// Gathers keys into blocks and prints their answers in order.
struct Answers<'a> {
    batch: Batch<'a>,
    block_keys: usize,
    /// The keys of the block as JSON strings, when they are to be printed.
    json_keys: Option<Vec<String>>,
    asks_values: bool,
    exact: bool,
    out: BufWriter<StdoutLock<'static>>,
}

impl Answers<'_> {
    fn ask(&mut self, at: Position, key: &str) -> anyhow::Result<()> {
        self.batch.push(key).context(at)?;
        if let Some(keys) = &mut self.json_keys {
            keys.push(serde_json::to_string(key)?);
        }
        if self.batch.len() >= self.block_keys { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> anyhow::Result<()> {
        let mut keys = self.json_keys.as_mut().map(|keys| keys.drain(..));
        let exact = self.exact;
        if self.asks_values {
            let mut json = Vec::new();
            for value in self.batch.values()? {
                json.clear();
                write_json(&mut json, value);
                // In JSON a line end can only be white space, and an answer must stay on one line.
                json.retain(|byte| !matches!(byte, b'\n' | b'\r'));
                let (found, value) = (value.is_some(), str::from_utf8(&json)?);
                match keys.as_mut().and_then(Iterator::next) {
                    Some(key) => {
                        writeln!(self.out, r#"{{"key":{key},"found":{found},"value":{value},"exact":{exact}}}"#)?
                    }
                    None => writeln!(self.out, "{value}")?,
                }
            }
        } else {
            for contains in self.batch.contains()? {
                match keys.as_mut().and_then(Iterator::next) {
                    Some(key) => writeln!(self.out, r#"{{"key":{key},"contains":{contains},"exact":{exact}}}"#)?,
                    None => self.out.write_all(if contains { b"true\n" } else { b"false\n" })?,
                }
            }
        }
        self.batch.clear();
        Ok(self.out.flush()?)
    }
}
