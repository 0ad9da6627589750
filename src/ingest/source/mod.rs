//! Unpacks an input into its parts.
//!
//! An [`Unpacker`] peels off compression and walks through forms and archives. It hands each file
//! that it finds to its caller as a [`Source`], which is UTF-8 without a byte-order mark if it is
//! text. A plain input is one part without a name.

mod form;
mod limited;
mod markers;
mod part;
mod tar;
mod unpacker;
mod zip;

pub use part::{Extent, Flow, Origin, Source};
#[cfg(feature = "service")]
pub use part::{IN_MEMORY_BYTES, read_into_memory};
pub use unpacker::{Unpacked, Unpacker};
