//! Reads NDJSON, which has one key, record or document on each line.

use serde_json::value::RawValue;

use super::document::Paths;
use super::elements::Elements;
use crate::ingest::error::{IngestError, Position, RowPiece};
use crate::ingest::rows::UploadState;
use crate::ingest::source::Source;
use crate::ingest::syntax::json_cursor::Cursor;
use crate::ingest::syntax::json_text::message;
use crate::ingest::syntax::lines::for_each_line_within;
use crate::input_format::Format;

pub fn read(state: &mut UploadState, source: Source<'_>) -> Result<(), IngestError> {
    let mut paths = Paths::for_document(&state.upload, &source.head());
    let (rows, mut elements) = (state.begin(Format::Ndjson)?, Elements::default());
    let limits = rows.limits;
    let allowance = rows.allowance.clone();
    for_each_line_within(
        source.into_reader(),
        &limits,
        RowPiece::Row,
        &allowance,
        |number, line| {
            let at = Position::Line(number);
            let text = match line.trim().text() {
                Ok("") => {
                    rows.report.blank_lines += 1;
                    return Ok(());
                }
                Ok(text) => text,
                Err(reason) => return rows.reject(RowPiece::Row, at, reason),
            };
            match (serde_json::from_str::<&RawValue>(text), &mut paths) {
                (Ok(json), Some(paths)) => {
                    paths.read(rows, &mut Cursor::of_text(json.get()), Some(at))
                }
                (Ok(json), None) => elements.add(rows, at, json.get()),
                (Err(error), _) => rows.reject(
                    RowPiece::Row,
                    at,
                    format_args!("the line is not one JSON value: {}", message(&error)),
                ),
            }
        },
    )?;
    match paths {
        Some(paths) => paths.finish(rows),
        None => elements.finish(rows),
    }
}
