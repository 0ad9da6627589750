//! The sets being served. Readers load one immutable snapshot and take no lock; a writer makes
//! its change durable and then swaps the snapshot.

mod condition;
mod entry;
mod error;
mod load;
mod publish;
mod reaper;

use std::ops::Bound;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arc_swap::ArcSwap;
use rpds::RedBlackTreeMapSync;
use tokio::sync::Semaphore;

pub use condition::{Condition, Versions};
pub use entry::{Entry, Served};
pub use error::CatalogError;
pub use publish::{Intent, Published};

use crate::Resources;
use crate::ingest::{Limits, SetId};
use crate::store::Store;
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
    /// For each build.
    pub memory: u64,
    pub limits: Limits,
}

impl Capacity {
    /// What one build may use.
    pub fn resources(&self, spill_dir: &Path) -> Resources {
        let spill_dir = Some(spill_dir.to_owned());
        Resources { threads: self.threads, memory: self.memory, spill_dir, ..Resources::default() }
    }
}

pub struct Catalog {
    snapshot: ArcSwap<Snapshot>,
    loaded: AtomicBool,
    /// Held from the check of a write's condition until its snapshot is in place.
    writer: Mutex<()>,
    builds: Arc<Semaphore>,
    store: Store,
    capacity: Capacity,
    reaper: Reaper,
}

impl Catalog {
    /// Pins the version now served, for as long as the result is held.
    pub fn served(&self, id: &str) -> Result<Arc<Served>, CatalogError> {
        match self.snapshot.load().get(id) {
            Some(entry) => entry.served().cloned(),
            None => Err(CatalogError::NotFound(id.to_owned())),
        }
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
        // The lock guards no data, so a panic under it leaves nothing half changed.
        let guard = self.writer.lock().unwrap_or_else(PoisonError::into_inner);
        Writer { snapshot: &self.snapshot, _guard: guard }
    }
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
