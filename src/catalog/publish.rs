//! Commits changes: first the record, then the snapshot, and last the removal of unneeded files.

use std::collections::HashSet;
use std::io;
use std::sync::Arc;
use std::time::SystemTime;

use tempfile::NamedTempFile;
use tokio::task::spawn_blocking;

use super::{Catalog, CatalogError, Condition, Entry, Writer};
use crate::Dictionary;
use crate::ingest::SetId;
use crate::store::{Description, FileDescription, FileName, Publication, Record};

/// On what terms a version may be published.
pub struct Intent {
    pub may_replace: bool,
    pub condition: Condition,
}

/// A checked file in the scratch folder.
pub(super) struct Staged {
    pub file: NamedTempFile,
    pub dictionary: Dictionary,
    pub sha256: String,
}

/// A stored file, ready to become a version.
pub(super) struct Content {
    pub file: FileName,
    pub replaced: Option<FileName>,
    pub facts: FileDescription,
    pub dictionary: Dictionary,
}

impl Catalog {
    /// Deletes a set durably. Requests that have pinned one of its versions finish on it.
    pub async fn delete(self: &Arc<Self>, id: &str, condition: Condition) -> Result<(), CatalogError> {
        let (catalog, id) = (Arc::clone(self), id.to_owned());
        spawn_blocking(move || {
            let writer = catalog.writer();
            let current = catalog.find(&id)?;
            condition.check(Some(current.version))?;
            catalog.store.commit(&current.id, catalog.next_version(&current.id)?, &Record::Delete)?;
            writer.remove(&current.id);
            drop(writer);
            catalog.retire(&current, &Record::Delete);
            tracing::info!(set = %id, "deleted");
            Ok(())
        })
        .await?
    }

    /// Stores a file as the next version, and says whether that replaced one.
    pub(super) fn publish(
        &self,
        id: &SetId,
        intent: &Intent,
        staged: Staged,
    ) -> Result<(Description, bool), CatalogError> {
        let Staged { file, dictionary, sha256 } = staged;
        let facts = FileDescription::new(&dictionary, sha256);
        let file = self.store.add_file(file)?;
        let writer = self.writer();
        self.admit(id, intent).inspect_err(|_| self.store.remove_file(file))?;
        let previous = self.entry(id);
        let replaced = previous.as_ref().and_then(|entry| Some(entry.publications().next()?.file));
        let description = self.commit(writer, id, Content { file, replaced, facts, dictionary })?;
        Ok((description, previous.is_some()))
    }

    /// Makes `content` the next version. After a failure its file is removed, unless a record needs it.
    pub(super) fn commit(&self, writer: Writer<'_>, id: &SetId, content: Content) -> io::Result<Description> {
        let Content { file, replaced, facts, dictionary } = content;
        let previous = self.entry(id);
        let discard = || {
            if !previous.iter().flat_map(|entry| entry.publications()).any(|older| older.file == file) {
                self.store.remove_file(file);
            }
        };
        let version = self.next_version(id).inspect_err(|_| discard())?;
        let created_at = humantime::format_rfc3339_millis(SystemTime::now()).to_string();
        let description = Description { id: id.clone(), version, file: facts, created_at };
        let publication = Publication { file, replaced, description: description.clone() };
        let kept = previous.as_ref().map_or_else(Vec::new, |entry| entry.kept_after(file, self.capacity.keep_versions));

        let record = Record::Publish {
            current: Box::new(publication.clone()),
            kept: kept.iter().map(|kept| kept.publication.clone()).collect(),
        };
        self.store.commit(id, version, &record).inspect_err(|_| {
            // A failed commit may have landed all the same, and its file must then stay.
            if self.store.last_version(id).is_ok_and(|last| last < version) {
                discard();
            }
        })?;
        let state = self.ready(&publication, dictionary);
        writer.insert(Entry { id: id.clone(), version, publication: Some(publication), state, kept });
        drop(writer);
        if let Some(previous) = &previous {
            self.retire(previous, &record);
        }
        Ok(description)
    }

    /// Checks that a write may go ahead: early to save work, and under the lock to decide.
    pub(super) fn admit(&self, id: &SetId, intent: &Intent) -> Result<(), CatalogError> {
        let snapshot = self.snapshot.load();
        let current = snapshot.get(id).map(|entry| entry.version);
        intent.condition.check(current)?;
        match current {
            Some(_) if !intent.may_replace => Err(CatalogError::Exists(id.clone())),
            None if snapshot.size() >= self.capacity.max_sets => Err(CatalogError::TooManySets(self.capacity.max_sets)),
            _ => Ok(()),
        }
    }

    /// Asks the store, which alone remembers deleted sets and commits that landed unacknowledged.
    fn next_version(&self, id: &SetId) -> io::Result<u64> {
        Ok(self.store.last_version(id)? + 1)
    }

    /// Removes the files that the record in force no longer names. Their mappings stay valid.
    fn retire(&self, superseded: &Entry, in_force: &Record) {
        let files: HashSet<_> = superseded.publications().map(|publication| publication.file).collect();
        let needed = in_force.publications().iter().map(|publication| publication.file).collect();
        files.difference(&needed).for_each(|&file| self.store.remove_file(file));
    }
}
