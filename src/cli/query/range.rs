//! `--range`: one question, whose answer is many keys.

use std::io::Write;

use super::args::Args;
use super::{file, remote};
use crate::cli::terminal;
use crate::client::{Extreme, Listing};
use crate::query::operations::range::{DEFAULT_LIMIT, QUESTION};
use crate::query::{Answers, Keys, Query, evaluate};
use crate::{Entry, Value};

pub async fn remote(url: &str, args: &Args) -> anyhow::Result<()> {
    let ends = [args.from.as_deref(), args.to.as_deref()];
    let reply = remote::open(url, args)?
        .ranges(&[ends], args.limit.unwrap_or(DEFAULT_LIMIT))
        .await?;
    print(&reply.answers[0], args)
}

pub fn file(args: &Args) -> anyhow::Result<()> {
    let view = file::open(args)?;
    let ends = [&args.from, &args.to].map(|end| end.as_ref().map(|key| key.as_bytes().into()));
    let query = Query {
        parameter: args.limit,
        ..Query::of(Keys::One(ends))
    };
    let Answers::Ranges(mut ranges) =
        evaluate(&QUESTION, &view, &query, &file::no_limits())?.answers
    else {
        unreachable!("the answers to this question are ranges");
    };
    let range = ranges.remove(0);
    let values = range.entries.iter().filter_map(|entry| entry.value);
    let values = values.map(file::raw_json).collect::<Result<_, _>>()?;
    let extreme = |entry: Entry<'_>| match entry.value {
        Some(Value::U64(value)) => Some(Extreme {
            key: entry.key,
            value,
        }),
        _ => None,
    };
    let listing = Listing {
        count: range.count,
        keys: range.entries.into_iter().map(|entry| entry.key).collect(),
        values: view.options().value_type.map(|_| values),
        min: range.min.and_then(extreme),
        max: range.max.and_then(extreme),
    };
    file::check_intact(&view, args)?;
    print(&listing, args)
}

fn print(listing: &Listing, args: &Args) -> anyhow::Result<()> {
    let mut out = terminal::stdout();
    if args.json {
        // A stored JSON value may have line ends, which are only white space.
        writeln!(
            out,
            "{}",
            serde_json::to_string(listing)?.replace(['\n', '\r'], "")
        )?;
        return Ok(out.flush()?);
    }
    listing
        .keys
        .iter()
        .try_for_each(|key| writeln!(out, "{key}"))?;
    out.flush()?;
    if listing.count > listing.keys.len() as u64 {
        let (listed, count) = (listing.keys.len(), listing.count);
        terminal::eprint_line(&format!(
            "warning: these are the first {listed} of {count} keys; --limit prints more"
        ));
    }
    Ok(())
}
