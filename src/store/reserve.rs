//! Room that a data folder keeps for the records of deletions and rollbacks.
//!
//! The room is a few spare files. On a full disk a record is written over one of them, which is then
//! renamed. That needs no free block or inode, and frees none that another writer could take first.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use tempfile::{NamedTempFile, TempPath};

use crate::locking::lock;

/// A rollback frees nothing, so this is how many of them work in a row on a full disk.
const SPARE_FILES: usize = 16;
/// This holds a record of about a dozen versions. A longer one uses several spare files up.
const SPARE_BYTES: usize = 8 << 10;

pub(super) struct Reserve {
    folder: PathBuf,
    /// Whether every spare file is known to be there. Whoever changes one holds this lock.
    is_whole: Mutex<bool>,
}

impl Reserve {
    pub fn open(root: &Path) -> Self {
        let reserve = Self {
            folder: root.join("setstone.reserve"),
            is_whole: Mutex::new(false),
        };
        if let Err(error) = reserve.refill() {
            tracing::warn!(%error, "cannot yet keep all the room that deletions need on a full disk");
        }
        reserve
    }

    /// It does not count as full while it is being changed.
    pub fn is_full(&self) -> bool {
        self.is_whole.try_lock().is_ok_and(|is_whole| *is_whole)
    }

    /// Makes the spare files that are missing, as far as there is room.
    pub fn refill(&self) -> io::Result<()> {
        let mut is_whole = lock(&self.is_whole);
        if *is_whole {
            return Ok(());
        }
        fs::create_dir_all(&self.folder)?;
        for path in self.paths() {
            remove_if_linked(&path)?;
            if !fs::metadata(&path).is_ok_and(|file| file.len() == SPARE_BYTES as u64) {
                // Zeros would take no room on a file system that compresses.
                let mut filling = [0; SPARE_BYTES];
                fastrand::fill(&mut filling);
                fs::write(path, filling)?;
            }
        }
        *is_whole = true;
        Ok(())
    }

    /// Writes `bytes` over a spare file, and hands that to `store`. If even that finds the disk
    /// full, the file is removed, which makes room for an attempt with the next.
    pub fn spend(
        &self,
        bytes: &[u8],
        store: impl Fn(NamedTempFile) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut is_whole = lock(&self.is_whole);
        *is_whole = false;
        for path in self.paths() {
            remove_if_linked(&path)?;
            let Ok(file) = File::options().write(true).open(&path) else {
                continue;
            };
            let mut spare = NamedTempFile::from_parts(file, TempPath::try_from_path(path)?);
            let written = spare
                .write_all(bytes)
                .and_then(|()| spare.as_file().set_len(bytes.len() as u64));
            match written.and_then(|()| store(spare)) {
                Err(error) if is_full(&error) => {}
                outcome => return outcome,
            }
        }
        Err(io::ErrorKind::StorageFull.into())
    }

    fn paths(&self) -> impl Iterator<Item = PathBuf> {
        (0..SPARE_FILES).map(|number| self.folder.join(number.to_string()))
    }
}

/// Where a rename is a link and then an unlink, a crash between the two leaves a spare file that is
/// also a record. Writing to it would destroy the record.
fn remove_if_linked(spare: &Path) -> io::Result<()> {
    if fs::metadata(spare).is_ok_and(|file| file.nlink() > 1) {
        fs::remove_file(spare)?;
    }
    Ok(())
}

/// Whether a disk or a quota has no block or no inode left.
pub(super) fn is_full(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded
    )
}
