//! Builds a dictionary from a file in any format that an upload takes. Needs the feature `ingest`.
//!
//! An [`Input`] is a file or a reader together with its options. Building it gives the dictionary
//! and a [`Report`] on how the input was read, or else an [`Error`]. The server and
//! `setstone build` use the same code, so the same input and options give the same file, byte for
//! byte.
//!
//! ```
//! use setstone::Value;
//! use setstone::ingest::Input;
//!
//! let table = "sku,name,stock\nA-1,bolt,40\nA-2,nut,9\n";
//! let (stock, report) = Input::new(table.as_bytes())
//!     .option("key", "name")?
//!     .option("value", "stock")?
//!     .option("value_type", "u64")?
//!     .build()?;
//! assert_eq!(stock.get("nut")?, Some(Value::U64(9)));
//! assert!(report.warnings().is_empty());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The formats are lines, CSV, TSV, JSON, NDJSON, Parquet, the usual DNS blocklists and the
//! download of Pwned Passwords. They may be compressed with gzip or zstd, or packed in a zip or tar
//! archive. Everything here blocks, and nothing needs an async runtime.

// The private modules are layers, and each imports only those that are listed before it:
//
// 1. `error`, `format_hint`, `limits`, `digest`, `spool` and `metered` are what the others share.
// 2. `syntax` splits bytes into lines and JSON elements, and decodes text.
// 3. `options` holds what the user asked for.
// 4. `source` unpacks an input into its parts, which are the files in it.
// 5. `rows` feeds rows to a builder and accounts for each.
// 6. `formats` has one module for each format, which reads a part into rows.
// 7. `upload` joins these steps. `batch`, `patch`, `file` and `preview` read the other bodies that
//    a server takes, and `api` is what other programs see.

mod api;
#[cfg(feature = "service")]
pub(crate) mod batch;
mod digest;
mod error;
#[cfg(feature = "service")]
mod file;
mod format_hint;
mod formats;
mod limits;
#[cfg(all(test, feature = "service"))]
mod memory_tests;
mod metered;
mod options;
#[cfg(feature = "service")]
mod patch;
#[cfg(feature = "service")]
mod preview;
mod rows;
mod source;
mod spool;
mod syntax;
mod upload;

pub use api::{Error, Input, Report};

#[cfg(feature = "service")]
pub(crate) use self::{
    batch::*,
    error::{IngestError, Position, RowPiece, excerpt},
    file::receive_file,
    format_hint::FormatHint,
    limits::Limits,
    options::{
        FILE_OPTIONS, Guards, ReadFrom, Replaced, Upload, UploadOptions, WRITE_OPTIONS,
        parse_option,
    },
    patch::{Changes, Patch},
    preview::{Preview, PreviewError},
    rows::InputReport,
    syntax::json_writer::write_json,
    upload::{Built, NamedInput, ParsedUpload},
};
#[cfg(feature = "service")]
pub(crate) use crate::{input_format::Format, set_id::SetId};
