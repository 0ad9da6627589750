//! A backend in a folder on local disk.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::reserve::Reserve;
use super::{Backend, Lease};

const LOCK: &str = "setstone.lock";
/// This folder is emptied at each start, so its name must be one that nobody else uses, even with
/// `--data .`.
const SCRATCH: &str = "setstone.tmp";

/// So many names are listed, and the records among them read, in a moment.
const QUICK_NAMES: usize = 2000;

pub struct Folder {
    root: PathBuf,
    scratch: PathBuf,
    reserve: Option<Reserve>,
    /// The lock on the folder. The system releases it when the process ends, however that happens.
    _lock: Option<File>,
}

impl Folder {
    /// Opens or creates the folder, for this process alone.
    pub fn open(root: &Path) -> io::Result<Self> {
        let folder = Self::open_without_reserve(root)?;
        Ok(Self {
            reserve: Some(Reserve::open(&folder.root)),
            ..folder
        })
    }

    pub(super) fn open_without_reserve(root: &Path) -> io::Result<Self> {
        let root = std::path::absolute(root)?;
        create_folder(&root)?;
        let lock = File::create(root.join(LOCK))?;
        let folder = Self::locked(root, Some(lock))?;
        let leftovers = names_below(&folder.scratch).unwrap_or_default();
        or_default_if_missing(fs::remove_dir_all(&folder.scratch))?;
        for name in leftovers {
            let (path, reason) = (format!("{SCRATCH}/{name}"), "it was temporary");
            tracing::info!(path, reason, "removed a file");
        }
        folder.scratch();
        Ok(folder)
    }

    /// Opens a folder that need not be writable. Where it has no lock and can get none, no other
    /// server can be writing through this path either.
    pub fn open_read_only(root: &Path) -> io::Result<Self> {
        let root = std::path::absolute(root)?;
        create_folder(&root)?;
        let path = root.join(LOCK);
        let lock = File::create(&path).or_else(|_| File::open(&path));
        Self::locked(root, lock.ok())
    }

    fn locked(root: PathBuf, lock: Option<File>) -> io::Result<Self> {
        match lock.as_ref().map_or(Ok(()), File::try_lock) {
            Ok(()) => Ok(Self {
                scratch: root.join(SCRATCH),
                root,
                reserve: None,
                _lock: lock,
            }),
            Err(TryLockError::WouldBlock) => Err(io::Error::other("another server is using it")),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }
}

impl Backend for Folder {
    fn scratch(&self) -> &Path {
        // If this fails, so does making a file there, which is reported.
        _ = fs::create_dir_all(&self.scratch);
        &self.scratch
    }

    fn put_file(&self, name: &str, staged: NamedTempFile) -> io::Result<Lease> {
        let path = self.root.join(name);
        let folder = path.parent().unwrap_or(&self.root);
        // The content must be on disk before any name leads to it.
        staged.as_file().sync_all()?;
        create_folder(folder)?;
        staged.persist_noclobber(&path)?;
        sync_folder(folder).map(|()| Lease::default())
    }

    fn local_path(&self, name: &str) -> io::Result<(PathBuf, Lease)> {
        Ok((self.root.join(name), Lease::default()))
    }

    fn create(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let mut staged = NamedTempFile::new_in(self.scratch())?;
        staged.write_all(bytes)?;
        self.put_file(name, staged).map(drop)
    }

    fn create_from_reserve(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let reserve = self.reserve.as_ref().ok_or(ErrorKind::StorageFull)?;
        reserve.spend(bytes, |spare| match self.put_file(name, spare) {
            // The attempt before this one got as far as the name, and failed to sync it.
            Err(error) if error.kind() == ErrorKind::AlreadyExists && self.read(name)? == bytes => {
                sync_folder(self.root.join(name).parent().unwrap_or(&self.root))
            }
            outcome => outcome.map(drop),
        })
    }

    fn read(&self, name: &str) -> io::Result<Vec<u8>> {
        fs::read(self.root.join(name))
    }

    fn list(&self, folder: &str, after: &str) -> io::Result<Vec<String>> {
        let mut names = names_below(&self.root.join(folder))?;
        names.retain(|name| name.as_str() > after);
        Ok(names)
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        let path = self.root.join(name);
        or_default_if_missing(fs::remove_file(&path))?;
        // A note that came back after a power cut would mark an acknowledged file as a leftover.
        or_default_if_missing(sync_folder(path.parent().unwrap_or(&self.root)))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        let to = self.root.join(to);
        if to.try_exists()? {
            return Err(ErrorKind::AlreadyExists.into());
        }
        create_folder(to.parent().unwrap_or(&self.root))?;
        fs::rename(self.root.join(from), to)
    }

    fn is_quick_to_read(&self, folder: &str) -> bool {
        let entries = |folder: PathBuf| fs::read_dir(folder).into_iter().flatten().flatten();
        let mut names = entries(self.root.join(folder)).flat_map(|entry| entries(entry.path()));
        names.nth(QUICK_NAMES).is_none()
    }

    fn refill_reserve(&self) {
        if let Some(reserve) = &self.reserve {
            // On a disk that is still full, the next call tries again.
            _ = reserve.refill();
        }
    }

    fn is_reserve_full(&self) -> bool {
        self.reserve.as_ref().is_none_or(Reserve::is_full)
    }
}

fn names_below(folder: &Path) -> io::Result<Vec<String>> {
    let mut names = Vec::new();
    let entries = or_default_if_missing(fs::read_dir(folder).map(Some))?;
    for entry in entries.into_iter().flatten() {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if !entry.file_type()?.is_file() && entry.path().is_dir() {
            names.extend(
                names_below(&entry.path())?
                    .iter()
                    .map(|inner| format!("{name}/{inner}")),
            );
        } else {
            names.push(name);
        }
    }
    Ok(names)
}

/// Like `create_dir_all`, but each new folder is made durable in its parent.
fn create_folder(folder: &Path) -> io::Result<()> {
    let Some(parent) = folder.parent().filter(|_| !folder.is_dir()) else {
        return Ok(());
    };
    create_folder(parent)?;
    fs::create_dir_all(folder)?;
    sync_folder(parent)
}

fn sync_folder(folder: &Path) -> io::Result<()> {
    File::open(folder)?.sync_all()
}

fn or_default_if_missing<T: Default>(outcome: io::Result<T>) -> io::Result<T> {
    match outcome {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            Ok(T::default())
        }
        outcome => outcome,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn of_racing_creates_one_wins() {
        let root = tempfile::tempdir().unwrap();
        let folder = &Folder::open(root.path()).unwrap();
        let outcomes = std::thread::scope(|scope| {
            [0, 1, 2, 3]
                .map(|writer| scope.spawn(move || folder.create("a/b/1", &[writer])))
                .map(|thread| thread.join().unwrap().map_err(|error| error.kind()))
        });
        let winner = folder.read("a/b/1").unwrap()[0];
        for (writer, outcome) in (0..).zip(outcomes) {
            assert_eq!(
                outcome.err(),
                (writer != winner).then_some(ErrorKind::AlreadyExists)
            );
        }
    }
}
