//! Walks through the files in a zip archive.
//!
//! It uses the rawzip crate, which lists every entry. The zip crate keeps only one of two entries
//! with the same name, and so would lose keys.

use std::io::{self, Read, Seek};
use std::ops::ControlFlow::{Break, Continue};
use std::path::Path;

use flate2::read::DeflateDecoder;
use rawzip::{
    CompressionMethod, RECOMMENDED_BUFFER_SIZE, ReaderAt, ZipArchive, ZipArchiveEntryWayfinder,
};

use super::part::{Flow, Input, Member};
use crate::ingest::error::{IngestError, unsupported};
use crate::ingest::format_hint::FormatHint;
use crate::ingest::limits::{Limits, PartCount};
use crate::ingest::syntax::head::SAVE_AS_CSV;

struct Entry {
    name: String,
    is_deflated: bool,
    location: ZipArchiveEntryWayfinder,
}

/// Calls `visit` with each file, and with the length of all files together.
pub fn for_each_file(
    file: impl Read + Seek,
    limits: &Limits,
    mut visit: impl FnMut(Member<'_>, u64) -> Flow,
) -> Flow {
    let mut buffer = vec![0; RECOMMENDED_BUFFER_SIZE];
    let archive = ZipArchive::from_seekable(file, &mut buffer).map_err(damaged)?;
    refuse_joined(&archive, &mut buffer)?;
    let (mut files, mut all_bytes, mut packed_bytes) = (PartCount::default(), 0u64, 0u64);
    let (mut has_mimetype, mut has_content) = (false, false);
    // A first pass over the directory refuses what would otherwise show only after much work.
    _ = for_each_entry(&archive, &mut buffer, |Entry { name, location, .. }| {
        has_mimetype |= name == "mimetype";
        has_content |= name == "content.xml";
        if matches!(&*name, "xl/workbook.xml" | "xl/workbook.bin") || has_mimetype && has_content {
            return Err(unsupported("a spreadsheet (.xlsx or .ods)", SAVE_AS_CSV));
        }
        if name == "word/document.xml" {
            return Err(unsupported("a Word document", "save it as plain text"));
        }
        all_bytes = all_bytes.saturating_add(location.uncompressed_size_hint());
        packed_bytes = packed_bytes.saturating_add(location.compressed_size_hint());
        files.add(&name).map(Continue)
    })?;
    // Files that share their bytes would have those read any number of times.
    if packed_bytes > archive.directory_offset() {
        return Err(damaged("its files overlap"));
    }
    limits.check_upload(all_bytes)?;
    if archive.entries_hint() == 0 {
        return Err(unsupported(
            "an empty zip archive",
            "send one with the keys in it",
        ));
    }
    for_each_entry(&archive, &mut buffer, |listed| {
        let Entry {
            name,
            is_deflated,
            location,
        } = listed;
        let entry = archive
            .get_entry(location)
            .map_err(|error| damaged(error).in_part(&name))?;
        let packed = entry.reader();
        let content: Input<'_> = if is_deflated {
            Box::new(DeflateDecoder::new(packed))
        } else {
            Box::new(packed)
        };
        let content = Box::new(Verified(entry.verifying_reader(content)));
        let hint = FormatHint::from_file_name(Path::new(&name));
        let member = Member {
            name,
            hint,
            content,
        };
        visit(member, all_bytes)
    })
}

/// Only the last archive's directory is found, so the files of any before it would be lost.
fn refuse_joined(
    archive: &ZipArchive<impl ReaderAt>,
    buffer: &mut [u8],
) -> Result<(), IngestError> {
    let (mut records, mut first_offset) = (archive.entries(buffer), archive.directory_offset());
    while let Some(record) = records.next_entry().map_err(damaged)? {
        first_offset = first_offset.min(record.local_header_offset());
    }
    if first_offset > 0 {
        return Err(unsupported(
            "several zip archives that were joined",
            "send them as separate files",
        ));
    }
    Ok(())
}

fn for_each_entry(
    archive: &ZipArchive<impl ReaderAt>,
    buffer: &mut [u8],
    mut visit: impl FnMut(Entry) -> Flow,
) -> Flow {
    let (mut records, mut count) = (archive.entries(buffer), 0u64);
    while let Some(record) = records.next_entry().map_err(damaged)? {
        count += 1;
        if record.is_dir() {
            continue;
        }
        let name = String::from_utf8_lossy(record.file_path().as_ref()).into_owned();
        let method = record.compression_method();
        let is_deflated = method == CompressionMethod::DEFLATE;
        if record.flags().is_encrypted() || !(is_deflated || method == CompressionMethod::STORE) {
            let found = "a zip archive with a password, or a method other than deflate";
            return Err(unsupported(found, "unpack it first"));
        }
        if record.mode().is_symlink() {
            return Err(unsupported("a link", "pack the file that it leads to").in_part(&name));
        }
        let entry = Entry {
            name,
            is_deflated,
            location: record.wayfinder(),
        };
        if visit(entry)?.is_break() {
            return Ok(Break(()));
        }
    }
    // The count may have wrapped, since an archive without the 64-bit records has 16 bits for it.
    if count < archive.entries_hint() {
        return Err(damaged("its directory lacks some files"));
    }
    Ok(Continue(()))
}

fn damaged(reason: impl std::fmt::Display) -> IngestError {
    IngestError::damaged("zip", reason)
}

/// Replaces the library's error for a wrong checksum or length by a plain message.
struct Verified<R>(R);

impl<R: Read> Read for Verified<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0
            .read(buffer)
            .map_err(|error| match error.downcast::<rawzip::Error>() {
                Ok(_) => io::Error::other("the checksum does not match"),
                Err(other) => other,
            })
    }
}
