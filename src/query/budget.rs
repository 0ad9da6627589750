//! The limits on a reply. A short key can have a long answer, so a small request bounds nothing.

use bytesize::ByteSize;

use super::error::{Class, Error};
use crate::Ancestor;
use crate::dictionary::{Quota, Unanswered};
use crate::ingest::{BatchMeter, Limits};

/// What a listed entry takes besides its key's text: the entry, the header of its allocation, and
/// its place in a protocol's own lists.
const ENTRY_BYTES: u64 = 128;

/// The most bytes that a reply may have.
#[derive(Clone, Copy)]
pub struct ReplyLimit(u64);

impl ReplyLimit {
    pub fn new(bytes: u64) -> Self {
        Self(bytes)
    }

    #[inline]
    pub fn check(self, bytes: usize) -> Result<(), Error> {
        if bytes as u64 > self.0 {
            return Err(self.refusal());
        }
        Ok(())
    }

    #[cold]
    fn refusal(self) -> Error {
        let limit = ByteSize(self.0);
        let message = format!(
            "the reply would be larger than {limit}; split the batch, or raise max_reply_size"
        );
        Error::new(Class::TooLarge, "reply_too_large", message)
    }
}

impl From<Unanswered> for Error {
    fn from(error: Unanswered) -> Self {
        match error {
            Unanswered::Query(error) => error.into(),
            Unanswered::OverQuota { limit } => ReplyLimit(limit).refusal(),
        }
    }
}

/// Measures answers while they are gathered, so that too large a reply is refused before it has
/// taken the time or the memory.
pub struct ReplyBudget<'a> {
    pub quota: Quota,
    pub(super) meter: BatchMeter<'a>,
    max_keys: u64,
    listed_keys: u64,
}

impl<'a> ReplyBudget<'a> {
    #[inline]
    pub(super) fn new(limits: &Limits, meter: BatchMeter<'a>) -> Self {
        Self {
            quota: Quota::new(limits.reply_bytes),
            meter,
            max_keys: limits.batch_keys,
            listed_keys: 0,
        }
    }

    /// Counts keys that are about to be listed.
    pub fn list_keys(&mut self, keys: u64) -> Result<(), Error> {
        self.listed_keys = self.listed_keys.saturating_add(keys);
        if self.listed_keys <= self.max_keys {
            return Ok(self.meter.answers.add(keys.saturating_mul(ENTRY_BYTES))?);
        }
        let message = format!(
            "the reply would list more than {} keys; lower limit, or raise max_batch_keys",
            self.max_keys
        );
        Err(Error::new(Class::TooLarge, "too_many_keys", message))
    }

    /// Accounts for the memory of a key that was spelled for an answer.
    pub fn keep_key(&mut self, key: &str) -> Result<(), Error> {
        Ok(self.meter.answers.add(key.len() as u64)?)
    }

    /// Passes an ancestor on if the budget has room for it.
    pub fn keep_ancestor(&mut self, found: Option<Ancestor>) -> Result<Option<Ancestor>, Error> {
        if let Some(ancestor) = &found {
            self.quota.spend(ancestor.key.len())?;
            self.keep_key(&ancestor.key)?;
        }
        Ok(found)
    }
}
