//! What a [`Dictionary`](super::Dictionary) answers beyond the lookup of one key.
//!
//! Each file adds one family of methods to it, with the types that they return.

mod ancestors;
mod batch;
#[cfg(feature = "service")]
mod bounded;
#[cfg_attr(not(feature = "service"), allow(dead_code))]
mod fetching;
#[cfg(test)]
mod fetching_tests;
mod order;
mod reads;

pub use ancestors::Ancestor;
pub use batch::Batch;
#[cfg(feature = "service")]
pub use bounded::{Quota, Unanswered};
#[cfg(feature = "service")]
pub use fetching::Wanted;
#[cfg(feature = "service")]
pub use order::Direction;
pub use order::{Entry, KeyRange};
