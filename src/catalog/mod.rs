//! The sets being served. Readers load one immutable snapshot and take no lock; a writer makes its
//! change durable and then swaps the snapshot.
//!
//! The [`Catalog`]'s snapshot maps each id to a [`CatalogEntry`], which is a set's current version
//! and the older ones that are [`Kept`]. A reader pins one as a [`SetVersion`], and reads its
//! content through the [`View`].
//!
//! A [`WriteRequest`] joins the `queue` as a [`Build`], which runs at once or as a [`Job`].
//! `publish` commits its file as the version after the store's newest. `load` brings the sets back
//! after a start, and `follow` takes up what other replicas commit. `recheck` looks for
//! damage to the open files. `residence` decides which of them are in memory, and `pages` reads
//! the others from disk.

mod build;
mod checking;
mod condition;
mod entry;
mod error;
mod follow;
mod jobs;
mod load;
mod newest;
mod pages;
mod publish;
mod queue;
mod reaper;
mod recheck;
mod residence;
mod retry;
mod scope;
mod sync_state;
mod trial;
mod version;
mod versions;
mod view;

use std::collections::BTreeMap;
use std::io;
use std::ops::Bound;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use arc_swap::ArcSwap;
use rpds::RedBlackTreeMapSync;
use tokio::sync::{Notify, SetOnce, watch};
use tokio::task::spawn_blocking;

pub use build::{Build, Payload, Published, WriteRequest};
pub use condition::{Condition, Versions};
pub use entry::{CatalogEntry, Kept};
pub use error::CatalogError;
pub use jobs::{Job, Stage};
pub use publish::Intent;
pub use queue::BuildStats;
pub use scope::Scope;
pub use version::SetVersion;
pub use view::{View, ViewRange};

use crate::Resources;
use crate::ingest::{Limits, SetId};
use crate::memory::{Budget, Shares};
use crate::store::Store;
use follow::Follower;
use jobs::Jobs;
use queue::Queue;
use reaper::Reaper;
use residence::Spare;

/// A persistent map: a changed copy shares all but O(log n) nodes with the original.
type Snapshot = RedBlackTreeMapSync<SetId, Arc<CatalogEntry>>;

/// What the catalog may hold and use.
#[derive(Clone, Copy, Debug)]
pub struct Capacity {
    pub max_sets: usize,
    pub concurrent_builds: usize,
    pub max_queued_builds: usize,
    pub keep_versions: usize,
    /// The bytes a second at which served files are checked again, or 0 for never.
    pub recheck_rate: u64,
    /// The number of threads of each build.
    pub threads: usize,
    /// A build uses this number instead while sets are being read.
    pub threads_beside_reads: usize,
    /// The bytes that the running builds share.
    pub memory: u64,
    /// The memory budget of the whole server.
    pub shares: Shares,
    pub set_memory: SetMemory,
    pub limits: Limits,
}

/// The memory for the files of the sets, in bytes.
#[derive(Clone, Copy, Debug)]
pub enum SetMemory {
    Given(u64),
    /// What the process leaves of a container or machine of this size.
    RestOf(u64),
}

impl Capacity {
    /// The shares are equal, since a running build cannot give memory back to a later one.
    fn memory_of_one_build(&self) -> u64 {
        self.memory / self.concurrent_builds as u64
    }

    /// What a build may use when it runs alone.
    pub fn resources(&self, spill_dir: &Path) -> Resources {
        let spill_dir = Some(spill_dir.to_owned());
        Resources {
            threads: self.threads,
            memory: self.memory,
            spill_dir,
            ..Resources::default()
        }
    }
}

/// The part that a server plays among those that share a store.
#[derive(Clone, Debug)]
pub struct Role {
    pub is_read_only: bool,
    pub scope: Scope,
    pub poll_interval: Duration,
}

pub struct Catalog {
    snapshot: ArcSwap<Snapshot>,
    /// Set once the snapshot has every stored set. Read it before the snapshot.
    scanned: SetOnce<()>,
    /// Why the store cannot be used, if the scan has found that.
    failure: watch::Sender<Option<String>>,
    loaded: AtomicBool,
    /// Whether a set was read since the last build started.
    was_read: AtomicBool,
    /// The version at which each deleted set was deleted. Whoever swaps the snapshot holds this
    /// lock.
    deleted: Mutex<BTreeMap<SetId, u64>>,
    /// Held while a new set is committed, so that two at once cannot exceed `max_sets`.
    creating: Mutex<()>,
    budget: Arc<Budget>,
    queue: Queue,
    jobs: Mutex<Jobs>,
    store: Store,
    /// There is one only if other replicas share the store.
    follower: Option<Follower>,
    /// Told when a set stops answering in a way that fetching it again may mend.
    on_damage: Arc<Notify>,
    capacity: Capacity,
    role: Role,
    reaper: Reaper,
    spare: Spare,
}

impl Catalog {
    /// Pins the version now served, for as long as the result is held.
    pub fn served(&self, id: &str) -> Result<Arc<SetVersion>, CatalogError> {
        self.check_scanned()?;
        match self.snapshot.load().get(id) {
            Some(entry) => entry.served(),
            None => Err(self.missing(id)),
        }
    }

    /// Finds a set, whether or not it can answer.
    pub fn find(&self, id: &str) -> Result<Arc<CatalogEntry>, CatalogError> {
        self.check_scanned()?;
        self.snapshot
            .load()
            .get(id)
            .cloned()
            .ok_or_else(|| self.missing(id))
    }

    pub fn build_stats(&self) -> BuildStats {
        self.queue.stats()
    }

    /// Whether a build waits for another to end.
    pub fn has_waiting_builds(&self) -> bool {
        self.queue.is_contended()
    }

    pub fn budget(&self) -> &Arc<Budget> {
        &self.budget
    }

    pub fn set_count(&self) -> usize {
        self.snapshot.load().size()
    }

    /// Up to `limit` sets, in the order of their ids, from the first id above `after`. There
    /// are none until [`Self::check_scanned`] passes.
    pub fn list(&self, after: &str, limit: usize) -> Vec<Arc<CatalogEntry>> {
        let snapshot = self.snapshot.load();
        let entries = snapshot.range::<str, _>((Bound::Excluded(after), Bound::Unbounded));
        entries
            .take(limit)
            .map(|(_, entry)| Arc::clone(entry))
            .collect()
    }

    /// Whether every stored set has been loaded or found damaged.
    pub fn is_loaded(&self) -> bool {
        self.loaded.load(Ordering::Acquire)
    }

    pub fn limits(&self) -> &Limits {
        &self.capacity.limits
    }

    fn entry(&self, id: &SetId) -> Option<Arc<CatalogEntry>> {
        self.snapshot.load().get(id).cloned()
    }

    fn missing(&self, id: &str) -> CatalogError {
        if self.role.scope.includes(id) {
            CatalogError::NotFound(id.to_owned())
        } else {
            CatalogError::Elsewhere(id.to_owned())
        }
    }

    async fn off_thread(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> io::Result<()> + Send + 'static,
    ) -> io::Result<()> {
        let catalog = Arc::clone(self);
        spawn_blocking(move || work(&catalog)).await?
    }
}
