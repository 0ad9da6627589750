//! What the store needs of the place that holds its objects.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use tempfile::NamedTempFile;

/// The kind of error that a backend gives when it cannot be reached, or refuses.
pub const UNAVAILABLE: ErrorKind = ErrorKind::HostUnreachable;

/// How long an outage may last before the work on a file of this size is given up. The larger the
/// file, the more it costs to build or fetch again.
pub fn worth_waiting(file_bytes: u64) -> Duration {
    Duration::from_secs((5 + (file_bytes >> 20)).min(120))
}

/// Keeps the local copy of a file in the cache for as long as it is held.
#[derive(Clone, Default)]
pub struct Lease(Arc<()>);

impl Lease {
    pub(super) fn is_held_elsewhere(&self) -> bool {
        Arc::strong_count(&self.0) > 1
    }
}

/// Named objects that are written whole and never changed. Names are paths joined by `/`.
///
/// Calls block. A write that returned `Ok` survives a power cut; one that failed may or may not
/// have happened, but never in part.
pub trait Backend: Send + Sync {
    /// A local folder in which to make the files for `put_file`. If it has been removed, this makes
    /// it again.
    fn scratch(&self) -> &Path;

    /// Stores a large file under a name that has never been used.
    fn put_file(&self, name: &str, staged: NamedTempFile) -> io::Result<Lease>;

    /// Where a stored file can be mapped from.
    fn local_path(&self, name: &str) -> io::Result<(PathBuf, Lease)>;

    /// Stores a small object, or fails with `AlreadyExists`. Of racing calls with different bytes,
    /// one succeeds.
    fn create(&self, name: &str, bytes: &[u8]) -> io::Result<()>;

    /// Does what `create` does on a full disk, if the backend keeps room for that.
    fn create_from_reserve(&self, _name: &str, _bytes: &[u8]) -> io::Result<()> {
        Err(ErrorKind::StorageFull.into())
    }

    /// Takes back the room that `create_from_reserve` has used, as far as there is any.
    fn refill_reserve(&self) {}

    fn is_reserve_full(&self) -> bool {
        true
    }

    fn read(&self, name: &str) -> io::Result<Vec<u8>>;

    /// The names below `folder`, without it, that sort after `after`. They come in any order.
    fn list(&self, folder: &str, after: &str) -> io::Result<Vec<String>>;

    /// Removes an object, if it exists.
    fn remove(&self, name: &str) -> io::Result<()>;

    /// Gives an object a name that is not in use. A shared backend cannot.
    fn rename(&self, _from: &str, _to: &str) -> io::Result<()> {
        Err(ErrorKind::Unsupported.into())
    }

    /// Whether all that is below `folder` can be listed and read in a moment.
    fn is_quick_to_read(&self, _folder: &str) -> bool {
        !self.is_shared()
    }

    /// Whether other servers may write here too. If so, a write that failed may also happen later.
    fn is_shared(&self) -> bool {
        false
    }

    /// When an object was written, if the backend is shared and finds it.
    fn stored_at(&self, _name: &str) -> io::Result<Option<SystemTime>> {
        Ok(None)
    }

    /// Checks that a file could be fetched again, if `local_path` gives only a copy of it.
    fn check_original(&self, _name: &str) -> io::Result<()> {
        Ok(())
    }

    /// Drops the local copy of a file, and says whether there was one.
    fn forget(&self, _name: &str) -> bool {
        false
    }

    /// Drops local copies that have no lease, until the rest fit their limit.
    fn trim(&self) {}
}
