//! The sets being served. Readers load one immutable snapshot and take no lock; a writer makes
//! its change durable and then swaps the snapshot.

mod build;
mod condition;
mod entry;
mod error;
mod jobs;
mod load;
mod publish;
mod queue;
mod reaper;
mod versions;

use std::ops::Bound;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arc_swap::ArcSwap;
use rpds::RedBlackTreeMapSync;

pub use build::{Build, Order, Payload, Published};
pub use condition::{Condition, Versions};
pub use entry::{Entry, Kept, Served};
pub use error::CatalogError;
pub use jobs::{Job, Stage};
pub use publish::Intent;
pub use queue::BuildStats;

use crate::Resources;
use crate::ingest::{Limits, SetId};
use crate::store::Store;
use jobs::Jobs;
use queue::Queue;
use reaper::Reaper;

/// A persistent map: a changed copy shares all but O(log n) nodes with the original.
type Snapshot = RedBlackTreeMapSync<SetId, Arc<Entry>>;

/// What the catalog may hold and use.
#[derive(Clone, Copy, Debug)]
pub struct Capacity {
    pub max_sets: usize,
    pub concurrent_builds: usize,
    pub max_queued_builds: usize,
    pub max_jobs: usize,
    pub keep_versions: usize,
    /// For each build.
    pub threads: usize,
    /// In place of `threads` while sets are being read.
    pub threads_beside_reads: usize,
    /// Shared by the running builds.
    pub memory: u64,
    pub limits: Limits,
}

impl Capacity {
    /// What a build may use when it runs alone.
    pub fn resources(&self, spill_dir: &Path) -> Resources {
        let spill_dir = Some(spill_dir.to_owned());
        Resources { threads: self.threads, memory: self.memory, spill_dir, ..Resources::default() }
    }
}

pub struct Catalog {
    snapshot: ArcSwap<Snapshot>,
    loaded: AtomicBool,
    /// Whether a set was read since the last build started.
    was_read: AtomicBool,
    /// Held from the check of a write's condition until its snapshot is in place.
    writer: Mutex<()>,
    queue: Queue,
    jobs: Mutex<Jobs>,
    store: Arc<Store>,
    capacity: Capacity,
    reaper: Reaper,
}

impl Catalog {
    /// Pins the version now served, for as long as the result is held.
    pub fn served(&self, id: &str) -> Result<Arc<Served>, CatalogError> {
        match self.snapshot.load().get(id) {
            Some(entry) => entry.served(),
            None => Err(CatalogError::NotFound(id.to_owned())),
        }
    }

    /// A set, whether or not it can answer.
    pub fn find(&self, id: &str) -> Result<Arc<Entry>, CatalogError> {
        self.snapshot.load().get(id).cloned().ok_or_else(|| CatalogError::NotFound(id.to_owned()))
    }

    pub fn build_stats(&self) -> BuildStats {
        self.queue.stats()
    }

    /// Up to `limit` sets, in the order of their ids, from the first id above `after`.
    pub fn list(&self, after: &str, limit: usize) -> Vec<Arc<Entry>> {
        let snapshot = self.snapshot.load();
        let entries = snapshot.range::<str, _>((Bound::Excluded(after), Bound::Unbounded));
        entries.take(limit).map(|(_, entry)| Arc::clone(entry)).collect()
    }

    /// Whether every stored set has been loaded or found damaged.
    pub fn is_loaded(&self) -> bool {
        self.loaded.load(Ordering::Acquire)
    }

    pub fn limits(&self) -> &Limits {
        &self.capacity.limits
    }

    fn entry(&self, id: &SetId) -> Option<Arc<Entry>> {
        self.snapshot.load().get(id).cloned()
    }

    fn writer(&self) -> Writer<'_> {
        Writer { snapshot: &self.snapshot, _guard: lock(&self.writer) }
    }
}

/// No panic under one of the catalog's locks can leave its data half changed.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The sole right to swap the snapshot.
struct Writer<'a> {
    snapshot: &'a ArcSwap<Snapshot>,
    _guard: MutexGuard<'a, ()>,
}

impl Writer<'_> {
    fn insert(&self, entry: Entry) {
        let next = self.snapshot.load().insert(entry.id.clone(), Arc::new(entry));
        self.snapshot.store(Arc::new(next));
    }

    fn remove(&self, id: &SetId) {
        let next = self.snapshot.load().remove(id);
        self.snapshot.store(Arc::new(next));
    }
}
