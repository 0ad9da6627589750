//! JSON and NDJSON, in every shape that an upload may have.
//!
//! `elements` reads a series of keys or records, wherever it stands. That may be at the top of the
//! text, in an `object` beside options, on the lines of `ndjson`, or at a path in a `document`.

mod document;
mod elements;
mod ndjson;
mod object;
mod records;
mod shape;

pub use ndjson::read as read_lines;

use self::document::Paths;
use self::elements::Elements;
use crate::ingest::error::{IngestError, Position};
use crate::ingest::rows::UploadState;
use crate::ingest::source::Source;
use crate::ingest::syntax::json_cursor::Cursor;
use crate::input_format::Format;

pub fn read(state: &mut UploadState, source: Source<'_>) -> Result<(), IngestError> {
    let paths = Paths::for_document(&state.upload, &source.head());
    let mut input = source.into_reader();
    let mut cursor =
        Cursor::of_stream(&mut input, state.upload.limits).within(&state.upload.allowance);
    match (cursor.peek()?, paths) {
        (None, _) => Err(IngestError::Empty {
            notes: String::new(),
        }),
        (Some(_), Some(mut paths)) => {
            let rows = state.begin(Format::Json)?;
            paths.read(rows, &mut cursor, None)?;
            paths.finish(rows)
        }
        (Some(b'{'), None) => object::read(state, &mut cursor),
        (Some(_), None) => {
            let (rows, mut elements) = (state.begin(Format::Json)?, Elements::default());
            cursor.array(|cursor, index| {
                elements.add(rows, Position::Index(index), cursor.key_or_record(index)?)
            })?;
            cursor.end()?;
            elements.finish(rows)
        }
    }
}
