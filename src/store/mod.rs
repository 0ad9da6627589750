//! Keeps dictionary files, and the records that say which of them each set serves.
//!
//! A file never changes and has a name of its own. A version exists once its numbered record does,
//! and a record can be created only once, so a crash or a race leaves a version whole or absent.

mod backend;
mod description;
mod folder;
mod record;

use std::collections::HashSet;
use std::io;
use std::path::Path;

use tempfile::NamedTempFile;

pub use backend::Backend;
pub use description::{Description, FileDescription};
pub use folder::Folder;
pub use record::{FileName, Publication, Record};

use crate::ingest::SetId;
use crate::{Dictionary, OpenError};

const FILES: &str = "files";
const SETS: &str = "sets";

impl FileName {
    fn path(self) -> String {
        format!("{FILES}/{}.setstone", self.0)
    }
}

/// The newest record of an id.
pub struct Latest {
    pub id: SetId,
    pub version: u64,
    pub record: io::Result<Record>,
}

pub struct Store {
    backend: Box<dyn Backend>,
}

impl Store {
    pub fn new(backend: impl Backend + 'static) -> Self {
        Self { backend: Box::new(backend) }
    }

    /// The local folder for files in the making.
    pub fn scratch(&self) -> &Path {
        self.backend.scratch()
    }

    /// Makes a finished file from the scratch folder durable. No set serves it until `commit`.
    pub fn add_file(&self, staged: NamedTempFile) -> io::Result<FileName> {
        let name = FileName(uuid::Uuid::new_v4());
        let stored = self.backend.put_file(&name.path(), staged);
        stored.inspect_err(|_| self.remove_file(name))?;
        Ok(name)
    }

    /// Maps the file of a version, and reads all of it to check it.
    pub fn open(&self, publication: &Publication) -> Result<Dictionary, OpenError> {
        let dictionary = Dictionary::open(self.backend.local_path(&publication.file.path())?)?;
        dictionary.verify_checksum()?;
        let recorded = &publication.description.file;
        if (dictionary.len(), dictionary.as_bytes().len() as u64) != (recorded.keys, recorded.bytes) {
            return Err(OpenError::Damaged("it is not the one that was published"));
        }
        Ok(dictionary)
    }

    /// Removes a file that no record in force names. After a failure, `sweep` finds it again.
    pub fn remove_file(&self, file: FileName) {
        self.remove(&file.path());
    }

    /// Creates the record numbered `version`, durably, or fails with `AlreadyExists`.
    pub fn commit(&self, id: &SetId, version: u64, record: &Record) -> io::Result<()> {
        self.backend.create(&record_path(id, version), &serde_json::to_vec(record)?)
    }

    /// The highest number that the id has used, or 0.
    pub fn last_version(&self, id: &SetId) -> io::Result<u64> {
        let names = self.backend.list(&format!("{SETS}/{id}"))?;
        let versions = names.iter().filter_map(|name| name.strip_suffix(".json")?.parse().ok());
        Ok(versions.max().unwrap_or(0))
    }

    pub fn record(&self, id: &SetId, version: u64) -> io::Result<Record> {
        let mut record = serde_json::from_slice(&self.backend.read(&record_path(id, version))?)?;
        // A record's place says what it is, even after its folder was renamed.
        if let Record::Publish { current, kept } = &mut record {
            current.description.version = version;
            for publication in kept.iter_mut().chain([&mut **current]) {
                publication.description.id = id.clone();
            }
        }
        Ok(record)
    }

    /// The newest record of every id, deleted ones included.
    pub fn scan(&self) -> io::Result<Vec<Latest>> {
        let mut found = Vec::new();
        for id in self.backend.list(SETS)?.iter().filter_map(|name| name.parse().ok()) {
            let version = self.last_version(&id)?;
            if version > 0 {
                let record = self.record(&id, version);
                found.push(Latest { id, version, record });
            }
        }
        Ok(found)
    }

    /// Removes the files that a crash left behind. No write may be under way.
    pub fn sweep(&self, scanned: &[Latest]) -> io::Result<()> {
        let mut needed = HashSet::new();
        for latest in scanned {
            // Any file could be one that an unreadable record names.
            let Ok(record) = &latest.record else { return Ok(()) };
            needed.extend(record.publications().iter().map(|publication| publication.file.path()));
        }
        for name in self.backend.list(FILES)? {
            let own = name.strip_suffix(".setstone").and_then(|stem| stem.parse().ok());
            if let Some(path) = own.map(|own| FileName(own).path())
                && !needed.contains(&path)
            {
                self.remove(&path);
            }
        }
        Ok(())
    }

    fn remove(&self, path: &str) {
        if let Err(error) = self.backend.remove(path) {
            tracing::warn!(path, %error, "cannot remove an unused file");
        }
    }
}

/// Padded, so that names sort as their numbers do.
fn record_path(id: &SetId, version: u64) -> String {
    format!("{SETS}/{id}/{version:020}.json")
}
