//! The kinds of dictionary, which are built on the engines.
//!
//! A [`Builder`] takes [`Options`] and records, and writes a file. A [`Dictionary`] opens that file
//! and answers lookups from it in place. The modules form layers, from the top down:
//!
//! - `queries` adds batches, and questions about order and ancestors, to [`Dictionary`].
//! - `builder` and `reader` convert keys to canonical bytes, and values to and from value bits.
//! - `body` chooses the structure that the options call for.
//! - `set`, `map`, `keyless`, `ids`, `ordered`, `ranges`, `tree` and `classic` are those
//!   structures. Each has a `write` and a matching `load`.
//! - `stored`, `indexed`, `values`, `domains` and `lossy` are pieces that several kinds share.
//! - `options` says what to build, and `context` carries what every `write` needs.

mod body;
#[cfg(test)]
mod budget_tests;
mod builder;
mod classic;
mod context;
mod domains;
mod ids;
mod indexed;
mod keyless;
mod lossy;
mod map;
mod members;
mod options;
mod ordered;
mod queries;
mod ranges;
mod reader;
mod set;
mod stored;
mod survey;
mod tree;
mod values;
#[cfg(test)]
mod weak_hash_tests;

pub use builder::{Builder, Summary};
pub use options::{Duplicates, Engine, Kind, Options, ValueType};
pub use queries::{Ancestor, Batch, Entry, KeyRange};
#[cfg(feature = "service")]
pub use queries::{Direction, Quota, Unanswered, Wanted};
pub use reader::Dictionary;
pub use values::Value;
