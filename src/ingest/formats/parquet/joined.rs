//! Notices Parquet files that were joined end to end, as `cat` does.
//!
//! Readers see only the last footer. Its offsets count from the start of the last file, but are
//! applied to the first, so files of like layout give the first one's rows and no error. What
//! shows is a gap before the footer, as long as all the files but the last. A gap alone proves
//! nothing, since writers leave padding, copies of metadata and filters of no stated length there.

use memchr::memmem;

use super::footer::{Footer, MAGIC, TRAILER_BYTES};
use super::storage::Storage;
use crate::ingest::error::{IngestError, unsupported};

/// A page header and a footer both start with this Thrift byte, for a first field of 32 bits.
const FIRST_FIELD: u8 = 0x15;
const SEARCH_BYTES: u64 = 1 << 20;

/// `gap` is how many bytes lie between the last content and the footer.
pub fn refuse_joined_files(file: &Storage, gap: u64) -> Result<(), IngestError> {
    // The first test also finds a whole file after one that was cut short.
    if gap > 0 && (starts_file(file, gap)? || ends_file_within(file, gap)?) {
        return Err(unsupported(
            format!(
                "Parquet files joined end to end (the footer does not account for {gap} bytes)"
            ),
            "send them as parts: name each file or their folder in `setstone build` or `push`, \
             or send a form (curl -F file=@a.parquet -F file=@b.parquet), a zip or a tar",
        ));
    }
    Ok(())
}

/// Whether another Parquet file starts at this offset.
fn starts_file(file: &Storage, at: u64) -> Result<bool, IngestError> {
    Ok(file.bytes(at, MAGIC.len() + 1)?.split_last() == Some((&FIRST_FIELD, MAGIC)))
}

/// Whether a footer with its trailer lies in the first `length` bytes.
fn ends_file_within(file: &Storage, length: u64) -> Result<bool, IngestError> {
    let mut budget = file.len();
    for start in (0..length).step_by(SEARCH_BYTES as usize) {
        // The windows overlap, so that none of them splits the magic.
        let window = file.bytes(
            start,
            (length - start).min(SEARCH_BYTES + MAGIC.len() as u64) as usize,
        )?;
        for found in memmem::find_iter(&window, MAGIC) {
            if ends_file(file, start + (found + MAGIC.len()) as u64, &mut budget)? {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

/// Data may hold the magic too, so only a footer that can be decoded counts. `budget` is how many
/// bytes may still be tried, which keeps the time linear for a file that is full of near misses.
fn ends_file(file: &Storage, end: u64, budget: &mut u64) -> Result<bool, IngestError> {
    let Some(start) = Footer::start(file, end)? else {
        return Ok(false);
    };
    let length = end - TRAILER_BYTES - start;
    if length > *budget || file.bytes(start, 1)?[0] != FIRST_FIELD {
        return Ok(false);
    }
    *budget -= length;
    match Footer::read(file, start, end) {
        Err(error @ (IngestError::Memory(_) | IngestError::Spool(_))) => Err(error),
        footer => Ok(footer.is_ok()),
    }
}
