//! Keeps many long bodies that arrive at once from filling the async threads.
//!
//! Those threads go round all connections that have something to read. With dozens of fast senders,
//! a lookup would wait for a long step of each. So such bodies pass a turnstile one at a time, and
//! the runtime looks at its sockets between any two.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use tokio::sync::Semaphore;
use tokio::task::yield_now;

/// A body passes the turnstile after each run of this many bytes.
const STEP_BYTES: usize = 128 << 10;

pub(super) struct Turnstile {
    turns: Semaphore,
    /// The number of long bodies that are arriving.
    bodies: AtomicUsize,
    /// Up to this many need not wait, since a round of them is short.
    free_bodies: usize,
}

impl Turnstile {
    pub fn new(cores: usize) -> Arc<Self> {
        Arc::new(Self {
            turns: Semaphore::new(cores.div_ceil(2)),
            bodies: 0.into(),
            free_bodies: 2 * cores,
        })
    }
}

/// One body's progress. It counts as long from its first step until it is dropped.
#[derive(Default)]
pub(super) struct Bulk {
    since_step: usize,
    counted_in: Option<Arc<Turnstile>>,
}

impl Bulk {
    pub async fn pass(&mut self, turnstile: &Arc<Turnstile>, bytes: usize) {
        self.since_step += bytes;
        if self.since_step < STEP_BYTES {
            return;
        }
        self.since_step = 0;
        self.counted_in.get_or_insert_with(|| {
            turnstile.bodies.fetch_add(1, Relaxed);
            Arc::clone(turnstile)
        });
        if turnstile.bodies.load(Relaxed) > turnstile.free_bodies {
            let _turn = turnstile.turns.acquire().await;
            // A plain yield would not do, since a protocol may poll a request again within one step.
            _ = tokio::spawn(yield_now()).await;
        }
    }
}

impl Drop for Bulk {
    fn drop(&mut self) {
        if let Some(turnstile) = &self.counted_in {
            turnstile.bodies.fetch_sub(1, Relaxed);
        }
    }
}
