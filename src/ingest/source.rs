//! The bytes of an upload, as the format readers want them: UTF-8 without a byte-order mark.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use super::detect::Head;
use super::limits::BUFFER_BYTES;
use super::{IngestError, Label, Limits};

pub(super) struct Source<'a> {
    pub label: Label,
    pub encoding: &'static str,
    /// Of fixed length, so that detection does not depend on how the input is cut up.
    start: Vec<u8>,
    rest: Box<dyn Read + 'a>,
}

impl<'a> Source<'a> {
    pub fn open(input: impl Read + 'a, label: Label, limits: Limits) -> Result<Self, IngestError> {
        let mut rest = Metered { inner: input, bytes: 0, limits };
        let mut start = Vec::new();
        read_more(&mut rest, &mut start, BUFFER_BYTES)?;
        Ok(Self { label, encoding: "utf-8", start, rest: Box::new(rest) })
    }

    pub fn head(&self) -> Head<'_> {
        Head::of(&self.start)
    }

    /// The whole input, from its head on.
    pub fn into_reader(self) -> impl BufRead + 'a {
        Cursor::new(self.head().0.to_vec()).chain(BufReader::with_capacity(BUFFER_BYTES, self.rest))
    }
}

/// Appends at least a buffer's worth, or `wanted` bytes if that is more, and says whether the input ended first.
pub(super) fn read_more(input: impl Read, buffer: &mut Vec<u8>, wanted: usize) -> Result<bool, IngestError> {
    let wanted = wanted.max(BUFFER_BYTES);
    buffer.reserve(wanted);
    let read = input.take(wanted as u64).read_to_end(buffer).map_err(IngestError::from_read)?;
    Ok(read < wanted)
}

/// Fails as soon as an upload is past its limit.
struct Metered<R> {
    inner: R,
    bytes: u64,
    limits: Limits,
}

impl<R: Read> Read for Metered<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.inner.read(buffer)?;
        self.bytes += read as u64;
        self.limits.check_upload(self.bytes).map_err(io::Error::other)?;
        Ok(read)
    }
}
