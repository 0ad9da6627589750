//! Brings the stored sets back after a start: first the records are scanned, then the files loaded.

use std::collections::BTreeMap;
use std::future::pending;
use std::io;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, Mutex};

use arc_swap::ArcSwap;
use futures_util::{StreamExt, stream};
use tokio::sync::{SetOnce, watch};
use tokio::time::sleep;

use super::follow::Follower;
use super::newest::Newest;
use super::queue::Queue;
use super::reaper::Reaper;
use super::residence::Spare;
use super::retry::{RETRY_PAUSE, retry_pause};
use super::{Capacity, Catalog, CatalogError, Role, Snapshot};
use crate::ingest::SetId;
use crate::locking::lock;
use crate::memory::Budget;
use crate::store::{Store, is_outage, is_refusal};

/// How often the file of one set may fail before a replica becomes ready without it.
const LOAD_ATTEMPTS: u32 = 3;

impl Catalog {
    /// Returns quickly, whatever the store holds. The records of a small folder are scanned at
    /// once, and all others by `load`. It blocks, so call it off the async threads.
    pub fn open(store: Store, capacity: Capacity, role: Role) -> io::Result<Self> {
        let budget = Arc::new(Budget::new(capacity.shares));
        let catalog = Self {
            scanned: SetOnce::new(),
            failure: watch::Sender::new(None),
            loaded: AtomicBool::new(false),
            was_read: AtomicBool::new(false),
            snapshot: ArcSwap::default(),
            deleted: Mutex::default(),
            creating: Mutex::new(()),
            queue: Queue::new(&capacity, &budget),
            budget,
            jobs: Mutex::default(),
            follower: store.is_shared().then(Follower::new),
            on_damage: Arc::default(),
            spare: Spare::new(capacity.set_memory),
            store,
            capacity,
            role,
            reaper: Reaper::start()?,
        };
        if catalog.store.is_quick_to_scan() {
            catalog.scan()?;
            let is_empty = catalog.snapshot.load().is_empty();
            catalog.loaded.store(is_empty, Ordering::Release);
        }
        Ok(catalog)
    }

    /// Fails until the records have been scanned. Before that, nobody knows which sets exist.
    pub fn check_scanned(&self) -> Result<(), CatalogError> {
        self.scanned.get().copied().ok_or(CatalogError::Starting)
    }

    /// Completes if `load` finds that the store cannot be used as it is set up.
    pub async fn failure(&self) -> io::Error {
        let mut failure = self.failure.subscribe();
        _ = failure.wait_for(Option::is_some).await;
        io::Error::other(self.failure.borrow().clone().unwrap_or_default())
    }

    /// Opens and checks the current file of every set that is loading, however long the store
    /// is down. After a [`Self::failure`] it never returns.
    pub async fn load(self: &Arc<Self>) {
        while self.check_scanned().is_err() {
            match self.off_thread(Self::scan).await {
                Ok(()) => {}
                Err(error) if is_outage(&error) => {
                    tracing::error!(%error, "cannot read the bucket yet; if that lasts, check `data` and AWS_ENDPOINT_URL");
                    sleep(RETRY_PAUSE).await;
                }
                Err(error) => {
                    let place = self.follower.as_ref().map_or("data folder", |_| "bucket");
                    let message = format!("cannot use the {place}: {error}");
                    tracing::error!("{message}");
                    self.failure.send_replace(Some(message));
                    return pending().await;
                }
            }
        }

        let mut waiting = self.list("", usize::MAX);
        // Small sets go first, so that one large set does not keep them all waiting.
        waiting.sort_by_key(|entry| {
            entry
                .description()
                .map(|description| description.file.bytes)
        });
        let ids: Vec<_> = waiting.into_iter().map(|entry| entry.id.clone()).collect();
        let loads =
            stream::iter(ids).for_each_concurrent(self.store.parallel_reads(), |id| async move {
                let failures = Arc::new(AtomicU32::new(0));
                loop {
                    let (set, failures) = (id.clone(), Arc::clone(&failures));
                    let load = self.off_thread(move |catalog| catalog.load_set(&set, &failures));
                    let Err(error) = load.await else {
                        return;
                    };
                    tracing::warn!(set = %id, %error, "cannot load the set yet");
                    sleep(retry_pause(&error)).await;
                }
            });
        loads.await;
        self.loaded.store(true, Ordering::Release);
        tracing::info!(sets = self.snapshot.load().size(), "ready");
    }

    /// Reads the records. The sets then answer "loading" until their files have been checked.
    fn scan(&self) -> io::Result<()> {
        let store = &self.store;
        match (self.role.is_read_only, store.is_shared()) {
            (false, false) => store.sweep()?,
            (false, true) => store.check_create()?,
            (true, false) => store.report_unnamed_files()?,
            (true, true) => {}
        }
        // The last change is read before the scan, so that no commit can fall between the two.
        if let Some(follower) = &self.follower {
            follower.start_after(store.last_change()?);
        }
        let (mut snapshot, mut deleted) = (Snapshot::default(), BTreeMap::new());
        for latest in store.scan(|id| self.role.scope.includes(id.as_str()))? {
            match Newest::new(store, latest)? {
                Newest {
                    id,
                    entry: Some(entry),
                    ..
                } => snapshot.insert_mut(id, entry),
                Newest { id, version, .. } => _ = deleted.insert(id, version),
            }
        }
        *lock(&self.deleted) = deleted;
        self.snapshot.store(Arc::new(snapshot));
        _ = self.scanned.set(());
        // A record may have been refused.
        self.on_damage.notify_one();
        Ok(())
    }

    /// Loads a set, or leaves it to `keep_mending` if the bucket answers and yet does not give its
    /// file. `failures` counts how often that has happened.
    fn load_set(&self, id: &SetId, failures: &AtomicU32) -> io::Result<()> {
        let known = self.known(id);
        match self.load_newest(known.clone()) {
            Err(error) if self.store.is_shared() => {
                // If a listing fails too, the fault is not this set's.
                self.store.last_version(id, known.version)?;
                let failures = 1 + failures.fetch_add(1, Ordering::Relaxed);
                if failures < LOAD_ATTEMPTS && !is_refusal(&error) {
                    return Err(error);
                }
                tracing::error!(set = %id, %error, "cannot fetch the set's file; the start goes on without it");
                self.install(&known.unfetched(&error));
                Ok(())
            }
            outcome => outcome,
        }
    }
}
