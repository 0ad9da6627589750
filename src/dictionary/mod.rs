//! The kinds of dictionary on top of the engines: building, opening and querying their files.

mod batch;
mod builder;
mod options;
mod reader;
mod set;
mod stored;
#[cfg(test)]
mod weak_hash_tests;

pub use batch::Batch;
pub use builder::{Builder, Summary};
pub use options::{Duplicates, Engine, Kind, Options, ValueType};
pub use reader::Dictionary;
