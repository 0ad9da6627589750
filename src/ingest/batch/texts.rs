//! The keys of a batch as text, for the questions that take pairs or are answered a few at a time.

use std::ops::Range;

use crate::Batch;
use crate::key::KeyCodec;

/// How the keys of a batch are grouped. Each group gets one answer.
#[derive(Clone, Copy, PartialEq)]
pub enum Grouping {
    Single,
    Pair,
    /// A pair in which either key may be left open.
    Ends,
}

impl Grouping {
    /// The number of keys in a group.
    pub fn width(self) -> usize {
        match self {
            Self::Single => 1,
            Self::Pair | Self::Ends => 2,
        }
    }
}

enum Span {
    Key(Range<usize>),
    OpenEnd,
    Unreadable,
}

/// Keys as they were spelled, back to back in one string.
pub struct KeyTexts {
    pub(super) codec: KeyCodec,
    pub(super) grouping: Grouping,
    text: String,
    spans: Vec<Span>,
}

impl KeyTexts {
    /// An empty list for keys of the type that `like` takes.
    pub fn new(like: &Batch<'_>, grouping: Grouping) -> Self {
        Self {
            codec: like.codec(),
            grouping,
            text: String::new(),
            spans: Vec::new(),
        }
    }

    /// `None` is an open end.
    pub fn push(&mut self, key: Option<&str>) {
        let start = self.text.len();
        self.text.push_str(key.unwrap_or_default());
        self.spans
            .push(key.map_or(Span::OpenEnd, |_| Span::Key(start..self.text.len())));
    }

    /// Keeps the place of a key that could not be read, so that later keys keep their partners.
    pub(super) fn push_unreadable(&mut self) {
        self.spans.push(Span::Unreadable);
    }

    pub(super) fn len(&self) -> usize {
        self.spans.len()
    }

    pub(super) fn key_bytes(&self) -> usize {
        self.text.len()
    }

    /// The keys of each group, or `None` if any of them could not be read. Within a group, `None`
    /// is an open end, or the place of the second key where there is only one.
    pub fn groups(&self) -> impl Iterator<Item = Option<[Option<&str>; 2]>> {
        let groups = self.spans.chunks_exact(self.grouping.width());
        groups.map(|group| match group {
            [Span::Unreadable, ..] | [_, Span::Unreadable] => None,
            _ => Some([0, 1].map(|index| self.key(group.get(index)?))),
        })
    }

    fn key(&self, span: &Span) -> Option<&str> {
        match span {
            Span::Key(range) => Some(&self.text[range.clone()]),
            Span::OpenEnd | Span::Unreadable => None,
        }
    }
}
