//! A build's temporary bytes, which stay in memory up to a limit and spill to disk beyond it.
//!
//! They come in two forms:
//!
//! - A [`SpillBuffer`] is a queue of bytes, and a [`BitSpillBuffer`] one of bits. All buffers of a
//!   build take their pages from one [`Pool`], which decides whether a page lies in memory or in a
//!   temporary file.
//! - [`Scratch`] space is for what must be one slice. A [`ScratchVec`] can be changed in place, and
//!   a [`ScratchWriter`] or a [`PackedWriter`] is written once. Beyond their limit these lie in
//!   mapped files, which the system pages in and out.
//!
//! Both make their files in a [`Folder`].

mod bit_buffer;
mod buffer;
mod folder;
mod pool;
mod scratch;
mod scratch_writer;
#[cfg(test)]
mod sparse;

pub use bit_buffer::BitSpillBuffer;
pub use buffer::SpillBuffer;
pub use folder::Folder;
pub use pool::Pool;
pub use scratch::{Scratch, ScratchVec};
pub use scratch_writer::{PackedWriter, ScratchWriter};
#[cfg(test)]
pub use sparse::after_zeros;
