//! Bounds on what is read, enforced while reading.

use std::io::Read;

use super::error::{IngestError, Position, RowPiece};
use super::format_hint::{PREFIXES, prefix_in_name};
use crate::allowance::Reservation;

/// How much is read from the source at a time.
pub(super) const BUFFER_BYTES: usize = 64 << 10;

/// A fixed limit on one dimension of an input. docs/uploads.md lists them all.
#[derive(Clone, Copy)]
pub(super) struct Dimension {
    pub most: u64,
    /// What is counted, in the plural.
    pub what: &'static str,
    pub advice: &'static str,
}

impl Dimension {
    #[inline]
    pub fn check(self, count: u64) -> Result<(), IngestError> {
        if count > self.most {
            Err(self.refusal())
        } else {
            Ok(())
        }
    }

    pub fn refusal(self) -> IngestError {
        let Self { most, what, advice } = self;
        IngestError::OverLimit { most, what, advice }
    }
}

pub(super) const COLUMNS: Dimension = Dimension {
    most: 100_000,
    what: "columns or fields in one row",
    advice: "check the line ends, or export only the columns that are needed",
};
const PARTS: Dimension = Dimension {
    most: 100_000,
    what: "files",
    advice: "join them first",
};
const PREFIX_FILES: Dimension = Dimension {
    most: PREFIXES as u64,
    what: "files that are named after a prefix",
    advice: "send one download at a time",
};
pub(super) const NAME_BYTES: Dimension = Dimension {
    most: 4096,
    what: "bytes in the name of a file",
    advice: "rename it",
};
pub(super) const OPTION_BYTES: Dimension = Dimension {
    most: 4096,
    what: "bytes in an option",
    advice: "shorten it, or give a column by its position",
};

/// Counts the files of an input. Those of Pwned Passwords have a limit of their own, since a
/// download has one for each prefix.
#[derive(Default)]
pub(super) struct PartCount {
    prefix_files: u64,
    others: u64,
}

impl PartCount {
    pub fn add(&mut self, name: &str) -> Result<(), IngestError> {
        let (count, limit) = match prefix_in_name(name) {
            Some(_) => (&mut self.prefix_files, PREFIX_FILES),
            None => (&mut self.others, PARTS),
        };
        *count += 1;
        limit.check(*count)
    }

    pub fn is_zero(&self) -> bool {
        self.prefix_files + self.others == 0
    }
}

/// Reserves for a buffer of rows that is about to grow to `bytes`, and for the copies that are made
/// of a row on its way to the builder. A buffer of the usual size needs no reservation.
#[inline]
pub(super) fn reserve_rows(memory: &mut Reservation, bytes: usize) -> Result<(), IngestError> {
    const USUAL_BYTES: usize = 4 * BUFFER_BYTES;
    const COPIES: u64 = 4;
    if bytes > USUAL_BYTES {
        memory.grow_to(COPIES * bytes.next_multiple_of(USUAL_BYTES) as u64)?;
    }
    Ok(())
}

/// Reserves for the lists that describe the columns of a wide table, apart from their names' text.
#[inline]
pub(super) fn reserve_columns(memory: &mut Reservation, columns: usize) -> Result<(), IngestError> {
    const USUAL_COLUMNS: usize = 2048;
    const COLUMN_BYTES: u64 = 256;
    if columns > USUAL_COLUMNS {
        memory.grow_to(COLUMN_BYTES * columns.next_multiple_of(USUAL_COLUMNS) as u64)?;
    }
    Ok(())
}

/// The most that one key, value or request may hold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    pub key_bytes: u64,
    pub value_bytes: u64,
    pub upload_bytes: u64,
    pub batch_keys: u64,
    pub batch_bytes: u64,
    pub reply_bytes: u64,
}

impl Limits {
    /// The same as the defaults in config/setstone.toml, which a test of the settings checks.
    pub const DEFAULT: Self = Self {
        key_bytes: 64 << 10,
        value_bytes: 16 << 20,
        upload_bytes: 64 << 30,
        batch_keys: 1000000,
        batch_bytes: 64 << 20,
        reply_bytes: 256 << 20,
    };

    pub fn check_upload(&self, bytes: u64) -> Result<(), IngestError> {
        check_size(bytes, self.upload_bytes, "max_upload_size")
    }

    #[cfg(feature = "service")]
    pub fn check_batch(&self, bytes: u64) -> Result<(), IngestError> {
        check_size(bytes, self.batch_bytes, "max_batch_size")
    }

    #[inline]
    pub(super) fn check(
        &self,
        piece: RowPiece,
        bytes: usize,
        at: Position,
    ) -> Result<(), IngestError> {
        let limit = match piece {
            RowPiece::Key => self.key_bytes,
            RowPiece::Value => self.value_bytes,
            // A row holds a key and a value, and gets some room for other columns.
            RowPiece::Row => self
                .key_bytes
                .saturating_add(self.value_bytes)
                .saturating_add(BUFFER_BYTES as u64),
        };
        if bytes as u64 > limit {
            return Err(IngestError::TooLong { piece, at, limit });
        }
        Ok(())
    }
}

fn check_size(bytes: u64, limit: u64, setting: &'static str) -> Result<(), IngestError> {
    if bytes > limit {
        return Err(IngestError::TooLarge { limit, setting });
    }
    Ok(())
}

/// Appends `wanted` bytes of the input to `buffer`, and at least [`BUFFER_BYTES`]. Returns whether
/// the input ended before that.
pub(super) fn read_more(
    input: impl Read,
    buffer: &mut Vec<u8>,
    wanted: usize,
) -> Result<bool, IngestError> {
    let wanted = wanted.max(BUFFER_BYTES);
    buffer.reserve(wanted);
    let read = input
        .take(wanted as u64)
        .read_to_end(buffer)
        .map_err(IngestError::from_read)?;
    Ok(read < wanted)
}
