//! Accounts for what a batch costs while its keys are read.

use crate::allowance::{Allowance, Shortage, Tally};

/// The memory of one batch, and its allowance of slow work.
pub struct BatchMeter<'a> {
    pub allowance: &'a Allowance,
    /// What each key will take later, besides its own bytes: its answer, and the lookup's lists.
    bytes_per_key: u64,
    /// How many more bytes of keys may be put through Unicode's tables, which is slow.
    unicode_bytes: u64,
    key_bytes: Tally<'a>,
    /// The keys' share of the answers. Whoever makes longer answers adds to it.
    pub answers: Tally<'a>,
}

impl<'a> BatchMeter<'a> {
    #[inline]
    pub fn new(allowance: &'a Allowance, bytes_per_key: u64, unicode_bytes: u64) -> Self {
        Self {
            allowance,
            bytes_per_key,
            unicode_bytes,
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
    pub fn spend_unicode(&mut self, bytes: usize) -> Result<(), Shortage> {
        let left = self.unicode_bytes.checked_sub(bytes as u64);
        self.unicode_bytes = left.ok_or(Shortage::Busy)?;
        Ok(())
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
