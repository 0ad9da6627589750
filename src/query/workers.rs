//! Runs work that is too long for an async thread: in a lane, with its memory reserved, and only
//! for as long as its client waits.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::thread;

use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;

use super::bulk::Turnstile;
use super::error::Error;
use crate::allowance::Allowance;
use crate::catalog::CatalogError;
use crate::memory::{Budget, Holding, Loan, Patience, Purpose};

/// A request that sends more than this is not tried in the lane of medium work.
const MEDIUM_REQUEST_BYTES: u64 = 1 << 20;
/// Work that needs more memory than this takes too long for that lane, and moves to the next.
const MEDIUM_WORK_BYTES: u64 = 64 << 20;
/// The same for a set on disk, where each key may take a read.
const MEDIUM_REQUEST_BYTES_ON_DISK: u64 = 1 << 10;
/// So many short lookups may wait for the disk at once, which keeps its queue full.
const MEDIUM_TURNS_ON_DISK: usize = 32;
/// These mostly wait for their next round, so a short batch need not wait for a long one to end.
const LARGE_TURNS_ON_DISK: usize = 8;
const PREVIEWS: usize = 2;

/// Each sort of work has a lane, which is a number of turns on blocking threads. So work waits only
/// behind work of its own sort.
pub(super) struct Workers {
    pub budget: Arc<Budget>,
    pub turnstile: Arc<Turnstile>,
    in_memory: Lanes,
    on_disk: Lanes,
    previews: Lane,
    pub exports: Lane,
    pub exports_on_disk: Lane,
    /// Exports whose check is long take these turns in order. If all went on together, none would
    /// begin to send until all could. The second is for sets on disk.
    pub long_checks: [Semaphore; 2],
}

struct Lanes {
    medium_request_bytes: u64,
    medium: Lane,
    large: Lane,
}

#[derive(Clone)]
pub(super) struct Lane(Arc<Semaphore>);

/// Work that reserves from an allowance. It is run again if its memory was not free, so it must
/// have no side effects before it succeeds.
pub(super) trait Work<T>:
    Fn(&Allowance) -> Result<T, Error> + Send + Sync + 'static
{
}

impl<T, F: Fn(&Allowance) -> Result<T, Error> + Send + Sync + 'static> Work<T> for F {}

enum Attempt<T> {
    Ended(Result<T, Error>),
    /// It was refused when it wanted this many bytes.
    Short(u64),
}

impl Workers {
    pub fn new(budget: Arc<Budget>) -> Self {
        let cores = thread::available_parallelism().map_or(1, NonZeroUsize::get);
        let lane = |turns| Lane(Arc::new(Semaphore::new(turns)));
        Self {
            budget,
            turnstile: Turnstile::new(cores),
            in_memory: Lanes {
                medium_request_bytes: MEDIUM_REQUEST_BYTES,
                medium: lane(cores + 1),
                large: lane(cores + 1),
            },
            on_disk: Lanes {
                medium_request_bytes: MEDIUM_REQUEST_BYTES_ON_DISK,
                medium: lane(MEDIUM_TURNS_ON_DISK),
                large: lane(cores.max(LARGE_TURNS_ON_DISK)),
            },
            previews: lane(PREVIEWS),
            exports: lane(cores),
            exports_on_disk: lane(cores),
            long_checks: [cores; 2].map(Semaphore::new),
        }
    }

    /// Runs the work of a request that holds a body of `body_bytes`.
    pub async fn run<T: Send + 'static>(
        &self,
        body_bytes: u64,
        work: impl Work<T>,
    ) -> Result<T, Error> {
        self.run_lookup(false, body_bytes, work).await
    }

    /// Does the same for work that reads a set. No other work waits behind that on a set on disk.
    pub async fn run_lookup<T: Send + 'static>(
        &self,
        is_on_disk: bool,
        body_bytes: u64,
        work: impl Work<T>,
    ) -> Result<T, Error> {
        let lanes = if is_on_disk {
            &self.on_disk
        } else {
            &self.in_memory
        };
        let work = Arc::new(work);
        let mut wanted = body_bytes;
        if body_bytes <= lanes.medium_request_bytes {
            // The small share is the last resort, so that it is free when large work has all else.
            let purpose = match self.budget.has_room_for(MEDIUM_WORK_BYTES) {
                true => Purpose::Work,
                false => Purpose::Small,
            };
            let holding = Holding::new(&self.budget, purpose);
            let loan = Loan::without_waiting(holding, body_bytes, MEDIUM_WORK_BYTES);
            match lanes.medium.attempt(loan, &work).await {
                Attempt::Ended(outcome) => return outcome,
                Attempt::Short(bytes) => wanted = bytes,
            }
        }
        self.run_in(&lanes.large, body_bytes, wanted, work).await
    }

    pub async fn run_preview<T: Send + 'static>(
        &self,
        body_bytes: u64,
        work: impl Work<T>,
    ) -> Result<T, Error> {
        self.run_in(&self.previews, body_bytes, 0, Arc::new(work))
            .await
    }

    /// A request waits for memory only while it has no turn and holds nothing but its body. So
    /// whatever has a turn can finish.
    async fn run_in<T: Send + 'static>(
        &self,
        lane: &Lane,
        body_bytes: u64,
        mut wanted: u64,
        work: Arc<impl Work<T>>,
    ) -> Result<T, Error> {
        let most = self.budget.shares.large_request() - body_bytes;
        let mut patience = Patience::REQUEST;
        loop {
            let mut holding = Holding::new(&self.budget, Purpose::Work);
            holding.grow_to(wanted, &mut patience).await?;
            let loan = Loan::without_waiting(holding, body_bytes, u64::MAX);
            match lane.attempt(loan, &work).await {
                Attempt::Ended(outcome) => return outcome,
                // It may want more still, and the margin keeps the number of attempts low.
                Attempt::Short(bytes) => wanted = (bytes + bytes / 4).min(most),
            }
        }
    }
}

impl Lane {
    /// The thread holds the turn, since it goes on for a moment if the client leaves.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let turn = Arc::clone(&self.0).acquire_owned().await;
        blocking(move || {
            let _turn = turn;
            work()
        })
        .await
    }

    /// Dropping this future drops the loan, which stops the work.
    async fn attempt<T: Send + 'static>(&self, loan: Loan, work: &Arc<impl Work<T>>) -> Attempt<T> {
        let (work, allowance) = (Arc::clone(work), loan.allowance());
        match (self.run(move || work(&allowance)).await, loan.wanted()) {
            (Err(_), Some(bytes)) => Attempt::Short(bytes),
            (outcome, _) => Attempt::Ended(outcome),
        }
    }
}

/// Runs `work` on a thread that may block.
pub(super) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    spawn_blocking(work).await.map_err(CatalogError::from)?
}
