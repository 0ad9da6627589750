//! Deterministic static dictionaries for large, rarely changing key sets.
//!
//! A [`Builder`] turns keys into a file, and a [`Dictionary`] answers lookups from that file in
//! place. The same keys and [`Options`] always give the same bytes, and with the default engines no
//! key set can make a build or a lookup slow.
//!
//! ```
//! use setstone::{Builder, Options};
//!
//! let mut builder = Builder::new(Options::default())?;
//! for word in ["pear", "plum", "quince"] {
//!     builder.insert(word)?;
//! }
//! let fruit = builder.build()?;
//! assert!(fruit.contains("plum")?);
//!
//! // A batch overlaps the cache misses of its lookups.
//! let mut batch = fruit.batch();
//! batch.push("pear")?;
//! batch.push("leek")?;
//! assert_eq!(batch.contains()?, [true, false]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Features
//!
//! With `default-features = false` the crate builds, opens and queries files, and needs no async
//! runtime. Each feature adds to that:
//!
//! - `ingest` adds the module `ingest`, which builds a dictionary from a file in any format that an
//!   upload takes. It needs no async runtime either.
//! - `client` adds the module `client`, which talks to a server and runs on tokio.
//! - `service`, the default, adds both of those, the command line and `Server`.
//!
//! The client and the server make ring the process's rustls provider, unless it has one.

#[cfg(not(all(unix, target_endian = "little", target_pointer_width = "64")))]
compile_error!("setstone needs a 64-bit little-endian Unix system");

mod bits;
mod container;
mod dictionary;
mod engine;
mod error;
mod key;
mod locking;
mod names;
mod spill;

pub use dictionary::{
    Ancestor, Batch, Builder, Dictionary, Duplicates, Engine, Entry, KeyRange, Kind, Options,
    Summary, Value, ValueType,
};
pub use engine::classic::Hashing;
pub use engine::{Progress, Resources};
pub use error::{BuildError, KeyError, OpenError, OptionError, QueryError};
pub use key::{Key, KeyType, Normalize};

#[cfg(feature = "ingest")]
mod allowance;
#[cfg(feature = "service")]
mod catalog;
#[cfg(feature = "service")]
mod cli;
#[cfg(feature = "client")]
pub mod client;
#[cfg(any(feature = "ingest", feature = "client"))]
mod crypto;
#[cfg(feature = "fuzz")]
#[doc(hidden)]
pub mod fuzzing;
#[cfg(feature = "ingest")]
pub mod ingest;
#[cfg(any(feature = "ingest", feature = "client"))]
mod input_format;
#[cfg(feature = "service")]
mod memory;
#[cfg(feature = "service")]
mod query;
#[cfg(feature = "service")]
mod server;
#[cfg(any(feature = "ingest", feature = "client"))]
mod set_id;
#[cfg(feature = "service")]
mod settings;
#[cfg(feature = "service")]
mod store;

#[cfg(feature = "service")]
#[doc(hidden)]
pub use cli::run_command_line;
#[cfg(feature = "service")]
pub use server::Server;
