//! Reads CSV and TSV, as programs write them and as spreadsheets save them.
//!
//! `records` splits the text into cells. `layout` looks at the first records to find the delimiter
//! and the header, `header` checks that choice, and `table` makes the rows.

mod header;
mod layout;
mod records;
mod table;

use self::layout::Layout;
use self::records::for_each_record;
use self::table::Table;
use crate::ingest::error::{IngestError, excerpt};

use crate::ingest::rows::UploadState;
use crate::ingest::source::Source;
#[cfg(feature = "service")]
use crate::ingest::{limits::BUFFER_BYTES, rows::Rows};
use crate::input_format::Format;

pub fn read(
    state: &mut UploadState,
    source: Source<'_>,
    format: Format,
) -> Result<(), IngestError> {
    let rows = state.begin(format)?;
    let (options, limits) = (rows.options.clone(), rows.limits);
    let layout = Layout::of(source.head().0, implied_delimiter(format), &options, rows);
    let delimiter = char::from(layout.dialect.delimiter);
    rows.report.delimiter = Some(delimiter);
    if let Some(runner_up) = layout.runner_up.map(char::from) {
        rows.warn(format!(
            "the cells were split at {delimiter:?}, but {runner_up:?} fits too; set delimiter"
        ));
    }

    let mut table: Option<Table> = None;
    let allowance = rows.allowance.clone();
    for_each_record(
        source.into_reader(),
        layout.dialect,
        &limits,
        &allowance,
        |line, record| {
            let is_marked_row = || {
                table.as_ref().map_or(line == layout.first_line, |table| {
                    table.has_valid_key(rows, record)
                })
            };
            if record.is_comment() || record.has_marker && !is_marked_row() {
                rows.report.comment_lines += 1;
            } else if record.is_blank_from(0) {
                rows.report.blank_lines += 1;
            } else if let Some(table) = &mut table {
                table.add(rows, line, record)?;
            } else if line == 1 && layout.has_sep_line {
                // The layout has already taken the delimiter from this line.
            } else if line < layout.first_line {
                let title = excerpt(&String::from_utf8_lossy(record.cell(0).unwrap_or_default()));
                rows.warn(format!(
                    "line {line}, {title}, was left out as a title above the header"
                ));
            } else if layout.has_header {
                table = Some(Table::under_header(rows, line, record, &layout)?);
            } else {
                table
                    .insert(Table::without_header(rows, record)?)
                    .add(rows, line, record)?;
            }
            Ok(true)
        },
    )?;
    if let Some(line) = table.and_then(|table| table.total_line) {
        rows.warn(format!(
            "the last row, on line {line}, looks like a total, but was read as a key"
        ));
    }
    if rows.report.rows == 0 && rows.report.header.is_some() {
        rows.warn("its only row was taken as the header; if it is data, set header=false");
    }
    Ok(())
}

/// The line of a last row whose quote is still open where `text` ends.
#[cfg(feature = "service")]
pub fn open_quote_line(
    text: &[u8],
    format: Format,
    rows: &Rows,
) -> Result<Option<u64>, IngestError> {
    let head = &text[..text.len().min(BUFFER_BYTES)];
    let layout = Layout::of(head, implied_delimiter(format), &rows.options, rows);
    match for_each_record(
        text,
        layout.dialect,
        &rows.limits,
        &rows.allowance,
        |_, _| Ok(true),
    ) {
        Err(IngestError::Csv {
            reason: records::OPEN_QUOTE,
            line,
            ..
        }) => Ok(Some(line)),
        Err(error @ IngestError::Memory(_)) => Err(error),
        _ => Ok(None),
    }
}

fn implied_delimiter(format: Format) -> Option<u8> {
    (format == Format::Tsv).then_some(b'\t')
}
