//! The server and the command line, tried as their users meet them.

mod commands;
mod determinism;
mod durability;
mod encodings;
mod errors;
mod formats;
mod harness;
mod lookups;
mod packing;
mod parquet_files;
mod process;
mod replacing;
mod sets;
mod tables;
mod uploads;
mod values;
