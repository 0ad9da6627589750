//! The outer layer of a dictionary file, which docs/internals/format.md describes.
//!
//! A file is a header, *sections* of bytes, a *manifest* of 64-bit numbers, and a footer with
//! checksums. The manifest has no names. Each structure adds its numbers and sections to a
//! [`FileWriter`], and later takes them from the [`Manifest`] in exactly the same sequence.

mod reader;
#[cfg(feature = "service")]
mod running_checksum;
mod writer;

pub use reader::{Manifest, verify_checksum};
#[cfg(feature = "service")]
pub use running_checksum::RunningChecksum;
pub use writer::FileWriter;

const MAGIC: &[u8; 8] = b"SETSTONE";
/// The newest format that this release reads. A file names the oldest that can describe it.
const NEWEST_FORMAT: u32 = 3;
const HEADER_BYTES: usize = 16;
/// The footer holds the manifest's offset, the manifest's checksum and the file's checksum.
const FOOTER_BYTES: usize = 24;
