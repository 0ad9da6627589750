//! The sorted records that an engine builds one partition from.

use std::collections::VecDeque;

use super::{Bin, Records, Size};
use crate::engine::Workspace;
use crate::error::BuildError;
use crate::spill::Pool;

/// A partition that needs up to this many steps' memory is taken in one, as a usual one is.
const STEPS_AT_ONCE: u64 = 3;

/// A run of neighbouring bins.
pub struct Partition {
    /// Its place among the partitions of its level.
    pub number: u64,
    /// None of them is empty.
    bins: VecDeque<Bin>,
}

impl Partition {
    pub(super) fn new(number: u64, bins: impl Iterator<Item = Bin>) -> Self {
        Self {
            number,
            bins: bins.filter(|bin| !bin.is_empty()).collect(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.bins.is_empty()
    }

    pub(super) fn size(&self) -> Size {
        self.bins.iter().map(Bin::size).sum()
    }

    /// The most working memory that one call of [`Self::take`] leads to.
    pub(super) fn step_bytes(&self, workspace: &Workspace) -> u64 {
        let most = STEPS_AT_ONCE * workspace.step_bytes();
        self.size().working_bytes().min(most)
    }

    /// Takes the next records. There are none only if it is empty.
    pub fn take(&mut self, workspace: &Workspace) -> Result<Records, BuildError> {
        workspace.progress().check()?;
        if self.size().working_bytes() <= STEPS_AT_ONCE * workspace.step_bytes() {
            return self.take_all(&workspace.pool);
        }
        let records = self.bins[0].take(workspace, workspace.step_bytes())?;
        self.bins.pop_front_if(|bin| bin.is_empty());
        Ok(records)
    }

    pub(super) fn take_all(&mut self, pool: &Pool) -> Result<Records, BuildError> {
        let mut records = Records::default();
        let capacity = self.size().bytes as usize;
        records.keys.bytes_mut().reserve(capacity);
        for mut bin in self.bins.drain(..) {
            bin.take_all(pool, &mut records)?;
        }
        Ok(records)
    }
}
