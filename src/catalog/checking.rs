//! Reads a file once before it is served, to find damage, and tells how far that has come.

use std::io::{self, ErrorKind};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::{Catalog, View};
use crate::container::RunningChecksum;
use crate::store::{Lease, Publication};
use crate::{Dictionary, OpenError};

const STEP_BYTES: usize = 1 << 20;
const PAUSE_BETWEEN_LOG_LINES: Duration = Duration::from_secs(10);

/// A file whose checksum was verified, with the lease that keeps it in the cache.
pub(super) struct Opened {
    pub view: View,
    pub lease: Lease,
}

fn percent(part: u64, whole: u64) -> u64 {
    (u128::from(part) * 100 / u128::from(whole.max(1))) as u64
}

impl Catalog {
    /// The outer error is a failure to fetch the file, which says nothing about the file.
    pub(super) fn open_file(
        &self,
        publication: &Publication,
        checked_bytes: &AtomicU64,
    ) -> io::Result<Result<Opened, OpenError>> {
        let description = &publication.description;
        let check = |dictionary| {
            let mut logged = Instant::now();
            self.checked_view(dictionary, |bytes| {
                checked_bytes.store(bytes, Relaxed);
                if logged.elapsed() >= PAUSE_BETWEEN_LOG_LINES {
                    logged = Instant::now();
                    let percent = percent(bytes, description.file.bytes);
                    tracing::info!(set = %description.id, percent, "checking its file");
                }
            })
        };
        match self.store.open(publication, check) {
            Err(OpenError::Io(error))
                if self.store.is_shared() && error.kind() != ErrorKind::NotFound =>
            {
                Err(error)
            }
            outcome => Ok(outcome.map(|(view, lease)| Opened { view, lease })),
        }
    }

    /// This also maps every page that will stay in memory, so the first lookups meet no faults.
    pub(super) fn checked_view(
        &self,
        dictionary: Dictionary,
        mut on_progress: impl FnMut(u64),
    ) -> Result<View, OpenError> {
        let view = self.spare.place(dictionary);
        let (mut checksum, file_bytes) = (RunningChecksum::default(), view.file().len());
        while checksum.position() < file_bytes {
            checksum.add(view.piece(checksum.position(), STEP_BYTES), file_bytes)?;
            on_progress(checksum.position() as u64);
        }
        Ok(view)
    }

    /// How much of the stored sets has been checked since the start.
    pub fn percent_loaded(&self) -> u64 {
        let (mut checked, mut all) = (0, 0);
        for entry in self.snapshot.load().values() {
            let bytes = entry.description().map_or(0, |it| it.file.bytes);
            checked += entry.checked_bytes().unwrap_or(bytes);
            all += bytes;
        }
        percent(checked, all)
    }
}
