//! Reads a download of Pwned Passwords, whose lines are a hash in hex, a colon and a count.
//!
//! The download is one file of whole hashes, or one file for each prefix of five digits. Such a
//! file has its prefix only in its name, and its lines hold the rest of each hash.

use crate::ingest::error::{IngestError, Position, RowPiece};
use crate::ingest::format_hint::{PREFIX_DIGITS, prefix_in_name};
use crate::ingest::options::Upload;
use crate::ingest::rows::{Field, Rows, UploadState};
use crate::ingest::source::Source;
use crate::ingest::syntax::lines::{Line, for_each_line_within};
use crate::input_format::Format;
use crate::{KeyType, Kind};

/// The lengths of a SHA-1 hash and of an NTLM hash.
const HASH_DIGITS: [usize; 2] = [40, 32];

const SAMPLE_LINES: usize = 32;
/// So many of the sampled lines must fit, unless the name of the file is a prefix.
const CONVINCING_LINES: usize = 16;

const NO_PREFIX: &str = "the hash lacks its first five digits, which only a file name such as \
    21BD1.txt can give; send the folder of such files, or an archive of it";

/// What the lines of a download start with.
pub enum Layout {
    Hashes,
    Suffixes,
}

/// Says whether the first lines are those of a download.
pub fn recognise(source: &Source<'_>) -> Option<Layout> {
    let lines = source.head().0.split(|byte| matches!(byte, b'\n' | b'\r'));
    let sample = lines.filter(|line| !line.is_empty()).take(SAMPLE_LINES);
    let (hashes, suffixes): (Vec<_>, Vec<_>) = sample
        .filter_map(|line| split(Line::Unchecked(line).trim().text().ok()?).ok())
        .map(|(digits, _)| digits)
        .partition(|digits| is_whole(digits));
    let is_upper_case = |hash: &&str| !hash.bytes().any(|byte| byte.is_ascii_lowercase());
    if suffixes.len() >= CONVINCING_LINES || !suffixes.is_empty() && prefix_of(source).is_some() {
        Some(Layout::Suffixes)
    } else {
        (hashes.len() >= CONVINCING_LINES && hashes.is_sorted() && hashes.iter().all(is_upper_case))
            .then_some(Layout::Hashes)
    }
}

/// Whether neither the options nor the replaced set ask for another reading of whole hashes.
pub fn suits(upload: &Upload) -> bool {
    let (options, stored) = (&upload.options, upload.stored());
    let replaced = upload.replaced.as_ref();
    let is_inherited = replaced.is_some_and(|replaced| replaced.stored.kind == stored.kind);
    let takes_hashes = match stored.key_type {
        KeyType::Hex => true,
        KeyType::Text => !is_inherited && stored.normalize.is_none(),
        _ => false,
    };
    takes_hashes && stored.kind != Kind::Tree && options.check_format(Format::Pwned).is_ok()
}

pub fn read(state: &mut UploadState, source: Source<'_>) -> Result<(), IngestError> {
    // The format decides the defaults of the stored options, and so holds for all further parts.
    state.upload.options.format = Some(Format::Pwned);
    check_stored(&state.upload)?;
    let rows = state.begin(Format::Pwned)?;
    let mut joined = prefix_of(&source).map(str::to_owned);
    let (limits, allowance) = (rows.limits, rows.allowance.clone());
    for_each_line_within(
        source.into_reader(),
        &limits,
        RowPiece::Key,
        &allowance,
        |number, line| add(rows, Position::Line(number), line.trim(), &mut joined),
    )
}

fn check_stored(upload: &Upload) -> Result<(), IngestError> {
    let stored = upload.stored();
    if matches!(stored.kind, Kind::Ranges | Kind::Tree) {
        let reason = "the format pwned holds hashes and counts; set kind=map";
        return Err(IngestError::option("kind", reason));
    }
    if stored.key_type != KeyType::Hex {
        let key_type = stored.key_type;
        let reason = format!("the format pwned holds hashes and not {key_type}; set key_type=hex");
        return Err(IngestError::option("key_type", reason));
    }
    Ok(())
}

/// `joined` starts with the file's prefix, if it has one. Each suffix is put behind that.
#[inline]
fn add(
    rows: &mut Rows,
    at: Position,
    line: Line<'_>,
    joined: &mut Option<String>,
) -> Result<(), IngestError> {
    if line.bytes().is_empty() {
        rows.report.blank_lines += 1;
        return Ok(());
    }
    let (digits, count) = match line.text().and_then(split) {
        Ok(pieces) => pieces,
        Err(reason) => return rows.reject(RowPiece::Row, at, reason),
    };
    let hash = match joined {
        _ if is_whole(digits) => digits,
        Some(joined) => {
            joined.truncate(PREFIX_DIGITS);
            joined.push_str(digits);
            joined
        }
        // Skipping such rows would lose a whole file, so `skip_invalid` does not apply.
        None => return Err(RowPiece::Key.invalid(at, NO_PREFIX)),
    };
    // A count of 0 marks the random hashes with which a reply was padded.
    if count.bytes().all(|digit| digit == b'0') {
        rows.report.rows += 1;
        rows.report.skipped += 1;
        return Ok(());
    }
    rows.prefixes.add(hash);
    let value = rows.value_type.map(|_| Field::Text(count));
    rows.add(at, Field::Text(hash), value)
}

/// Splits a line into its hash or suffix and its count, or says why it has none.
#[inline]
fn split(line: &str) -> Result<(&str, &str), &'static str> {
    // The colon is near the end, so it is found sooner from there.
    let colon = line.bytes().rposition(|byte| byte == b':');
    let colon = colon.ok_or("the line is not of the form HASH:COUNT")?;
    let (digits, count) = (&line[..colon], &line[colon + 1..]);
    // A check that never stops early is one that the compiler can vectorise.
    let is_hex = digits
        .bytes()
        .fold(true, |all, byte| all & byte.is_ascii_hexdigit());
    if !is_hex || !is_whole(digits) && !HASH_DIGITS.contains(&(digits.len() + PREFIX_DIGITS)) {
        return Err("a hash has 40 or 32 hex digits, or five fewer in the file of a prefix");
    }
    if count.is_empty() || !count.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err("the count after the colon must be only digits");
    }
    Ok((digits, count))
}

#[inline]
fn is_whole(digits: &str) -> bool {
    HASH_DIGITS.contains(&digits.len())
}

fn prefix_of<'s>(source: &'s Source<'_>) -> Option<&'s str> {
    prefix_in_name(source.origin.name.as_deref()?)
}
