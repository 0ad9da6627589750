//! A build's temporary bytes: in memory up to a limit, and on disk beyond it.

mod bit_tape;
mod pool;
mod tape;

pub use bit_tape::BitTape;
pub use pool::{PAGE_BYTES, Pool};
pub use tape::Tape;
