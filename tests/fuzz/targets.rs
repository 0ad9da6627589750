//! The fuzz targets, in one program so that it is linked once. `tests/fuzz/run` builds and starts
//! it.

#![no_main]

mod batch;
mod damage;
mod file;
mod input;
mod list;
mod model;
mod packing;
mod parquet_file;
mod table;
mod upload;

use std::sync::LazyLock;

/// Gives `None` for an input that leaves nothing more to check, and panics on a fault.
type Target = fn(&[u8]) -> Option<()>;

static TARGET: LazyLock<Target> = LazyLock::new(|| match std::env::var("FUZZ_TARGET").as_deref() {
    Ok("upload") => upload::check,
    Ok("table") => table::check,
    Ok("list") => list::check,
    Ok("form") => packing::check_form,
    Ok("archive") => packing::check_archive,
    Ok("parquet") => parquet_file::check,
    Ok("batch") => batch::check,
    Ok("file") => file::check,
    other => panic!("FUZZ_TARGET names no target: {other:?}"),
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    TARGET(data);
});
