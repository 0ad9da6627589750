//! Accounts for what a batch costs while its keys are read.

use crate::allowance::{Allowance, Shortage, Tally};

/// The memory of one batch, and its allowance of slow work.
pub struct BatchMeter<'a> {
    pub allowance: &'a Allowance,
    /// What each key will take later, besides its own bytes: its answer, and the lookup's lists.
    bytes_per_key: u64,
    /// How many more bytes may go through slow steps: Unicode's tables, or a decompressor.
    slow_bytes: u64,
    /// What keys may grow by in Unicode's tables.
    growth: Tally<'a>,
    key_bytes: Tally<'a>,
    /// The keys' share of the answers. Whoever makes longer answers adds to it.
    pub answers: Tally<'a>,
}

impl<'a> BatchMeter<'a> {
    #[inline]
    pub fn new(allowance: &'a Allowance, bytes_per_key: u64, slow_bytes: u64) -> Self {
        Self {
            allowance,
            bytes_per_key,
            slow_bytes,
            growth: Tally::new(allowance),
            key_bytes: Tally::new(allowance),
            answers: Tally::new(allowance),
        }
    }

    /// A meter that refuses nothing.
    #[cfg(feature = "fuzz")]
    pub fn unlimited() -> Self {
        Self::new(Allowance::unlimited(), 0, u64::MAX)
    }

    /// Fails as a shortage of memory does, so that the batch is tried again where it has more room.
    #[inline]
    pub fn spend_slow_bytes(&mut self, bytes: usize) -> Result<(), Shortage> {
        let left = self.slow_bytes.checked_sub(bytes as u64);
        self.slow_bytes = left.ok_or(Shortage::Busy)?;
        Ok(())
    }

    /// Accounts for a key that is about to have its case folded or its accents composed, which makes
    /// it three times as long at most.
    pub(super) fn convert_unicode(&mut self, bytes: usize) -> Result<(), Shortage> {
        self.spend_slow_bytes(bytes)?;
        self.growth.add(2 * bytes as u64)
    }

    /// Reserves for keys of this many bytes together.
    pub(super) fn hold_key_bytes(&mut self, bytes: usize) -> Result<(), Shortage> {
        self.key_bytes.raise_to(bytes as u64)
    }

    /// Reserves for the answers to this many keys.
    pub(super) fn hold_keys(&mut self, keys: u64) -> Result<(), Shortage> {
        self.answers.raise_to(keys * self.bytes_per_key)
    }
}
