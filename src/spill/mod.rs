//! A build's temporary bytes: in memory up to a limit, and on disk beyond it.

mod pool;
mod tape;

pub use pool::{PAGE_BYTES, Pool};
pub use tape::Tape;
