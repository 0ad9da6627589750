//! Applies `max_upload_size` to each layer of an upload, so that a small file cannot unpack to an
//! endless one.

use std::cell::Cell;
use std::io::{self, ErrorKind, Read};
use std::rc::Rc;
use std::sync::Arc;

use super::part::Extent;
use crate::Progress;
use crate::ingest::error::IngestError;
use crate::ingest::limits::Limits;

/// A reader that fails as soon as it is past the limit. It also names its own layer in its errors,
/// so that a decoder further in is not blamed for a broken connection.
pub struct LimitedReader<R> {
    pub inner: R,
    /// The compression or archive that these bytes come out of, or `None` for the input itself.
    pub wrapper: Option<&'static str>,
    /// The bytes read so far. All parts at this depth share the count, so that many small ones
    /// cannot pass the limit together.
    pub bytes: Rc<Cell<u64>>,
    pub limits: Limits,
    pub extent: Extent,
    /// A few bytes of the body may unpack for minutes, so each layer looks for a cancellation.
    pub progress: Arc<Progress>,
}

impl<R: Read> Read for LimitedReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.progress
            .check()
            .map_err(|cancelled| io::Error::other(IngestError::Build(cancelled)))?;
        let read = match self.inner.read(buffer) {
            Err(error) if self.extent == Extent::Head && is_cut_short(&error) => Ok(0),
            outcome => outcome,
        };
        let read = read.map_err(|error| match (error.kind(), self.wrapper) {
            (ErrorKind::Interrupted, _) => error,
            (_, None) => io::Error::other(IngestError::from_read(error)),
            (_, Some(wrapper)) => io::Error::other(
                error
                    .downcast()
                    .unwrap_or_else(|error| IngestError::damaged(wrapper, error)),
            ),
        })?;
        self.bytes.update(|bytes| bytes + read as u64);
        self.limits
            .check_upload(self.bytes.get())
            .map_err(io::Error::other)?;
        Ok(read)
    }
}

fn is_cut_short(error: &io::Error) -> bool {
    let refusal = error.get_ref().and_then(|inner| inner.downcast_ref());
    error.kind() == ErrorKind::UnexpectedEof || refusal.is_some_and(is_cut_container)
}

/// Whether this is how a form or a tar archive complains when it ends too early.
pub fn is_cut_container(error: &IngestError) -> bool {
    matches!(
        error.cause(),
        IngestError::Damaged {
            wrapper: "multipart" | "tar",
            ..
        }
    )
}
