//! One JSON key or record a line.

use serde_json::value::RawValue;

use super::elements::Elements;
use super::text::complaint;
use crate::ingest::label::Format;
use crate::ingest::lines::for_each_line;
use crate::ingest::rows::Rows;
use crate::ingest::source::Source;
use crate::ingest::{IngestError, Part, Position, Upload};

pub fn read(upload: Upload, source: Source<'_>) -> Result<Rows, IngestError> {
    let limits = upload.limits;
    let mut rows = upload.into_rows(Format::Ndjson)?;
    let mut elements = Elements::default();
    for_each_line(source.into_reader(), &limits, Part::Row, |number, line| {
        let at = Position::Line(number);
        match line.trim().text() {
            Ok("") => {
                rows.report.blank_lines += 1;
                Ok(())
            }
            Ok(text) => match serde_json::from_str::<&RawValue>(text) {
                Ok(json) => elements.add(&mut rows, at, json.get()),
                Err(error) => {
                    rows.reject(Part::Row, at, format_args!("the line is not one JSON value: {}", complaint(&error)))
                }
            },
            Err(reason) => rows.reject(Part::Row, at, reason),
        }
    })?;
    Ok(rows)
}
