//! The keys of a batch of lookups.
//!
//! Answers match their keys by position, so unlike an upload a batch leaves out no comment, header
//! or repeat. Nor has its reply any warnings: input that may have been misread is refused, since a
//! misread key would be answered "absent".
//!
//! `body` undoes compression and charsets, `detect` tells lines from JSON, and the readers
//! (`lines`, `json`, `packed`) hand each key to a [`CheckedBatch`]. `read` joins these steps for a
//! request's body, and `stream` for an input of any length.

mod body;
mod checked;
mod detect;
mod json;
mod lines;
mod meter;
mod options;
mod packed;
mod read;
mod stream;
mod texts;
mod unreadable;

pub use body::{BatchBody, Compression};
pub use checked::CheckedBatch;
pub use meter::BatchMeter;
pub use options::BatchOptions;
pub use stream::{KeyStream, StreamItem};
pub use texts::{Grouping, KeyTexts};
pub use unreadable::Unreadable;
