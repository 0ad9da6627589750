//! Decides the format of a part, from the options, its hint and its first bytes.
//!
//! Nearly anything can be read as lines, so the work here is to notice when that would be wrong.

use std::collections::HashMap;

use serde::de::IgnoredAny;

use super::lines::SampledLines;
use super::lists;
use super::pwned::{self, Layout};
use crate::ingest::error::IngestError;
use crate::ingest::format_hint::FormatHint;
use crate::ingest::options::{ReadFrom, Upload};
use crate::ingest::rows::{UploadState, alike};
use crate::ingest::source::Source;
use crate::ingest::syntax::head::Head;
use crate::input_format::Format;
use crate::{KeyType, Kind};

pub fn detect(state: &UploadState, source: &Source<'_>) -> Result<Format, IngestError> {
    Ok(match by_label_and_head(&state.upload, source)? {
        Format::Json if state.upload.options.format.is_none() && is_one_record(state, source) => {
            Format::Ndjson
        }
        format => format,
    })
}

/// NDJSON of a single record is also one object of keys and values. It is a record if it has the
/// fields that are to be read, or is in a file that is named as Spark names its parts.
fn is_one_record(state: &UploadState, source: &Source<'_>) -> bool {
    let head = source.head();
    if head.is_full()
        || Head(head.0.trim_ascii()).has_line_end()
        || state.upload.options.path.is_some()
    {
        return false;
    }
    let Ok(fields) = serde_json::from_slice::<HashMap<String, IgnoredAny>>(head.0) else {
        return false;
    };
    let has = |name: &str| fields.keys().any(|field| alike(field, name));
    let ReadFrom {
        key, end, value, ..
    } = state.expected_columns();
    let wanted = Vec::from_iter(
        [key, end, value]
            .into_iter()
            .flatten()
            .filter(|name| name != "none"),
    );
    let has_wanted = !wanted.is_empty()
        && wanted
            .iter()
            .all(|name| has(name) || name.split('|').any(has));
    let file_name = source
        .origin
        .name
        .as_deref()
        .and_then(|name| name.rsplit('/').next());
    !has("keys")
        && !has("entries")
        && (has_wanted || file_name.is_some_and(|name| name.starts_with("part-")))
}

fn by_label_and_head(upload: &Upload, source: &Source<'_>) -> Result<Format, IngestError> {
    let head = source.head();
    let options = &upload.options;
    let stored = upload.stored();
    let labelled = head.format(options.format, &source.hint)?;
    if !matches!(options.format, Some(Format::Lines)) && !labelled.is_json() {
        refuse_page(&head)?;
    }
    if is_pwned(upload, source, labelled)? {
        return Ok(Format::Pwned);
    }
    let is_plain_text =
        !matches!(source.hint, FormatHint::Known(format) if format != Format::Lines);
    if options.format.is_some() || labelled == Format::Parquet {
        return Ok(labelled);
    }
    if !is_plain_text {
        return Ok(if labelled == Format::Json && head.has_json_lines() {
            Format::Ndjson
        } else {
            labelled
        });
    }

    let sample = SampledLines::of(&head, upload);
    let describes_table = options.describes_table(stored.kind);
    let needs_values = options.needs_values(&stored);
    if !describes_table && matches!(stored.key_type, KeyType::Text | KeyType::Domain) {
        // Addresses and names with a tab between them are also a table from the one to the other.
        let is_map =
            |format: &Format| *format == Format::Hosts && needs_values && sample.has_delimiter();
        if let Some(format) = lists::recognise(&head.whole_lines()).filter(|format| !is_map(format))
        {
            return Ok(format);
        }
    }
    // No interval has a delimiter or a bracket in it.
    let has_columns =
        stored.kind == Kind::Ranges && (head.starts_like_json() || sample.has_delimiter());
    let needs_table = describes_table || needs_values || has_columns || options.path.is_some();
    // Browsers send any string as plain text, so that hint does not rule JSON out.
    let may_be_json = labelled == Format::Json || needs_table;
    if head.has_json_lines() && (may_be_json || head.first_byte() == Some(b'{')) {
        return Ok(Format::Ndjson);
    }
    if head.is_json() || may_be_json && head.starts_like_json() {
        return Ok(Format::Json);
    }
    refuse_wrapped_json(&head)?;
    let remembered_key = upload
        .remembered()
        .and_then(|earlier| earlier.key.as_deref());
    let is_remembered_table = remembered_key.is_some_and(|key| match source.hint {
        FormatHint::Known(_) => sample.has_column(key),
        _ => sample.table_header().is_some(),
    });
    Ok(if needs_table || is_remembered_table {
        Format::Csv
    } else {
        Format::Lines
    })
}

/// Whether text that is labelled as lines or a table is a download of Pwned Passwords. Read as a
/// table, the file of a prefix would give keys that lack their first digits, so that is refused.
fn is_pwned(upload: &Upload, source: &Source<'_>, labelled: Format) -> Result<bool, IngestError> {
    let options = &upload.options;
    if !matches!(labelled, Format::Lines | Format::Csv | Format::Tsv)
        || options.format == Some(Format::Lines)
        || options.key_type == Some(KeyType::Text)
    {
        return Ok(false);
    }
    match pwned::recognise(source) {
        Some(Layout::Suffixes) if options.format.is_some() => Err(IngestError::option(
            "format",
            "these hashes of Pwned Passwords lack their first five digits; set format=pwned, \
             which takes those from the names of the files",
        )),
        Some(Layout::Suffixes) => Ok(true),
        Some(Layout::Hashes) => Ok(labelled == Format::Lines && pwned::suits(upload)),
        None => Ok(false),
    }
}

/// A download that went wrong often gives a web page, or the XML in which a bucket reports errors.
fn refuse_page(head: &Head<'_>) -> Result<(), IngestError> {
    match head.markup() {
        Some(found) => Err(IngestError::AmbiguousFormat {
            found: found.to_owned(),
            advice: "check the download",
        }),
        None => Ok(()),
    }
}

/// Text that was copied from a chat or a program often has a code fence or a comment around it.
fn refuse_wrapped_json(head: &Head<'_>) -> Result<(), IngestError> {
    let mut rest = head.0.trim_ascii_start();
    if rest.starts_with(b"```") {
        let found = "text in a Markdown code fence".to_owned();
        return Err(IngestError::AmbiguousFormat {
            found,
            advice: "remove the lines with the backticks",
        });
    }
    loop {
        let comment_end = match rest {
            [b'/', b'*', ..] => memchr::memmem::find(rest, b"*/").map(|end| end + 2),
            [b'/', b'/', ..] | [b'#', ..] => memchr::memchr2(b'\n', b'\r', rest),
            _ => break,
        };
        let Some(end) = comment_end else {
            return Ok(());
        };
        rest = rest[end..].trim_ascii_start();
    }
    let after_comments = Head(rest);
    let has_comments = rest.len() < head.0.trim_ascii_start().len();
    if has_comments && (after_comments.opens_json() || after_comments.has_json_lines()) {
        let found = "JSON after a comment".to_owned();
        return Err(IngestError::AmbiguousFormat {
            found,
            advice: "remove the comment, which JSON does not allow",
        });
    }
    Ok(())
}
