//! The export of a dictionary file, which is checked while it is sent.

use std::io;
use std::sync::Arc;

use bytes::Bytes;

use super::pieces::PIECE_BYTES;
use crate::catalog::SetVersion;
use crate::container::RunningChecksum;

/// Copies of the pieces of a version's file. The checksum is taken of those very copies, and the
/// last is withheld unless it matches, so a file that is damaged meanwhile never arrives whole.
pub struct FileChunks {
    /// `None` after a failure.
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
        self.unsent().len()
    }

    fn unsent(&self) -> &[u8] {
        let version = self.version.as_ref();
        version.map_or(&[], |version| {
            &version.view().file()[self.checksum.position()..]
        })
    }
}

impl Iterator for FileChunks {
    type Item = io::Result<Bytes>;

    fn next(&mut self) -> Option<Self::Item> {
        let chunk = Bytes::copy_from_slice(self.unsent().chunks(PIECE_BYTES).next()?);
        let version = self.version.take()?;
        if let Err(error) = version.verify_piece(&mut self.checksum, &chunk) {
            return Some(Err(io::Error::other(error)));
        }
        self.version = Some(version);
        Some(Ok(chunk))
    }
}
