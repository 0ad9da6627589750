//! One module for each format. Each reads a part of an upload into rows, and knows no other format.
//!
//! To add a format, name it in `Format`, give it a module with a `read` function and an arm below,
//! and tell `detect` how to know it.

pub mod csv;
mod detect;
mod json;
mod lines;
mod lists;
pub mod parquet;
mod pwned;

pub use detect::detect;

use super::error::IngestError;
use super::rows::UploadState;
use super::source::Source;
use crate::input_format::Format;

/// Reads one part, and accounts for it.
pub fn read(
    state: &mut UploadState,
    source: Source<'_>,
    format: Format,
) -> Result<(), IngestError> {
    let (origin, encoding) = (source.origin.clone(), state.upload.options.encoding);
    match format {
        Format::Lines => lines::read(state, source),
        Format::Csv | Format::Tsv => csv::read(state, source, format),
        Format::Json => json::read(state, source),
        Format::Ndjson => json::read_lines(state, source),
        Format::Parquet => parquet::read(state, source),
        Format::Pwned => pwned::read(state, source),
        Format::Hosts | Format::Adblock | Format::Dnsmasq | Format::Unbound | Format::Rpz => {
            lists::read(state, source, format)
        }
    }?;
    if state.upload.options.encoding != encoding {
        return Err(IngestError::option(
            "encoding",
            "it comes too late inside the text; give it in the query",
        ));
    }
    state.end_part(format, origin)
}
