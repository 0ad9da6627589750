//! The keys of a batch of lookups. Unlike an upload, it skips nothing: answers match by position.

use std::io::{BufRead, BufReader, Read};

use super::detect::{Head, unsupported};
use super::json::{self, Cursor};
use super::label::Format;
use super::limits::BUFFER_BYTES;
use super::lines::Line;
use super::{IngestError, Label, Limits, Part, Position, excerpt, lines, parse_option};
use crate::Batch;

#[derive(Clone, Copy, Debug)]
pub struct BatchOptions {
    format: Option<Format>,
    trim: bool,
}

impl Default for BatchOptions {
    fn default() -> Self {
        Self { format: None, trim: true }
    }
}

impl BatchOptions {
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), IngestError> {
        match name {
            "format" => match parse_option(name, value)? {
                format @ (Format::Lines | Format::Json) => self.format = Some(format),
                _ => return Err(IngestError::option(name, "a batch is lines or json")),
            },
            "trim" => self.trim = parse_option(name, value)?,
            _ => return Err(IngestError::option(name, "a batch takes only format, trim and version")),
        }
        Ok(())
    }
}

/// Adds the keys in `body` to `batch`, with no allocation for any one of them.
pub fn read_batch(
    body: &[u8],
    label: &Label,
    options: BatchOptions,
    limits: &Limits,
    batch: &mut Batch<'_>,
) -> Result<(), IngestError> {
    let mut push = |index: u64, key: Result<&str, &str>| {
        let at = Position::Index(index);
        if index >= limits.batch_keys {
            return Err(IngestError::TooManyKeys { limit: limits.batch_keys });
        }
        let key = key.map_err(|reason| Part::Key.invalid(at, reason))?;
        limits.check(Part::Key, key.len(), at)?;
        batch.push(key).map_err(|reason| Part::Key.invalid(at, reason))
    };
    let body = Head::of(body);
    match body.format(options.format, label)? {
        Format::Lines => lines::for_each_line(body.0, limits, Part::Key, |number, line| {
            push(number - 1, line_key(line, options.trim))
        }),
        Format::Json => for_each_json_key(body.0, push),
        _ => Err(unsupported("a table or records", "a batch is a JSON array, or one key a line with format=lines")),
    }
}

fn for_each_json_key(
    body: &[u8],
    mut visit: impl FnMut(u64, Result<&str, &str>) -> Result<(), IngestError>,
) -> Result<(), IngestError> {
    let mut cursor = Cursor::of_text(str::from_utf8(body).map_err(|_| json::malformed("it is not UTF-8"))?);
    let mut scratch = String::new();
    let mut read_keys = |cursor: &mut Cursor<'_>| {
        cursor.array(|cursor, index| visit(index, json::key_text(cursor.element(Part::Key, index)?, &mut scratch)))
    };
    if cursor.peek()? != Some(b'{') {
        return read_keys(&mut cursor).and_then(|()| cursor.end());
    }
    let mut has_keys = false;
    cursor.object(|cursor, _, name| match name {
        "keys" if std::mem::replace(&mut has_keys, true) => Err(json::malformed("the field \"keys\" is there twice")),
        "keys" => read_keys(cursor),
        _ => Err(json::malformed(format!("a batch has no field {}", excerpt(name)))),
    })?;
    if has_keys { cursor.end() } else { Err(json::malformed("the field \"keys\" is missing")) }
}

/// Calls `visit` with each key of an endless batch of lines.
pub fn read_batch_lines<E: From<IngestError>>(
    input: impl Read,
    trim: bool,
    limits: &Limits,
    mut visit: impl FnMut(Position, &str) -> Result<(), E>,
) -> Result<(), E> {
    /// Holds any byte-order mark or signature. A line end stops the wait, so that a typed key is answered at once.
    const HEAD_BYTES: u64 = 16;
    let (mut input, mut start) = (BufReader::with_capacity(BUFFER_BYTES, input), Vec::new());
    input.by_ref().take(HEAD_BYTES).read_until(b'\n', &mut start).map_err(IngestError::Read)?;
    let head = Head::of(&start);
    head.format(Some(Format::Lines), &Label::None)?;
    let input = head.0.chain(input);
    lines::for_each_line(input, limits, Part::Key, |number, line| {
        let at = Position::Line(number);
        visit(at, line_key(line, trim).map_err(|reason| Part::Key.invalid(at, reason))?)
    })
}

#[inline]
fn line_key(line: Line<'_>, trim: bool) -> Result<&str, &'static str> {
    if trim { line.trim().text() } else { line.text() }
}
