//! A buffer that lies in a temporary file, for code that wants one slice of any size.

use std::fs::File;
use std::io::{self, Write};

use memmap2::MmapMut;

/// Maps `len` zero bytes of an empty file, which must have no name and no other handle. The system
/// can write them out when memory is short, which it cannot do with the heap.
pub fn map_scratch_file(mut file: File, len: usize) -> io::Result<MmapMut> {
    // The zeros are written, so that a full disk is an error here and not a signal later.
    let zeros = vec![0; 1 << 16];
    for start in (0..len).step_by(zeros.len()) {
        file.write_all(&zeros[..zeros.len().min(len - start)])?;
    }
    // SAFETY: the file's only handle is closed here, so nothing else changes it.
    unsafe { MmapMut::map_mut(&file) }
}
