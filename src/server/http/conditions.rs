//! Entity tags, and the headers `If-Match` and `If-None-Match` that list them (RFC 9110, 13.1).
//!
//! A tag names a version of a set. Where `Accept` chooses among the representations of one URL, all
//! but the default add a suffix, so that a cache cannot take one for another. A write takes any of
//! them to mean the version.

use axum::http::{HeaderMap, HeaderName, HeaderValue, header};

use crate::catalog::{Condition, Versions};
use crate::query::{Class, Error};

#[derive(Clone, Copy)]
pub enum Representation {
    /// What a URL gives unless `Accept` asks for something else: JSON, NDJSON or a set's file.
    Default,
    Bits,
    Lines,
    Csv,
}

impl Representation {
    const ALL: [Self; 4] = [Self::Default, Self::Bits, Self::Lines, Self::Csv];

    fn suffix(self) -> &'static str {
        match self {
            Self::Default => "",
            Self::Bits => "-bits",
            Self::Lines => "-lines",
            Self::Csv => "-csv",
        }
    }

    pub fn tag(self, version: u64) -> HeaderValue {
        self.tag_of_digits(itoa::Buffer::new().format(version).as_bytes())
    }

    pub fn tag_of_digits(self, version: &[u8]) -> HeaderValue {
        let tag = [b"\"", version, self.suffix().as_bytes(), b"\""].concat();
        HeaderValue::try_from(tag).expect("digits and letters are valid in a header")
    }
}

/// What the conditions of a request make of a reply that would be a success.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Proceed,
    /// `If-None-Match` does not hold, so the client has the reply already.
    NotModified,
    /// `If-Match` does not hold.
    Failed,
}

pub struct Conditions {
    must_match: Option<TagList>,
    must_not_match: Option<TagList>,
}

impl Conditions {
    #[inline]
    pub fn are_in(headers: &HeaderMap) -> bool {
        headers.contains_key(header::IF_MATCH) || headers.contains_key(header::IF_NONE_MATCH)
    }

    pub fn of(headers: &HeaderMap) -> Self {
        // `If-Match` compares strongly, so a weak tag never satisfies it.
        Self {
            must_match: TagList::of(headers, header::IF_MATCH, false),
            must_not_match: TagList::of(headers, header::IF_NONE_MATCH, true),
        }
    }

    /// `tag` is that of the reply, if it has one. `If-Match` is evaluated first.
    pub fn judge(&self, tag: Option<&HeaderValue>) -> Verdict {
        let opaque = tag.map(|tag| unquoted(tag.as_bytes()));
        let matches = |list: &TagList| match list {
            TagList::Any => true,
            TagList::Listed(tags) => tags.iter().any(|it| Some(it.as_slice()) == opaque),
        };
        if !self.must_match.as_ref().is_none_or(matches) {
            Verdict::Failed
        } else if self.must_not_match.as_ref().is_some_and(matches) {
            Verdict::NotModified
        } else {
            Verdict::Proceed
        }
    }

    /// The same conditions, on the versions that the tags name.
    pub fn on_versions(&self) -> Condition {
        Condition {
            must_match: self.must_match.as_ref().map(TagList::versions),
            must_not_match: self.must_not_match.as_ref().map(TagList::versions),
        }
    }
}

/// The refusal of a read whose reply would have had `tag`.
pub fn failure(tag: Option<&HeaderValue>) -> Error {
    let message = match tag.and_then(|tag| tag.to_str().ok()) {
        Some(tag) => format!("the condition does not hold: the ETag is {tag}"),
        None => "the condition does not hold: this route has no ETag".to_owned(),
    };
    Error::new(Class::ConditionFailed, "precondition_failed", message)
}

enum TagList {
    Any,
    /// The text between the quotes of each tag.
    Listed(Vec<Vec<u8>>),
}

impl TagList {
    /// Returns `None` if there is no such header.
    fn of(headers: &HeaderMap, name: HeaderName, takes_weak: bool) -> Option<Self> {
        headers.get(&name)?;
        let mut tags = Vec::new();
        let lists = headers.get_all(name);
        for item in lists.iter().flat_map(|list| items(list.as_bytes())) {
            match item.strip_prefix(b"W/") {
                None if item == b"*" => return Some(Self::Any),
                None => tags.push(unquoted(item).to_vec()),
                Some(tag) if takes_weak => tags.push(unquoted(tag).to_vec()),
                Some(_) => {}
            }
        }
        Some(Self::Listed(tags))
    }

    /// A tag that names no version matches none.
    fn versions(&self) -> Versions {
        let version_of = |tag: &Vec<u8>| {
            let tag = str::from_utf8(tag).ok()?;
            let mut all = Representation::ALL.iter();
            all.find_map(|it| tag.strip_suffix(it.suffix())?.parse::<u64>().ok())
        };
        match self {
            Self::Any => Versions::Any,
            Self::Listed(tags) => Versions::OneOf(tags.iter().filter_map(version_of).collect()),
        }
    }
}

/// Splits a list at its commas. One between quotes is part of a tag.
fn items(list: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut is_quoted = false;
    let is_separator = move |&byte: &u8| {
        is_quoted ^= byte == b'"';
        byte == b',' && !is_quoted
    };
    list.split(is_separator).map(<[u8]>::trim_ascii)
}

/// Quotes are optional, as shells tend to eat them.
fn unquoted(tag: &[u8]) -> &[u8] {
    let tag = tag.strip_prefix(b"\"").unwrap_or(tag);
    tag.strip_suffix(b"\"").unwrap_or(tag)
}
