//! Is the key a member?

use crate::ingest::Grouping;
use crate::query::answers::{Answers, Shape};
use crate::query::error::Error;
use crate::query::evaluation::Evaluation;
use crate::query::question::{Help, Question};

pub static QUESTION: Question = Question {
    grouping: Grouping::Single,
    parameter: None,
    shape: Shape::Booleans("contains"),
    answer,
    help: Help {
        summary: "Test",
        details: "`ids`, and a `bloomier` with `fp_rate=1`, cannot answer this.",
        example_set: "words",
        example_keys: &["zebra"],
    },
};

fn answer<'v>(evaluation: &mut Evaluation<'v, '_>) -> Result<Answers<'v>, Error> {
    let members = evaluation.all_at_once(
        |view, key, _| view.contains(key),
        |view, keys, _| view.contains_all(keys),
    )?;
    Ok(Answers::Booleans(members))
}
