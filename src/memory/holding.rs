//! What one request has of the budget, and how it waits for more.

use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::time::timeout;

use super::budget::{Budget, Purpose};
use crate::allowance::Shortage;

/// How often a waiting request looks for stalled replies, whose memory it could have.
const LOOK_AGAIN: Duration = Duration::from_millis(250);

/// How much longer a request will wait for memory. All of its waits draw on it.
pub struct Patience(Duration);

impl Patience {
    pub const REQUEST: Self = Self(Duration::from_secs(10));
    /// For work that has been accepted, and that its client can cancel.
    pub const ENDLESS: Self = Self(Duration::MAX);
}

/// Memory that is reserved until this is dropped.
pub struct Holding {
    pub(super) budget: Arc<Budget>,
    pub(super) purpose: Purpose,
    pub(super) bytes: u64,
}

impl Holding {
    /// Holds nothing yet.
    pub fn new(budget: &Arc<Budget>, purpose: Purpose) -> Self {
        Self {
            budget: Arc::clone(budget),
            purpose,
            bytes: 0,
        }
    }

    /// Takes the bytes from the small share if that can spare them, and otherwise waits for them.
    pub async fn of(budget: &Arc<Budget>, bytes: u64) -> Result<Self, Shortage> {
        let mut holding = Self::new(budget, Purpose::Small);
        if !holding.try_grow_to(bytes) {
            holding.purpose = Purpose::Work;
            holding.grow_to(bytes, &mut { Patience::REQUEST }).await?;
        }
        Ok(holding)
    }

    pub fn is_small(&self) -> bool {
        matches!(self.purpose, Purpose::Small)
    }

    /// Returns whether it now has at least that size.
    pub fn try_grow_to(&mut self, bytes: u64) -> bool {
        let more = bytes.saturating_sub(self.bytes);
        let has_grown = more == 0 || self.budget.take(self.purpose, self.bytes, more);
        self.bytes += if has_grown { more } else { 0 };
        has_grown
    }

    /// Waits in the queue if there is no room now. Whoever fits goes first, so a request that needs
    /// much does not hold up those that need little.
    pub async fn grow_to(&mut self, bytes: u64, patience: &mut Patience) -> Result<(), Shortage> {
        if self.try_grow_to(bytes) {
            return Ok(());
        }
        let budget = Arc::clone(&self.budget);
        let most = budget.shares.large_request();
        if bytes > most {
            return Err(Shortage::NeverFits {
                needed: bytes,
                most,
            });
        }
        let _place = budget.join_queue(self.purpose, bytes - self.bytes)?;
        loop {
            let mut freed = pin!(budget.freed.notified());
            freed.as_mut().enable();
            if self.try_grow_to(bytes) {
                return Ok(());
            }
            if patience.0.is_zero() {
                return Err(Shortage::Busy);
            }
            budget.watchlist.cut_off_stalled();
            let started = Instant::now();
            _ = timeout(LOOK_AGAIN.min(patience.0), freed).await;
            patience.0 = patience.0.saturating_sub(started.elapsed());
        }
    }

    pub fn shrink_to(&mut self, bytes: u64) {
        if bytes < self.bytes {
            self.budget.give_back(self.purpose, self.bytes - bytes);
            self.bytes = bytes;
        }
    }
}

impl Drop for Holding {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}
