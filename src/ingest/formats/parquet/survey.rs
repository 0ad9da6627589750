//! Looks through a column ahead of its rows, where the schema does not say what it holds.
//!
//! The answers hold for the whole column, so that no row is read differently from its neighbours.

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::Arc;

use super::file::ParquetFile;
use super::leaf::Leaf;
use super::scalar::{PhysicalValue, is_json};
use crate::ingest::error::IngestError;

/// How many values are looked at. So many random byte strings cannot all pass for text, however
/// short they are.
const SAMPLE_VALUES: u64 = 1024;

/// Counts a column's strings by what they would be if they were parsed as JSON.
#[derive(Default)]
pub struct StringCounts {
    /// Objects, arrays and strings in quotes.
    pub documents: u64,
    /// Numbers, `true`, `false` and `null`, which may as well be plain text.
    pub literals: u64,
    pub not_json: u64,
}

pub fn has_nulls(table: ParquetFile<'_>, leaf: usize) -> Result<bool, IngestError> {
    if table.schema().column(leaf).max_def_level() == 0 {
        return Ok(false);
    }
    let groups = table.footer.groups.iter().filter(|group| group.rows > 0);
    let counts: Option<Vec<u64>> = groups.map(|group| group.chunks[leaf].nulls).collect();
    match counts {
        Some(counts) => Ok(counts.iter().any(|&count| count > 0)),
        None => {
            let found_null = scan(table, leaf, |value| match value {
                None => Break(()),
                Some(_) => Continue(()),
            })?;
            Ok(found_null.is_break())
        }
    }
}

/// Whether bare bytes are digests themselves, rather than text that spells them.
pub fn holds_digests(table: ParquetFile<'_>, leaf: usize) -> Result<bool, IngestError> {
    let (mut seen, mut spelled, mut binary) = (0, 0, 0);
    _ = scan(table, leaf, |value| {
        if let Some(PhysicalValue::Bytes(bytes)) = value {
            seen += 1;
            spelled += u64::from(spells_digits(bytes));
            binary += u64::from(!is_printable(bytes));
        }
        if seen < SAMPLE_VALUES {
            Continue(())
        } else {
            Break(())
        }
    })?;
    Ok(binary > spelled)
}

pub fn count_strings(table: ParquetFile<'_>, leaf: usize) -> Result<StringCounts, IngestError> {
    let mut strings = StringCounts::default();
    _ = scan(table, leaf, |value| {
        match value {
            Some(PhysicalValue::Bytes(bytes)) if !is_json(bytes) => strings.not_json += 1,
            Some(PhysicalValue::Bytes(bytes))
                if matches!(bytes.trim_ascii_start(), [b'{' | b'[' | b'"', ..]) =>
            {
                strings.documents += 1;
            }
            Some(_) => strings.literals += 1,
            None => {}
        }
        Continue(())
    })?;
    Ok(strings)
}

/// Visits the rows of a leaf without lists, within the limit that reading them would have.
fn scan(
    table: ParquetFile<'_>,
    leaf: usize,
    mut visit: impl FnMut(Option<PhysicalValue<'_>>) -> ControlFlow<()>,
) -> Result<ControlFlow<()>, IngestError> {
    let table = ParquetFile {
        page_bytes: &Arc::default(),
        ..table
    };
    let (mut leaf, mut bytes) = (Leaf::new(table, leaf), 0);
    for _ in 0..table.rows_to_read {
        leaf.start_row()?;
        let value = leaf.take()?;
        bytes += 1 + if let Some(PhysicalValue::Bytes(bytes)) = value {
            bytes.len() as u64
        } else {
            0
        };
        table.cells.limits.check_upload(bytes)?;
        if visit(value).is_break() {
            return Ok(Break(()));
        }
    }
    Ok(Continue(()))
}

/// Whether the bytes look like a hex key or a UUID in text.
fn spells_digits(bytes: &[u8]) -> bool {
    let digits = bytes
        .strip_prefix(b"0x")
        .or(bytes.strip_prefix(b"0X"))
        .unwrap_or(bytes);
    !digits.is_empty()
        && digits
            .iter()
            .all(|byte| byte.is_ascii_hexdigit() || *byte == b'-')
}

fn is_printable(bytes: &[u8]) -> bool {
    str::from_utf8(bytes).is_ok_and(|text| !text.trim_ascii().contains(char::is_control))
}
