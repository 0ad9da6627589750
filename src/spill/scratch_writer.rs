//! Collects bytes or bits of unknown number in scratch space, and gives them back as one slice.
//!
//! Adding cannot fail, which keeps the loops that do it simple. An error is kept until the end.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use bytes::Bytes;

use super::Scratch;
use super::scratch::{Claim, FEW_BYTES};
use crate::bits::{BitWriter, append_key, map_file};

pub struct ScratchWriter {
    /// All bytes so far, or once there is a file, those that it does not have yet.
    buffer: Vec<u8>,
    claim: Claim,
    file: Option<io::Result<File>>,
    len: u64,
}

/// Finished bytes in memory, which count against the limit for as long as they are in use.
struct Claimed {
    bytes: Vec<u8>,
    _claim: Claim,
}

impl AsRef<[u8]> for Claimed {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl ScratchWriter {
    pub fn new(scratch: &Scratch) -> Self {
        Self {
            buffer: Vec::new(),
            claim: scratch.claim_nothing(),
            file: None,
            len: 0,
        }
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    #[inline(always)]
    pub fn push(&mut self, bytes: &[u8]) {
        self.len += bytes.len() as u64;
        if bytes.len() <= self.buffer.capacity() - self.buffer.len() {
            append_key(&mut self.buffer, bytes);
        } else {
            self.push_past_capacity(bytes);
        }
    }

    #[inline(never)]
    fn push_past_capacity(&mut self, bytes: &[u8]) {
        if self.file.is_none() {
            let capacity = (self.buffer.len() + bytes.len()).max(2 * self.buffer.len());
            if self.claim.grow_to(capacity) {
                self.buffer.reserve_exact(capacity - self.buffer.len());
                return self.buffer.extend_from_slice(bytes);
            }
            self.file = Some(self.claim.scratch.folder.temporary_file());
        }
        if let Some(Ok(file)) = &mut self.file
            && let Err(error) = file.write_all(&self.buffer).and(file.write_all(bytes))
        {
            self.file = Some(Err(error));
        }
        self.buffer = Vec::with_capacity(FEW_BYTES);
        self.claim = self.claim.scratch.claim_nothing();
    }

    pub fn finish(self) -> io::Result<Bytes> {
        let Some(mut file) = self.file.transpose()? else {
            return Ok(Bytes::from_owner(Claimed {
                bytes: self.buffer,
                _claim: self.claim,
            }));
        };
        file.write_all(&self.buffer)?;
        map_file(&file, Path::new("a temporary file"))
    }
}

impl Write for ScratchWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.push(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Does what a [`BitWriter`] does, in scratch space.
pub struct PackedWriter {
    written: ScratchWriter,
    open: BitWriter,
}

impl PackedWriter {
    pub fn new(scratch: &Scratch) -> Self {
        Self {
            written: ScratchWriter::new(scratch),
            open: BitWriter::default(),
        }
    }

    #[inline]
    pub fn push(&mut self, bits: u64, width: u32) {
        self.open.push(bits, width);
        if self.open.len() >= FEW_BYTES as u64 {
            self.written.push(&self.open.take_whole_words());
        }
    }

    pub fn finish(mut self) -> io::Result<Bytes> {
        self.written.push(&self.open.finish());
        self.written.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spill::Folder;

    #[test]
    fn gives_back_what_was_written_or_the_error_that_lost_it() {
        let mut random = fastrand::Rng::with_seed(14);
        let mut bytes = vec![0; 1 << 20];
        random.fill(&mut bytes);
        let mut write = |memory: u64, folder: Option<&str>| {
            let scratch = Scratch::new(memory, Folder::new(folder.map(Into::into)));
            let (mut writer, mut rest) = (ScratchWriter::new(&scratch), &bytes[..]);
            while !rest.is_empty() {
                let count = random.usize(..=rest.len().min(100_000)) >> random.u32(..12);
                writer.push(rest.split_off(..count.max(1)).unwrap());
            }
            writer.finish()
        };
        for memory in [0, 300_000, 1 << 30] {
            assert!(write(memory, None).unwrap() == bytes);
        }
        assert!(write(300_000, Some("/no/such/folder")).is_err());
        assert!(write(1 << 30, Some("/no/such/folder")).is_ok());
    }
}
