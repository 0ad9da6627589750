//! Reads a list with one key on each line. `sample` first checks that the text is such a list.

mod sample;

pub use sample::SampledLines;

use crate::KeyType;
use crate::ingest::error::{IngestError, Position, RowPiece};
use crate::ingest::format_hint::FormatHint;
use crate::ingest::rows::{Field, Rows, UploadState};
use crate::ingest::source::Source;
use crate::ingest::syntax::comments;
use crate::ingest::syntax::lines::{Line, for_each_line_within};
use crate::input_format::Format;

pub fn read(state: &mut UploadState, source: Source<'_>) -> Result<(), IngestError> {
    let head = source.head();
    let declared =
        state.upload.options.format.is_some() || matches!(source.hint, FormatHint::Known(_));
    let mut warnings = Vec::from_iter(SampledLines::of(&head, &state.upload).inspect(declared)?);
    if source.hint == FormatHint::CurlDefault && !head.0.is_empty() && !head.has_line_end() {
        warnings.push(
            "the input is a single line; curl -d strips line ends, --data-binary keeps them"
                .to_owned(),
        );
    }
    let rows = state.begin(Format::Lines)?;
    if rows.value_type.is_some() {
        let reason = "lines have no values, which this kind needs; use csv, tsv or json";
        return Err(IngestError::option("format", reason));
    }
    rows.report.warnings = warnings;
    let (limits, comment) = (rows.limits, rows.options.comment.clone());
    let allowance = rows.allowance.clone();
    for_each_line_within(
        source.into_reader(),
        &limits,
        RowPiece::Key,
        &allowance,
        |number, line| add(rows, Position::Line(number), line, comment.as_deref()),
    )
}

#[inline]
fn add(
    rows: &mut Rows,
    at: Position,
    line: Line<'_>,
    comment: Option<&str>,
) -> Result<(), IngestError> {
    let trimmed = if rows.options.trim == Some(false) {
        line
    } else {
        line.trim()
    };
    if trimmed.bytes().is_empty() {
        rows.report.blank_lines += 1;
        return Ok(());
    }
    let mut text = trimmed.text();
    if let Some(prefix) = comment {
        if trimmed.bytes().starts_with(prefix.as_bytes()) {
            rows.report.comment_lines += 1;
            return Ok(());
        }
        text = text.map(|text| without_inline_comment(text, prefix, rows.options.inline_comments));
    }
    let is_trimmed = trimmed.bytes().len() != line.bytes().len();
    match rows.insert(at, text.into(), None, None) {
        Ok(()) => {
            rows.report.trimmed += u64::from(is_trimmed);
            rows.report.rows += 1;
            Ok(())
        }
        Err(error) => add_refused(rows, at, trimmed, text, is_trimmed, error),
    }
}

/// Accounts for a line whose `text` is no key. It may be a comment, or a key with a comment.
#[cold]
fn add_refused(
    rows: &mut Rows,
    at: Position,
    trimmed: Line<'_>,
    text: Result<&str, &'static str>,
    is_trimmed: bool,
    error: IngestError,
) -> Result<(), IngestError> {
    let mut key = Field::from(text);
    let mut outcome = Err(error);
    // Comments are rare, and so are looked for only once a line has turned out to be no key.
    if matches!(outcome, Err(IngestError::Invalid { .. })) && rows.stored.key_type != KeyType::Text
    {
        if comments::after_marker(trimmed.bytes()).is_some() {
            rows.report.comment_lines += 1;
            return Ok(());
        }
        if let Some(before) = text.ok().and_then(comments::before_any_marker) {
            key = Field::Text(before);
            outcome = rows.insert(at, key, None, None);
        }
    }
    rows.report.trimmed += u64::from(is_trimmed);
    match outcome {
        Err(IngestError::Invalid { piece, reason, .. })
            if rows.report.rows == 0 && text.is_ok_and(is_word) =>
        {
            let advice = "if this line is a header, set format=csv; \
                skip_invalid=true leaves all bad rows out";
            rows.reject_with(piece, at, reason, Some(advice))
        }
        outcome => rows.count(key, outcome),
    }
}

/// Unless the user decides, a comment is cut off only after a name or an address, since other text,
/// such as `Flat # 5`, may have the prefix in it.
fn without_inline_comment<'a>(line: &'a str, prefix: &str, wanted: Option<bool>) -> &'a str {
    let is_name_or_address = |key: &str| {
        let is_allowed = |c: char| c.is_alphanumeric() || "-_.*:/@+".contains(c);
        key.trim_end_matches(['.', ':']).contains(['.', ':']) && key.chars().all(is_allowed)
    };
    let before = comments::before_marker(line, prefix).filter(|before| !before.is_empty());
    before
        .filter(|before| wanted.unwrap_or_else(|| is_name_or_address(before)))
        .unwrap_or(line)
}

fn is_word(line: &str) -> bool {
    line.starts_with(char::is_alphabetic) && line.chars().all(|c| c.is_alphanumeric() || c == '_')
}
