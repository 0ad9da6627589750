//! Compares a table's header with the rows below it, and warns if it may be no header, or not the
//! only one.

use std::collections::HashSet;

use super::layout::{Layout, Row};
use crate::ingest::error::{as_option, excerpt, listed};
use crate::ingest::options::{ReadFrom, RepeatedHeaders};
use crate::ingest::rows::{Columns, Rows, is_position};
use crate::ingest::syntax::head::BYTE_ORDER_MARK;
use crate::{KeyType, Kind};

/// Kinds of character that keys often share and that the name of a column seldom has.
const MARKS: [fn(char) -> bool; 2] = [|c| c.is_ascii_digit(), |c| matches!(c, '@' | '.' | ':')];

/// A header and the first rows below it, without those that repeat it.
pub struct HeaderSample<'a> {
    header: &'a Row,
    below: Vec<&'a Row>,
    is_repeated: bool,
}

impl<'a> HeaderSample<'a> {
    /// Takes the sample from a layout. It is `None` if the header lies beyond the rows that the
    /// layout saw.
    pub fn of(layout: &'a Layout<'_>) -> Option<Self> {
        let (header, below) = layout.rows.split_first()?;
        // Each of the joined files may have brought its own byte-order mark.
        let repeats = |row: &Row| {
            row.cells
                .iter()
                .map(|cell| cell.trim_start_matches(BYTE_ORDER_MARK))
                .eq(&header.cells)
        };
        let others: Vec<_> = below.iter().filter(|row| !repeats(row)).collect();
        Some(Self {
            header,
            is_repeated: others.len() < below.len(),
            below: others,
        })
    }

    fn column(&self, place: usize) -> impl Iterator<Item = &'a str> + Clone {
        self.below
            .iter()
            .filter_map(move |row| row.cells.get(place).map(String::as_str))
    }

    /// Whether the column has no name and holds integers, as the index that pandas or R writes.
    pub fn is_unnamed_index(&self, place: usize) -> bool {
        let is_unnamed = self
            .header
            .cells
            .get(place)
            .is_some_and(|name| name.is_empty() || name.starts_with("Unnamed: "));
        is_unnamed
            && !self.below.is_empty()
            && self.column(place).all(|cell| cell.parse::<u64>().is_ok())
    }

    /// How many columns at the front only number the rows. A filtered frame has gaps in its
    /// numbers, and joined frames start again.
    pub fn counting_columns(&self) -> usize {
        let counts = |place: usize| {
            let numbers: Vec<u64> = self
                .column(place)
                .filter_map(|cell| cell.parse().ok())
                .collect();
            numbers.first() <= Some(&1)
                && numbers.is_sorted_by(|before, after| before < after || *after <= 1)
        };
        (0..)
            .take_while(|&place| self.is_unnamed_index(place) && counts(place))
            .count()
    }

    /// Whether a row that equals the header is the header of a joined table. In one column of
    /// words, it is as likely a key.
    pub fn skips_repeats(&self, rows: &Rows) -> bool {
        let name = &self.header.cells[0];
        let stands_out =
            |mark| !name.contains(mark) && self.column(0).all(|cell| cell.contains(mark));
        match rows.options.repeated_headers {
            Some(choice) => choice == RepeatedHeaders::Skip,
            None if self.header.cells.len() > 1 || rows.stored.key_type != KeyType::Text => true,
            None => !self.below.is_empty() && MARKS.into_iter().any(stands_out),
        }
    }

    /// Warnings about a header that may be none, or not the only one.
    pub fn warnings(&self, rows: &Rows, columns: &Columns, expected: &ReadFrom) -> Vec<String> {
        let mut warnings = Vec::new();
        if rows
            .options
            .key
            .as_ref()
            .is_some_and(|key| !is_position(key))
        {
            return warnings;
        }
        let width = self.header.cells.len();
        let looks_like_data = (0..width).any(|place| self.looks_like_data(place))
            || rows.stored.kind == Kind::Tree && self.has_cell_below()
            || self.is_repeated && !self.skips_repeats(rows);
        if rows.options.header.is_none() && looks_like_data {
            let names = listed(&self.header.cells);
            warnings.push(format!(
                "the header ({names}) looks like data; if it is, set header=false"
            ));
        }
        let was_read_by_position = expected.key.as_deref().is_some_and(is_position);
        let has_all_names = self.header.cells.iter().all(|name| !name.is_empty());
        let has_no_options = rows.options.header.is_none() && rows.options.key.is_none();
        if has_no_options && has_all_names && !looks_like_data && was_read_by_position {
            let names = listed(&self.header.cells);
            warnings.push(format!(
                "the set was read from columns without names, but here the first row ({names}) \
                 was taken as the header; if it is data, set header=false"
            ));
        }
        if let Some(line) = self.second_header_line() {
            warnings.push(format!(
                "line {line} looks like a second header, but was read as data; \
                 if it is one, give its name in key"
            ));
        } else if let Some(Row { line, cells }) = self.header_under_title() {
            let (title, name) = (excerpt(&self.header.cells[0]), as_option(&cells[0]));
            warnings.push(format!(
                "{title} looks like a title, but was taken as the header; \
                 if that is on line {line}, set key={name}"
            ));
        }
        if columns.is_key_default
            && columns.key.first() == 0
            && width > 1
            && self.is_unnamed_index(0)
        {
            let options = if columns.value.is_some() && width > 2 {
                "key=2 and value=3"
            } else {
                "key=2"
            };
            if columns.value.is_none() || width > 2 {
                warnings.push(format!(
                    "the keys are from a column without a name, which may be the index of a data \
                     frame; if the next holds them, set {options}"
                ));
            }
        }
        warnings
    }

    /// The line below the header, if it looks like the real column names under a row of group
    /// names. Merged cells leave a gap or a repeat in the upper row, and a name stands out above
    /// numbers.
    fn second_header_line(&self) -> Option<u64> {
        let (upper, [lower, below @ ..]) = (self.header, &self.below[..]) else {
            return None;
        };
        let is_number = |cell: &String| cell.parse::<f64>().is_ok();
        let is_merged = |place: usize| {
            place > 0
                && upper
                    .cells
                    .get(place)
                    .is_none_or(|name| name.is_empty() || *name == upper.cells[place - 1])
        };
        let tops_numbers = |place: usize| {
            below.len() > 1
                && below
                    .iter()
                    .all(|row| row.cells.get(place).is_some_and(is_number))
        };
        let has_only_names = lower.cells[..lower.used_width()]
            .iter()
            .all(|cell| !cell.is_empty() && !is_number(cell));
        (has_only_names
            && (0..lower.used_width()).any(|place| is_merged(place) || tops_numbers(place)))
        .then_some(lower.line)
    }

    /// In a table of one column, the row that may be the real header, if the first reads like a
    /// title.
    fn header_under_title(&self) -> Option<&'a Row> {
        let is_comment = |row: &Row| row.cells[0].starts_with('#');
        let is_prose = |row: &Row| row.cells[0].split_whitespace().count() > 1;
        let place = self
            .below
            .iter()
            .position(|row| !is_comment(row) && !is_prose(row))?;
        let (candidate, data) = (self.below[place], &self.below[place + 1..]);
        if self.header.used_width() > 1
            || data.is_empty()
            || MARKS.iter().any(|mark| candidate.cells[0].contains(mark))
        {
            return None;
        }
        let all_have = |mark| data.iter().all(|row| row.cells[0].contains(mark));
        let is_set_off = self.below[0].line > self.header.line + 1;
        let is_unlike_data = is_prose(self.header) && !data.iter().any(|row| is_prose(row));
        (is_comment(self.header) || is_set_off || is_unlike_data || MARKS.into_iter().any(all_have))
            .then_some(candidate)
    }

    /// Whether a cell of the header appears again below it. In a tree that suggests a row, whose
    /// key is the parent of others.
    fn has_cell_below(&self) -> bool {
        let mut names = self.header.cells.iter().filter(|name| !name.is_empty());
        let below: HashSet<_> = self.below.iter().flat_map(|row| &row.cells).collect();
        names.any(|name| below.contains(name))
    }

    /// Whether the header's cell at `place` resembles the cells below it.
    fn looks_like_data(&self, place: usize) -> bool {
        let name = &self.header.cells[place];
        let shares =
            |mark| name.contains(mark) && self.column(place).all(|cell| cell.contains(mark));
        let is_named = !name.is_empty() && !name.starts_with("Unnamed: ");
        is_named && (self.column(place).any(|cell| cell == name) || MARKS.into_iter().any(shares))
    }
}
