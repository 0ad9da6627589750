//! What the store needs of the place that holds its objects.

use std::io;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

/// Named objects that are written whole and never changed. Names are paths joined by `/`.
///
/// Calls block. A write that returned `Ok` survives a power cut; one that failed may or may not
/// have happened, but never in part.
pub trait Backend: Send + Sync {
    /// A local folder in which to make the files for `put_file`.
    fn scratch(&self) -> &Path;

    /// Stores a large file under a name that has never been used.
    fn put_file(&self, name: &str, staged: NamedTempFile) -> io::Result<()>;

    /// Where a stored file can be mapped from.
    fn local_path(&self, name: &str) -> io::Result<PathBuf>;

    /// Stores a small object, or fails with `AlreadyExists`. Of racing calls, one succeeds.
    fn create(&self, name: &str, bytes: &[u8]) -> io::Result<()>;

    fn read(&self, name: &str) -> io::Result<Vec<u8>>;

    /// The last parts of the names directly under `folder`, in any order.
    fn list(&self, folder: &str) -> io::Result<Vec<String>>;

    /// Removes an object, if it exists.
    fn remove(&self, name: &str) -> io::Result<()>;
}
