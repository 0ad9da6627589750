//! The export of a dictionary file, which is checked while it is sent.

use std::io;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::{Stream, stream};
use tokio::task::spawn_blocking;

use super::pieces::PIECE_BYTES;
use crate::catalog::SetVersion;
use crate::container::RunningChecksum;

/// Copies of the pieces of a version's file. The checksum is taken of those very copies, and the
/// last is withheld unless it matches, so a file that is damaged meanwhile never arrives whole.
pub struct FileChunks {
    /// `None` after a failure or the end.
    version: Option<Arc<SetVersion>>,
    checksum: RunningChecksum,
}

impl FileChunks {
    pub(super) fn new(version: Arc<SetVersion>) -> Self {
        Self {
            version: Some(version),
            checksum: RunningChecksum::default(),
        }
    }

    /// The number of bytes that are still to come.
    pub fn bytes_left(&self) -> usize {
        let file_bytes = self.version.as_ref().map(|it| it.view().file().len());
        file_bytes.map_or(0, |bytes| bytes - self.checksum.position())
    }

    /// The chunks of a file on disk are read on a thread that may block.
    pub fn into_stream(self) -> impl Stream<Item = io::Result<Bytes>> + Send {
        stream::try_unfold(self, |mut chunks| async move {
            let is_on_disk = chunks.version.as_ref().map(|it| it.view().is_on_disk());
            let read = move || Ok(chunks.next().transpose()?.map(|chunk| (chunk, chunks)));
            if is_on_disk == Some(true) {
                spawn_blocking(read).await?
            } else {
                read()
            }
        })
    }
}

impl Iterator for FileChunks {
    type Item = io::Result<Bytes>;

    fn next(&mut self) -> Option<Self::Item> {
        let is_unfinished = self.bytes_left() > 0;
        let version = self.version.take().filter(|_| is_unfinished)?;
        let piece = version.view().piece(self.checksum.position(), PIECE_BYTES);
        let chunk = Bytes::copy_from_slice(piece);
        if let Err(error) = version.verify_piece(&mut self.checksum, &chunk) {
            return Some(Err(io::Error::other(error)));
        }
        self.version = Some(version);
        Some(Ok(chunk))
    }
}
