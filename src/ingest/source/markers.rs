//! Recognises markers: files such as `_SUCCESS` or `README`, which lie beside the data in a folder
//! or an archive and hold no keys.

use crate::ingest::error::{IngestError, unsupported};

const FOLDERS: [&str; 4] = ["__MACOSX", "_temporary", "_spark_metadata", ".git"];
const NAMES: [&str; 11] = [
    "_SUCCESS",
    "_metadata",
    "_common_metadata",
    ".DS_Store",
    "Thumbs.db",
    "desktop.ini",
    ".gitkeep",
    ".gitignore",
    ".gitattributes",
    // The downloader of Pwned Passwords keeps its entity tags in these.
    "sha1.index",
    "ntlm.index",
];
const PREFIXES: [&str; 3] = ["._", "_started_", "_committed_"];
const SUFFIXES: [&str; 2] = [".crc", "_$folder$"];
const NOTICES: [&str; 3] = ["README", "LICENSE", "COPYING"];

/// Whether the file at `path` holds no keys.
pub fn is_marker(path: &str) -> bool {
    let mut segments = path.split(['/', '\\']);
    let name = segments.next_back().unwrap_or_default();
    let stem = name
        .strip_suffix(".md")
        .or(name.strip_suffix(".txt"))
        .unwrap_or(name);
    segments.any(|folder| FOLDERS.contains(&folder))
        || NAMES.contains(&name)
        || NOTICES.contains(&stem)
        || PREFIXES.iter().any(|prefix| name.starts_with(prefix))
        || SUFFIXES.iter().any(|suffix| name.ends_with(suffix))
}

/// A Delta table keeps the files of deleted rows, so reading all of them would give a wrong set.
pub fn refuse_table_log(path: &str) -> Result<(), IngestError> {
    if path.split('/').any(|segment| segment == "_delta_log") {
        return Err(unsupported(
            "a Delta table",
            "export its current rows as Parquet or CSV",
        ));
    }
    Ok(())
}
