//! Watching and stopping a build from another thread.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use crate::error::BuildError;

/// How far one build has come, and a way to stop it.
#[derive(Debug, Default)]
pub struct Progress {
    cancelled: AtomicBool,
    done: AtomicU64,
    total: AtomicU64,
    /// The length of the input, or 0 if it is not known, and how much of it has been read.
    input_bytes: AtomicU64,
    read_bytes: AtomicU64,
    spilled_bytes: Arc<AtomicU64>,
}

impl Progress {
    /// Makes the build fail soon with [`BuildError::Cancelled`].
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Whether [`Self::cancel`] was called.
    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Relaxed)
    }

    /// The share of the work that is done. It is 0 while keys are being inserted, and 1 at the end.
    pub fn fraction(&self) -> f64 {
        share(&self.done, &self.total).unwrap_or(0.0)
    }

    /// The length of the build's temporary file of records.
    pub(crate) fn spilled_bytes(&self) -> Arc<AtomicU64> {
        Arc::clone(&self.spilled_bytes)
    }

    pub(crate) fn start(&self, steps: u64) {
        self.done.store(0, Relaxed);
        self.total.store(steps.max(1), Relaxed);
    }

    pub(crate) fn advance(&self, steps: u64) {
        self.done.fetch_add(steps, Relaxed);
    }

    pub(crate) fn finish(&self) {
        self.done.store(self.total.load(Relaxed), Relaxed);
    }

    /// Fails if the build was cancelled.
    pub(crate) fn check(&self) -> Result<(), BuildError> {
        if self.is_cancelled() {
            Err(BuildError::Cancelled)
        } else {
            Ok(())
        }
    }
}

/// Reading comes before the work that [`Progress::fraction`] tells of.
#[cfg_attr(not(feature = "service"), allow(dead_code))]
impl Progress {
    pub(crate) fn expect_input(&self, bytes: u64) {
        self.input_bytes.store(bytes, Relaxed);
    }

    /// Counts bytes of the input, and returns how many have been read in all.
    pub(crate) fn note_read(&self, bytes: u64) -> u64 {
        self.read_bytes.fetch_add(bytes, Relaxed) + bytes
    }

    /// The share of the input that has been read, if its length is known.
    pub(crate) fn fraction_read(&self) -> Option<f64> {
        share(&self.read_bytes, &self.input_bytes)
    }

    /// The share of reading and building together, of which each counts as half.
    pub(crate) fn overall_fraction(&self) -> f64 {
        match share(&self.done, &self.total) {
            Some(built) => 0.5 + built / 2.0,
            None => self.fraction_read().unwrap_or(0.0) / 2.0,
        }
    }
}

fn share(part: &AtomicU64, whole: &AtomicU64) -> Option<f64> {
    let whole = Some(whole.load(Relaxed)).filter(|&whole| whole > 0)?;
    Some((part.load(Relaxed) as f64 / whole as f64).min(1.0))
}
