//! Holds rows until the options that say how to read them have arrived.

use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use tempfile::SpooledTempFile;

use super::IngestError;
use super::limits::BUFFER_BYTES;

/// Beyond this, rows move to an unnamed file, which no crash can leave behind.
const MEMORY_BYTES: usize = 4 << 20;

/// Rows in arrival order, each as its length and its text.
pub(super) struct Spool(BufWriter<SpooledTempFile>);

impl Spool {
    pub fn new(folder: Option<&Path>) -> Self {
        let file = match folder {
            Some(folder) => SpooledTempFile::new_in(MEMORY_BYTES, folder),
            None => SpooledTempFile::new(MEMORY_BYTES),
        };
        Self(BufWriter::with_capacity(BUFFER_BYTES, file))
    }

    pub fn push(&mut self, row: &str) -> Result<(), IngestError> {
        let written = self.0.write_all(&(row.len() as u64).to_le_bytes());
        written.and_then(|()| self.0.write_all(row.as_bytes())).map_err(IngestError::Spool)
    }

    /// Calls `visit` with the index and text of each row.
    pub fn replay(self, mut visit: impl FnMut(u64, &str) -> Result<(), IngestError>) -> Result<(), IngestError> {
        let mut file = self.0.into_inner().map_err(|e| IngestError::Spool(e.into_error()))?;
        file.rewind().map_err(IngestError::Spool)?;
        let mut reader = BufReader::with_capacity(BUFFER_BYTES, file);
        let mut buffer = Vec::new();
        let mut index = 0;
        while let Some(row) = next_row(&mut reader, &mut buffer).map_err(IngestError::Spool)? {
            visit(index, row)?;
            index += 1;
        }
        Ok(())
    }
}

fn next_row<'a>(reader: &mut BufReader<SpooledTempFile>, buffer: &'a mut Vec<u8>) -> io::Result<Option<&'a str>> {
    if reader.fill_buf()?.is_empty() {
        return Ok(None);
    }
    let mut length = [0; 8];
    reader.read_exact(&mut length)?;
    buffer.resize(u64::from_le_bytes(length) as usize, 0);
    reader.read_exact(buffer)?;
    str::from_utf8(buffer).map(Some).map_err(io::Error::other)
}
