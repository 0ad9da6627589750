//! The layer between the protocols and the catalog. It knows no protocol.
//!
//! A protocol parses a request and writes a reply. All that lies between is decided here: who may
//! ask, which version answers, what the limits are, which thread does the work, and what is
//! counted.
//!
//! 1. The protocol finds the request's [`Operation`] in the table of [`operations`].
//! 2. It gives that and the client's [`Credentials`] to [`Service::admit`], which returns a
//!    [`Permit`]. Nothing else makes one, and every method of the [`Service`] that reads or changes
//!    a set asks for one, so a protocol cannot forget the access check.
//! 3. For a [`Question`], it calls [`Service::ask`] with a [`LookupCodec`]: its own type that
//!    parses a [`Request`] and writes an [`Answered`]. The answers are data in one of a few
//!    [`Shape`]s, so a protocol knows the shapes and not the questions. For any other operation it
//!    calls the method of that name, which returns one of the [`reports`].
//! 4. A failure is an [`Error`], whose [`Class`] the protocol maps to a status of its own.
//!
//! [`evaluate`] is the part of a lookup that needs no server. `setstone query FILE` calls it on the
//! view of a file.

mod access;
mod answers;
mod ask;
mod budget;
mod bulk;
mod effort;
mod error;
mod evaluation;
mod export;
mod export_format;
#[cfg(test)]
mod fault_tests;
mod file_chunks;
mod keys;
mod manage;
mod metrics;
mod operation;
pub mod operations;
mod origin;
mod pieces;
mod process_metrics;
pub mod pwned;
mod question;
mod receive;
pub mod reports;
mod rounds;
mod scrape;
mod service;
mod upload;
mod validators;
mod workers;

pub use access::{Access, Credentials, Permit};
pub use answers::{Answered, Answers, RangeListing, Shape};
pub use ask::{LookupCodec, Request};
pub use budget::ReplyLimit;
pub use effort::Effort;
pub use error::{Class, Error};
pub use export_format::{Export, ExportFormat};
pub use file_chunks::FileChunks;
pub use keys::{KeyList, Keys, Matched, Query};
pub use manage::{DEFAULT_PAGE, WriteOptions};
pub use operation::{Action, Need, Operation};
pub use origin::Site;
pub use pieces::{PIECE_BYTES, Pieces, ReplyBytes};
pub use process_metrics::DROPPED_LOG_LINES;
pub use question::{Question, evaluate};
pub use receive::{BodyRules, BodySource, Chunk};
pub use service::Service;
