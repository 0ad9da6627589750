//! The server and the command line, tried as their users meet them.

mod access;
mod commands;
mod crashes;
mod determinism;
mod durability;
mod encodings;
mod errors;
mod formats;
mod harness;
mod jobs;
mod lookups;
mod observing;
mod packing;
mod parquet_files;
mod process;
mod replacing;
mod sets;
mod tables;
mod timeouts;
mod uploads;
mod values;
mod versions;
