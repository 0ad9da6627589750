//! Local copies of a bucket's files. They are not synced to disk, since each is checked whenever it
//! is opened.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::SystemTime;
use std::{fs, io};

use tempfile::NamedTempFile;

use super::{Backend, FileName, Folder, Lease};
use crate::locking::lock;

/// The folder that holds the copies. No data folder has this name in it, so a cache that is put
/// there by mistake removes nothing.
const COPIES: &str = "setstone.cache";

pub struct Cache {
    /// This is opened only for its lock and its scratch folder.
    folder: Folder,
    root: PathBuf,
    limit: u64,
    inventory: Mutex<Inventory>,
}

#[derive(Default)]
struct Inventory {
    copies: HashMap<PathBuf, CachedFile>,
    bytes: u64,
}

struct CachedFile {
    bytes: u64,
    used: SystemTime,
    lease: Lease,
}

impl Cache {
    /// Opens or creates the folder, for this process alone, with the copies that an earlier one
    /// left.
    pub fn open(root: &Path, limit: u64) -> io::Result<Self> {
        let folder = Folder::open_without_reserve(root)?;
        let root = std::path::absolute(root.join(COPIES))?;
        fs::create_dir_all(&root)?;
        let mut inventory = Inventory::default();
        for entry in fs::read_dir(&root)? {
            let entry = entry?;
            // Whatever else is here is not ours to remove.
            if FileName::parse(&entry.file_name().to_string_lossy()).is_none() {
                continue;
            }
            let path = entry.path();
            let metadata = path.metadata()?;
            inventory.insert(path, metadata.len(), metadata.modified()?);
        }
        Ok(Self {
            folder,
            root,
            limit,
            inventory: Mutex::new(inventory),
        })
    }

    pub(super) fn scratch(&self) -> &Path {
        self.folder.scratch()
    }

    pub(super) fn get(&self, name: &str) -> Option<(PathBuf, Lease)> {
        let path = self.path(name);
        let mut inventory = lock(&self.inventory);
        let copy = inventory.copies.get_mut(&path)?;
        copy.used = SystemTime::now();
        Some((path, copy.lease.clone()))
    }

    pub(super) fn insert(&self, name: &str, staged: NamedTempFile) -> io::Result<(PathBuf, Lease)> {
        let (path, bytes) = (self.path(name), staged.as_file().metadata()?.len());
        self.make_room(bytes);
        let mut inventory = lock(&self.inventory);
        // Another thread may have fetched the same file, and have it mapped.
        if let Some(copy) = inventory.copies.get(&path) {
            return Ok((path, copy.lease.clone()));
        }
        fs::create_dir_all(&self.root)?;
        staged.persist(&path)?;
        let lease = inventory.insert(path.clone(), bytes, SystemTime::now());
        if inventory.bytes > self.limit {
            tracing::warn!(
                bytes = inventory.bytes,
                "the files in use are larger than cache_size"
            );
        }
        Ok((path, lease))
    }

    pub(super) fn remove(&self, name: &str) -> bool {
        lock(&self.inventory).remove(&self.path(name))
    }

    /// Drops the copies that were opened longest ago, until `bytes` more fit. Copies in use stay,
    /// since removing a mapped file frees no space.
    pub(super) fn make_room(&self, bytes: u64) {
        let (mut inventory, most) = (lock(&self.inventory), self.limit.saturating_sub(bytes));
        if inventory.bytes <= most {
            return;
        }
        let unused = inventory
            .copies
            .iter()
            .filter(|(_, copy)| !copy.lease.is_held_elsewhere());
        let mut unused: Vec<_> = unused
            .map(|(path, copy)| (copy.used, path.clone()))
            .collect();
        unused.sort();
        for (_, path) in unused {
            if inventory.bytes > most {
                inventory.remove(&path);
            }
        }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.root
            .join(name.rsplit_once('/').map_or(name, |(_, last)| last))
    }
}

impl Inventory {
    fn insert(&mut self, path: PathBuf, bytes: u64, used: SystemTime) -> Lease {
        let lease = Lease::default();
        self.bytes += bytes;
        self.copies.insert(
            path,
            CachedFile {
                bytes,
                used,
                lease: lease.clone(),
            },
        );
        lease
    }

    fn remove(&mut self, path: &Path) -> bool {
        let Some(copy) = self.copies.remove(path) else {
            return false;
        };
        self.bytes -= copy.bytes;
        match fs::remove_file(path) {
            Ok(()) => tracing::info!(?path, "removed a copy from the cache"),
            Err(error) => tracing::warn!(?path, %error, "cannot remove a file from the cache"),
        }
        true
    }
}
