//! Where a file's bytes lie, and where its pages are unpacked to.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use bytes::Bytes;

use super::error::damaged;
use crate::allowance::{Allowance, Reservation};
use crate::bits::{map_file, map_scratch_file};
use crate::ingest::error::IngestError;

/// A longer buffer lies in a file. Writers aim at pages of 1 MiB, but many check the size only
/// after a thousand values, so that long values give pages of up to 2 GiB.
const MAX_HEAP_BYTES: usize = 16 << 20;
/// Most page headers are far shorter than this.
const HEADER_BYTES: usize = 512;

pub struct Storage {
    place: Place,
    len: u64,
    pub allowance: Allowance,
}

enum Place {
    Disk {
        file: File,
        scratch_folder: PathBuf,
    },
    /// A preview must not write to disk.
    #[cfg(feature = "service")]
    Memory(Bytes),
}

/// A buffer that gives its memory back when the last slice of it is dropped.
struct Reserved {
    bytes: Vec<u8>,
    _memory: Reservation,
}

impl AsRef<[u8]> for Reserved {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Storage {
    pub fn on_disk(
        file: File,
        scratch_folder: PathBuf,
        allowance: Allowance,
    ) -> Result<Self, IngestError> {
        Ok(Self {
            len: file.metadata().map_err(IngestError::Spool)?.len(),
            place: Place::Disk {
                file,
                scratch_folder,
            },
            allowance,
        })
    }

    #[cfg(feature = "service")]
    pub fn in_memory(file: Bytes, allowance: Allowance) -> Self {
        Self {
            len: file.len() as u64,
            place: Place::Memory(file),
            allowance,
        }
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn bytes(&self, start: u64, length: usize) -> Result<Bytes, IngestError> {
        if start.saturating_add(length as u64) > self.len {
            return Err(damaged("a part of it lies beyond its end"));
        }
        let range = start as usize..start as usize + length;
        match &self.place {
            Place::Disk { file, .. } if length > MAX_HEAP_BYTES => {
                let mapped = map_file(file, "a temporary file".as_ref());
                Ok(mapped.map_err(IngestError::Spool)?.slice(range))
            }
            Place::Disk { file, .. } => self.filled(length, |buffer| {
                file.read_exact_at(buffer, start)
                    .map_err(IngestError::Spool)
            }),
            #[cfg(feature = "service")]
            Place::Memory(file) => Ok(file.slice(range)),
        }
    }

    /// Reads from `start` on, for something short whose length is not known.
    pub fn reader(&self, start: u64) -> impl Read {
        let unbuffered = Reader {
            storage: self,
            position: start,
        };
        BufReader::with_capacity(HEADER_BYTES, unbuffered)
    }

    /// A new buffer, as `fill` has written it.
    pub fn filled(
        &self,
        length: usize,
        fill: impl FnOnce(&mut [u8]) -> Result<(), IngestError>,
    ) -> Result<Bytes, IngestError> {
        match &self.place {
            Place::Disk { scratch_folder, .. } if length > MAX_HEAP_BYTES => {
                let mut map = tempfile::tempfile_in(scratch_folder)
                    .and_then(|file| map_scratch_file(file, length))
                    .map_err(IngestError::Spool)?;
                fill(&mut map)?;
                Ok(Bytes::from_owner(map))
            }
            _ => {
                let _memory = self.allowance.reserve(length as u64)?;
                let mut bytes = vec![0; length];
                fill(&mut bytes)?;
                Ok(Bytes::from_owner(Reserved { bytes, _memory }))
            }
        }
    }
}

struct Reader<'a> {
    storage: &'a Storage,
    position: u64,
}

impl Read for Reader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let start = self.position.min(self.storage.len);
        let read = match &self.storage.place {
            Place::Disk { file, .. } => file.read_at(buffer, start)?,
            #[cfg(feature = "service")]
            Place::Memory(file) => (&file[start as usize..]).read(buffer)?,
        };
        self.position += read as u64;
        Ok(read)
    }
}
