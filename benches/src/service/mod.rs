//! The real server, over loopback.

mod http;
mod server;
mod swaps;

pub use swaps::swaps;
