//! Gives tests bytes beyond 4 GiB that take neither memory nor disk.

use std::os::unix::fs::FileExt;
use std::path::Path;

use bytes::Bytes;

use crate::bits::map_file;

/// Returns that many `zeros`, and then `end`.
pub fn after_zeros(zeros: u64, end: &[u8]) -> Bytes {
    let file = tempfile::tempfile().unwrap();
    file.write_all_at(end, zeros).unwrap();
    map_file(&file, Path::new("a file with a hole")).unwrap()
}
