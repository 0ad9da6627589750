//! Bit-level tools and hints to the system. All of the crate's `unsafe` is here.
//!
//! The contract is that every function here is safe to call with any arguments. Reads past the end
//! of a slice give zero, so that a damaged file cannot cause a panic or a stray read.
//!
//! - [`BitWriter`] and [`read_bits`] pack integers of any width, and [`EliasFano`] packs sorted
//!   ones. [`select()`] and [`partition_point`] search them.
//! - [`cpu`] chooses instructions at run time. `carryless`, `hex`, `lanes`, `parity` and `short` are the
//!   few routines that are written for particular instructions or lengths.
//! - `memory` maps files and memory, and prefetches. `faults` deals with a mapped file that
//!   shrinks, and `paging` with one that is larger than memory. `heap` and `scheduling` tune a server's process.
#![allow(unsafe_code)]

pub mod carryless;
pub mod cpu;
mod elias_fano;
#[cfg(feature = "service")]
pub mod faults;
#[cfg(feature = "service")]
pub mod heap;
#[cfg(feature = "service")]
pub mod hex;
mod lanes;
mod memory;
mod packed;
#[cfg(feature = "service")]
pub mod paging;
mod parity;
#[cfg(feature = "service")]
pub mod scheduling;
mod scratch_file;
mod search;
mod select;
mod short;

pub use elias_fano::{EliasFano, EliasFanoWriter, Group};
pub use lanes::equal_lanes;
#[cfg(feature = "ingest")]
pub use lanes::lanes_to_escape;
pub use memory::{GrowingMap, SharedWords, huge_zeroed, map_file, prefetch};
pub use packed::{BitWriter, bits_for, low_mask, read_bits, word_at};
pub use parity::{parities, parity};
pub use scratch_file::map_scratch_file;
pub use search::{partition_point, search_steps};
pub use select::{select, select_in_word};
pub use short::{append_key, same_key};
