//! The engines: the structures that lead from a key's canonical bytes to its slot or its cell. They
//! know nothing of key types, value types or kinds. See docs/internals/algorithms.md.
//!
//! - [`displace`] is the default perfect hash. It gives each member a slot of its own.
//! - [`hmp`] is a perfect hash whose bounds hold for any keys. It takes the keys that the other
//!   engines leave, which are their [`tail`].
//! - [`quotient`] is a level in front of `displace` for large sets of 8-byte keys.
//! - [`ribbon`] and [`packed_cells`] store a [`cell`] for each member, and no keys.
//! - [`order`] has the structures for ordered sets, ranges and trees.
//! - [`classic`] has the textbook dictionaries, for comparison.
//!
//! A build takes its keys from [`records::Bins`], and its threads and memory from a [`Workspace`].
//! The default engines work in *levels*. A level places the keys that fit easily, and *bumps* the
//! others to the next level, which has another hash. A level is cut into *partitions* by the top
//! bits of its hash, and the partitions are built in parallel. A batch of lookups runs as a
//! [`pipeline`], and one on a file that is larger than memory first uses a [`Fetcher`].
//!
//! No partition has to fit in memory. Each default engine *sweeps* one from left to right, a step
//! of records at a time, and keeps only what the next step can still change.

mod array;
pub mod cell;
pub mod classic;
pub mod displace;
mod fetch;
mod hmp;
pub mod order;
pub mod packed_cells;
mod parallel;
pub mod pipeline;
mod progress;
pub mod quotient;
pub mod records;
pub mod ribbon;
mod rising;
mod tail;
mod varying_array;
mod workspace;

pub use array::{Array, ArrayWriter};
pub use fetch::Fetcher;
pub use hmp::Hmp;
pub use progress::Progress;
pub use rising::RisingWriter;
#[cfg(test)]
pub use tail::IS_ALWAYS_CUT;
pub use varying_array::{VaryingArray, VaryingArrayReader, VaryingArrayWriter};
pub use workspace::{Resources, Workspace};

use records::Records;

/// The occupant of a slot that no key has.
pub const VACANT: u32 = u32::MAX;

/// A run of consecutive slots, and the records that occupy them.
pub struct Placed<'a> {
    pub records: &'a Records,
    /// For each slot, the index of its record, or [`VACANT`].
    pub occupants: &'a [u32],
}

impl Placed<'_> {
    /// Lists the key and value of each slot, or `None` for a vacant one. A record without a value
    /// gives 0.
    pub fn entries(&self) -> impl Iterator<Item = Option<(&[u8], u64)>> {
        self.keys()
            .zip(self.occupants)
            .map(|(key, &occupant)| Some((key?, self.records.value(occupant as usize))))
    }

    /// Lists the key of each slot, or `None` for a vacant one.
    pub fn keys(&self) -> impl Iterator<Item = Option<&[u8]>> {
        let keys = self.records.keys();
        self.occupants
            .iter()
            .map(move |&occupant| (occupant != VACANT).then(|| keys.get(occupant as usize)))
    }
}
