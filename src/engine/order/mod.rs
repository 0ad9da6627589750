//! The structures that keep keys in order, for ordered sets, ranges and trees. None uses a hash,
//! and all bounds are for the worst case. See docs/internals/algorithms.md.
//!
//! - [`Integers`], [`KeyTable`] and [`PrefixedKeys`] hold sorted keys, and find a key's predecessor.
//! - [`RangeMinimum`] finds the least value between two ranks, and [`BlockMinimum`] does so in less
//!   space and more time.
//! - [`IntervalMap`] finds the interval that holds a point, by a predecessor search.
//! - [`Ancestry`] finds ancestors in a forest, in part by a range minimum.
//!
//! Each is built in scratch space and saved as it is. So a loaded one is checked by building it
//! again from its own contents and comparing the two, which is what `is_consistent` does.

mod ancestry;
mod bitmap;
mod block_minimum;
mod floor;
mod integers;
mod interval_map;
mod key_table;
mod narrowest;
mod prefixed_keys;
mod range_minimum;
mod sparse;

pub use ancestry::Ancestry;
pub use block_minimum::BlockMinimum;
pub use floor::Floor;
pub use integers::Integers;
pub use interval_map::IntervalMap;
pub use key_table::{KeyTable, KeyTableWriter};
pub use prefixed_keys::{PrefixedKeys, PrefixedKeysWriter};
pub use range_minimum::RangeMinimum;
