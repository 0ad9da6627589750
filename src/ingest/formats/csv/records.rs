//! Splits delimited text into records.
//!
//! The csv crate is not used because it never reports bad quoting: one stray quote would merge
//! rows without a word.

use std::io::Read;

use crate::allowance::Allowance;
use crate::ingest::error::{IngestError, Position, RowPiece};
use crate::ingest::limits::{COLUMNS, Limits, read_more, reserve_columns, reserve_rows};
use crate::ingest::syntax::comments;
use crate::ingest::syntax::head::BYTE_ORDER_MARK;

/// The rules by which a table's text is split into cells.
#[derive(Clone, Copy)]
pub struct Dialect<'a> {
    pub delimiter: u8,
    pub quotes: bool,
    /// Inside quotes, `\"` is a quote and `\\` a backslash, as Spark writes them.
    pub escapes_with_backslash: bool,
    pub comment: Option<&'a str>,
    /// Whether a line that starts with one of the usual markers may be a comment.
    pub notes_markers: bool,
}

/// The cells of a row, unquoted. A comment has none.
#[derive(Clone, Default)]
pub struct Record {
    bytes: Vec<u8>,
    ends: Vec<usize>,
    /// How many line ends there are inside its cells.
    inner_lines: u64,
    quoted_cells: usize,
    /// Whether the line starts with a comment's marker. If so, it is a comment unless it has a
    /// valid key.
    pub has_marker: bool,
}

impl Record {
    #[inline]
    fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
        self.inner_lines = 0;
        self.quoted_cells = 0;
        self.has_marker = false;
    }

    pub fn width(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn cell(&self, place: usize) -> Option<&[u8]> {
        let end = *self.ends.get(place)?;
        let start = place.checked_sub(1).map_or(0, |before| self.ends[before]);
        Some(&self.bytes[start..end])
    }

    pub fn cells(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.width()).filter_map(|place| self.cell(place))
    }

    pub fn is_comment(&self) -> bool {
        self.ends.is_empty()
    }

    /// Whether it is written just as `header` is. A file that was joined to another may add its
    /// byte-order mark.
    #[inline]
    pub fn repeats(&self, header: &Self) -> bool {
        let bytes = self
            .bytes
            .strip_prefix(BYTE_ORDER_MARK.as_bytes())
            .unwrap_or(&self.bytes);
        bytes == header.bytes
            && self.quoted_cells == header.quoted_cells
            && self.cells().skip(1).eq(header.cells().skip(1))
    }

    /// Whether the cells from `place` on hold nothing.
    #[inline]
    pub fn is_blank_from(&self, place: usize) -> bool {
        (place..self.width())
            .filter_map(|place| self.cell(place))
            .all(|cell| cell.trim_ascii().is_empty())
    }
}

pub const OPEN_QUOTE: &str = "a quote is never closed";
const TOO_WIDE: &str = "the row has too many cells";

/// Calls `visit` with each record and the line on which it starts, until it returns false.
pub fn for_each_record(
    mut input: impl Read,
    dialect: Dialect<'_>,
    limits: &Limits,
    allowance: &Allowance,
    mut visit: impl FnMut(u64, &Record) -> Result<bool, IngestError>,
) -> Result<(), IngestError> {
    let (mut window, mut record, mut line) = (Vec::new(), Record::default(), 1);
    let (mut row_memory, mut column_memory) =
        (allowance.reserve_nothing(), allowance.reserve_nothing());
    loop {
        // Reading as much again as is unfinished keeps the time linear for a long record, which is
        // split anew after each read.
        let unfinished = window.len();
        reserve_rows(&mut row_memory, 2 * unfinished)?;
        let ended = read_more(&mut input, &mut window, unfinished)?;
        let mut rest = window.as_slice();
        while !rest.is_empty() {
            let split = dialect
                .split(rest, ended, &mut record)
                .map_err(|reason| dialect.fault(reason, line, &record))?;
            limits.check(
                RowPiece::Row,
                record.bytes.len() + record.width(),
                Position::Line(line),
            )?;
            let Some(after) = split else { break };
            reserve_columns(&mut column_memory, record.width())?;
            if !visit(line, &record)? {
                return Ok(());
            }
            line += 1 + record.inner_lines;
            rest = after;
        }
        if ended {
            return Ok(());
        }
        // This bounds a record that has not ended. Its text may be longer than its cells, since
        // quotes are doubled and comments and padding give no cells, so only a third of it counts.
        limits.check(RowPiece::Row, rest.len() / 3, Position::Line(line))?;
        window.drain(..window.len() - rest.len());
    }
}

impl Dialect<'_> {
    #[cold]
    fn fault(self, reason: &'static str, line: u64, record: &Record) -> IngestError {
        if reason == TOO_WIDE {
            return COLUMNS.refusal();
        }
        // The quote that a backslash was to escape has closed the cell, or has joined the next
        // quote.
        let has_backslash =
            record.bytes.ends_with(b"\\") || memchr::memmem::find(&record.bytes, b"\\\"").is_some();
        let advice = match has_backslash && !self.escapes_with_backslash {
            true => "if a backslash escapes a quote, as in Spark's files, set escape=backslash",
            false => {
                "write a quote inside quotes twice, or set quote=false if quotes are plain text"
            }
        };
        IngestError::Csv {
            reason,
            advice,
            line,
        }
    }

    /// Reads one record and returns what follows it, or `None` if more input must decide.
    #[inline]
    fn split<'t>(
        self,
        rest: &'t [u8],
        ended: bool,
        record: &mut Record,
    ) -> Result<Option<&'t [u8]>, &'static str> {
        record.clear();
        if self
            .comment
            .is_some_and(|prefix| self.skip_spaces(rest).starts_with(prefix.as_bytes()))
        {
            let line_end = memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len());
            return Ok(after_line_end(&rest[line_end..], ended));
        }
        if !self.notes_markers || !self.starts_with_marker(rest) {
            return self.split_cells(rest, ended, record);
        }
        // A stray quote in a comment must not swallow the lines after it.
        let (line, after) =
            rest.split_at(memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len()));
        if self.split_cells(line, true, record).is_err() {
            record.clear();
        }
        record.has_marker = true;
        Ok(after_line_end(after, ended))
    }

    /// A marker that is also the delimiter may just follow an empty cell, unless a space comes
    /// next.
    #[inline]
    fn starts_with_marker(self, line: &[u8]) -> bool {
        let line = self.skip_spaces(line);
        line.first().is_some_and(u8::is_ascii_punctuation)
            && comments::after_marker(line)
                .is_some_and(|rest| line[0] != self.delimiter || rest.starts_with(b" "))
    }

    #[inline]
    fn split_cells<'t>(
        self,
        mut rest: &'t [u8],
        ended: bool,
        record: &mut Record,
    ) -> Result<Option<&'t [u8]>, &'static str> {
        loop {
            match self.skip_spaces(rest) {
                [b'"', quoted @ ..] if self.quotes => {
                    match unquote(quoted, self.escapes_with_backslash, record) {
                        Some(after) => rest = self.skip_spaces(after),
                        None if ended => return Err(OPEN_QUOTE),
                        None => return Ok(None),
                    }
                }
                _ => {
                    let cell;
                    let end = memchr::memchr3(self.delimiter, b'\n', b'\r', rest);
                    (cell, rest) = rest.split_at(end.unwrap_or(rest.len()));
                    record.bytes.extend_from_slice(cell);
                }
            }
            record.ends.push(record.bytes.len());
            match rest {
                [next, after @ ..] if *next == self.delimiter => {
                    if record.width() as u64 == COLUMNS.most {
                        return Err(TOO_WIDE);
                    }
                    rest = after;
                }
                [] | [b'\n' | b'\r', ..] => return Ok(after_line_end(rest, ended)),
                _ => return Err("a quoted cell goes on after its closing quote"),
            }
        }
    }

    #[inline]
    fn skip_spaces(self, text: &[u8]) -> &[u8] {
        let is_space = |byte: u8| matches!(byte, b' ' | b'\t') && byte != self.delimiter;
        let spaces = text.iter().take_while(|&&byte| is_space(byte)).count();
        &text[spaces..]
    }
}

/// Copies a cell up to its closing quote, and returns what follows that.
fn unquote<'t>(
    mut rest: &'t [u8],
    escapes_with_backslash: bool,
    record: &mut Record,
) -> Option<&'t [u8]> {
    let escape = if escapes_with_backslash { b'\\' } else { b'"' };
    record.quoted_cells += 1;
    loop {
        let (piece, after) =
            rest.split_at(memchr::memchr2(b'"', escape, rest).unwrap_or(rest.len()));
        record.bytes.extend_from_slice(piece);
        let line_ends = memchr::memchr2_iter(b'\n', b'\r', piece)
            .filter(|&at| !piece[at..].starts_with(b"\r\n"));
        record.inner_lines += line_ends.count() as u64;
        let byte;
        (byte, rest) = match after {
            [b'"', b'"', more @ ..] => (b'"', more),
            [b'\\', escaped @ (b'"' | b'\\'), more @ ..] => (*escaped, more),
            [b'\\', more @ ..] => (b'\\', more),
            _ => return after.get(1..),
        };
        record.bytes.push(byte);
    }
}

#[inline]
fn after_line_end(rest: &[u8], ended: bool) -> Option<&[u8]> {
    match rest {
        [] | [b'\r'] if !ended => None,
        [b'\r', b'\n', after @ ..] | [_, after @ ..] => Some(after),
        [] => Some(rest),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ingest::limits::BUFFER_BYTES;

    /// The comment moves the end of the first read through the table.
    #[test]
    fn written_tables_are_read_back_wherever_a_read_ends() {
        let limits = Limits::DEFAULT;
        let mut random = fastrand::Rng::with_seed(4);
        for _ in 0..3000 {
            let line_end = ["\n", "\r\n", "\r"][random.usize(..3)];
            let (mut text, mut expected) = (String::new(), Vec::new());
            for _ in 0..random.usize(1..4) {
                let line = 2 + text.replace("\r\n", "\n").matches(['\n', '\r']).count() as u64;
                let mut cell = || {
                    (0..random.usize(..4))
                        .map(|_| b"a ,\"\r\n"[random.usize(..6)] as char)
                        .collect()
                };
                let cells: [String; 2] = [cell(), cell()];
                let written = cells.clone().map(|cell| {
                    match cell.contains([',', '"', '\r', '\n']) || random.bool() {
                        true => format!("\"{}\"", cell.replace('"', "\"\"")),
                        false => cell,
                    }
                });
                text += &(written.join(",") + line_end);
                expected.push((line, cells.map(String::into_bytes).to_vec()));
            }
            text.truncate(text.len() - random.usize(..2) * line_end.len());
            let input = "#".repeat(BUFFER_BYTES - 1 - random.usize(..=text.len())) + "\n" + &text;

            let mut found = Vec::new();
            let dialect = Dialect {
                delimiter: b',',
                quotes: true,
                escapes_with_backslash: false,
                comment: Some("#"),
                notes_markers: false,
            };
            for_each_record(
                input.as_bytes(),
                dialect,
                &limits,
                &Allowance::default(),
                |line, record| {
                    found.push((line, record.cells().map(<[u8]>::to_vec).collect::<Vec<_>>()));
                    Ok(true)
                },
            )
            .unwrap();
            assert_eq!(found[1..], expected, "{text:?}");
        }
    }
}
