//! Lookups that stop before their answers pass a size.
//!
//! Reading a stored text takes time in proportion to its length, since its UTF-8 is checked. And a
//! few short keys can ask for one long value many times over. So a server measures each text before
//! it reads it.

use super::batch::Batch;
use super::order::{Direction, Entry, KeyRange};
use crate::dictionary::ordered::Ordered;
use crate::dictionary::{Dictionary, Value};
use crate::error::QueryError;
use crate::key::Key;

/// The bytes of keys and text values that the answers to one request may have together.
pub struct Quota {
    limit: u64,
    spent: u64,
}

/// Why a bounded lookup gave no answers.
pub enum Unanswered {
    Query(QueryError),
    OverQuota { limit: u64 },
}

impl From<QueryError> for Unanswered {
    fn from(error: QueryError) -> Self {
        Self::Query(error)
    }
}

impl Quota {
    pub fn new(limit: u64) -> Self {
        Self { limit, spent: 0 }
    }

    pub fn spent(&self) -> u64 {
        self.spent
    }

    #[inline]
    pub fn spend(&mut self, bytes: usize) -> Result<(), Unanswered> {
        self.spent += bytes as u64;
        if self.spent > self.limit {
            return Err(Unanswered::OverQuota { limit: self.limit });
        }
        Ok(())
    }
}

impl Dictionary {
    pub(crate) fn get_within(
        &self,
        key: Key<'_>,
        quota: &mut Quota,
    ) -> Result<Option<Value<'_>>, Unanswered> {
        let values = self.values()?;
        let found = self
            .codec
            .encode(key, &mut Vec::new(), |key| self.body.get(key));
        let Some(bits) = found.map_err(QueryError::from)? else {
            return Ok(None);
        };
        quota.spend(values.text_bytes(bits))?;
        Ok(Some(values.get(bits)))
    }

    fn entry_within(
        &self,
        ordered: &Ordered,
        rank: u64,
        quota: &mut Quota,
    ) -> Result<Entry<'_>, Unanswered> {
        if let Some(values) = &self.values {
            quota.spend(values.text_bytes(ordered.values.get(rank)))?;
        }
        let entry = self.entry(ordered, rank);
        quota.spend(entry.key.len()).map(|()| entry)
    }
}

impl<'d> Batch<'d> {
    pub(crate) fn values_within(
        &self,
        quota: &mut Quota,
    ) -> Result<Vec<Option<Value<'d>>>, Unanswered> {
        let table = self.dictionary.values()?;
        let all_bits = self.dictionary.body.get_all(self.keys.keys());
        let room = quota.limit.saturating_sub(quota.spent);
        let (values, text_bytes) = table.get_all_within(&all_bits, room as usize);
        quota.spend(text_bytes).map(|()| values)
    }

    pub(crate) fn nearest_within(
        &self,
        direction: Direction,
        quota: &mut Quota,
    ) -> Result<Vec<Option<Entry<'d>>>, Unanswered> {
        let (dictionary, ordered) = (self.dictionary, self.dictionary.ordered()?);
        let mut ranks = vec![None; self.len()];
        ordered.keys.positions(self.keys.keys(), |key, position| {
            ranks[key] = direction.nearest_rank(position, ordered.len)
        });
        let entry = |rank: Option<u64>| {
            rank.map(|rank| dictionary.entry_within(ordered, rank, quota))
                .transpose()
        };
        ranks.into_iter().map(entry).collect()
    }
}

impl<'d> KeyRange<'d> {
    /// The member that has `index` others before it. The index must be below the count.
    pub(crate) fn entry_within(
        &self,
        index: u64,
        quota: &mut Quota,
    ) -> Result<Entry<'d>, Unanswered> {
        self.dictionary
            .entry_within(self.ordered, self.ranks.start + index, quota)
    }
}
