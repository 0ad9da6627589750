//! Commits changes: first the record, then the snapshot, and last the removal of unneeded files.
//!
//! A write takes the number after the version that it was checked against. If another writer has
//! that number, here or on another replica, the write is checked again against that one's version.

use std::io;
use std::sync::Arc;
use std::time::{Instant, SystemTime};

use tempfile::NamedTempFile;
use tokio::task::spawn_blocking;

use super::checking::Opened;
use super::newest::Newest;
use super::{Catalog, CatalogEntry, CatalogError, Condition, View};
use crate::ingest::{Guards, ReadFrom, SetId, UploadOptions};
use crate::locking::lock;
use crate::store::{
    Commit, Description, FileDescription, FileName, Publication, Record, outlast_outage,
    worth_waiting,
};

/// On what terms a version may be published.
#[derive(Clone)]
pub struct Intent {
    pub may_replace: bool,
    pub condition: Condition,
}

/// A checked file in the scratch folder.
pub(super) struct Staged {
    pub file: NamedTempFile,
    pub view: View,
    pub sha256: String,
    /// With `None`, the new version keeps what the old one was read from.
    pub read_from: Option<ReadFrom>,
    /// The warnings of its input, which may explain why a guard refuses it.
    pub notes: String,
}

/// What came of a write that was allowed.
pub(super) enum Outcome {
    Created(Description),
    Replaced(Description),
    /// The version that stays, because the write asked for no new one with the same file.
    Unchanged(Description),
}

/// A stored file, ready to become a version.
pub(super) struct Content {
    pub file: FileName,
    pub replaced: Option<FileName>,
    pub facts: FileDescription,
    pub read_from: Option<ReadFrom>,
    pub guards: Guards,
}

impl Catalog {
    /// Deletes a set durably. Requests that have pinned one of its versions finish on it.
    pub async fn delete(
        self: &Arc<Self>,
        id: &str,
        condition: Condition,
    ) -> Result<(), CatalogError> {
        let (catalog, id) = (Arc::clone(self), id.to_owned());
        spawn_blocking(move || {
            loop {
                let (base, _) = catalog.existing(&id, &condition)?;
                let next = Newest {
                    id: base.id.clone(),
                    version: base.version + 1,
                    entry: None,
                };
                if catalog.store.commit(
                    &next.id,
                    next.version,
                    &Record::Delete,
                    Commit::NoNewFile,
                )? {
                    catalog.advance(&base, &next);
                    tracing::info!(set = %id, "deleted");
                    return Ok(());
                }
            }
        })
        .await?
    }

    /// Stores a file as the next version, if the guards in `options` and those of the set let it.
    pub(super) fn publish(
        &self,
        id: &SetId,
        intent: &Intent,
        options: &UploadOptions,
        staged: Staged,
    ) -> Result<Outcome, CatalogError> {
        let Staged {
            file,
            view,
            sha256,
            read_from,
            notes,
        } = staged;
        let facts = FileDescription::new(view.dictionary(), sha256);
        self.check_writable(Some(id.as_str()))?;
        let deadline = || Instant::now() + worth_waiting(facts.bytes);
        let review = || {
            let base = outlast_outage(deadline(), || self.base_for_write(id))?;
            self.check_intent(&base, intent)?;
            let guards = base.check_guards(options, facts.keys, &notes)?;
            let same = self
                .same_version(&base, &facts, guards)
                .filter(|_| options.if_changed == Some(true));
            Ok((base, guards, same))
        };
        // The write is reviewed once before the file is stored, which in a bucket takes long, and
        // again for each attempt to commit.
        if let (.., Some(current)) = review()? {
            return Ok(Outcome::Unchanged(current));
        }
        // The reserve comes first, or uploads could take all the room that deletions have made.
        self.store.refill_reserve();
        let (file, lease) = self.store.add_file(file, deadline())?;
        let _creating = self.entry(id).is_none().then(|| lock(&self.creating));
        loop {
            let (base, guards, same) = review().inspect_err(|error: &CatalogError| {
                if !matches!(error, CatalogError::Unavailable) {
                    self.store.discard_file(file);
                }
            })?;
            if let Some(current) = same {
                self.store.discard_file(file);
                return Ok(Outcome::Unchanged(current));
            }
            self.store.check_fresh(file)?;
            let newest = base.publication();
            let read_from = read_from
                .clone()
                .or_else(|| newest?.description.read_from.clone());
            let replaced = newest.map(|publication| publication.file);
            let content = Content {
                file,
                replaced,
                facts: facts.clone(),
                read_from,
                guards,
            };
            let kind = Commit::NewFile {
                deadline: deadline(),
            };
            let committed = self.commit(&base, content, kind).inspect_err(|_| {
                // A failed commit may have landed all the same, or in a bucket land later. Its file
                // must then stay.
                let is_unchanged = || {
                    self.store
                        .last_version(id, base.version)
                        .is_ok_and(|last| last == base.version)
                };
                if !self.store.is_shared() && is_unchanged() {
                    self.store.discard_file(file);
                }
            })?;
            if let Some(publication) = committed {
                let description = self.serve(&base, publication, Opened { view, lease });
                self.store.remove_note(file);
                return Ok(match base.entry {
                    Some(_) => Outcome::Replaced(description),
                    None => Outcome::Created(description),
                });
            }
        }
    }

    /// The current version, if it has this file and these guards and can answer. A damaged one
    /// needs the upload.
    fn same_version(
        &self,
        base: &Newest,
        facts: &FileDescription,
        guards: Guards,
    ) -> Option<Description> {
        let current = base.entry.as_ref()?.description()?;
        if current.file.sha256 != facts.sha256 || current.guards != guards {
            return None;
        }
        // Another replica may have published it, and the reply promises that it is served here.
        self.load_newest(base.clone()).ok()?;
        let served = self.served(base.id.as_str()).ok()?;
        served.verify().ok()?;
        // The mapping outlives its file, which the next start needs.
        let publication = base.publication()?;
        self.store.check_original(publication.file).ok()?;
        self.open_file(publication, &0.into()).ok()?.ok()?;
        (served.number() == base.version).then(|| current.clone())
    }

    /// Makes `content` the version after `base`, unless another write came first.
    pub(super) fn commit(
        &self,
        base: &Newest,
        content: Content,
        kind: Commit,
    ) -> io::Result<Option<Publication>> {
        let Content {
            file,
            replaced,
            facts,
            read_from,
            guards,
        } = content;
        let created_at = humantime::format_rfc3339_millis(SystemTime::now()).to_string();
        let (id, version) = (base.id.clone(), base.version + 1);
        let description = Description {
            id,
            version,
            file: facts,
            read_from,
            guards,
            created_at,
        };
        let publication = Publication {
            file,
            replaced,
            description,
        };
        let kept = base.kept_after(file, self.capacity.keep_versions);
        let kept = kept.iter().map(|kept| kept.publication.clone()).collect();
        let record = Record::Publish {
            current: Box::new(publication.clone()),
            kept,
        };
        Ok(self
            .store
            .commit(&base.id, base.version + 1, &record, kind)?
            .then_some(publication))
    }

    /// Serves what `commit` has made durable.
    pub(super) fn serve(
        &self,
        base: &Newest,
        publication: Publication,
        opened: Opened,
    ) -> Description {
        let description = publication.description.clone();
        let kept = base.kept_after(publication.file, self.capacity.keep_versions);
        let state = self.ready(&publication, opened);
        let entry = CatalogEntry {
            id: base.id.clone(),
            version: description.version,
            publication: Some(publication),
            state,
            checked_bytes: Arc::default(),
            kept,
        };
        self.advance(base, &entry.into());
        description
    }

    /// Serves `next`, and removes the files that only `base` names. No later record can name them,
    /// and their mappings stay valid.
    fn advance(&self, base: &Newest, next: &Newest) {
        self.install(next);
        for file in base.files_dropped_by(next) {
            self.store.remove_dropped_file(file);
        }
        self.store.refill_reserve();
    }

    /// Checks that this server takes a write to the set, or to one whose id is not known yet.
    pub(super) fn check_writable(&self, id: Option<&str>) -> Result<(), CatalogError> {
        match id {
            _ if self.role.is_read_only => Err(CatalogError::ReadOnly),
            Some(id) if !self.role.scope.includes(id) => Err(self.missing(id)),
            _ => self.check_scanned(),
        }
    }

    /// The newest version of a set that must exist and meet the condition.
    pub(super) fn existing(
        &self,
        id: &str,
        condition: &Condition,
    ) -> Result<(Newest, Arc<CatalogEntry>), CatalogError> {
        self.check_writable(Some(id))?;
        self.check_available()?;
        let newest = self.base_for_write(&id.parse().map_err(|_| self.missing(id))?)?;
        let entry = newest.entry.clone().ok_or_else(|| self.missing(id))?;
        condition.check(Some(entry.version))?;
        Ok((newest, entry))
    }

    /// The newest version, if a write may follow it. This is called early to save work, and again
    /// before the commit to decide.
    pub(super) fn admit(&self, id: &SetId, intent: &Intent) -> Result<Newest, CatalogError> {
        self.check_writable(Some(id.as_str()))?;
        let newest = self.base_for_write(id)?;
        self.check_intent(&newest, intent)?;
        Ok(newest)
    }

    pub(super) fn check_intent(
        &self,
        newest: &Newest,
        intent: &Intent,
    ) -> Result<(), CatalogError> {
        let current = newest.entry.as_ref().map(|entry| entry.version);
        let most = self.capacity.max_sets;
        intent.condition.check(current)?;
        match current {
            Some(_) if !intent.may_replace => Err(CatalogError::Exists(newest.id.clone())),
            None if self.snapshot.load().size() >= most => Err(CatalogError::TooManySets(most)),
            _ => Ok(()),
        }
    }
}
