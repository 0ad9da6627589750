//! Makes the batches in sets on disk take turns, one round of keys at a time.
//!
//! One round keeps a disk busy, and starting its reads keeps a core busy. More at once would answer
//! hardly more keys, and would take the cores from the other sets.

use std::num::NonZeroUsize;
use std::sync::{Condvar, LazyLock, Mutex, PoisonError};
use std::thread;

use crate::locking::lock;

/// A round with fewer keys needs no turn. It takes many of those at once to fill a disk's queue.
const FEW_KEYS: usize = 32;

static AT_ONCE: LazyLock<u64> = LazyLock::new(|| {
    let cores = thread::available_parallelism().map_or(1, NonZeroUsize::get);
    cores.div_ceil(2) as u64
});
/// How many turns have been asked for, and how many have ended.
static COUNTS: Mutex<(u64, u64)> = Mutex::new((0, 0));
static ONE_ENDED: Condvar = Condvar::new();

pub(super) struct Turn(());

impl Turn {
    /// Blocks until a round of so many keys may begin. The thread must hold no other turn.
    pub fn wait(keys: usize) -> Option<Self> {
        if keys < FEW_KEYS {
            return None;
        }
        let mut counts = lock(&COUNTS);
        let number = counts.0;
        counts.0 += 1;
        let waited = ONE_ENDED.wait_while(counts, |(_, ended)| number >= *ended + *AT_ONCE);
        drop(waited.unwrap_or_else(PoisonError::into_inner));
        Some(Self(()))
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        lock(&COUNTS).1 += 1;
        ONE_ENDED.notify_all();
    }
}
