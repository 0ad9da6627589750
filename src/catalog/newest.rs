//! The newest version of a set in the store, which the snapshot may not have yet.

use std::collections::HashSet;
use std::io;
use std::sync::Arc;

use super::checking::Opened;
use super::entry::State;
use super::{Catalog, CatalogEntry, Kept, SetVersion};
use crate::OpenError;
use crate::bits::faults;
use crate::ingest::{Guards, IngestError, SetId, UploadOptions};
use crate::locking::lock;
use crate::store::{FileName, Latest, Publication, Record, Store, UNAVAILABLE, is_refusal};

pub(super) const REFUSED: &str = "the bucket refuses to give it, as it does if it is archived";
pub(super) const MISSING: &str = "its file is not in the bucket";
const FAILING: &str = "its file cannot be fetched from the bucket, and the server's log tells why";

/// The newest version of an id, which may be a deletion.
#[derive(Clone)]
pub(super) struct Newest {
    pub id: SetId,
    /// The highest number that the id has used, or 0.
    pub version: u64,
    /// `None` if the set never existed, or was deleted.
    pub entry: Option<Arc<CatalogEntry>>,
}

impl Newest {
    pub fn new(store: &Store, latest: Latest) -> io::Result<Self> {
        let Latest {
            id,
            version,
            record,
        } = latest;
        let (publication, state, kept) = match record {
            Ok(Record::Delete) => {
                return Ok(Self {
                    id,
                    version,
                    entry: None,
                });
            }
            Ok(Record::Publish { current, kept }) => (Some(*current), State::Loading, kept),
            Err(error) => {
                tracing::error!(set = %id, version, %error, "cannot read the record");
                // The record before it tells what the set can be rolled back to.
                let earlier = store.read_unless_refused(&id, version - 1)?.record;
                let kept = earlier
                    .iter()
                    .flat_map(Record::publications)
                    .cloned()
                    .collect();
                let reason = format!("its record cannot be read: {error}");
                let state = if is_refusal(&error) {
                    State::unfetched(REFUSED)
                } else if store.is_shared() {
                    State::unfetched(reason)
                } else {
                    State::Damaged(reason)
                };
                (None, state, kept)
            }
        };
        Ok(CatalogEntry {
            id,
            version,
            publication,
            state,
            checked_bytes: Arc::default(),
            kept: kept.into_iter().map(Kept::new).collect(),
        }
        .into())
    }

    /// The newest version whose record can be read.
    pub fn publication(&self) -> Option<&Publication> {
        self.entry.as_ref()?.publications().next()
    }

    pub fn guards(&self) -> Guards {
        self.publication()
            .map(|publication| publication.description.guards)
            .unwrap_or_default()
    }

    /// Checks that a version with so many keys may follow this one, and gives the guards that it
    /// keeps.
    pub fn check_guards(
        &self,
        options: &UploadOptions,
        keys: u64,
        notes: &str,
    ) -> Result<Guards, IngestError> {
        let kept = if options.remember_guards == Some(true) {
            options.guards
        } else {
            self.guards()
        };
        let before = self
            .publication()
            .map(|publication| publication.description.file.keys);
        options
            .guards
            .or(kept)
            .check(keys, before, notes)
            .map(|()| kept)
    }

    /// The files that this version needs and `next` does not.
    pub fn files_dropped_by(&self, next: &Self) -> HashSet<FileName> {
        &self.files() - &next.files()
    }

    fn files(&self) -> HashSet<FileName> {
        self.entry
            .iter()
            .flat_map(|entry| entry.publications())
            .map(|publication| publication.file)
            .collect()
    }

    /// The version, if its file has to be opened now, for the first time or anew.
    fn unopened(&self) -> Option<&Publication> {
        let entry = self.entry.as_deref()?;
        entry
            .publication
            .as_ref()
            .filter(|_| entry.state.is_due_for_opening())
    }

    fn needs_opening(&self) -> bool {
        let entry = self.entry.as_ref();
        entry.is_some_and(|entry| entry.state.needs_opening())
    }

    fn is_unfetched(&self) -> bool {
        let entry = self.entry.as_ref();
        entry.is_some_and(|entry| matches!(entry.state, State::Unfetched { .. }))
    }

    /// Whether the bucket has so far not given a sound record.
    fn lacks_record(&self) -> bool {
        let entry = self.entry.as_ref();
        self.needs_opening() && entry.is_some_and(|entry| entry.publication.is_none())
    }

    /// This version, once fetching its file has failed so.
    pub fn unfetched(&self, error: &io::Error) -> Self {
        self.with_state(match self.publication() {
            _ if is_refusal(error) => State::unfetched(REFUSED),
            // A local fault, such as a full cache, may come at the end of the download.
            Some(publication) if error.kind() != UNAVAILABLE => {
                State::fetched_in_vain(publication, FAILING)
            }
            _ => State::unfetched(FAILING),
        })
    }

    fn with_state(&self, state: State) -> Self {
        let Some(entry) = self.entry.as_deref() else {
            return self.clone();
        };
        CatalogEntry {
            state,
            ..entry.clone()
        }
        .into()
    }
}

impl From<CatalogEntry> for Newest {
    fn from(entry: CatalogEntry) -> Self {
        Self {
            id: entry.id.clone(),
            version: entry.version,
            entry: Some(Arc::new(entry)),
        }
    }
}

impl Catalog {
    /// The newest version that the snapshot has had.
    pub(super) fn known(&self, id: &SetId) -> Newest {
        let deleted = lock(&self.deleted);
        self.known_given(id, deleted.get(id))
    }

    fn known_given(&self, id: &SetId, deleted_at: Option<&u64>) -> Newest {
        let entry = self.entry(id);
        let version = entry
            .as_ref()
            .map(|entry| entry.version)
            .or(deleted_at.copied())
            .unwrap_or(0);
        Newest {
            id: id.clone(),
            version,
            entry,
        }
    }

    /// Asks the store, which alone knows of other replicas' commits and of those that landed
    /// unacknowledged.
    fn newest(&self, id: &SetId) -> io::Result<Newest> {
        self.newest_by(id, Store::read)
    }

    /// The version that a write follows. A record that the bucket refuses to give counts as a
    /// damaged one, or the set could never be replaced.
    pub(super) fn base_for_write(&self, id: &SetId) -> io::Result<Newest> {
        self.newest_by(id, Store::read_unless_refused)
    }

    fn newest_by(
        &self,
        id: &SetId,
        read: fn(&Store, &SetId, u64) -> io::Result<Latest>,
    ) -> io::Result<Newest> {
        let known = self.known(id);
        match self.store.last_version(id, known.version)? {
            version if version == known.version && !known.lacks_record() => Ok(known),
            version => Newest::new(&self.store, read(&self.store, id, version)?),
        }
    }

    /// Serves the newest version in the store. The one before it answers until its file has been
    /// checked.
    pub(super) fn catch_up(&self, id: &SetId) -> io::Result<()> {
        self.load_newest(self.newest(id)?)
    }

    /// Opens the file of `newest`, and serves it. A file that cannot be opened makes the set
    /// damaged, unless the bucket does not give it and an older version still answers.
    pub(super) fn load_newest(&self, mut newest: Newest) -> io::Result<()> {
        while let Some(publication) = newest.unopened() {
            let checked_bytes = newest
                .entry
                .as_ref()
                .map(|it| Arc::clone(&it.checked_bytes));
            let state = match self.open_file(publication, &checked_bytes.unwrap_or_default())? {
                Ok(opened) => self.ready(publication, opened),
                Err(error) => match (self.newest(&newest.id)?, error) {
                    // Its writer may have removed the file.
                    (newer, _) if newer.version > newest.version => {
                        newest = newer;
                        continue;
                    }
                    (_, OpenError::Io(error)) if self.store.is_shared() => {
                        if self.served(newest.id.as_str()).is_ok() {
                            return Err(io::Error::new(UNAVAILABLE, format!("{MISSING}: {error}")));
                        }
                        tracing::error!(set = %newest.id, %error, "{MISSING}");
                        State::unfetched(MISSING)
                    }
                    (_, error) => State::damaged(&self.store, publication, &error),
                },
            };
            newest = newest.with_state(state);
            break;
        }
        self.install(&newest);
        Ok(())
    }

    pub(super) fn ready(&self, publication: &Publication, opened: Opened) -> State {
        faults::tolerate(opened.view.file());
        let view = self.reaper.adopt(opened.view);
        let on_damage = Arc::clone(&self.on_damage);
        let version = SetVersion::new(publication, view, opened.lease, on_damage);
        State::Ready(Arc::new(version))
    }

    /// The one place where the snapshot changes after the scan. It never goes back to an older version.
    pub(super) fn install(&self, newest: &Newest) {
        let mut deleted = lock(&self.deleted);
        let known = self.known_given(&newest.id, deleted.get(&newest.id));
        if newest.version < known.version
            || newest.version == known.version && !known.needs_opening()
        {
            return;
        }
        let snapshot = self.snapshot.load();
        self.snapshot.store(Arc::new(match &newest.entry {
            Some(entry) => {
                deleted.remove(&newest.id);
                snapshot.insert(newest.id.clone(), Arc::clone(entry))
            }
            None => {
                deleted.insert(newest.id.clone(), newest.version);
                snapshot.remove(&newest.id)
            }
        }));
        drop(deleted);
        if newest.needs_opening() && !known.is_unfetched() {
            self.on_damage.notify_one();
        }
        for file in known.files_dropped_by(newest) {
            _ = self.store.forget_file(file);
        }
    }
}
