//! Answers from a dictionary file, through the same questions that a server asks.

use anyhow::{bail, ensure};
use serde_json::value::RawValue;

use super::args::{Args, Mode};
use super::block::{Block, pair};
use super::keys::{Blocks, SKIP_ADVICE};
use super::printer::{self, Printer, Reply};
use crate::allowance::Allowance;
use crate::catalog::View;
use crate::cli::open_checked;
use crate::client::Entry;
use crate::ingest::{CheckedBatch, IngestError, Limits, Position, Unreadable, write_json};
use crate::query::operations::{ancestor, contains, lca, predecessor, successor, values};
use crate::query::{Answered, Answers, Effort, Error, KeyList, Keys, Matched, Query, evaluate};
use crate::{KeyType, Value};

/// A server's limits protect its other clients, and a file has none.
pub fn no_limits() -> Effort<'static> {
    let limits = Limits {
        key_bytes: u64::MAX,
        value_bytes: u64::MAX,
        upload_bytes: u64::MAX,
        batch_keys: u64::MAX,
        batch_bytes: u64::MAX,
        reply_bytes: u64::MAX,
    };
    Effort::full(limits, Allowance::unlimited())
}

pub fn open(args: &Args) -> anyhow::Result<View> {
    open_checked(&args.source).map(View::new)
}

/// A cut within a page of the file causes no fault, and the rest of that page reads as zeros.
pub fn check_intact(view: &View, args: &Args) -> anyhow::Result<()> {
    let path = args.source.display();
    ensure!(view.is_intact(), "cannot use {path}: {}", View::NOT_INTACT);
    Ok(())
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let view = open(args)?;
    let file = FileQuery::new(&view, args)?;
    let mut printer = Printer::new(args, file.mode);
    let mut blocks = Blocks::start(args, view.options().key_type == KeyType::Text)?;
    while let Some(block) = blocks.queue.blocking_recv() {
        let error = match file.ask(&block, usize::MAX) {
            Ok(answered) => {
                let reply = printable(answered)?;
                check_intact(&view, args)?;
                printer.print(&block, &[reply])?;
                continue;
            }
            Err(error) => error,
        };
        let Some(at @ Position::Index(index)) = error.at else {
            return Err(error.into());
        };
        // The keys before a bad one still get their answers.
        let index = index as usize;
        printer.print(&block, &[printable(file.ask(&block, index)?)?])?;
        // The key's place in its block means nothing to the user.
        let reason = error.message.trim_start_matches(&format!("{at}: "));
        let reason = reason.trim_end_matches(Unreadable::ADVICE);
        bail!("{}: {reason}{SKIP_ADVICE}", block.position(index));
    }
    blocks.finish().map(|()| printer.finish())
}

/// What is asked of each block.
struct FileQuery<'v> {
    view: &'v View,
    mode: Mode,
    skips_invalid: bool,
    matched: Matched,
}

impl<'v> FileQuery<'v> {
    /// Fails before any key is read if the set cannot answer, which an empty batch shows.
    fn new(view: &'v View, args: &Args) -> Result<Self, Error> {
        let mut query = Self {
            view,
            mode: args.mode(),
            skips_invalid: args.skip_invalid,
            matched: Matched::No,
        };
        let no_keys = Block::default();
        if query.mode == Mode::Values && query.ask(&no_keys, 0).is_err() {
            query.mode = Mode::Membership;
        }
        if args.matched {
            query.matched = Matched::Required;
        } else if args.shows_any_matched() {
            query.matched = Matched::IfKnown;
        }
        query.ask(&no_keys, 0)?;
        Ok(query)
    }

    /// Answers for the first `count` keys or pairs of a block.
    fn ask(&self, block: &Block, count: usize) -> Result<Answered<'v>, Error> {
        let (question, parameter) = match self.mode {
            Mode::Membership => (&contains::QUESTION, None),
            Mode::Values => (&values::QUESTION, None),
            Mode::Predecessor => (&predecessor::QUESTION, None),
            Mode::Successor => (&successor::QUESTION, None),
            Mode::Ancestor(up) => (&ancestor::QUESTION, Some(up)),
            Mode::Lca => (&lca::QUESTION, None),
        };
        let keys = BlockStart {
            block,
            count,
            has_pairs: self.mode == Mode::Lca,
        };
        let query = Query {
            keys: Keys::List(&keys),
            parameter,
            skips_invalid: self.skips_invalid,
            matched: self.matched,
        };
        evaluate(question, self.view, &query, &no_limits())
    }
}

/// The first `count` keys or pairs of a block.
struct BlockStart<'b> {
    block: &'b Block,
    count: usize,
    has_pairs: bool,
}

impl KeyList for BlockStart<'_> {
    fn bytes(&self) -> usize {
        self.block.bytes()
    }

    fn push_to(&self, batch: &mut CheckedBatch<'_, '_>) -> Result<(), IngestError> {
        let mut items = self.block.keys().take(self.count);
        if self.has_pairs {
            items.flat_map(pair).try_for_each(|key| batch.push(Ok(key)))
        } else {
            items.try_for_each(|key| batch.push(Ok(key)))
        }
    }
}

fn printable(answered: Answered<'_>) -> anyhow::Result<Reply<'_>> {
    let exact = answered.is_exact();
    let answers = match answered.answers {
        Answers::Booleans(answers) => printer::Answers::Membership(answers),
        Answers::Values(values) => printer::Answers::Values(values),
        Answers::Entries(entries) => printer::Answers::Nearest(as_sent(entries)?),
        Answers::Ancestors(ancestors) => printer::Answers::Ancestors(ancestors),
        Answers::Ranges(_) => unreachable!("a range is not asked of a block"),
    };
    let invalid = answered.unreadable.places().iter();
    Ok(Reply {
        answers,
        exact,
        invalid: invalid.map(|&place| place as usize).collect(),
        matched: answered.matched.unwrap_or_default(),
    })
}

/// Entries as a server would send them.
fn as_sent(entries: Vec<Option<crate::Entry<'_>>>) -> serde_json::Result<Vec<Option<Entry>>> {
    let convert = |entry: crate::Entry<'_>| {
        Ok(Entry {
            value: entry.value.map(raw_json).transpose()?,
            key: entry.key,
        })
    };
    entries
        .into_iter()
        .map(|entry| entry.map(convert).transpose())
        .collect()
}

/// A value as a server would send it.
pub fn raw_json(value: Value<'_>) -> serde_json::Result<Box<RawValue>> {
    let mut json = Vec::new();
    write_json(&mut json, Some(value));
    serde_json::from_slice(&json)
}
