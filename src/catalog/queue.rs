//! Lets a few builds run and a few more wait, and keeps their count. A running build holds its
//! share of the memory budget.

use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

use super::{Capacity, CatalogError};
use crate::bits::scheduling::set_time_slice;
use crate::locking::lock;
use crate::memory::{Budget, Holding, Patience, Purpose, READER_BYTES};

/// With this a build gets about a tenth of a core that lookups want too, and so still ends.
#[cfg(target_os = "linux")]
const BUILD_NICENESS: i32 = 10;

/// By how many places slow uploads that have arrived at last may lengthen the queue.
const SPARE_PLACES: u64 = 16;

/// The builds of this process.
#[derive(Clone, Copy, Debug, Default)]
pub struct BuildStats {
    pub queued: u64,
    pub running: u64,
    pub succeeded: u64,
    pub failed: u64,
    pub cancelled: u64,
    /// How long the finished ones ran.
    pub seconds: f64,
}

pub(super) struct Queue {
    /// Each running build holds one permit.
    slots: Arc<Semaphore>,
    /// The number of builds that may run or wait.
    places: u64,
    budget: Arc<Budget>,
    /// What each build reserves of the budget.
    build_bytes: u64,
    stats: Arc<Mutex<BuildStats>>,
}

/// One build's place in the queue. Dropped without an outcome, it counts as cancelled.
pub(super) struct QueuePlace {
    slots: Arc<Semaphore>,
    stats: Arc<Mutex<BuildStats>>,
    memory: Holding,
    build_bytes: u64,
    places: u64,
    state: State,
    succeeded: Option<bool>,
}

enum State {
    Queued,
    /// Its body is slow, so it does not count against the length of the queue for now.
    Aside,
    Running {
        since: Instant,
        _slot: OwnedSemaphorePermit,
    },
}

impl Queue {
    pub fn new(capacity: &Capacity, budget: &Arc<Budget>) -> Self {
        let build_bytes = capacity.memory_of_one_build().saturating_add(READER_BYTES);
        // Most builds need far less than their share, so one that is too large is no reason to
        // refuse them all. But then fewer run at once.
        let build_bytes = build_bytes.min(capacity.shares.builds());
        let fitting = (capacity.shares.builds() / build_bytes) as usize;
        Self {
            slots: Arc::new(Semaphore::new(capacity.concurrent_builds.min(fitting))),
            places: capacity
                .concurrent_builds
                .saturating_add(capacity.max_queued_builds) as u64,
            budget: Arc::clone(budget),
            build_bytes,
            stats: Arc::default(),
        }
    }

    pub fn join(&self) -> Result<QueuePlace, CatalogError> {
        let mut stats = lock(&self.stats);
        if stats.queued + stats.running >= self.places {
            return Err(CatalogError::Busy);
        }
        stats.queued += 1;
        Ok(QueuePlace {
            slots: Arc::clone(&self.slots),
            stats: Arc::clone(&self.stats),
            memory: Holding::new(&self.budget, Purpose::Build),
            build_bytes: self.build_bytes,
            places: self.places,
            state: State::Queued,
            succeeded: None,
        })
    }

    pub fn stats(&self) -> BuildStats {
        *lock(&self.stats)
    }

    /// Whether a build waits for a turn or for its memory.
    pub fn is_contended(&self) -> bool {
        self.stats().queued > 0
            && (self.slots.available_permits() == 0 || self.budget.waiting() > 0)
    }
}

impl QueuePlace {
    pub fn step_aside(&mut self) {
        if let State::Queued = self.state {
            self.state = State::Aside;
            lock(&self.stats).queued -= 1;
        }
    }

    pub fn reserved_bytes(&self) -> u64 {
        self.build_bytes
    }

    /// Takes a place again, after `step_aside`. Its body has been sent by now, so it gets one even
    /// if the queue has filled up since, up to a point.
    pub fn rejoin(&mut self) -> Result<(), CatalogError> {
        if let State::Aside = self.state {
            let mut stats = lock(&self.stats);
            if stats.queued + stats.running >= self.places.saturating_add(SPARE_PLACES) {
                return Err(CatalogError::Busy);
            }
            stats.queued += 1;
            self.state = State::Queued;
        }
        Ok(())
    }

    /// A place that has stepped aside must rejoin first.
    pub async fn wait_for_turn(&mut self) {
        if let State::Running { .. } = self.state {
            return;
        }
        let slot = Arc::clone(&self.slots)
            .acquire_owned()
            .await
            .expect("it is never closed");
        self.memory
            .grow_to(self.build_bytes, &mut { Patience::ENDLESS })
            .await
            .expect("a build's share fits the budget, and it waits as long as it takes");
        self.state = State::Running {
            since: Instant::now(),
            _slot: slot,
        };
        let mut stats = lock(&self.stats);
        stats.queued -= 1;
        stats.running += 1;
    }

    /// Runs `work` at a low priority. That cannot be raised again, so the thread is new and is not
    /// reused. The threads that it starts inherit the priority.
    pub async fn run<T: Send + 'static>(
        self,
        work: impl FnOnce() -> Result<T, CatalogError> + Send + 'static,
    ) -> Result<T, CatalogError> {
        let (sender, outcome) = oneshot::channel();
        let spawned = thread::Builder::new().name("build".into()).spawn(move || {
            // On other systems this call would slow the whole process.
            #[cfg(target_os = "linux")]
            if let Err(error) = rustix::process::nice(BUILD_NICENESS) {
                tracing::warn!(%error, "cannot lower the priority of a build");
            }
            set_time_slice(Duration::ZERO);
            let outcome = work();
            crate::bits::heap::return_freed_memory();
            // The place is free before the client hears, so its next write cannot find it taken.
            self.leave(match &outcome {
                Err(CatalogError::Cancelled) => None,
                outcome => Some(outcome.is_ok()),
            });
            _ = sender.send(outcome);
        });
        spawned.or(Err(CatalogError::Busy))?;
        outcome.await.unwrap_or(Err(CatalogError::Panicked))
    }

    /// Gives the place up, and records whether the build succeeded, or `None` if it was cancelled.
    pub fn leave(mut self, succeeded: Option<bool>) {
        self.succeeded = succeeded;
    }
}

impl Drop for QueuePlace {
    fn drop(&mut self) {
        let mut stats = lock(&self.stats);
        match &self.state {
            State::Running { since, .. } => {
                stats.running -= 1;
                stats.seconds += since.elapsed().as_secs_f64();
            }
            State::Queued => stats.queued -= 1,
            State::Aside => {}
        }
        match self.succeeded {
            Some(true) => stats.succeeded += 1,
            None if !thread::panicking() => stats.cancelled += 1,
            _ => stats.failed += 1,
        }
    }
}
