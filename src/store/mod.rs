//! Keeps dictionary files, and the records that say which of them each set serves.
//!
//! A file never changes and has a name of its own. A version exists once its numbered record does,
//! and a record can be created only once, so a crash or a race leaves a version whole or absent.
//!
//! The [`Store`] holds that logic. It works on a [`Backend`], which is either a [`Folder`] on local
//! disk or a [`Bucket`] with a [`Cache`] of local copies. A [`Record`] lists a [`Publication`] for
//! each kept version, which pairs a [`FileName`] with a [`Description`]. In a bucket, each commit
//! is also announced as a [`Change`], which other replicas poll for.
//!
//! `leftovers` cleans up after a crash, and `reserve` keeps room on a full disk. Requests to a
//! bucket are repeated with [`Patience`], as far as the [`Cause`] of their [`Failure`] allows.

mod backend;
mod bucket;
mod cache;
mod changes;
mod description;
mod failure;
mod file_name;
mod files;
mod folder;
mod leftovers;
mod listing_check;
mod patience;
mod record;
mod reserve;
pub mod s3;
mod transfer;

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};
use std::{panic, thread};

use serde::Serialize;
use uuid::Uuid;

pub use backend::{Backend, Lease, UNAVAILABLE, worth_waiting};
pub use bucket::Bucket;
pub use cache::Cache;
pub use changes::Change;
pub use description::{Description, FileDescription};
pub use failure::{Cause, Failure, is_outage, is_refusal};
pub use file_name::FileName;
pub use folder::Folder;
pub use patience::Patience;
pub use record::{Publication, Record};
pub use transfer::{ResumingDownload, list_below};

use crate::set_id::SetId;

const SETS: &str = "sets";
const PROBE: &str = "setstone.probe";

/// The pause before a step of a write is repeated, whose requests have been repeated already.
const OUTAGE_PAUSE: Duration = Duration::from_millis(500);

/// What a commit makes a version of.
#[derive(Clone, Copy)]
pub enum Commit {
    /// A file that was just added. To save it, an outage is waited out until the deadline.
    NewFile { deadline: Instant },
    /// A deletion or a rollback, which may use the reserve of a full disk.
    NoNewFile,
}

/// The newest record of an id.
pub struct Latest {
    pub id: SetId,
    pub version: u64,
    pub record: io::Result<Record>,
}

/// The files and records of all sets. Every call blocks.
pub struct Store {
    backend: Box<dyn Backend>,
    /// The changes up to this number are known to exist.
    changes_seen: AtomicU64,
    /// The files whose notes are still to be removed.
    stale_notes: Mutex<VecDeque<FileName>>,
}

impl Store {
    pub fn new(backend: impl Backend + 'static) -> Self {
        Self {
            backend: Box::new(backend),
            changes_seen: AtomicU64::new(0),
            stale_notes: Mutex::default(),
        }
    }

    /// The local folder for files that are still being written.
    pub fn scratch(&self) -> &Path {
        self.backend.scratch()
    }

    /// Whether other servers may write here too.
    pub fn is_shared(&self) -> bool {
        self.backend.is_shared()
    }

    /// How many reads are worth making at once. A bucket is slow to answer each, and takes many.
    pub fn parallel_reads(&self) -> usize {
        if self.is_shared() { 16 } else { 1 }
    }

    /// Whether `scan` takes only a moment.
    pub fn is_quick_to_scan(&self) -> bool {
        self.backend.is_quick_to_read(SETS)
    }

    /// Takes back the room that commits on a full disk have used, if some has come free.
    pub fn refill_reserve(&self) {
        self.backend.refill_reserve();
    }

    /// It never blocks.
    pub fn is_reserve_full(&self) -> bool {
        self.backend.is_reserve_full()
    }

    /// Checks that the backend refuses to create an object twice. Some S3 servers ignore the
    /// condition of a put, and racing writers would overwrite each other there.
    pub fn check_create(&self) -> io::Result<()> {
        let create = || was_created(self.backend.create(PROBE, &stamped(&Record::Delete)?));
        if create()? && create()? {
            return Err(io::Error::other(
                "it ignores If-None-Match, so it cannot settle races between writers",
            ));
        }
        Ok(())
    }

    /// Creates the record numbered `version`, durably. Gives `false` if another writer has that
    /// number.
    pub fn commit(
        &self,
        id: &SetId,
        version: u64,
        record: &Record,
        kind: Commit,
    ) -> io::Result<bool> {
        let change = Change {
            id: id.clone(),
            version,
        };
        let announce = || {
            if self.is_shared() {
                self.announce(&change)
            } else {
                Ok(())
            }
        };
        // A commit is announced twice: before it, in case this process dies just afterwards, and
        // after it, in case it is so slow that the other replicas have stopped looking.
        let (path, bytes) = (record_path(id, version), stamped(record)?);
        let create = || announce().and_then(|()| self.backend.create(&path, &bytes));
        let outcome = match kind {
            // Every attempt has the same stamp, so it knows an earlier one that landed unheard.
            Commit::NewFile { deadline } => outlast_outage(deadline, create),
            Commit::NoNewFile => match create() {
                Err(error) if reserve::is_full(&error) => {
                    tracing::warn!(set = %id, "the disk is full, so the record takes reserved room");
                    self.backend.create_from_reserve(&path, &bytes)
                }
                outcome => outcome,
            },
        };
        if !was_created(outcome)? {
            // The writer will try again, and must then see what it lost to.
            let is_listed = self.last_version(id, version - 1)? >= version;
            return if is_listed {
                Ok(false)
            } else {
                Err(io::Error::new(UNAVAILABLE, "its listing lags behind"))
            };
        }
        if let Err(error) = announce() {
            tracing::warn!(
                set = %id, version, %error,
                "cannot confirm a commit to the other replicas"
            );
        }
        Ok(true)
    }

    /// The highest version number that the id has used. `known` is one that it is known to have
    /// used, or 0.
    pub fn last_version(&self, id: &SetId, known: u64) -> io::Result<u64> {
        let after = if known > 0 {
            numbered(known)
        } else {
            String::new()
        };
        let names = self.backend.list(&format!("{SETS}/{id}"), &after)?;
        Ok(names
            .iter()
            .filter_map(|name| number_of(name))
            .fold(known, u64::max))
    }

    /// The highest number of every id, deleted ones included.
    pub fn last_versions(&self) -> io::Result<BTreeMap<SetId, u64>> {
        let mut versions = BTreeMap::new();
        for name in self.backend.list(SETS, "")? {
            let parsed = name
                .split_once('/')
                .and_then(|(id, name)| Some((id.parse().ok()?, number_of(name)?)));
            if let Some((id, version)) = parsed {
                let last = versions.entry(id).or_default();
                *last = version.max(*last);
            }
        }
        Ok(versions)
    }

    /// Reads a record. A damaged or missing one is reported inside the result. The call itself
    /// fails only if the store is unavailable, which says nothing about the record.
    pub fn read(&self, id: &SetId, version: u64) -> io::Result<Latest> {
        match self.record(id, version) {
            Err(error) if error.kind() == UNAVAILABLE => Err(error),
            record => Ok(Latest {
                id: id.clone(),
                version,
                record,
            }),
        }
    }

    /// Like `read`, but a bucket's refusal of this record is reported inside the result too.
    pub fn read_unless_refused(&self, id: &SetId, version: u64) -> io::Result<Latest> {
        match self.read(id, version) {
            Err(error) if is_refusal(&error) => Ok(Latest {
                id: id.clone(),
                version,
                record: Err(error),
            }),
            outcome => outcome,
        }
    }

    /// The newest record of every wanted id, deleted ones included. One that the bucket refuses to
    /// give does not fail the others.
    pub fn scan(&self, is_wanted: impl Fn(&SetId) -> bool) -> io::Result<Vec<Latest>> {
        let wanted: Vec<_> = self
            .last_versions()?
            .into_iter()
            .filter(|(id, _)| is_wanted(id))
            .collect();
        let shares = wanted.chunks(wanted.len().div_ceil(self.parallel_reads()).max(1));
        let read = |share: &[(SetId, u64)]| -> io::Result<Vec<_>> {
            share
                .iter()
                .map(|(id, version)| self.read_unless_refused(id, *version))
                .collect()
        };
        thread::scope(|scope| {
            let readers: Vec<_> = shares
                .map(|share| scope.spawn(move || read(share)))
                .collect();
            let mut found = Vec::new();
            for reader in readers {
                found.extend(
                    reader
                        .join()
                        .unwrap_or_else(|cause| panic::resume_unwind(cause))?,
                );
            }
            Ok(found)
        })
    }

    fn record(&self, id: &SetId, version: u64) -> io::Result<Record> {
        let mut record = serde_json::from_slice(&self.backend.read(&record_path(id, version))?)?;
        // The id and version come from the record's path, so that renaming its folder renames the
        // set.
        if let Record::Publish { current, kept } = &mut record {
            current.description.version = version;
            for publication in kept.iter_mut().chain([&mut **current]) {
                publication.description.id = id.clone();
            }
        }
        Ok(record)
    }
}

/// Repeats a step of a write while the bucket is down, until `deadline`.
pub fn outlast_outage<T>(deadline: Instant, step: impl Fn() -> io::Result<T>) -> io::Result<T> {
    loop {
        match step() {
            Err(error) if is_outage(&error) && Instant::now() < deadline => {
                thread::sleep(OUTAGE_PAUSE);
            }
            outcome => return outcome,
        }
    }
}

fn was_created(outcome: io::Result<()>) -> io::Result<bool> {
    match outcome {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(false),
        outcome => outcome.map(|()| true),
    }
}

/// Serializes `content` with a random stamp, by which a writer can tell its own object from a
/// rival's.
fn stamped(content: &impl Serialize) -> io::Result<Vec<u8>> {
    let mut json = serde_json::to_value(content)?;
    json["stamp"] = Uuid::new_v4().to_string().into();
    Ok(serde_json::to_vec(&json)?)
}

fn record_path(id: &SetId, version: u64) -> String {
    format!("{SETS}/{id}/{}", numbered(version))
}

/// The name of a numbered object. It is padded, so that names sort as their numbers do.
fn numbered(number: u64) -> String {
    format!("{number:020}.json")
}

fn number_of(name: &str) -> Option<u64> {
    name.strip_suffix(".json")?
        .parse()
        .ok()
        .filter(|number| (1..u64::MAX).contains(number))
}
