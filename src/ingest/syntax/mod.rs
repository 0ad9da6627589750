//! Splits bytes into lines and JSON elements, and decodes text. Nothing here knows what the pieces
//! mean, so uploads, patches and batches all share it.

pub mod comments;
pub mod compression;
pub mod encoding;
#[cfg(feature = "service")]
mod even_strings;
pub mod head;
pub mod json_cursor;
pub mod json_text;
#[cfg(feature = "service")]
pub mod json_writer;
pub mod lines;
pub mod zstd_reader;
