//! JSON, in every shape that an upload may have.

mod cursor;
mod elements;
mod ndjson;
mod object;
mod text;

pub(super) use cursor::Cursor;
use elements::Elements;
pub(super) use ndjson::read as read_lines;
pub use text::write_json;
pub(super) use text::{key_text, malformed, value_text, within_depth};

use super::label::Format;
use super::rows::Rows;
use super::source::Source;
use super::{IngestError, Part, Position, Upload};

pub(super) fn read(upload: Upload, source: Source<'_>) -> Result<Rows, IngestError> {
    let mut input = source.into_reader();
    let mut cursor = Cursor::of_stream(&mut input, upload.limits);
    match cursor.peek()? {
        None => Err(IngestError::Empty { notes: String::new() }),
        Some(b'{') => object::read(upload, &mut cursor),
        Some(_) => {
            let mut rows = upload.into_rows(Format::Json)?;
            let mut elements = Elements::default();
            cursor.array(|cursor, index| {
                let part = part_ahead(cursor)?;
                elements.add(&mut rows, Position::Index(index), cursor.element(part, index)?)
            })?;
            cursor.end()?;
            Ok(rows)
        }
    }
}

/// Whether the next element is a whole record or a key.
fn part_ahead(cursor: &mut Cursor<'_>) -> Result<Part, IngestError> {
    Ok(if matches!(cursor.peek()?, Some(b'{' | b'[')) { Part::Row } else { Part::Key })
}
