//! Holds rows until the options that say how to read them have arrived.

use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use tempfile::SpooledTempFile;

use super::error::IngestError;
use super::limits::BUFFER_BYTES;
use crate::allowance::{Allowance, Reservation};

/// Beyond this, rows move to an unnamed file, which no crash can leave behind.
const MEMORY_BYTES: usize = 4 << 20;

/// A spool that holds no more than this needs no reservation.
const USUAL_BYTES: usize = 256 << 10;

/// A queue of rows that spills to disk. Each is stored as its length and then its text.
pub(super) struct Spool {
    file: BufWriter<SpooledTempFile>,
    rows: u64,
    bytes: usize,
    memory: Reservation,
}

impl Spool {
    pub fn new(folder: Option<&Path>, allowance: &Allowance) -> Self {
        let file = match folder {
            Some(folder) => SpooledTempFile::new_in(MEMORY_BYTES, folder),
            None => SpooledTempFile::new(MEMORY_BYTES),
        };
        Self {
            file: BufWriter::with_capacity(BUFFER_BYTES, file),
            rows: 0,
            bytes: 0,
            memory: allowance.reserve_nothing(),
        }
    }

    pub fn push(&mut self, row: &str) -> Result<(), IngestError> {
        self.rows += 1;
        self.bytes += size_of::<u64>() + row.len();
        if self.bytes > USUAL_BYTES {
            self.memory.grow_to(MEMORY_BYTES as u64)?;
        }
        let written = self.file.write_all(&(row.len() as u64).to_le_bytes());
        written
            .and_then(|()| self.file.write_all(row.as_bytes()))
            .map_err(IngestError::Spool)
    }

    pub fn len(&self) -> u64 {
        self.rows
    }

    pub fn replay(self) -> Result<Replay, IngestError> {
        let mut file = self
            .file
            .into_inner()
            .map_err(|e| IngestError::Spool(e.into_error()))?;
        file.rewind().map_err(IngestError::Spool)?;
        Ok(Replay {
            file: BufReader::with_capacity(BUFFER_BYTES, file),
            row: Vec::new(),
            rows: self.rows,
            _memory: self.memory,
        })
    }

    /// Reads the rows back two at a time, and calls `visit` with each pair and its index.
    pub fn replay_pairs(
        self,
        mut visit: impl FnMut(u64, &str, &str) -> Result<(), IngestError>,
    ) -> Result<(), IngestError> {
        let pairs = self.rows / 2;
        let (mut replay, mut first) = (self.replay()?, String::new());
        (0..pairs).try_for_each(|index| {
            replay.next_row()?.clone_into(&mut first);
            visit(index, &first, replay.next_row()?)
        })
    }
}

/// Reads the rows of a [`Spool`] back, in the order in which they came.
pub(super) struct Replay {
    file: BufReader<SpooledTempFile>,
    row: Vec<u8>,
    rows: u64,
    _memory: Reservation,
}

impl Replay {
    pub fn len(&self) -> u64 {
        self.rows
    }

    /// Visits all rows from the first, however many were read before.
    pub fn for_each(
        &mut self,
        mut visit: impl FnMut(&str) -> Result<(), IngestError>,
    ) -> Result<(), IngestError> {
        self.file.rewind().map_err(IngestError::Spool)?;
        (0..self.rows).try_for_each(|_| visit(self.next_row()?))
    }

    pub fn next_row(&mut self) -> Result<&str, IngestError> {
        self.read_row().map_err(IngestError::Spool)
    }

    fn read_row(&mut self) -> io::Result<&str> {
        let mut length = [0; 8];
        self.file.read_exact(&mut length)?;
        self.row.resize(u64::from_le_bytes(length) as usize, 0);
        self.file.read_exact(&mut self.row)?;
        str::from_utf8(&self.row).map_err(io::Error::other)
    }
}
