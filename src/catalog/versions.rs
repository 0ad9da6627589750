//! Older versions: which are kept, reading them, and going back to one.

use std::collections::HashSet;
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use tokio::task::spawn_blocking;

use super::checking::Opened;
use super::entry::State;
use super::newest::{MISSING, Newest, REFUSED};
use super::publish::Content;
use super::{Catalog, CatalogEntry, CatalogError, Condition, Kept, SetVersion};
use crate::OpenError;
use crate::locking::lock;
use crate::store::{Commit, Description, FileName, Publication, is_refusal};

impl Catalog {
    /// Pins a version, by default the one now served. An older one is checked on its first use.
    pub async fn pin(
        self: &Arc<Self>,
        id: &str,
        version: Option<u64>,
    ) -> Result<Arc<SetVersion>, CatalogError> {
        match self.pin_current(id, version) {
            Some(outcome) => outcome,
            // The rare cases are boxed, so that they do not enlarge the future of every lookup.
            None => Box::pin(self.pin_other(id, version)).await,
        }
    }

    /// Pins the version now served without waiting. It returns `None` if the snapshot lacks the
    /// set, or if `version` names another.
    #[inline]
    pub fn pin_current(
        &self,
        id: &str,
        version: Option<u64>,
    ) -> Option<Result<Arc<SetVersion>, CatalogError>> {
        // The flag is written only when it changes, so that lookups can share its cache line.
        if !self.was_read.load(Relaxed) {
            self.was_read.store(true, Relaxed);
        }
        let snapshot = self.snapshot.load();
        let entry = snapshot.get(id)?;
        let is_wanted = version.is_none_or(|version| version == entry.version);
        is_wanted.then(|| entry.served())
    }

    /// Finds a set. Another replica may just have committed it or `version`, so if the snapshot
    /// lacks either, this waits until it has caught up with the store.
    pub async fn find_at(
        &self,
        id: &str,
        version: Option<u64>,
    ) -> Result<Arc<CatalogEntry>, CatalogError> {
        if self.role.scope.includes(id) {
            self.check_scanned()?;
            let is_found = || {
                self.snapshot
                    .load()
                    .get(id)
                    .is_some_and(|entry| Some(entry.version) >= version)
            };
            self.wait_for_commits(id, is_found).await?;
        }
        self.find(id)
    }

    async fn pin_other(
        self: &Arc<Self>,
        id: &str,
        version: Option<u64>,
    ) -> Result<Arc<SetVersion>, CatalogError> {
        let entry = self.find_at(id, version).await?;
        let Some(version) = version.filter(|&version| version != entry.version) else {
            return entry.served();
        };
        let kept = entry
            .kept
            .iter()
            .find(|kept| kept.description().version == version);
        let kept = kept.ok_or_else(|| entry.no_such_version(version))?;
        if kept.state().is_due_for_opening() {
            let _opening = kept.opening.lock().await;
            // Another request may have opened it meanwhile.
            if kept.state().is_due_for_opening() {
                let state = self.open_kept(&kept.publication).await?;
                *lock(&kept.state) = state;
            }
        }
        kept.state().served(&entry.id, version)
    }

    /// Damage is remembered, since finding it takes a pass over the file. A failure to read is not.
    async fn open_kept(self: &Arc<Self>, publication: &Publication) -> Result<State, CatalogError> {
        let (catalog, wanted) = (Arc::clone(self), publication.clone());
        match spawn_blocking(move || catalog.open_file(&wanted, &0.into())).await?? {
            Ok(opened) => Ok(self.ready(publication, opened)),
            Err(error @ OpenError::Io(_)) => {
                // A file may be missing only because a write has just dropped its version.
                let Description {
                    ref id, version, ..
                } = publication.description;
                self.wait_for_commits(id.as_str(), || false).await?;
                let entry = self.find(id.as_str())?;
                Err(entry.publication_of(version).map_or_else(
                    || entry.no_such_version(version),
                    |kept| damaged(kept, &error),
                ))
            }
            Err(error) => Ok(State::damaged(&self.store, publication, &error)),
        }
    }

    /// Publishes the content of a kept version again, by default that before the content now
    /// served.
    pub async fn roll_back(
        self: &Arc<Self>,
        id: &str,
        version: Option<u64>,
        condition: Condition,
    ) -> Result<Description, CatalogError> {
        let (catalog, id) = (Arc::clone(self), id.to_owned());
        spawn_blocking(move || {
            loop {
                let (base, entry) = catalog.existing(&id, &condition)?;
                let target = entry.rollback_target(version)?;
                let opened = match catalog.open_for_rollback(target)? {
                    Ok(opened) => opened,
                    Err(_) if catalog.base_for_write(&base.id)?.version > base.version => continue,
                    Err(error) => {
                        // The versions that have this file open must stop answering too.
                        let open = catalog.known(&base.id).entry;
                        for version in open.iter().flat_map(|entry| entry.open_versions()) {
                            if version.file() == target.file {
                                _ = version.verify();
                            }
                        }
                        return Err(damaged(target, &error));
                    }
                };
                let facts = target.description.file.clone();
                // The guards belong to the set and not to its content, so they stay as they are.
                let (read_from, guards) = (target.description.read_from.clone(), base.guards());
                let content = Content {
                    file: target.file,
                    replaced: target.replaced,
                    facts,
                    read_from,
                    guards,
                };
                let Some(publication) = catalog.commit(&base, content, Commit::NoNewFile)? else {
                    continue;
                };
                let description = catalog.serve(&base, publication, opened);
                let restored = target.description.version;
                tracing::info!(set = %id, version = description.version, restored, "rolled back");
                return Ok(description);
            }
        })
        .await?
    }

    /// Like `open_file`, but a local copy is not enough, since every replica will need the file.
    fn open_for_rollback(&self, target: &Publication) -> io::Result<Result<Opened, OpenError>> {
        let reason = match self.store.check_original(target.file) {
            Ok(()) => return self.open_file(target, &0.into()),
            Err(error) if is_refusal(&error) => REFUSED,
            Err(error) if error.kind() == ErrorKind::NotFound => MISSING,
            Err(error) => return Err(error),
        };
        Ok(Err(io::Error::other(reason).into()))
    }
}

fn damaged(publication: &Publication, error: &OpenError) -> CatalogError {
    let Description {
        ref id, version, ..
    } = publication.description;
    CatalogError::Damaged {
        id: id.clone(),
        version,
        reason: error.to_string(),
    }
}

impl Newest {
    /// The versions that stay once `file` is served: the newest `count` in all, and one for each of
    /// the newest `count` files. A rollback adds no file, and so never drops what the next one
    /// needs.
    pub(super) fn kept_after(&self, file: FileName, count: usize) -> Vec<Arc<Kept>> {
        let Some(entry) = &self.entry else {
            return Vec::new();
        };
        let mut files = HashSet::from([file]);
        let older = entry
            .publication
            .clone()
            .map(Kept::new)
            .into_iter()
            .chain(entry.kept.iter().cloned());
        let staying = older.zip(1..).filter(|(kept, newer)| {
            let is_among_newest_files = files.insert(kept.publication.file) && files.len() <= count;
            is_among_newest_files || *newer < count
        });
        staying.map(|(kept, _)| kept).collect()
    }
}

impl CatalogEntry {
    fn rollback_target(&self, version: Option<u64>) -> Result<&Publication, CatalogError> {
        let earlier = match (version, &self.publication) {
            (Some(version), _) => {
                return self
                    .publication_of(version)
                    .ok_or_else(|| self.no_such_version(version));
            }
            (None, Some(current)) => self
                .publications()
                .find(|older| Some(older.file) == current.replaced),
            (None, None) => self.publications().next(),
        };
        earlier.ok_or_else(|| CatalogError::NoEarlierVersion(self.id.clone()))
    }

    fn publication_of(&self, version: u64) -> Option<&Publication> {
        self.publications()
            .find(|publication| publication.description.version == version)
    }

    pub fn no_such_version(&self, version: u64) -> CatalogError {
        CatalogError::NoVersion {
            id: self.id.clone(),
            version,
        }
    }
}
