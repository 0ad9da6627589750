//! The server's one memory budget, from which all work reserves before it allocates.
//!
//! [`Shares`] divides the budget, and the [`Budget`] keeps the account. A [`Holding`] is what one
//! request has of it. It grows at once if there is room, and otherwise waits in a bounded queue.
//! Code that knows only an [`Allowance`](crate::allowance::Allowance) is given a [`Loan`], which is
//! a holding behind that interface.
//!
//! A client must not keep memory from others by being slow. A [`Pace`] tells whether it keeps up,
//! and a [`Watched`] reply is cut off if it does not while others wait.

mod budget;
mod buffer;
mod heap;
mod holding;
mod loan;
mod pace;
mod shares;
mod system;
mod watched;

pub use budget::{Budget, Purpose};
pub use buffer::Buffer;
pub use holding::{Holding, Patience};
pub use loan::Loan;
pub use pace::Pace;
pub use shares::{READER_BYTES, Shares, UNCOUNTED_BYTES, UNREAD_BODY_BYTES};
pub use system::{anonymous_bytes, machine_bytes};
pub use watched::Watched;
