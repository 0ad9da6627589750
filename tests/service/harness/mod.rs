//! Real servers on loopback, each with a data folder of its own, and a client for them.

mod binary;
mod bucket;
mod client;
mod in_process;
pub mod packed;
mod proxy;

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{fs, thread};

pub use binary::{Outcome, ServerProcess, run, setstone};
pub use bucket::{Bucket, Fate, Replica};
pub use client::{Client, RawRequest, Reply};
pub use in_process::TestServer;
pub use proxy::Proxy;

/// Only a test that is failing anyway waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

/// One item a line.
pub fn lines(items: impl IntoIterator<Item: Display>) -> String {
    items.into_iter().map(|item| format!("{item}\n")).collect()
}

/// `prefix0`, `prefix1`, and so on.
pub fn numbered(prefix: &str, count: usize) -> Vec<String> {
    (0..count)
        .map(|number| format!("{prefix}{number}"))
        .collect()
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(1));
    }
}

/// Every file below `folder`, sorted.
pub fn files_under(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = paths
        .flat_map(|path| {
            if path.is_dir() {
                files_under(&path)
            } else {
                vec![path]
            }
        })
        .collect();
    files.sort();
    files
}

/// The published dictionary files of a data folder.
pub fn dictionary_files(data: &Path) -> Vec<PathBuf> {
    files_under(data)
        .into_iter()
        .filter(|path| path.extension().is_some_and(|end| end == "setstone"))
        .collect()
}
