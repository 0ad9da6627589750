//! Answers as data, in the few shapes that every protocol knows how to write.

use super::budget::ReplyLimit;
use crate::allowance::{Allowance, Tally};
use crate::ingest::Unreadable;
use crate::{Ancestor, Entry, Options, Value};

/// The form of a question's answers, which is known before it is asked.
#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    /// With the name under which a reply lists them.
    Booleans(&'static str),
    Values,
    Entries,
    Ranges,
    Ancestors,
}

impl Shape {
    /// Whether an answer is made of other keys of the set, rather than a fact about the key asked.
    ///
    /// Those keys must be decoded, which makes such answers several times slower.
    pub fn has_keys(self) -> bool {
        !matches!(self, Self::Booleans(_) | Self::Values)
    }

    /// A bound on the working memory of each key of a batch, leaving out texts and the reply.
    pub(super) fn bytes_per_key(self) -> u64 {
        match self {
            Self::Booleans(_) => 48,
            Self::Values => 80,
            Self::Entries | Self::Ranges | Self::Ancestors => 112,
        }
    }
}

/// One answer for each key or pair, in their order. An unreadable one is answered "not found".
pub enum Answers<'v> {
    Booleans(Vec<bool>),
    Values(Vec<Option<Value<'v>>>),
    Entries(Vec<Option<Entry<'v>>>),
    Ranges(Vec<RangeListing<'v>>),
    Ancestors(Vec<Option<Ancestor>>),
}

/// What a range holds.
#[derive(Default)]
pub struct RangeListing<'v> {
    /// The number of all its members.
    pub count: u64,
    /// Its first members, up to the limit that was asked for.
    pub entries: Vec<Entry<'v>>,
    /// In a map of numbers, the entry with the least value.
    pub min: Option<Entry<'v>>,
    /// In a map of numbers, the entry with the greatest value.
    pub max: Option<Entry<'v>>,
}

/// All that a protocol needs to write the reply to a query.
pub struct Answered<'v> {
    pub shape: Shape,
    pub answers: Answers<'v>,
    pub unreadable: Unreadable,
    /// For each key, the entry that matched, if the query wants that and the set can tell.
    pub matched: Option<Vec<Option<String>>>,
    /// The options of the set, which tell the type of its values and whether it is exact.
    pub options: &'v Options,
    /// A writer checks its bytes against this wherever they can far exceed those of the request.
    pub limit: ReplyLimit,
    /// The bytes of all keys and text values in the answers, before any escaping.
    pub text_bytes: usize,
    /// Where a writer reserves the reply's memory.
    pub allowance: &'v Allowance,
    /// The memory of the answers. A writer that copies them adds to it.
    pub memory: Tally<'v>,
}

impl Answered<'_> {
    /// Whether the set never takes a non-member for a member.
    pub fn is_exact(&self) -> bool {
        self.options.kind.is_exact()
    }

    /// The number of keys or pairs that were looked up, and the number of those that found
    /// anything.
    pub fn counts(&self) -> (u64, u64) {
        fn count<T>(answers: &[T], is_hit: impl Fn(&T) -> bool) -> (usize, u64) {
            let hits = answers.iter().map(|answer| u64::from(is_hit(answer))).sum();
            (answers.len(), hits)
        }
        let (answers, hits) = match &self.answers {
            Answers::Booleans(answers) => count(answers, |&answer| answer),
            Answers::Values(values) => count(values, Option::is_some),
            Answers::Entries(entries) => count(entries, Option::is_some),
            Answers::Ranges(ranges) => count(ranges, |range| range.count > 0),
            Answers::Ancestors(ancestors) => count(ancestors, Option::is_some),
        };
        ((answers - self.unreadable.len()) as u64, hits)
    }
}
