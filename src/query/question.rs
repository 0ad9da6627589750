//! What a question declares about itself, and how it is put to a view.

use super::answers::{Answered, Answers, Shape};
use super::effort::Effort;
use super::error::Error;
use super::evaluation::Evaluation;
use super::keys::Query;
use crate::catalog::View;
use crate::ingest::Grouping;

/// Something that can be asked about each key, or each pair of keys, of a batch.
///
/// The protocols and the OpenAPI description work from these fields alone.
pub struct Question {
    /// Whether one answer is for a key, a pair of keys or the two ends of a range.
    pub grouping: Grouping,
    pub parameter: Option<Parameter>,
    /// The variant of [`Answers`] that `answer` returns.
    pub shape: Shape,
    pub(super) answer: for<'v> fn(&mut Evaluation<'v, '_>) -> Result<Answers<'v>, Error>,
    pub help: Help,
}

/// A number that a question takes besides its keys. It is the same for a whole batch.
pub struct Parameter {
    pub name: &'static str,
    pub meaning: &'static str,
    pub default: u64,
}

/// What the OpenAPI description says about a question.
pub struct Help {
    /// The start of a sentence that ends in "a key" or "each key of a batch".
    pub summary: &'static str,
    pub details: &'static str,
    pub example_set: &'static str,
    /// The key or the two keys of one answer.
    pub example_keys: &'static [&'static str],
}

impl Help {
    pub(super) const ORDERED: &str =
        "For a `set` or `map` with `ordered=true`. Text is in the order of its bytes.";
    pub(super) const TREE: &str = "For a `tree`. A key is its own ancestor. Nothing is found for an \
        absent key, above a root, or for keys in different trees. For the example, send \
        `{\"tool\":null,\"saw\":\"tool\",\"hammer\":\"tool\"}` to `PUT /sets/tools?kind=tree`.";
}

impl Question {
    pub fn takes_parameter(&self, name: &str) -> bool {
        matches!(&self.parameter, Some(parameter) if parameter.name == name)
    }
}

/// Each question is one `static`, so its address identifies it.
impl PartialEq for Question {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

/// Reads the keys of a query and answers a question about them, on the calling thread.
#[inline]
pub fn evaluate<'v>(
    question: &Question,
    view: &'v View,
    query: &Query<'_>,
    effort: &Effort<'v>,
) -> Result<Answered<'v>, Error> {
    let default = question.parameter.as_ref().map(|it| it.default);
    let parameter = query.parameter.or(default).unwrap_or(0);
    let form = (question.grouping, question.shape);
    let mut evaluation = Evaluation::new(view, query, form, parameter, effort)?;
    let answers = (question.answer)(&mut evaluation)?;
    Ok(evaluation.finish(question.shape, answers))
}
