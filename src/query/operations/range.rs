//! In an ordered set, how many members lie between two keys, and which are the first of them?

use crate::catalog::{View, ViewRange};
use crate::ingest::Grouping;
use crate::query::answers::{Answers, RangeListing, Shape};
use crate::query::budget::ReplyBudget;
use crate::query::error::Error;
use crate::query::evaluation::Evaluation;
use crate::query::question::{Help, Parameter, Question};

pub const DEFAULT_LIMIT: u64 = 1000;

pub static QUESTION: Question = Question {
    grouping: Grouping::Ends,
    parameter: Some(Parameter {
        name: "limit",
        meaning: "The most keys to list of a range",
        default: DEFAULT_LIMIT,
    }),
    shape: Shape::Ranges,
    answer,
    help: Help {
        summary: "Count and list the members between",
        details: Help::ORDERED,
        example_set: "parts",
        example_keys: &["bolt", "nut"],
    },
};

fn answer<'v>(evaluation: &mut Evaluation<'v, '_>) -> Result<Answers<'v>, Error> {
    let (view, limit) = (evaluation.view, evaluation.parameter);
    let ranges = evaluation.one_by_one(
        |[from, to]| view.range(from, to),
        |budget, range| list(view, &range, limit, budget),
    )?;
    Ok(Answers::Ranges(ranges))
}

fn list<'v>(
    view: &View,
    range: &ViewRange<'v>,
    limit: u64,
    budget: &mut ReplyBudget<'_>,
) -> Result<RangeListing<'v>, Error> {
    let listed = range.count().min(limit);
    budget.list_keys(listed)?;
    view.settle();
    view.fetch_range(range, listed);
    let mut listing = RangeListing {
        count: range.count(),
        entries: Vec::with_capacity(listed as usize),
        min: range.min(),
        max: range.max(),
    };
    for index in 0..listed {
        let entry = range.entry(index, &mut budget.quota)?;
        budget.keep_key(&entry.key)?;
        listing.entries.push(entry);
    }
    for extreme in listing.min.iter().chain(&listing.max) {
        budget.quota.spend(extreme.key.len())?;
        budget.keep_key(&extreme.key)?;
    }
    Ok(listing)
}
