//! Splits text into lines.

use std::io::{self, BufRead};

use super::head::BYTE_ORDER_MARK;
use crate::allowance::Allowance;
use crate::ingest::error::{IngestError, Position, RowPiece};
use crate::ingest::limits::{Limits, reserve_rows};

/// A line without its end.
#[derive(Clone, Copy)]
pub enum Line<'a> {
    /// Known to be UTF-8 without a zero byte.
    Checked(&'a str),
    Unchecked(&'a [u8]),
}

impl<'a> Line<'a> {
    #[inline]
    pub fn bytes(self) -> &'a [u8] {
        match self {
            Self::Checked(text) => text.as_bytes(),
            Self::Unchecked(bytes) => bytes,
        }
    }

    /// Removes spaces and tabs, and the byte-order mark that joining files leaves before a line.
    #[inline]
    pub fn trim(self) -> Self {
        let bytes = self.bytes();
        let mut kept = bytes
            .strip_prefix(BYTE_ORDER_MARK.as_bytes())
            .unwrap_or(bytes);
        while let [b' ' | b'\t', rest @ ..] = kept {
            kept = rest;
        }
        let start = bytes.len() - kept.len();
        while let [rest @ .., b' ' | b'\t'] = kept {
            kept = rest;
        }
        match self {
            _ if kept.len() == bytes.len() => self,
            Self::Checked(text) => Self::Checked(&text[start..start + kept.len()]),
            Self::Unchecked(_) => Self::Unchecked(kept),
        }
    }

    /// The line as a key, or why it is none.
    #[inline]
    pub fn text(self) -> Result<&'a str, &'static str> {
        match self {
            Self::Checked(text) => Ok(text),
            // UTF-16 without a byte-order mark passes for UTF-8 but for its zero bytes.
            Self::Unchecked(bytes) if bytes.contains(&0) => {
                Err("the line has a zero byte; save the text as UTF-8, or send this key in JSON")
            }
            Self::Unchecked(bytes) => str::from_utf8(bytes).map_err(|_| {
                "the line is not UTF-8; save the text as \
                    UTF-8, or upload it with its code page, such as encoding=windows-1252"
            }),
        }
    }
}

/// Calls `visit` with the number and bytes of each line. LF, CRLF and CR all end a line, and a
/// final line end adds none. Only a line that straddles two reads is copied.
/// `part` says which limit a line has.
#[cfg(any(feature = "service", test))]
#[inline]
pub fn for_each_line<E: From<IngestError>>(
    input: impl BufRead,
    limits: &Limits,
    piece: RowPiece,
    visit: impl FnMut(u64, Line<'_>) -> Result<(), E>,
) -> Result<(), E> {
    for_each_line_within(input, limits, piece, &Allowance::default(), visit)
}

/// Visits the lines in that way, and reserves the memory for a long one.
pub fn for_each_line_within<E: From<IngestError>>(
    mut input: impl BufRead,
    limits: &Limits,
    piece: RowPiece,
    allowance: &Allowance,
    mut visit: impl FnMut(u64, Line<'_>) -> Result<(), E>,
) -> Result<(), E> {
    let mut number = 1;
    let (mut partial, mut memory) = (Vec::new(), allowance.reserve_nothing());
    let mut after_cr = false;
    loop {
        let chunk = match input.fill_buf() {
            Ok([]) => break,
            Ok(chunk) => chunk,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            Err(error) => return Err(IngestError::from_read(error).into()),
        };
        let checked = checked_prefix(chunk);
        let mut start = 0;
        for end in memchr::memchr2_iter(b'\n', b'\r', chunk) {
            let bytes = &chunk[start..end];
            let line = checked
                .get(start..end)
                .map_or(Line::Unchecked(bytes), Line::Checked);
            let completes_crlf = after_cr && bytes.is_empty() && chunk[end] == b'\n';
            after_cr = chunk[end] == b'\r';
            start = end + 1;
            if completes_crlf {
                continue;
            }
            limits.check(piece, partial.len() + bytes.len(), Position::Line(number))?;
            if partial.is_empty() {
                visit(number, line)?;
            } else {
                partial.extend_from_slice(bytes);
                visit(number, Line::Unchecked(&partial))?;
                partial.clear();
            }
            number += 1;
        }
        let rest = &chunk[start..];
        after_cr &= rest.is_empty();
        limits.check(piece, partial.len() + rest.len(), Position::Line(number))?;
        // The vector doubles as it grows.
        reserve_rows(&mut memory, 2 * (partial.len() + rest.len()))?;
        partial.extend_from_slice(rest);
        let consumed = chunk.len();
        input.consume(consumed);
    }
    if partial.is_empty() {
        Ok(())
    } else {
        visit(number, Line::Unchecked(&partial))
    }
}

/// The start of `chunk` that is good text. One check of many lines is far cheaper than one of each.
fn checked_prefix(chunk: &[u8]) -> &str {
    let chunk = &chunk[..memchr::memchr(0, chunk).unwrap_or(chunk.len())];
    str::from_utf8(chunk)
        .or_else(|error| str::from_utf8(&chunk[..error.valid_up_to()]))
        .unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use std::io::BufReader;

    use super::*;

    #[test]
    fn lines_do_not_depend_on_where_reads_end() {
        let limits = Limits::DEFAULT;
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let input: String = (0..random.usize(..24))
                .map(|_| ['a', 'é', ' ', '\0', '\r', '\n'][random.usize(..6)])
                .collect();
            let unified = input.replace("\r\n", "\n").replace('\r', "\n");
            let expected: Vec<_> = (1..)
                .zip(
                    unified
                        .lines()
                        .map(|line| (!line.contains('\0')).then(|| line.trim().to_owned())),
                )
                .collect();

            let mut found = Vec::new();
            let reader = BufReader::with_capacity(random.usize(1..8), input.as_bytes());
            for_each_line(reader, &limits, RowPiece::Key, |number, line| {
                found.push((number, line.trim().text().ok().map(str::to_owned)));
                Ok::<_, IngestError>(())
            })
            .unwrap();
            assert_eq!(found, expected, "{input:?}");
        }
    }
}
