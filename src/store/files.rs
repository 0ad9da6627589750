//! Storing, opening and removing dictionary files.

use std::io;
use std::time::{Duration, Instant, SystemTime};

use tempfile::NamedTempFile;

use super::{FileName, Lease, Publication, Store, UNAVAILABLE, outlast_outage};
use crate::bits::faults;
use crate::locking::lock;
use crate::{Dictionary, OpenError};

/// A file older than this may not be committed for the first time. A sweep leaves files alone for
/// twice as long, which allows for wrong clocks and paused processes.
const COMMIT_AGE: Duration = Duration::from_hours(12);

impl Store {
    /// Makes a finished file from the scratch folder durable. No set serves it until `commit`.
    ///
    /// The file gets a note, which makes it a known leftover should the process die. The write ends
    /// with `remove_note` or `discard_file`. An outage is waited out until `deadline`.
    pub fn add_file(
        &self,
        staged: NamedTempFile,
        deadline: Instant,
    ) -> io::Result<(FileName, Lease)> {
        let file = FileName::new();
        outlast_outage(deadline, || self.backend.create(&file.note_path(), b"{}"))?;
        let lease = self
            .backend
            .put_file(&file.path(), staged)
            .inspect_err(|error| {
                // A part of the file may be left. If the store is unavailable, trying to remove it
                // would only keep the client waiting.
                if error.kind() != UNAVAILABLE {
                    self.discard_file(file);
                }
            })?;
        Ok((file, lease))
    }

    /// Refuses a file that was added so long ago that another replica may be sweeping it.
    pub fn check_fresh(&self, file: FileName) -> io::Result<()> {
        let is_late = self.is_shared() && file.age(SystemTime::now()) > COMMIT_AGE;
        if is_late {
            Err(io::Error::new(
                UNAVAILABLE,
                "storing the file took too long",
            ))
        } else {
            Ok(())
        }
    }

    /// Maps the file of a version, and has `check` read it. A bad local copy is fetched again. The
    /// lease keeps the file in the cache.
    pub fn open<T>(
        &self,
        publication: &Publication,
        check: impl Fn(Dictionary) -> Result<T, OpenError>,
    ) -> Result<(T, Lease), OpenError> {
        let attempt = || {
            let (path, lease) = self.backend.local_path(&publication.file.path())?;
            let dictionary = Dictionary::open(path)?;
            faults::tolerate(dictionary.as_bytes());
            let found = (dictionary.len(), dictionary.as_bytes().len() as u64);
            let checked = check(dictionary)?;
            let recorded = &publication.description.file;
            if found != (recorded.keys, recorded.bytes) {
                return Err(OpenError::Damaged("it is not the one that was published"));
            }
            Ok((checked, lease))
        };
        attempt().or_else(|error| {
            // A full cache may have dropped the bad copy already.
            let was_bad_copy = self.is_shared() && !matches!(error, OpenError::Io(_));
            if self.forget_file(publication.file) || was_bad_copy {
                attempt()
            } else {
                Err(error)
            }
        })
    }

    /// Checks that other replicas can get a file too. `open` may have found only a local copy.
    pub fn check_original(&self, file: FileName) -> io::Result<()> {
        self.backend.check_original(&file.path())
    }

    /// Removes a file that was added and never committed.
    pub fn discard_file(&self, file: FileName) {
        if self.remove_file(file, "its write was not completed") {
            self.remove_note(file);
        }
    }

    /// Removes a file whose last version a commit has dropped.
    pub fn remove_dropped_file(&self, file: FileName) {
        self.remove_file(file, "its version is no longer kept");
    }

    /// Ends the time in which a file counts as a leftover unless a record names it.
    pub fn remove_note(&self, file: FileName) {
        let path = file.note_path();
        if let Err(error) = self.backend.remove(&path) {
            tracing::warn!(path, %error, "cannot remove a note yet");
            lock(&self.stale_notes).push_back(file);
        }
    }

    pub fn has_stale_notes(&self) -> bool {
        !lock(&self.stale_notes).is_empty()
    }

    /// Tries again to remove the notes that `remove_note` could not, until one fails.
    pub fn remove_stale_notes(&self) -> io::Result<()> {
        let next = || lock(&self.stale_notes).pop_front();
        while let Some(file) = next() {
            let outcome = self.backend.remove(&file.note_path());
            outcome.inspect_err(|_| lock(&self.stale_notes).push_back(file))?;
        }
        Ok(())
    }

    /// Returns whether the file is gone. After a failure, `sweep` finds it again.
    fn remove_file(&self, file: FileName, reason: &str) -> bool {
        let path = file.path();
        let outcome = self.backend.remove(&path);
        match &outcome {
            Ok(()) => tracing::info!(path, reason, "removed a file"),
            Err(error) => tracing::warn!(path, %error, "cannot remove an unused file"),
        }
        outcome.is_ok()
    }

    /// Drops a file from the cache, and says whether it was there.
    pub fn forget_file(&self, file: FileName) -> bool {
        self.backend.forget(&file.path())
    }

    pub fn trim_cache(&self) {
        self.backend.trim();
    }
}
