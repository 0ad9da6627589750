//! Puts the budget behind an [`Allowance`], for code that runs on a thread of its own.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use super::budget::{Budget, Purpose};
use super::holding::Holding;
use crate::allowance::{Allowance, Lender, Shortage};
use crate::locking::lock;

/// An upload cannot be read a second time, so its reader waits longer than a lookup does.
const READER_PATIENCE: Duration = Duration::from_secs(60);
const TRY_AGAIN: Duration = Duration::from_millis(20);

/// The handle of whoever waits for the work. Dropping it tells the work to stop, which it learns
/// when it next asks for memory.
pub struct Loan(Arc<Account>);

struct Account {
    state: Mutex<State>,
    /// The most that can ever be lent.
    most: u64,
    /// More than this is refused as if others held it.
    cap: u64,
    /// What the same request holds besides this loan.
    held_besides: u64,
    patience: Duration,
    is_abandoned: AtomicBool,
}

struct State {
    holding: Holding,
    lent: u64,
    /// The holding stays at least this large while the work runs.
    paid_ahead: u64,
    /// What the work would have held, had it not been refused.
    wanted: Option<u64>,
}

impl Loan {
    /// A loan that starts with what `holding` has, and never waits for more. After a refusal,
    /// [`Self::wanted`] tells how much to wait for before the work is tried again. It lends at most
    /// `cap`.
    pub fn without_waiting(holding: Holding, held_besides: u64, cap: u64) -> Self {
        Self::new(holding, held_besides, cap, Duration::ZERO)
    }

    /// A loan that blocks its thread while it waits for memory.
    pub fn for_reader(budget: &Arc<Budget>, held_besides: u64) -> Self {
        let holding = Holding::new(budget, Purpose::Work);
        Self::new(holding, held_besides, u64::MAX, READER_PATIENCE)
    }

    fn new(holding: Holding, held_besides: u64, cap: u64, patience: Duration) -> Self {
        Self(Arc::new(Account {
            most: holding.budget.shares.large_request(),
            cap,
            held_besides,
            patience,
            is_abandoned: false.into(),
            state: Mutex::new(State {
                paid_ahead: holding.bytes,
                holding,
                lent: 0,
                wanted: None,
            }),
        }))
    }

    pub fn allowance(&self) -> Allowance {
        Allowance::new(Arc::clone(&self.0) as _)
    }

    /// How much the work wanted in all, if it was refused because others held the memory.
    pub fn wanted(&self) -> Option<u64> {
        lock(&self.0.state).wanted
    }
}

impl Drop for Loan {
    /// What is still lent, such as a reply, stays reserved until its holder drops it.
    fn drop(&mut self) {
        self.0.is_abandoned.store(true, Relaxed);
        lock(&self.0.state).paid_ahead = 0;
        self.0.take_back(0);
    }
}

impl Account {
    fn try_lend(&self, bytes: u64) -> Result<(), Shortage> {
        if self.is_abandoned.load(Relaxed) {
            return Err(Shortage::Abandoned);
        }
        let mut state = lock(&self.state);
        let wanted = state.lent.saturating_add(bytes);
        let (needed, most) = (wanted.saturating_add(self.held_besides), self.most);
        if needed > most {
            return Err(Shortage::NeverFits { needed, most });
        }
        if wanted > self.cap || !state.holding.try_grow_to(wanted) {
            state.wanted = Some(wanted);
            return Err(Shortage::Busy);
        }
        state.lent = wanted;
        Ok(())
    }
}

impl Lender for Account {
    fn lend(&self, bytes: u64) -> Result<(), Shortage> {
        let mut outcome = self.try_lend(bytes);
        if outcome != Err(Shortage::Busy) || self.patience.is_zero() {
            return outcome;
        }
        let budget = Arc::clone(&lock(&self.state).holding.budget);
        let _place = budget.join_queue(Purpose::Work, bytes)?;
        let started = Instant::now();
        // This thread may outlive the async runtime, so it cannot wait with that one's timers.
        while outcome == Err(Shortage::Busy) && started.elapsed() < self.patience {
            budget.watchlist.cut_off_stalled();
            thread::sleep(TRY_AGAIN);
            outcome = self.try_lend(bytes);
        }
        outcome
    }

    fn is_abandoned(&self) -> bool {
        self.is_abandoned.load(Relaxed)
    }

    fn take_back(&self, bytes: u64) {
        let mut state = lock(&self.state);
        state.lent -= bytes;
        let kept = state.lent.max(state.paid_ahead);
        state.holding.shrink_to(kept);
    }
}
