//! Steps through a JSON document without holding it.
//!
//! Only the punctuation between elements is read here. serde_json checks each element, which is
//! handed on as written, so that a number keeps every digit.

use std::borrow::Cow;
use std::io::Read;

use serde::Deserialize;
use serde_json::value::RawValue;

#[cfg(feature = "service")]
use super::even_strings::even_run;
use super::json_text::{CUT_SHORT, key_text, malformed, message, plain_string_length};
use crate::allowance::{Allowance, Reservation};
use crate::ingest::error::{IngestError, Position, RowPiece};
use crate::ingest::limits::{BUFFER_BYTES, Limits, read_more, reserve_rows};

/// A byte of text takes at most this many in JSON, as `\u0000` does.
const MAX_ESCAPE_BYTES: usize = 6;

/// A longer name is reserved for, since one is held for each object that is open.
const USUAL_NAME_BYTES: usize = 1 << 10;

/// A position in a JSON document, which moves only forwards.
pub struct Cursor<'a> {
    /// The stretch of the document that is in memory. `offset` is the position within it.
    window: Cow<'a, str>,
    offset: usize,
    /// How many lines ended before the window.
    lines_passed: u64,
    /// The rest of the input, or `None` once the window holds all that is left.
    stream: Option<Stream<'a>>,
    allowance: Allowance,
    window_memory: Reservation,
}

struct Stream<'a> {
    input: &'a mut dyn Read,
    limits: Limits,
    /// Between reads, the start of a character that a read cut in two.
    undecoded: Vec<u8>,
}

impl<'a> Cursor<'a> {
    pub fn of_text(document: &'a str) -> Self {
        Self {
            window: document.into(),
            offset: 0,
            lines_passed: 0,
            stream: None,
            allowance: Allowance::default(),
            window_memory: Reservation::default(),
        }
    }

    /// Reads from a stream, in memory that is bounded by the longest key or value allowed.
    pub fn of_stream(input: &'a mut dyn Read, limits: Limits) -> Self {
        Self {
            stream: Some(Stream {
                input,
                limits,
                undecoded: Vec::new(),
            }),
            ..Self::of_text("")
        }
    }

    /// Makes it reserve the memory for long elements.
    pub fn within(self, allowance: &Allowance) -> Self {
        Self {
            allowance: allowance.clone(),
            window_memory: allowance.reserve_nothing(),
            ..self
        }
    }

    /// The next byte that is not white space.
    #[inline]
    pub fn peek(&mut self) -> Result<Option<u8>, IngestError> {
        loop {
            match self.window.as_bytes().get(self.offset) {
                Some(b' ' | b'\t' | b'\n' | b'\r') => self.offset += 1,
                None if self.stream.is_some() => self.refill()?,
                next => return Ok(next.copied()),
            }
        }
    }

    /// Reads the next element and returns its JSON text. `part` says which limit applies to one
    /// that never ends.
    #[inline]
    pub fn element(&mut self, piece: RowPiece, index: u64) -> Result<&str, IngestError> {
        self.peek()?;
        let length = loop {
            let rest = &self.window[self.offset..];
            if let Some(length) = plain_string_length(rest.as_bytes()) {
                break length;
            }
            let parsed = <&RawValue>::deserialize(&mut serde_json::Deserializer::from_str(rest));
            let may_go_on = || {
                parsed.as_ref().is_err_and(|error| is_at_end(error, rest)) || is_all_number(rest)
            };
            if let Some(stream) = self.stream.as_ref().filter(|_| may_go_on()) {
                let least_bytes = rest.len().saturating_sub(BUFFER_BYTES) / MAX_ESCAPE_BYTES;
                let (limits, at) = (stream.limits, Position::Index(index));
                limits.check(piece, least_bytes, at)?;
                let refilled = self.refill();
                if let Err(IngestError::Memory(_)) = refilled {
                    // More memory would not help a text that is too long anyway.
                    limits.check(
                        piece,
                        least_unescaped_bytes(&self.window[self.offset..]),
                        at,
                    )?;
                }
                refilled?;
                continue;
            }
            break parsed.map_err(|error| self.refused(&error))?.get().len();
        };
        self.offset += length;
        Ok(&self.window[self.offset - length..self.offset])
    }

    /// The next element, under the limit of a row if it is an array or an object, and else of a
    /// key.
    #[inline]
    pub fn key_or_record(&mut self, index: u64) -> Result<&str, IngestError> {
        let piece = if matches!(self.peek()?, Some(b'{' | b'[')) {
            RowPiece::Row
        } else {
            RowPiece::Key
        };
        self.element(piece, index)
    }

    /// Visits the content of the strings ahead for as long as they have no escapes, which is
    /// several times faster than the parser. It stops before a comma, and returns whether it
    /// visited any string.
    #[inline]
    #[cfg(feature = "service")]
    pub fn plain_strings(
        &mut self,
        mut visit: impl FnMut(&str) -> Result<(), IngestError>,
    ) -> Result<bool, IngestError> {
        self.peek()?;
        let (text, first) = (&*self.window, self.offset);
        let (mut start, mut end) = (first, first);
        while let Some(length) = plain_string_length(&text.as_bytes()[start..]) {
            end = start + length;
            visit(&text[start + 1..end - 1])?;
            start = match text.as_bytes()[end..] {
                [b',', b' ', ..] => end + 2,
                [b',', ..] => end + 1,
                _ => break,
            };
        }
        self.offset = end;
        Ok(end > first)
    }

    /// Gives the contents of the strings from here on that are plain, equally long and equally far
    /// apart, as hashes and tokens are. Unlike [`Self::plain_strings`], it need not wait for one's
    /// length to read the next.
    #[cfg(feature = "service")]
    pub fn even_strings(
        &mut self,
    ) -> Result<Option<impl ExactSizeIterator<Item = &[u8]>>, IngestError> {
        self.peek()?;
        let json = &self.window.as_bytes()[self.offset..];
        let Some(length) = plain_string_length(json) else {
            return Ok(None);
        };
        let (count, stride) = even_run(json, length);
        let end = (count - 1) * stride + length;
        self.offset += end;
        Ok(Some(
            json[..end]
                .chunks(stride)
                .map(move |string| &string[1..length - 1]),
        ))
    }

    /// Calls `visit` before each element of an array, for it to read.
    #[inline]
    pub fn array(
        &mut self,
        visit: impl FnMut(&mut Self, u64) -> Result<(), IngestError>,
    ) -> Result<(), IngestError> {
        self.sequence(b'[', b']', visit)
    }

    /// Calls `visit` with the name of each field of an object, before its value, for it to read.
    pub fn object(
        &mut self,
        mut visit: impl FnMut(&mut Self, u64, &str) -> Result<(), IngestError>,
    ) -> Result<(), IngestError> {
        let (mut name, mut scratch) = (String::new(), String::new());
        let mut name_memory = self.allowance.reserve_nothing();
        self.sequence(b'{', b'}', |cursor, index| {
            if cursor.peek()? != Some(b'"') {
                return Err(cursor.fault("expected a name in double quotes"));
            }
            let json = cursor.element(RowPiece::Key, index)?;
            if json.len() > USUAL_NAME_BYTES {
                name_memory.grow_to(2 * json.len().next_power_of_two() as u64)?;
            }
            name.clear();
            name.push_str(key_text(json, &mut scratch).map_err(malformed)?);
            cursor.expect(b':')?;
            visit(cursor, index, &name)
        })
    }

    pub fn end(&mut self) -> Result<(), IngestError> {
        self.peek()?
            .map_or(Ok(()), |_| Err(self.fault("trailing characters")))
    }

    /// An error at the present place.
    pub fn fault(&self, reason: &str) -> IngestError {
        fault_at(self.line_at(self.offset), reason)
    }

    #[inline]
    fn sequence(
        &mut self,
        open: u8,
        close: u8,
        mut visit: impl FnMut(&mut Self, u64) -> Result<(), IngestError>,
    ) -> Result<(), IngestError> {
        self.expect(open)?;
        let mut index = 0;
        while self.peek()? != Some(close) {
            if index > 0 {
                self.expect(b',')?;
            }
            visit(self, index)?;
            index += 1;
        }
        self.expect(close)
    }

    #[inline]
    fn expect(&mut self, byte: u8) -> Result<(), IngestError> {
        match self.peek()? {
            None => return Err(self.fault(CUT_SHORT)),
            Some(next) if next != byte => {
                return Err(self.fault(&format!("expected `{}`", char::from(byte))));
            }
            Some(_) => self.offset += 1,
        }
        Ok(())
    }

    /// Reads more into the window. It at least doubles the unread text, so that parsing a long
    /// element again after each refill takes linear time in all.
    #[cold]
    fn refill(&mut self) -> Result<(), IngestError> {
        self.lines_passed = self.line_at(self.offset) - 1;
        let Some(Stream {
            input, undecoded, ..
        }) = &mut self.stream
        else {
            return Ok(());
        };
        let window = self.window.to_mut();
        window.drain(..std::mem::take(&mut self.offset));
        reserve_rows(&mut self.window_memory, 2 * window.len())?;
        let ended = read_more(input, undecoded, window.len())?;
        let (text, is_broken) = match str::from_utf8(undecoded) {
            Ok(text) => (text, false),
            Err(error) => {
                let text = str::from_utf8(&undecoded[..error.valid_up_to()]).unwrap_or_default();
                (text, ended || error.error_len().is_some())
            }
        };
        window.push_str(text);
        let decoded = text.len();
        undecoded.drain(..decoded);
        if is_broken {
            return Err(IngestError::Encoding {
                encoding: "UTF-8",
                line: self.line_at(self.window.len()),
            });
        }
        self.stream.take_if(|_| ended);
        Ok(())
    }

    fn line_at(&self, offset: usize) -> u64 {
        self.lines_passed
            + 1
            + memchr::memchr_iter(b'\n', &self.window.as_bytes()[..offset]).count() as u64
    }

    /// Converts an error of the parser, which counts lines from the start of the element and not of
    /// the document.
    #[cold]
    fn refused(&self, error: &serde_json::Error) -> IngestError {
        fault_at(
            self.line_at(self.offset) + error.line().saturating_sub(1) as u64,
            &message(error),
        )
    }
}

fn fault_at(line: u64, reason: &str) -> IngestError {
    IngestError::Json {
        reason: format!("{reason} at line {line}"),
        line: Some(line),
    }
}

/// The fewest bytes that are left of `json` once its escapes are undone.
fn least_unescaped_bytes(json: &str) -> usize {
    let escapes = memchr::memchr_iter(b'\\', json.as_bytes()).count();
    json.len().saturating_sub(escapes * (MAX_ESCAPE_BYTES - 1))
}

/// Whether the parser failed at the very end of `text`. `is_eof` alone misses a number that is cut
/// after its sign, point or `e`.
fn is_at_end(error: &serde_json::Error, text: &str) -> bool {
    let mut lines = text.split('\n').skip(error.line().saturating_sub(1));
    error.is_eof()
        || lines
            .next()
            .is_some_and(|line| error.column() >= line.len())
            && lines.next().is_none()
}

/// A number is the one element that looks whole when it is cut short.
fn is_all_number(text: &str) -> bool {
    text.bytes()
        .all(|byte| matches!(byte, b'0'..=b'9' | b'-' | b'+' | b'.' | b'e' | b'E'))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The padding moves the end of the first read through the document.
    #[test]
    fn arrays_are_read_as_the_parser_reads_them_wherever_a_read_ends() {
        let limits = Limits::DEFAULT;
        let pieces = [
            "-1.5e+3",
            "20",
            "\"é\\u00e9\"",
            "true",
            "{\"a\":[-1.5e+1]}",
            "[]",
            "",
            "01",
            "\"",
            "]",
            "1 2",
        ];
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..1000 {
            let elements: Vec<_> = (0..random.usize(..4))
                .map(|_| pieces[random.usize(..pieces.len())])
                .collect();
            let array = format!("[{}]", elements.join(",\n"));
            let expected = serde_json::from_str::<Vec<&RawValue>>(&array).ok();
            let expected = expected.map(|all| {
                all.iter()
                    .map(|raw| raw.get().to_owned())
                    .collect::<Vec<_>>()
            });

            let padded = " ".repeat(BUFFER_BYTES - random.usize(..=array.len())) + &array;
            let (mut input, mut found) = (padded.as_bytes(), Vec::new());
            let mut cursor = Cursor::of_stream(&mut input, limits);
            let outcome = cursor.array(|cursor, index| {
                cursor
                    .element(RowPiece::Key, index)
                    .map(|json| found.push(json.to_owned()))
            });
            assert_eq!(
                outcome.and_then(|()| cursor.end()).ok().map(|()| found),
                expected,
                "{array}"
            );
        }
    }
}
