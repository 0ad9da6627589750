//! All records of one level, in bins by the top bits of their hash.
//!
//! The number of bins is fixed, while the number of partitions depends on the count of distinct
//! keys. So repeats are merged first, and cannot change how a file is cut into partitions.

use std::{io, iter, mem};

use super::deduplicate::{Merge, deduplicate};
use super::runs::sort_in_runs;
use super::{BIN_BITS, Bin, Order, Partition, Records, Size};
use crate::engine::Workspace;
use crate::engine::parallel::Emit;
use crate::engine::workspace::Load;
use crate::error::BuildError;
use crate::key::Hash;
use crate::spill::Pool;

/// A partition should have from this many records to twice as many, so that it is built in cache.
const PARTITION_RECORDS: u64 = 1 << 17;
/// Long keys make more partitions, so that a partition's keys take from this many bytes to twice as
/// many.
const PARTITION_BYTES: u64 = 4 << 20;
/// No more are sorted at once, since that can be neither watched nor cancelled.
const MAX_SORTED_AT_ONCE: u64 = 1 << 24;

/// The records of one level. Once deduplicated, they are distinct and sorted.
pub struct Bins {
    order: Order,
    bins: Vec<Bin>,
}

impl Bins {
    pub const MAX_PARTITION_BITS: u32 = BIN_BITS;
    /// With more records, the places within a partition would not fit in 32 bits.
    pub const MAX_RECORDS: u64 = 1 << 39;

    pub fn new(hash: Hash) -> Self {
        Self::in_order(Order::Hash(hash))
    }

    /// Only hashes are known to be spread evenly, so any other order has one bin.
    pub fn in_order(order: Order) -> Self {
        let count = match order {
            Order::Hash(_) => 1 << BIN_BITS,
            _ => 1,
        };
        Self {
            order,
            bins: (0..count).map(|_| Bin::default()).collect(),
        }
    }

    #[inline(always)]
    pub fn push(&mut self, pool: &Pool, key: &[u8], value: Option<u64>) -> io::Result<()> {
        let bin = match self.order {
            Order::Hash(hash) => hash.of(key) >> (64 - BIN_BITS),
            _ => 0,
        };
        self.bins[bin as usize].push(pool, key, value)
    }

    pub fn push_all(&mut self, pool: &Pool, records: &Records) -> io::Result<()> {
        let mut records = records.iter();
        records.try_for_each(|(key, value)| self.push(pool, key, value))
    }

    pub fn size(&self) -> Size {
        self.bins.iter().map(Bin::size).sum()
    }

    pub fn has_only_width(&self, width: usize) -> bool {
        self.bins.iter().all(|bin| bin.has_only_width(width))
    }

    /// Sorts the records, and leaves one for each key. `merge` chooses the value of a repeated key.
    ///
    /// `watch` sees all of the result, from the first record to the last. Each call also tells how
    /// many steps were done since the one before. Sorting a record is one step, and dropping a
    /// repeat is another.
    pub fn deduplicate(
        &mut self,
        workspace: &Workspace,
        merge: impl Merge,
        mut watch: impl FnMut(&Records, u64),
    ) -> Result<(), BuildError> {
        let order = self.order;
        let fits = |bin: &Bin| {
            bin.sorting_bytes() <= workspace.working_bytes() / 4 * 3
                && bin.size().records <= MAX_SORTED_AT_ONCE
        };
        let sort_at_once = |bin: &mut Bin, emit: &mut Emit<'_, (Records, u64)>| {
            let (given, mut records) = (bin.size().records, Records::default());
            mem::take(bin).take_all(&workspace.pool, &mut records)?;
            let records = deduplicate(records, order, &merge, &workspace.scratch)?;
            bin.append(&workspace.pool, &records)?;
            let (steps, bytes) = (2 * given - records.len() as u64, records.held_bytes());
            emit((records, steps), bytes)
        };
        for bins in self.bins.chunk_by_mut(|one, next| fits(one) && fits(next)) {
            if !fits(&bins[0]) {
                let bin = mem::take(&mut bins[0]);
                bins[0] = sort_in_runs(bin, order, &merge, workspace, &mut watch)?;
                continue;
            }
            let load = load_of(bins.iter().map(Bin::sorting_bytes));
            let bins = bins.iter_mut().filter(|bin| !bin.is_empty());
            workspace.in_parallel(bins, load, sort_at_once, |(records, steps)| {
                watch(&records, steps);
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Sorts records that are distinct already.
    pub fn sort(&mut self, workspace: &Workspace) -> Result<(), BuildError> {
        self.visit(workspace, |_| {})
    }

    /// Sorts records that are distinct already, and shows them all to `visit`.
    pub fn visit(
        &mut self,
        workspace: &Workspace,
        mut visit: impl FnMut(&Records),
    ) -> Result<(), BuildError> {
        self.deduplicate(
            workspace,
            |_: &[u8], first, _| Ok(first),
            |records, _| visit(records),
        )
    }

    /// Sorts records that are distinct already into another order.
    pub fn sort_into(self, order: Order, workspace: &Workspace) -> Result<Self, BuildError> {
        let mut sorted = Self::in_order(order);
        for records in self.into_steps(workspace) {
            sorted.push_all(&workspace.pool, &records?)?;
        }
        sorted.sort(workspace)?;
        Ok(sorted)
    }

    /// How many top bits of the hash name a record's partition.
    pub fn partition_bits(&self) -> u32 {
        let size = self.size();
        (size.records / PARTITION_RECORDS)
            .max(size.bytes / PARTITION_BYTES)
            .max(1)
            .ilog2()
            .min(BIN_BITS)
    }

    /// Runs `sweep` on the partitions in parallel, and hands all that it emits to `commit`, from
    /// the first partition to the last.
    pub fn sweep_partitions<R: Send>(
        self,
        workspace: &Workspace,
        sweep: impl Fn(Partition, &mut Emit<'_, R>) -> Result<(), BuildError> + Sync,
        commit: impl FnMut(R) -> Result<(), BuildError>,
    ) -> Result<(), BuildError> {
        let bits = self.partition_bits();
        let mut bins = self.bins.into_iter();
        let partition = |number| Partition::new(number, bins.by_ref().take(1 << (BIN_BITS - bits)));
        let partitions: Vec<Partition> = (0..1 << bits).map(partition).collect();
        let load = load_of(partitions.iter().map(|it| it.step_bytes(workspace)));
        workspace.in_parallel(partitions.into_iter(), load, sweep, commit)
    }

    /// Lists all records from the first to the last, as many at a time as the memory allows.
    pub fn into_steps(
        self,
        workspace: &Workspace,
    ) -> impl Iterator<Item = Result<Records, BuildError>> + Send {
        let mut rest = Partition::new(0, self.bins.into_iter());
        iter::from_fn(move || (!rest.is_empty()).then(|| rest.take(workspace)))
    }

    /// Loads all records at once. The caller must have checked that they fit the budget.
    pub fn load(self, workspace: &Workspace) -> Result<Records, BuildError> {
        Partition::new(0, self.bins.into_iter()).take_all(&workspace.pool)
    }
}

fn load_of(working_bytes: impl Iterator<Item = u64> + Clone) -> Load {
    Load {
        largest: working_bytes.clone().max().unwrap_or(0),
        total: working_bytes.sum(),
    }
}
