//! Walks a JSON array of keys, or an object around one, without holding the document.
//!
//! Elements are handed on as written, so that a number keeps every digit.

use std::cell::Cell;
use std::fmt;
use std::io::{BufReader, Read};
use std::marker::PhantomData;
use std::ops::Deref;

use serde::Deserialize;
use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::limits::{BUFFER_BYTES, Metered};
use super::{IngestError, Limits, Position};

/// A byte of a key takes at most this many in JSON, as `\u0000` does.
const MAX_ESCAPE_BYTES: u64 = 6;

pub(super) enum Event<'a> {
    /// The array of keys begins.
    Keys,
    /// An element of that array, as JSON text.
    Key { index: u64, json: &'a str },
    /// The name of another field, before its value is read.
    Name(&'a str),
    /// That field with its value, as JSON text.
    Field { name: &'a str, json: &'a str },
}

/// Walks a document in memory, borrowing every element from it.
pub(super) fn walk_bytes(
    document: &[u8],
    visit: impl FnMut(Event<'_>) -> Result<(), IngestError>,
) -> Result<(), IngestError> {
    let document = str::from_utf8(document).map_err(|_| malformed("it is not UTF-8"))?;
    walk::<&RawValue, _>(serde_json::Deserializer::from_str(document), visit)
}

/// Walks a stream, in memory that is bounded by the longest key allowed.
pub(super) fn walk_stream(
    input: impl Read,
    limits: &Limits,
    mut visit: impl FnMut(Event<'_>) -> Result<(), IngestError>,
) -> Result<(), IngestError> {
    // The parser buffers a whole element, so one that never ends must be stopped from below.
    let allowance = limits.key_bytes.saturating_mul(MAX_ESCAPE_BYTES).saturating_add(2 * BUFFER_BYTES as u64);
    let since_event = Cell::new(0);
    let next_index = Cell::new(0);
    let check = |bytes| {
        if bytes <= allowance {
            return Ok(());
        }
        let at = Position::Index(next_index.get());
        Err(IngestError::KeyTooLong { at, limit: limits.key_bytes })
    };
    let metered = Metered { inner: input, count: &since_event, check };
    let reader = BufReader::with_capacity(BUFFER_BYTES, metered);
    walk::<Box<RawValue>, _>(serde_json::Deserializer::from_reader(reader), |event| {
        since_event.set(0);
        if let Event::Key { index, .. } = event {
            next_index.set(index + 1);
        }
        visit(event)
    })
}

/// The key that an element stands for: a string's content, or a number as written.
#[inline]
pub(super) fn key_text<'a>(json: &'a str, scratch: &'a mut String) -> Result<&'a str, &'static str> {
    match json.as_bytes() {
        [b'"', content @ .., b'"'] if !content.contains(&b'\\') => Ok(&json[1..json.len() - 1]),
        [b'"', .., b'"'] => unescape(&json[1..json.len() - 1], scratch)
            .ok_or("the string has half of a surrogate pair, which is no character"),
        [b'-' | b'0'..=b'9', ..] => Ok(json),
        _ => Err("a key must be a JSON string or number"),
    }
}

/// Undoes escapes that the parser has checked. Asking the parser would allocate for every key, and
/// many clients escape all that is not ASCII.
fn unescape<'a>(mut rest: &str, out: &'a mut String) -> Option<&'a str> {
    fn code_unit(rest: &mut &str) -> Option<u16> {
        let digits;
        (digits, *rest) = rest.split_at_checked(4)?;
        u16::from_str_radix(digits, 16).ok()
    }
    out.clear();
    while let Some((plain, escaped)) = rest.split_once('\\') {
        out.push_str(plain);
        rest = escaped.get(1..)?;
        out.push(match escaped.as_bytes()[0] {
            b'b' => '\u{8}',
            b'f' => '\u{c}',
            b'n' => '\n',
            b'r' => '\r',
            b't' => '\t',
            b'u' => match code_unit(&mut rest)? {
                high @ 0xd800..0xdc00 => {
                    rest = rest.strip_prefix("\\u")?;
                    char::decode_utf16([high, code_unit(&mut rest)?]).next()?.ok()?
                }
                unit => char::from_u32(unit.into())?,
            },
            itself => itself.into(),
        });
    }
    out.push_str(rest);
    Some(out)
}

/// An option's value as it would be written in a query.
pub(super) fn option_text(json: &str) -> String {
    serde_json::from_str(json)
        .or_else(|_| serde_json::from_str::<Vec<String>>(json).map(|list| list.join(",")))
        .unwrap_or_else(|_| json.to_owned())
}

pub(super) fn malformed(reason: impl Into<String>) -> IngestError {
    IngestError::Json { reason: reason.into(), line: None }
}

fn walk<'de, Raw, R>(
    mut parser: serde_json::Deserializer<R>,
    visit: impl FnMut(Event<'_>) -> Result<(), IngestError>,
) -> Result<(), IngestError>
where
    Raw: Deserialize<'de> + Deref<Target = RawValue>,
    R: serde_json::de::Read<'de>,
{
    let mut walker = Walker { visit, refusal: None, in_object: false, raw: PhantomData::<Raw> };
    let outcome = parser.deserialize_any(&mut walker).and_then(|()| parser.end());
    outcome.map_err(|error| match walker.refusal {
        Some(refusal) => refusal,
        None if error.is_io() => IngestError::from_read(error.into()),
        None => IngestError::Json { reason: error.to_string(), line: Some(error.line() as u64) },
    })
}

struct Walker<Raw, F> {
    visit: F,
    /// serde can carry only its own error type, so ours waits here.
    refusal: Option<IngestError>,
    in_object: bool,
    raw: PhantomData<Raw>,
}

impl<Raw, F: FnMut(Event<'_>) -> Result<(), IngestError>> Walker<Raw, F> {
    fn emit<E: de::Error>(&mut self, event: Event<'_>) -> Result<(), E> {
        (self.visit)(event).map_err(|refusal| {
            self.refusal = Some(refusal);
            E::custom("refused")
        })
    }
}

impl<'de, Raw, F> Visitor<'de> for &mut Walker<Raw, F>
where
    Raw: Deserialize<'de> + Deref<Target = RawValue>,
    F: FnMut(Event<'_>) -> Result<(), IngestError>,
{
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.in_object { "an array of keys" } else { "an array or an object" })
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut elements: A) -> Result<(), A::Error> {
        self.emit(Event::Keys)?;
        let mut index = 0;
        while let Some(element) = elements.next_element::<Raw>()? {
            self.emit(Event::Key { index, json: element.get() })?;
            index += 1;
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<(), A::Error> {
        self.in_object = true;
        let mut seen_keys = false;
        while let Some(name) = fields.next_key::<String>()? {
            if name != "keys" {
                self.emit(Event::Name(&name))?;
                let value = fields.next_value::<Raw>()?;
                self.emit(Event::Field { name: &name, json: value.get() })?;
            } else if std::mem::replace(&mut seen_keys, true) {
                return Err(de::Error::duplicate_field("keys"));
            } else {
                fields.next_value_seed(&mut *self)?;
            }
        }
        Ok(())
    }
}

/// Reads the value of the `keys` field.
impl<'de, Raw, F> DeserializeSeed<'de> for &mut Walker<Raw, F>
where
    Self: Visitor<'de, Value = ()>,
{
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<(), D::Error> {
        parser.deserialize_seq(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strings_are_read_as_the_parser_reads_them() {
        let pieces: Vec<_> = r#"a é u \\ \" \/ \b \f \n \r \t \u0000 \u00E9 \ud83d \ude00 \uffff"#.split(' ').collect();
        let mut random = fastrand::Rng::with_seed(2);
        let mut scratch = String::new();
        for _ in 0..20_000 {
            let content: String = (0..random.usize(..6)).map(|_| pieces[random.usize(..pieces.len())]).collect();
            let json = format!("\"{content}\"");
            let expected = serde_json::from_str::<String>(&json).ok();
            assert_eq!(key_text(&json, &mut scratch).ok(), expected.as_deref(), "{json}");
        }
    }
}
