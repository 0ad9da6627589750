//! Works out from a table's first rows what separates its cells and where its header is.

use std::cmp::Reverse;

use super::records::{Dialect, Record, for_each_record};
use crate::allowance::Allowance;
use crate::ingest::limits::Limits;
use crate::ingest::options::{ReadFrom, UploadOptions};
use crate::ingest::rows::{Rows, alike, is_position};
use crate::ingest::syntax::comments;
use crate::ingest::syntax::head::can_delimit;
use crate::{KeyType, Kind};

/// The delimiters that are tried. If two fit equally well the earlier wins, since a comma is
/// likelier than a tab or a semicolon to be part of a cell.
const DELIMITERS: [u8; 4] = *b"\t;,|";
const SAMPLE_ROWS: usize = 32;
const MAX_TITLE_ROWS: usize = 8;
const MAX_HEX_WORD: usize = 8;

/// How a table is written: its dialect, and where its header and rows begin.
pub struct Layout<'a> {
    pub dialect: Dialect<'a>,
    /// Whether the first line is Excel's `sep=;`.
    pub has_sep_line: bool,
    /// The first line of the table proper.
    pub first_line: u64,
    pub has_header: bool,
    /// The first rows, from `first_line` on.
    pub rows: Vec<Row>,
    /// A delimiter that fits as well as the chosen one.
    pub runner_up: Option<u8>,
}

/// A row that is neither blank nor a comment.
pub struct Row {
    pub line: u64,
    pub cells: Vec<String>,
}

impl Row {
    /// The width without the empty cells that a spreadsheet pads rows with.
    pub fn used_width(&self) -> usize {
        self.cells
            .iter()
            .rposition(|cell| !cell.is_empty())
            .map_or(0, |last| last + 1)
    }
}

impl<'a> Layout<'a> {
    /// Works out the layout from the first bytes of a table. `implied` is the delimiter that the
    /// format's name stands for, if any.
    pub fn of(head: &[u8], implied: Option<u8>, options: &'a UploadOptions, target: &Rows) -> Self {
        let (declared, expected) = (sep_line(head), Expected::by(target));
        let dialect = |delimiter| Dialect {
            delimiter,
            quotes: options.quote != Some(false),
            escapes_with_backslash: options.escapes_with_backslash == Some(true),
            comment: options.comment.as_deref(),
            notes_markers: target.stored.key_type != KeyType::Text,
        };
        let sample = |delimiter| {
            sample(
                head,
                dialect(delimiter),
                declared.is_some(),
                &expected,
                &target.limits,
            )
        };
        let (delimiter, runner_up) = match options.delimiter.or(declared).or(implied) {
            Some(delimiter) => (delimiter, None),
            None => detect(sample),
        };
        let mut rows = sample(delimiter);
        let titles = if options.header == Some(false) {
            0
        } else {
            title_rows(&rows, &expected)
        };
        rows.drain(..titles);
        let has_header = options
            .header
            .unwrap_or_else(|| !expected.starts_with_data(&rows));
        // If the sample has only comments, the table starts somewhere after it.
        let first_line = rows.first().map_or(0, |row| row.line);
        Self {
            dialect: dialect(delimiter),
            has_sep_line: declared.is_some(),
            first_line,
            has_header,
            rows,
            runner_up,
        }
    }
}

/// What the options and the set let one expect of a table.
struct Expected<'a> {
    target: &'a Rows,
    /// The columns that are looked for by name.
    names: Vec<String>,
    /// Where the keys are, unless only the header can tell.
    key_place: Option<usize>,
}

impl<'a> Expected<'a> {
    fn by(target: &'a Rows) -> Self {
        let ReadFrom {
            key, end, value, ..
        } = target.expected_columns();
        let key_place = key
            .as_ref()
            .map_or(Some(0), |key| key.parse::<usize>().ok()?.checked_sub(1));
        let names = [key, end, value]
            .into_iter()
            .flatten()
            .filter(|name| !is_position(name))
            .collect();
        Self {
            target,
            names,
            key_place,
        }
    }

    /// Whether a row has all the names that are looked for. Its first may follow a comment's
    /// marker.
    fn is_header(&self, row: &Row) -> bool {
        let cells = || {
            row.cells
                .iter()
                .map(String::as_str)
                .chain(row.cells.first().and_then(|first| unmarked(first)))
        };
        let has = |name: &str| cells().any(|cell| alike(cell, name));
        !self.names.is_empty()
            && self
                .names
                .iter()
                .all(|name| has(name) || name.split('|').any(has))
    }

    /// Whether a row has a key of the set's type. That says nothing of text, which any cell is.
    fn has_typed_key(&self, row: &Row) -> bool {
        let is_key = |cell: &String| match self.target.stored.key_type {
            KeyType::Text => false,
            // A single word is a valid name, but so are most headers.
            KeyType::Domain if !cell.contains('.') => false,
            _ => self.target.is_valid_key(cell),
        };
        self.key_place.map_or_else(
            || row.cells.iter().any(is_key),
            |place| row.cells.get(place).is_some_and(is_key),
        )
    }

    fn starts_with_data(&self, rows: &[Row]) -> bool {
        let ReadFrom {
            key, end, value, ..
        } = self.target.given_columns();
        let needs_header = [key, end, value]
            .iter()
            .flatten()
            .any(|name| !is_position(name));
        // A word such as `added` is valid hex, but not as long as the keys.
        let length = |row: &Row| row.cells.get(self.key_place.unwrap_or(0)).map(String::len);
        let is_hex_word = self.target.stored.key_type == KeyType::Hex && rows.len() > 1 && {
            length(&rows[0]) != length(&rows[1]) && length(&rows[0]) < Some(MAX_HEX_WORD)
        };
        !needs_header
            && !is_hex_word
            && rows
                .first()
                .is_some_and(|row| self.has_typed_key(row) && !self.is_header(row))
    }
}

/// A column's name after the marker of a comment, as in `# ip_prefix`.
pub fn unmarked(cell: &str) -> Option<&str> {
    comments::after_marker(cell.as_bytes()).map(|rest| cell[cell.len() - rest.len()..].trim())
}

/// The delimiter that a first line such as `sep=;` declares. Excel quotes that line, or pads it
/// with delimiters, when it saves such a file again.
fn sep_line(head: &[u8]) -> Option<u8> {
    let line = head.split(|byte| matches!(byte, b'\n' | b'\r')).next()?;
    let (name, rest) = line
        .strip_prefix(b"\"")
        .unwrap_or(line)
        .split_at_checked(4)?;
    let (&delimiter, padding) = rest.split_first()?;
    let is_padding = padding
        .iter()
        .all(|&byte| byte == delimiter || b"\" ".contains(&byte));
    (name.eq_ignore_ascii_case(b"sep=") && is_padding && can_delimit(delimiter))
        .then_some(delimiter)
}

fn sample(
    head: &[u8],
    dialect: Dialect<'_>,
    has_sep_line: bool,
    expected: &Expected<'_>,
    limits: &Limits,
) -> Vec<Row> {
    let mut rows = Vec::new();
    // A fault only ends the sample. If it is real, reading the table reports it. A shortage of
    // memory might have passed by then, so the head, which is small, is read outside the budget.
    let _ = for_each_record(
        head,
        dialect,
        limits,
        &Allowance::default(),
        |line, record: &Record| {
            if !(record.is_blank_from(0) || has_sep_line && line == 1) {
                let cells = record
                    .cells()
                    .map(|cell| String::from_utf8_lossy(cell).trim().to_owned())
                    .collect();
                let row = Row { line, cells };
                if !record.has_marker || expected.is_header(&row) || expected.has_typed_key(&row) {
                    rows.push(row);
                }
            }
            Ok(rows.len() < SAMPLE_ROWS)
        },
    );
    rows
}

/// The delimiter that cuts the most rows to one width. A table of one column gets the comma.
fn detect(sample: impl Fn(u8) -> Vec<Row>) -> (u8, Option<u8>) {
    let mut fits = DELIMITERS.map(|delimiter| {
        let widths: Vec<_> = sample(delimiter)
            .iter()
            .map(|row| row.cells.len())
            .collect();
        let split = || widths.iter().filter(|&&width| width > 1);
        let agreeing = split()
            .map(|width| split().filter(|&other| other == width).count())
            .max()
            .unwrap_or(0);
        let is_table =
            widths.first().is_some_and(|&width| width > 1) || split().count() * 2 > widths.len();
        (if is_table { agreeing } else { 0 }, delimiter)
    });
    fits.sort_by_key(|&(agreeing, _)| Reverse(agreeing));
    match fits {
        [(0, _), ..] => (b',', None),
        [(best, delimiter), (next, runner_up), ..] => {
            (delimiter, (next == best).then_some(runner_up))
        }
    }
}

/// How many rows stand above the header.
fn title_rows(rows: &[Row], expected: &Expected<'_>) -> usize {
    if let Some(header) = rows.iter().position(|row| expected.is_header(row)) {
        return header;
    }
    let top = &rows[..rows.len().min(MAX_TITLE_ROWS + 1)];
    // In one column of typed keys, the header is the last row that holds none.
    if let Some(first_key @ 2..) = top.iter().position(|row| expected.has_typed_key(row))
        && top.iter().all(|row| row.used_width() == 1)
        && (top[0].cells[0].contains(' ') || top[1].line > top[0].line + 1)
    {
        return first_key - 1;
    }
    // A title is narrower than the table: a single cell, or else set off by an empty line.
    let is_title = |place: usize| {
        let (width, below) = (rows[place].used_width(), &rows[place + 1..]);
        let is_set_off = below
            .first()
            .is_some_and(|next| next.line > rows[place].line + 1 && next.used_width() > width);
        let may_be_root = expected.target.stored.kind == Kind::Tree && rows[place].cells.len() > 1;
        (width == 1 && !may_be_root || is_set_off)
            && below.iter().filter(|row| row.used_width() > width).count() * 2 > below.len()
    };
    (0..top.len())
        .position(|place| !is_title(place) || expected.has_typed_key(&rows[place]))
        .unwrap_or(0)
}
