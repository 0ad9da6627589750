//! Ends the head of a text at its last whole row, so that a reader finds nothing cut short.

use super::error::PreviewError;
use crate::ingest::formats::csv;
use crate::ingest::rows::UploadState;
use crate::ingest::syntax::json_text::MAX_DEPTH;
use crate::input_format::Format;

/// Returns the start of `text` that holds only whole rows, as a valid input of its format.
pub fn whole_rows(
    text: &[u8],
    format: Format,
    state: &mut UploadState,
) -> Result<Vec<u8>, PreviewError> {
    let lines = &text[..memchr::memrchr2(b'\n', b'\r', text).map_or(0, |end| end + 1)];
    let kept = match format {
        Format::Json => closed_json(text, state.upload.options.path.is_some())?,
        Format::Csv | Format::Tsv => {
            match csv::open_quote_line(lines, format, state.begin(format)?)? {
                Some(line) => lines[..start_of_line(lines, line)].to_vec(),
                None => lines.to_vec(),
            }
        }
        _ => lines.to_vec(),
    };
    if kept.is_empty() {
        Err(PreviewError::NeedsWhole(
            "a file whose first row is this long",
        ))
    } else {
        Ok(kept)
    }
}

/// The offset at which a line starts. Lines are counted from 1.
fn start_of_line(text: &[u8], line: u64) -> usize {
    let ends =
        memchr::memchr2_iter(b'\n', b'\r', text).filter(|&end| !text[end..].starts_with(b"\r\n"));
    ends.take(line as usize - 1).last().map_or(0, |end| end + 1)
}

/// Cuts JSON at the last comma between rows, and closes the brackets that were open there. The
/// reader will say whether the result is valid.
fn closed_json(text: &[u8], has_path: bool) -> Result<Vec<u8>, PreviewError> {
    // The closing bracket for each one that is open, outermost first.
    let mut closers = Vec::new();
    let (mut in_string, mut escaped) = (false, false);
    // Where the latest string directly inside the outermost brackets lies, with its quotes. In an
    // object it is the name of the current field.
    let mut field = 0..0;
    // These three describe the last comma so far at which the text can be cut.
    let mut end = 0;
    let mut closers_at_end = Vec::new();
    let mut is_in_values = false;
    for (place, &byte) in text.iter().enumerate() {
        match byte {
            _ if escaped => escaped = false,
            b'\\' if in_string => escaped = true,
            b'"' => {
                in_string = !in_string;
                if closers.len() == 1 {
                    field = if in_string { place } else { field.start }..place + 1;
                }
            }
            _ if in_string => {}
            // The reader refuses such a text, and copying so many brackets at each comma is slow.
            b'[' | b'{' if closers.len() > 2 * MAX_DEPTH => break,
            b'[' => closers.push(b']'),
            b'{' => closers.push(b'}'),
            b']' | b'}' => _ = closers.pop(),
            b',' => {
                let name = if matches!(closers[..], [b'}', _]) {
                    &text[field.clone()]
                } else {
                    &[]
                };
                let is_in_outermost_array = closers.iter().position(|&closer| closer == b']')
                    == closers.len().checked_sub(1);
                if closers.len() == 1 || is_in_outermost_array || name == b"\"entries\"" {
                    end = place;
                    is_in_values = name == b"\"values\"" && !has_path;
                    closers_at_end.clone_from(&closers);
                }
            }
            _ => {}
        }
    }
    if is_in_values {
        return Err(PreviewError::NeedsWhole(
            "JSON with long \"keys\" and \"values\"",
        ));
    }
    Ok(text[..end]
        .iter()
        .chain(closers_at_end.iter().rev())
        .copied()
        .collect())
}
