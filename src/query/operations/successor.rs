//! In an ordered set, which is the nearest member at or above the key?

use crate::dictionary::Direction;
use crate::ingest::Grouping;
use crate::query::answers::{Answers, Shape};
use crate::query::error::Error;
use crate::query::evaluation::Evaluation;
use crate::query::question::{Help, Question};

pub static QUESTION: Question = Question {
    grouping: Grouping::Single,
    parameter: None,
    shape: Shape::Entries,
    answer,
    help: Help {
        summary: "Find the nearest member at or above",
        details: Help::ORDERED,
        example_set: "parts",
        example_keys: &["bolt"],
    },
};

fn answer<'v>(evaluation: &mut Evaluation<'v, '_>) -> Result<Answers<'v>, Error> {
    let entries = evaluation.nearest(Direction::Above)?;
    Ok(Answers::Entries(entries))
}
