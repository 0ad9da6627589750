//! Changes to the catalog: building and publishing a version, and deleting a set.

use std::io::{self, Read};
use std::sync::Arc;
use std::time::{Instant, SystemTime};

use tempfile::NamedTempFile;
use tokio::task::spawn_blocking;

use super::{Catalog, CatalogError, Condition, Entry};
use crate::ingest::{IngestError, InputReport, Label, SetId, Upload, UploadOptions};
use crate::store::{Description, FileDescription, FileName, Publication, Record};
use crate::{BuildError, Dictionary, Progress};

/// On what terms an upload may be published.
pub struct Intent {
    pub may_replace: bool,
    pub condition: Condition,
}

/// A version that is durable and being served.
pub struct Published {
    pub description: Description,
    pub replaced: bool,
    pub build_ms: u64,
    pub input: InputReport,
}

/// Stops a build when nobody waits for it any more.
struct CancelOnDrop(Arc<Progress>);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

impl Catalog {
    /// Reads, builds and publishes an upload, off the async threads, once a build slot is free.
    /// A failure changes nothing. Dropping the future cancels the build.
    pub async fn upload(
        self: &Arc<Self>,
        intent: Intent,
        options: UploadOptions,
        label: Label,
        body: impl Read + Send + 'static,
    ) -> Result<Published, CatalogError> {
        if let Some(id) = &options.id {
            self.admit(id, &intent)?;
        }
        let slot = Arc::clone(&self.builds).acquire_owned().await.expect("it is never closed");

        let current = options.id.as_ref().and_then(|id| self.entry(id));
        let replaced = current.and_then(|entry| Some(entry.description()?.file.options()));
        let resources = self.capacity.resources(self.store.scratch());
        let _cancel = CancelOnDrop(Arc::clone(&resources.progress));
        let limits = self.capacity.limits;
        let upload = Upload { options, label, replaced: replaced.transpose()?, limits, resources };

        let catalog = Arc::clone(self);
        spawn_blocking(move || {
            let _slot = slot;
            catalog.build(&intent, upload, body)
        })
        .await?
    }

    /// Deletes a set durably. Requests that have pinned its last version finish on it.
    pub async fn delete(self: &Arc<Self>, id: &str, condition: Condition) -> Result<(), CatalogError> {
        let not_found = CatalogError::NotFound(id.to_owned());
        let Ok(id) = id.parse::<SetId>() else { return Err(not_found) };
        let catalog = Arc::clone(self);
        spawn_blocking(move || {
            let writer = catalog.writer();
            let current = catalog.entry(&id).ok_or(not_found)?;
            condition.check(Some(current.version))?;
            catalog.store.commit(&id, catalog.next_version(&id)?, &Record::Delete)?;
            writer.remove(&id);
            drop(writer);
            catalog.retire(&current);
            tracing::info!(set = %id, "deleted");
            Ok(())
        })
        .await?
    }

    fn build(&self, intent: &Intent, upload: Upload, body: impl Read) -> Result<Published, CatalogError> {
        let started = Instant::now();
        let progress = Arc::clone(&upload.resources.progress);
        let accepted = upload.read(body)?;
        let id = accepted.id().cloned().unwrap_or_else(SetId::generate);
        self.admit(&id, intent)?;

        let mut staged = NamedTempFile::new_in(self.store.scratch())?;
        let built = accepted.write_to(staged.as_file_mut())?;
        let dictionary = Dictionary::open(staged.path()).map_err(io::Error::other)?;
        // This also maps every page, so the first lookups meet no page faults.
        dictionary.verify_checksum().map_err(io::Error::other)?;
        let build_ms = started.elapsed().as_millis() as u64;
        if progress.is_cancelled() {
            return Err(IngestError::from(BuildError::Cancelled).into());
        }

        let facts = FileDescription::new(&dictionary, built.sha256);
        let file = self.store.add_file(staged)?;
        let (description, replaced) = self.publish(id, intent, file, facts, dictionary)?;
        let Description { id, version, file: FileDescription { keys, bytes, .. }, .. } = &description;
        tracing::info!(set = %id, version, keys, bytes, build_ms, "published");
        Ok(Published { description, replaced, build_ms, input: built.input })
    }

    /// Commits a stored file as the next version, and says whether that replaced one.
    fn publish(
        &self,
        id: SetId,
        intent: &Intent,
        file: FileName,
        facts: FileDescription,
        dictionary: Dictionary,
    ) -> Result<(Description, bool), CatalogError> {
        let writer = self.writer();
        let admitted = self.admit(&id, intent).and_then(|()| Ok(self.next_version(&id)?));
        let version = admitted.inspect_err(|_| self.store.remove_file(file))?;
        let created_at = humantime::format_rfc3339_millis(SystemTime::now()).to_string();
        let description = Description { id: id.clone(), version, file: facts, created_at };
        let publication = Publication { file, description: description.clone() };

        let record = Record::Publish(Box::new(publication.clone()));
        self.store.commit(&id, version, &record).inspect_err(|_| {
            // A failed commit may have landed all the same, and its file must then stay.
            if self.store.last_version(&id).is_ok_and(|last| last < version) {
                self.store.remove_file(file);
            }
        })?;
        let previous = self.entry(&id);
        writer.insert(self.ready_entry(publication, dictionary));
        drop(writer);
        if let Some(previous) = &previous {
            self.retire(previous);
        }
        Ok((description, previous.is_some()))
    }

    /// Checks that a write may go ahead: early to save work, and under the lock to decide.
    fn admit(&self, id: &SetId, intent: &Intent) -> Result<(), CatalogError> {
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

    /// Removes the file of a superseded version. Its mapping stays valid for those who hold it.
    fn retire(&self, entry: &Entry) {
        if let Some(publication) = &entry.publication {
            self.store.remove_file(publication.file);
        }
    }
}
