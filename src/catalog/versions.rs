//! Older versions: which are kept, reading them, and going back to one.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use tokio::task::spawn_blocking;

use super::entry::State;
use super::publish::Content;
use super::{Catalog, CatalogError, Condition, Entry, Kept, Served};
use crate::OpenError;
use crate::store::{Description, FileName, Publication};

impl Catalog {
    /// Pins a version, by default the one now served. An older one is checked on its first use.
    pub async fn served_at(&self, id: &str, version: Option<u64>) -> Result<Arc<Served>, CatalogError> {
        // Read first, so that lookups share the cache line and do not fight for it.
        if !self.was_read.load(Relaxed) {
            self.was_read.store(true, Relaxed);
        }
        let Some(version) = version else { return self.served(id) };
        let entry = self.find(id)?;
        if entry.version == version {
            return entry.served();
        }
        let kept = entry.kept.iter().find(|kept| kept.description().version == version);
        let kept = kept.ok_or_else(|| entry.lacks(version))?;
        // Boxed, so that the rare case does not enlarge the future of every lookup.
        Box::pin(kept.opened.get_or_try_init(|| self.open_kept(&kept.publication))).await?.served(&entry.id, version)
    }

    /// Damage is remembered, since finding it takes a pass over the file. A failure to read is not.
    async fn open_kept(&self, publication: &Publication) -> Result<State, CatalogError> {
        let (store, wanted) = (Arc::clone(&self.store), publication.clone());
        match spawn_blocking(move || store.open(&wanted)).await? {
            Ok(dictionary) => Ok(self.ready(publication, dictionary)),
            Err(error @ OpenError::Io(_)) => Err(self.unopened(publication, &error)),
            Err(error) => Ok(State::damaged(publication, &error)),
        }
    }

    /// A file may be missing only because a write has just dropped its version.
    fn unopened(&self, publication: &Publication, error: &OpenError) -> CatalogError {
        let Description { ref id, version, .. } = publication.description;
        match self.entry(id) {
            None => CatalogError::NotFound(id.to_string()),
            Some(entry) if entry.publication_of(version).is_none() => entry.lacks(version),
            Some(_) => CatalogError::Damaged { id: id.clone(), version, reason: error.to_string() },
        }
    }

    /// Publishes the content of a kept version again, by default that before the content now served.
    pub async fn roll_back(
        self: &Arc<Self>,
        id: &str,
        version: Option<u64>,
        condition: Condition,
    ) -> Result<Description, CatalogError> {
        let (catalog, id) = (Arc::clone(self), id.to_owned());
        spawn_blocking(move || {
            loop {
                let entry = catalog.find(&id)?;
                condition.check(Some(entry.version))?;
                let target = entry.rollback_target(version)?;
                // Checking a large file must not hold up other writers, so the lock comes after.
                let opened = catalog.store.open(target);
                let writer = catalog.writer();
                if catalog.find(&id)?.version != entry.version {
                    continue;
                }
                let dictionary = opened.map_err(|error| catalog.unopened(target, &error))?;
                let facts = target.description.file.clone();
                let content = Content { file: target.file, replaced: target.replaced, facts, dictionary };
                let description = catalog.commit(writer, &entry.id, content)?;
                let restored = target.description.version;
                tracing::info!(set = %id, version = description.version, restored, "rolled back");
                return Ok(description);
            }
        })
        .await?
    }
}

impl Entry {
    /// The versions that stay once `file` is served: the newest `count` in all, and one for each of
    /// the newest `count` files. A rollback adds no file, and so never drops what the next one needs.
    pub(super) fn kept_after(&self, file: FileName, count: usize) -> Vec<Arc<Kept>> {
        let mut files = HashSet::from([file]);
        let older = self.publication.clone().map(Kept::new).into_iter().chain(self.kept.iter().cloned());
        let staying = older.zip(1..).filter(|(kept, newer)| {
            let is_among_newest_files = files.insert(kept.publication.file) && files.len() <= count;
            is_among_newest_files || *newer < count
        });
        staying.map(|(kept, _)| kept).collect()
    }

    fn rollback_target(&self, version: Option<u64>) -> Result<&Publication, CatalogError> {
        let earlier = match (version, &self.publication) {
            (Some(version), _) => return self.publication_of(version).ok_or_else(|| self.lacks(version)),
            (None, Some(current)) => self.publications().find(|older| Some(older.file) == current.replaced),
            (None, None) => self.publications().next(),
        };
        earlier.ok_or_else(|| CatalogError::NoEarlierVersion(self.id.clone()))
    }

    fn publication_of(&self, version: u64) -> Option<&Publication> {
        self.publications().find(|publication| publication.description.version == version)
    }

    pub fn lacks(&self, version: u64) -> CatalogError {
        CatalogError::NoVersion { id: self.id.clone(), version }
    }
}
