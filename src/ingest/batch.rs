//! The keys of a batch of lookups. Unlike an upload, it skips nothing: answers match by position.

use std::io::{BufRead, BufReader, Read};

use super::detect::{Format, Head};
use super::json::{self, Event};
use super::limits::BUFFER_BYTES;
use super::lines::Line;
use super::{IngestError, Label, Limits, Position, excerpt, lines, parse_option};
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
            "format" => self.format = Some(parse_option(name, value)?),
            "trim" => self.trim = parse_option(name, value)?,
            _ => return Err(IngestError::option(name, "a batch takes only format and trim")),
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
        let key = key.map_err(|reason| invalid(at, reason))?;
        limits.check_key(key.len(), at)?;
        batch.push(key).map_err(|reason| invalid(at, reason))
    };
    let body = Head::of(body);
    if body.format(options.format, label)? == Format::Lines {
        return lines::for_each_line(body.0, limits, |number, line| push(number - 1, line_key(line, options.trim)));
    }
    let mut has_keys = false;
    let mut scratch = String::new();
    json::walk_bytes(body.0, |event| match event {
        Event::Keys => {
            has_keys = true;
            Ok(())
        }
        Event::Key { index, json } => push(index, json::key_text(json, &mut scratch)),
        Event::Name(name) | Event::Field { name, .. } => {
            Err(json::malformed(format!("a batch has no field {}", excerpt(name))))
        }
    })?;
    if has_keys { Ok(()) } else { Err(json::malformed("the field \"keys\" is missing")) }
}

/// Calls `visit` with each key of an endless batch of lines.
pub fn read_batch_lines<E: From<IngestError>>(
    input: impl Read,
    trim: bool,
    limits: &Limits,
    mut visit: impl FnMut(Position, &str) -> Result<(), E>,
) -> Result<(), E> {
    let mut input = BufReader::with_capacity(BUFFER_BYTES, input);
    let start = input.fill_buf().map_err(IngestError::Read)?;
    let head = Head::of(start);
    head.format(Some(Format::Lines), &Label::None)?;
    let mark_bytes = start.len() - head.0.len();
    input.consume(mark_bytes);
    lines::for_each_line(input, limits, |number, line| {
        let at = Position::Line(number);
        visit(at, line_key(line, trim).map_err(|reason| invalid(at, reason))?)
    })
}

#[inline]
fn line_key(line: Line<'_>, trim: bool) -> Result<&str, &'static str> {
    if trim { line.trim().text() } else { line.text() }
}

fn invalid(at: Position, reason: impl ToString) -> IngestError {
    IngestError::InvalidKey { at, reason: reason.to_string() }
}
