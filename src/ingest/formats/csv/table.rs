//! Turns the records of a table into rows, once its columns are known.

use std::mem;

use super::header::HeaderSample;
use super::layout::{Layout, unmarked};
use super::records::Record;
use crate::ingest::error::{IngestError, Position, RowPiece};
use crate::ingest::rows::{Alternatives, Columns, Field, Header, NameList, Rows, alike};
use crate::ingest::syntax::lines::Line;
use crate::{Kind, ValueType};

pub struct Table {
    columns: Columns,
    width: usize,
    header: Option<Record>,
    /// Whether a row that equals the header is left out.
    skips_repeats: bool,
    has_repeats: bool,
    has_short_rows: bool,
    has_padded_values: bool,
    /// Whether the spaces at the ends of a value are part of it.
    keeps_spaces: bool,
    /// The line of the latest row, if that looks like a spreadsheet's total.
    pub total_line: Option<u64>,
}

impl Table {
    fn new(rows: &mut Rows, header: &Header) -> Result<Self, IngestError> {
        Ok(Self {
            columns: rows.choose_columns(header)?,
            width: header.names.len(),
            header: None,
            skips_repeats: false,
            has_repeats: false,
            has_short_rows: false,
            has_padded_values: false,
            // Spaces may mean something in a text, but not around a number, JSON, or a parent,
            // which is a key.
            keeps_spaces: rows.value_type == Some(ValueType::Text)
                && rows.stored.kind != Kind::Tree,
            total_line: None,
        })
    }

    pub fn without_header(rows: &mut Rows, first: &Record) -> Result<Self, IngestError> {
        let mut table = Self::new(rows, &Header::unnamed(first.width()))?;
        if rows.options.header.is_none() {
            // Lists of blocks are often written as `192.0.2.0/24 ; reason`.
            table.keeps_spaces &= !first.cell(0).is_some_and(|cell| cell.ends_with(b" "));
            let mut numbered = (0u32..).zip(first.cells());
            if numbered.all(|(place, cell)| cell == place.to_string().as_bytes()) {
                rows.warn(
                    "the first row was read as data; if it only numbers the columns, set \
                    header=true",
                );
            }
        }
        Ok(table)
    }

    pub fn under_header(
        rows: &mut Rows,
        line: u64,
        record: &Record,
        layout: &Layout<'_>,
    ) -> Result<Self, IngestError> {
        let names = record.cells().map(|cell| {
            Line::Unchecked(cell)
                .text()
                .map(|name| name.trim().to_owned())
        });
        let names = names.collect::<Result<Vec<_>, _>>();
        let mut header = Header::named(
            names.map_err(|reason| RowPiece::Row.invalid(Position::Line(line), reason))?,
        );
        let expected = rows.expected_columns();
        let is_expected = |name: &&str| {
            [&expected.key, &expected.end, &expected.value]
                .into_iter()
                .flatten()
                .any(|wanted| alike(wanted, name))
        };
        if let Some(name) = unmarked(&header.names[0]).filter(is_expected) {
            header.names[0] = name.to_owned();
        }
        let sample = HeaderSample::of(layout);
        let counting = sample.as_ref().map_or(0, HeaderSample::counting_columns);
        header
            .default_order
            .drain(..counting.min(header.names.len()));

        let mut table = Self::new(rows, &header)?;
        if let Some(sample) = sample {
            table.skips_repeats = sample.skips_repeats(rows);
            let warnings = sample.warnings(rows, &table.columns, &expected);
            rows.report.warnings.extend(warnings);
        }
        table.header = Some(record.clone());
        rows.report.header = Some(NameList::REPORT.of(&header.names));
        Ok(table)
    }

    /// Whether a record that starts with a comment's marker is a row all the same.
    pub fn has_valid_key(&self, rows: &Rows, record: &Record) -> bool {
        let cell = record
            .cell(pick(&self.columns.key, record))
            .map(|cell| Line::Unchecked(cell).trim().text());
        record.width() == self.width
            && cell.is_some_and(|cell| cell.is_ok_and(|key| rows.is_valid_key(key)))
    }

    /// Counts a record that equals the header and warns of the first. Returns whether the record is
    /// left out.
    #[cold]
    fn note_repeated_header(&mut self, rows: &mut Rows, line: u64) -> bool {
        if !mem::replace(&mut self.has_repeats, true) && rows.options.repeated_headers.is_none() {
            rows.warn(match self.skips_repeats {
                true => {
                    format!(
                        "line {line} repeats the header and was left out; \
                        if it is data, set repeated_headers=keep"
                    )
                }
                false => format!(
                    "line {line} repeats the header but became a key; \
                     if tables were joined, set repeated_headers=skip"
                ),
            });
        }
        rows.report.repeated_headers += u64::from(self.skips_repeats);
        self.skips_repeats
    }

    pub fn add(&mut self, rows: &mut Rows, line: u64, record: &Record) -> Result<(), IngestError> {
        let is_header = self
            .header
            .as_ref()
            .is_some_and(|header| record.repeats(header));
        if is_header && self.note_repeated_header(rows, line) {
            return Ok(());
        }
        let at = Position::Line(line);
        let (found, width) = (record.width(), self.width);
        if !record.is_blank_from(width) {
            let reason = format_args!(
                "the row has {found} cells, not {width}; quote a cell that holds the delimiter"
            );
            return rows.reject(RowPiece::Row, at, reason);
        }
        let cell = |places: &Alternatives| record.cell(pick(places, record)).map(Line::Unchecked);
        let Columns {
            key, end, value, ..
        } = &self.columns;
        let cells = (cell(key), end.as_ref().map(cell), value.as_ref().map(cell));
        let (Some(key), end @ (None | Some(Some(_))), value @ (None | Some(Some(_)))) = cells
        else {
            return rows.reject(
                RowPiece::Row,
                at,
                format_args!("the row has only {found} of {width} cells"),
            );
        };
        if found < width && !mem::replace(&mut self.has_short_rows, true) {
            rows.warn(format!(
                "some rows have fewer than {width} cells, the first on line {line}"
            ));
        }

        let trims = rows.options.trim != Some(false);
        let mut trimmed = false;
        let mut trim = |cell| {
            let kept = if trims { Line::trim(cell) } else { cell };
            trimmed |= kept.bytes().len() != cell.bytes().len();
            kept
        };
        let (key, end) = (trim(key), end.flatten().map(&mut trim));
        let is_total = ["total", "grand total"]
            .iter()
            .any(|word| key.bytes().eq_ignore_ascii_case(word.as_bytes()));
        self.total_line = is_total.then_some(line);
        let value = value
            .flatten()
            .map(|cell| if self.keeps_spaces { cell } else { trim(cell) });
        rows.report.trimmed += u64::from(trimmed);
        let is_padded = trims && value.is_some_and(|cell| cell.bytes().starts_with(b" "));
        if is_padded && !mem::replace(&mut self.has_padded_values, true) {
            rows.warn(format!(
                "some values start with a space, which was kept; the first on line {line}"
            ));
        }
        let key = if key.bytes().is_empty() {
            Field::Bad("the key's cell is empty")
        } else {
            key.text().into()
        };
        rows.add_with_end(
            at,
            key,
            end.map(|cell| cell.text().into()),
            value.map(|cell| cell.text().into()),
        )
    }
}

#[inline]
fn pick(places: &Alternatives, record: &Record) -> usize {
    places.pick(|place| {
        record
            .cell(place)
            .is_some_and(|cell| !cell.trim_ascii().is_empty())
    })
}
