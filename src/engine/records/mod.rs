//! A build's records, on their way from the input to an engine.
//!
//! A *record* is a key's canonical bytes and perhaps a 64-bit value. [`Bins`] spreads records over
//! 256 bins by the top bits of their hash, and each bin spills to disk beyond the memory budget.
//! Deduplicating sorts each bin and merges its repeats. After that, the sequence of the records
//! depends only on the set of keys, which is what makes a file reproducible. The records of an
//! ordered set all go to one bin, which is sorted by their keys' [`Order`].
//!
//! `deduplicate` sorts a bin that fits in memory. `runs` cuts a larger one into runs that do, and
//! `merge` merges those.
//!
//! An engine then takes the records one [`Partition`] at a time, which is a run of neighbouring
//! bins. It gets them as [`Records`], in as many steps as the memory calls for.

mod bin;
mod bins;
mod deduplicate;
mod loaded;
mod merge;
mod order;
mod partition;
mod runs;

pub use bin::Bin;
pub use bins::Bins;
pub use loaded::{Records, RecordsWriter, Size};
pub use order::Order;
pub use partition::Partition;

/// How many top bits of a key's hash choose its bin.
const BIN_BITS: u32 = 8;
