//! Walks through the files in a tar archive.

use std::cell::Cell;
use std::io::{self, Read};
use std::ops::ControlFlow::{Break, Continue};
use std::path::Path;

use tar::{Archive, EntryType};

use super::part::{Flow, Input, Member, drain};
use crate::allowance::{Allowance, Reservation};
use crate::ingest::error::{IngestError, unsupported};
use crate::ingest::format_hint::FormatHint;
use crate::ingest::limits::{Dimension, NAME_BYTES, reserve_rows};

/// Headers and files are padded to whole blocks, and a block of zeros follows the last file.
const BLOCK_BYTES: u64 = 512;
/// The library holds a long name in memory, so the headers between two files are bounded.
const HEADER_BYTES: Dimension = Dimension {
    most: 16 << 20,
    what: "bytes of headers before a file in a tar archive",
    advice: "pack it again, without extended attributes",
};

pub fn for_each_file(
    input: Input<'_>,
    allowance: &Allowance,
    mut visit: impl FnMut(Member<'_>) -> Flow,
) -> Flow {
    let (position, file_end) = (Cell::new(0), Cell::new(0));
    let mut archive = Archive::new(Counted {
        input,
        position: &position,
        file_end: &file_end,
        header_memory: allowance.reserve_nothing(),
    });
    // Joined archives have blocks of zeros between them, and would otherwise end at the first.
    archive.set_ignore_zeros(true);
    for entry in archive.entries().map_err(damaged)? {
        let mut entry = entry.map_err(damaged)?;
        file_end.set(position.get().saturating_add(entry.size()));
        NAME_BYTES.check(entry.path_bytes().len() as u64)?;
        let name = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
        match entry.header().entry_type() {
            EntryType::Regular | EntryType::Continuous => {}
            // A hard link repeats a file that the archive has already.
            EntryType::Directory | EntryType::XGlobalHeader | EntryType::Link => continue,
            _ => {
                let advice = "pack only plain files; tar -h follows links";
                return Err(unsupported("a link or a special file", advice).in_part(&name));
            }
        }
        let name = name.trim_start_matches("./").to_owned();
        let hint = FormatHint::from_file_name(Path::new(&name));
        let member = Member {
            name,
            hint,
            content: Box::new(&mut entry),
        };
        if visit(member)?.is_break() {
            return Ok(Break(()));
        }
    }
    drain(archive.into_inner().input)?;
    if position.get().saturating_sub(file_end.get()) < BLOCK_BYTES {
        return Err(cut_short());
    }
    Ok(Continue(()))
}

fn damaged(error: io::Error) -> IngestError {
    error
        .downcast()
        .unwrap_or_else(|error| IngestError::damaged("tar", error))
}

fn cut_short() -> IngestError {
    IngestError::damaged("tar", "it ends too early")
}

/// Counts the bytes of the archive, to notice when it ends inside a file. The library would take
/// that for the file's proper end.
struct Counted<'a> {
    input: Input<'a>,
    position: &'a Cell<u64>,
    /// Where the latest file ends.
    file_end: &'a Cell<u64>,
    header_memory: Reservation,
}

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.input.read(buffer)?;
        self.position.update(|position| position + read as u64);
        let (position, file_end) = (self.position.get(), self.file_end.get());
        if read == 0 && !buffer.is_empty() && position < file_end {
            return Err(io::Error::other(cut_short()));
        }
        let header_bytes = position.saturating_sub(file_end);
        HEADER_BYTES
            .check(header_bytes)
            .and_then(|()| reserve_rows(&mut self.header_memory, header_bytes as usize))
            .map_err(io::Error::other)?;
        Ok(read)
    }
}
