//! What every classic build does: it loads all keys, tries draws until one works, and reports its
//! progress.

use std::cell::Cell;

use super::MAX_KEYS;
use super::sequence::{ATTEMPTS, Draw, Sequence};
use crate::container::FileWriter;
use crate::engine::Workspace;
use crate::engine::records::{Bins, Records, Size};
use crate::error::BuildError;
use crate::key::Keys;

const KEYS_BETWEEN_CHECKS: usize = 1 << 12;

pub struct ClassicBuild<'a> {
    /// The distinct records, sorted by hash, so that the input's sequence does not matter.
    pub(super) records: Records,
    pub(super) workspace: &'a Workspace,
    sequence: Sequence,
    /// The most keys that any attempt has reached.
    reached: Cell<usize>,
}

impl<'a> ClassicBuild<'a> {
    /// Fails unless a build on keys of this size can be done. `table_bytes` bounds what it may ask
    /// for later, once it has seen the keys, so that a refusal now can allow for it.
    pub fn check_size(
        size: Size,
        table_bytes: u64,
        workspace: &Workspace,
    ) -> Result<(), BuildError> {
        if size.records > MAX_KEYS {
            return Err(BuildError::TooManyKeys { limit: MAX_KEYS });
        }
        let for_keys = size.working_bytes();
        let outcome = workspace.require(for_keys);
        outcome.or_else(|_| workspace.require(for_keys.max(table_bytes)))
    }

    /// The size of `bins` must have passed [`Self::check_size`].
    pub fn new(
        bins: Bins,
        sequence: Sequence,
        workspace: &'a Workspace,
    ) -> Result<Self, BuildError> {
        Ok(Self {
            records: bins.load(workspace)?,
            workspace,
            sequence,
            reached: Cell::new(0),
        })
    }

    pub(super) fn keys(&self) -> Keys<'_> {
        self.records.keys()
    }

    pub(super) fn len(&self) -> u64 {
        self.records.len() as u64
    }

    pub(super) fn residues(&self, draw: Draw) -> Vec<u64> {
        let reduction = draw.reduction();
        self.keys().iter().map(|key| reduction.of(key)).collect()
    }

    /// Calls `attempt` with one draw after another until it succeeds, and saves that draw's number.
    pub(super) fn first_fit<T>(
        &self,
        file: &mut FileWriter<'_>,
        mut attempt: impl FnMut(Draw) -> Result<Option<T>, BuildError>,
    ) -> Result<T, BuildError> {
        for number in 0..ATTEMPTS {
            self.workspace.progress().check()?;
            if let Some(made) = attempt(self.sequence.draw(number))? {
                file.number(number as u64);
                return Ok(made);
            }
        }
        Err(BuildError::OutOfAttempts {
            attempts: ATTEMPTS as u64,
        })
    }

    /// Reports progress, and fails if the build was cancelled. An attempt calls it with the index
    /// of each key in turn.
    #[inline]
    pub(super) fn checkpoint(&self, key: usize) -> Result<(), BuildError> {
        if !key.is_multiple_of(KEYS_BETWEEN_CHECKS) {
            return Ok(());
        }
        let before = self.reached.replace(key.max(self.reached.get()));
        self.workspace
            .progress()
            .advance(key.saturating_sub(before) as u64);
        self.workspace.progress().check()
    }
}
