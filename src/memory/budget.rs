//! The account of what is reserved, and the rules for who may have more.

use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use tokio::sync::Notify;

use super::heap;
use super::shares::Shares;
use super::watched::Watchlist;
use crate::allowance::{Lender, Shortage};
use crate::locking::lock;

/// A request that holds more than this leaves half of the small share to those that hold less.
const TINY_BYTES: u64 = 256 << 10;

/// How often the heap is looked at while as many bytes are given back as the whole budget has.
const HEAP_CHECKS_A_BUDGET: u64 = 32;

/// What memory is held for. It decides which share it comes from, and under which rule.
#[derive(Clone, Copy)]
pub enum Purpose {
    /// A small request. It gets memory at once or not at all.
    Small,
    /// A body that is arriving, and that will have at most this many bytes.
    Body { claim: u64 },
    /// Any other large work.
    Work,
    /// A build's share, which goes before other work that waits.
    Build,
}

pub struct Budget {
    pub shares: Shares,
    /// This is apart from the ledger so that a small request takes no lock.
    small: AtomicU64,
    ledger: Mutex<Ledger>,
    pub(super) freed: Notify,
    pub watchlist: Watchlist,
}

/// The use of the large share.
#[derive(Default)]
struct Ledger {
    held: u64,
    /// The part of `held` that bodies have.
    bodies: u64,
    /// The bytes that builds are waiting for.
    owed_to_builds: u64,
    waiting: u64,
    /// The bytes given back since the heap was last looked at.
    returned: u64,
}

/// A request's place in the queue for memory.
pub(super) struct QueuePlace<'b> {
    budget: &'b Budget,
    owed_to_build: u64,
}

impl Budget {
    pub fn new(shares: Shares) -> Self {
        Self {
            shares,
            small: 0.into(),
            ledger: Mutex::default(),
            freed: Notify::new(),
            watchlist: Watchlist::default(),
        }
    }

    pub fn reserved(&self) -> u64 {
        self.small.load(Relaxed) + lock(&self.ledger).held
    }

    /// The number of requests and builds that wait for memory.
    pub fn waiting(&self) -> u64 {
        lock(&self.ledger).waiting
    }

    /// Whether this much of the large share is free, and nobody waits for it.
    pub fn has_room_for(&self, bytes: u64) -> bool {
        let ledger = lock(&self.ledger);
        ledger.waiting == 0 && ledger.held + bytes <= self.shares.large
    }

    /// Gives `more` bytes to a request that has `held` already, if the rules allow that now.
    pub(super) fn take(&self, purpose: Purpose, held: u64, more: u64) -> bool {
        let shares = &self.shares;
        if let Purpose::Small = purpose {
            let room = match held + more {
                ..=TINY_BYTES => shares.small,
                size if size <= shares.small_request() => shares.small / 2,
                _ => return false,
            };
            let add = |used: u64| Some(used + more).filter(|&sum| sum <= room);
            return self.small.fetch_update(Relaxed, Relaxed, add).is_ok();
        }
        let mut ledger = lock(&self.ledger);
        let free = shares.large - ledger.held;
        let free_for_requests = free.saturating_sub(ledger.owed_to_builds);
        let fits = match purpose {
            // This is the banker's algorithm: a body grows only while all of its rest would fit.
            // So some body can always finish, and yet a slow sender holds only what it has sent.
            Purpose::Body { claim } => {
                let rest = claim.saturating_sub(held).max(more);
                let is_alone = ledger.bodies == held;
                rest <= free_for_requests && (is_alone || ledger.bodies + rest <= shares.bodies())
            }
            Purpose::Build => more <= free,
            Purpose::Work | Purpose::Small => more <= free_for_requests,
        };
        if fits {
            ledger.adjust(purpose, |bytes| *bytes += more);
        }
        fits
    }

    pub(super) fn give_back(&self, purpose: Purpose, returned: u64) {
        if let Purpose::Small = purpose {
            self.small.fetch_sub(returned, Relaxed);
            return;
        }
        let mut ledger = lock(&self.ledger);
        ledger.adjust(purpose, |bytes| *bytes -= returned);
        ledger.returned += returned;
        let is_heap_due = ledger.returned >= self.shares.total / HEAP_CHECKS_A_BUDGET;
        if is_heap_due {
            ledger.returned = 0;
        }
        let (held, waiting) = (ledger.held, ledger.waiting);
        drop(ledger);
        if is_heap_due {
            heap::trim_if_above(held + self.shares.total / 8);
        }
        if waiting > 0 {
            self.freed.notify_waiters();
        }
    }

    /// A build is never turned away here, since the queue of builds has bounded their number.
    pub(super) fn join_queue(
        &self,
        purpose: Purpose,
        wanted: u64,
    ) -> Result<QueuePlace<'_>, Shortage> {
        let mut ledger = lock(&self.ledger);
        let owed_to_build = match purpose {
            Purpose::Build => wanted,
            _ if ledger.waiting >= self.shares.queue_places => return Err(Shortage::Busy),
            _ => 0,
        };
        ledger.waiting += 1;
        ledger.owed_to_builds += owed_to_build;
        Ok(QueuePlace {
            budget: self,
            owed_to_build,
        })
    }
}

/// Lends from the small share. That needs no account for each request, so the async threads use it.
impl Lender for Budget {
    fn lend(&self, bytes: u64) -> Result<(), Shortage> {
        let is_given = self.take(Purpose::Small, 0, bytes);
        is_given.then_some(()).ok_or(Shortage::Busy)
    }

    fn take_back(&self, bytes: u64) {
        self.give_back(Purpose::Small, bytes);
    }
}

impl Ledger {
    /// Applies `change` to each sum that counts memory for this purpose.
    fn adjust(&mut self, purpose: Purpose, change: impl Fn(&mut u64)) {
        change(&mut self.held);
        if let Purpose::Body { .. } = purpose {
            change(&mut self.bodies);
        }
    }
}

impl Drop for QueuePlace<'_> {
    fn drop(&mut self) {
        let mut ledger = lock(&self.budget.ledger);
        ledger.waiting -= 1;
        ledger.owed_to_builds -= self.owed_to_build;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn budget() -> Budget {
        Budget::new(Shares::new(768 << 20, 1000))
    }

    #[test]
    fn large_work_cannot_take_the_small_share() {
        let budget = budget();
        assert!(budget.take(Purpose::Work, 0, budget.shares.large));
        assert!(!budget.take(Purpose::Work, 0, 1));
        while budget.take(Purpose::Small, 0, 1 << 20) {}
        assert!(budget.take(Purpose::Small, 0, TINY_BYTES));
        assert!(budget.reserved() <= budget.shares.total);
    }

    #[test]
    fn a_waiting_build_goes_first() {
        let budget = budget();
        let half = budget.shares.large / 2;
        assert!(budget.take(Purpose::Work, 0, half + 2));
        let place = budget.join_queue(Purpose::Build, half).unwrap();
        assert!(!budget.take(Purpose::Work, 0, 1));
        budget.give_back(Purpose::Work, half + 2);
        assert!(budget.take(Purpose::Build, 0, half));
        drop(place);
        assert!(budget.take(Purpose::Work, 0, half));
    }

    #[test]
    fn in_whatever_order_bodies_arrive_one_can_always_go_on() {
        let mut random = fastrand::Rng::with_seed(17);
        for _ in 0..200 {
            let budget = budget();
            let claims = (0..12).map(|_| (random.u64(1..budget.shares.large / 2), 0));
            let mut bodies: Vec<(u64, u64)> = claims.collect();
            while !bodies.is_empty() {
                random.shuffle(&mut bodies);
                let step = random.u64(1..40 << 20);
                let moved = bodies.iter_mut().position(|(claim, held)| {
                    let more = step.min(*claim - *held);
                    let is_given = budget.take(Purpose::Body { claim: *claim }, *held, more);
                    *held += if is_given { more } else { 0 };
                    is_given
                });
                let moved = moved.expect("the bodies wait for each other");
                let (claim, held) = bodies[moved];
                assert!(budget.reserved() <= budget.shares.large / 2);
                if held == claim {
                    budget.give_back(Purpose::Body { claim }, held);
                    bodies.swap_remove(moved);
                }
            }
            assert_eq!(budget.reserved(), 0);
        }
    }
}
