//! The folder that takes a build's temporary files.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use thiserror::Error;

#[derive(Clone)]
pub struct Folder(Arc<Path>);

/// Says that a disk will be too small, before it is full. It travels inside an [`io::Error`].
#[derive(Debug, Error)]
#[error(
    "the build needs about {} MiB more of disk for {purpose}, and {} MiB are free",
    needed.div_ceil(1 << 20),
    free >> 20
)]
pub struct NoRoom {
    purpose: &'static str,
    needed: u64,
    free: u64,
}

impl Folder {
    /// `None` stands for the system's temporary folder.
    pub fn new(path: Option<PathBuf>) -> Self {
        Self(path.unwrap_or_else(std::env::temp_dir).into())
    }

    /// Makes a file that has no name, so that not even a crash leaves it behind.
    pub fn temporary_file(&self) -> io::Result<File> {
        tempfile::tempfile_in(&self.0).map_err(|error| {
            let folder = self.0.display();
            let message = format!("cannot make a temporary file in {folder}: {error}");
            io::Error::new(error.kind(), message)
        })
    }

    #[cfg(feature = "service")]
    pub fn shares_disk_with(&self, file: &File) -> bool {
        let disks = (rustix::fs::stat(&*self.0), rustix::fs::fstat(file));
        matches!(disks, (Ok(folder), Ok(file)) if folder.st_dev == file.st_dev)
    }

    /// Fails if the disk is known not to have `needed` bytes free.
    pub fn check_room(&self, needed: u64, purpose: &'static str) -> io::Result<()> {
        // Some network file systems report no size at all.
        let disk = rustix::fs::statvfs(&*self.0).ok();
        let Some(disk) = disk.filter(|disk| disk.f_blocks > 0) else {
            return Ok(());
        };
        let free = disk.f_bavail.saturating_mul(disk.f_frsize);
        if needed <= free {
            return Ok(());
        }
        let shortage = NoRoom {
            purpose,
            needed,
            free,
        };
        Err(io::Error::new(ErrorKind::StorageFull, shortage))
    }
}
