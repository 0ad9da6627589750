//! Lost records, damaged files, full and read-only disks, and interrupted commands.

mod damage;
#[cfg(target_os = "linux")]
mod disks;
mod interrupts;
mod lost_records;
mod reserve;

use std::path::{Path, PathBuf};

use crate::harness::{Client, dictionary_files};

/// Uploads a version of a set, and returns its file.
fn put_and_find(server: &Client, data: &Path, path: &str, keys: impl Into<String>) -> PathBuf {
    let before = dictionary_files(data);
    let reply = server.put(path, keys.into());
    assert!(reply.status < 300, "{}", reply.text);
    let mut files = dictionary_files(data).into_iter();
    files.find(|file| !before.contains(file)).unwrap()
}
