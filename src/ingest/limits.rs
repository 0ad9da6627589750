//! Bounds on what is read, enforced while reading.

use std::cell::Cell;
use std::io::{self, Read};

use super::{IngestError, Position};

/// How much is read from the source at a time.
pub(super) const BUFFER_BYTES: usize = 64 << 10;

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub key_bytes: u64,
    pub upload_bytes: u64,
    pub batch_keys: u64,
    pub batch_bytes: u64,
}

impl Limits {
    pub fn check_upload(&self, bytes: u64) -> Result<(), IngestError> {
        check_size(bytes, self.upload_bytes, "max_upload_size")
    }

    pub fn check_batch(&self, bytes: u64) -> Result<(), IngestError> {
        check_size(bytes, self.batch_bytes, "max_batch_size")
    }

    #[inline]
    pub(super) fn check_key(&self, bytes: usize, at: Position) -> Result<(), IngestError> {
        if bytes as u64 > self.key_bytes {
            return Err(IngestError::KeyTooLong { at, limit: self.key_bytes });
        }
        Ok(())
    }
}

fn check_size(bytes: u64, limit: u64, setting: &'static str) -> Result<(), IngestError> {
    if bytes > limit {
        return Err(IngestError::TooLarge { limit, setting });
    }
    Ok(())
}

/// A reader that counts its bytes and fails as soon as `check` refuses the count.
/// The count is shared so that its owner can start it again.
pub(super) struct Metered<'a, R, F> {
    pub inner: R,
    pub count: &'a Cell<u64>,
    pub check: F,
}

impl<R: Read, F: Fn(u64) -> Result<(), IngestError>> Read for Metered<'_, R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.inner.read(buffer)?;
        self.count.set(self.count.get() + read as u64);
        (self.check)(self.count.get()).map_err(io::Error::other)?;
        Ok(read)
    }
}
