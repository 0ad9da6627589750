//! The input that a command reads, and the file that it replaces in one step.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};

use super::staged::Staged;
use crate::{Dictionary, OpenError};

/// The length of a dictionary file's magic number and format version.
pub const HEAD_BYTES: usize = 12;

pub struct Input {
    pub reader: Box<dyn Read + Send>,
    /// Its length in bytes, which a pipe does not have.
    pub length: Option<u64>,
}

impl Input {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path) -> anyhow::Result<Self> {
        if path == "-" {
            return Ok(Self {
                reader: Box::new(io::stdin()),
                length: None,
            });
        }
        let file = File::open(path).with_context(|| cannot_read(path))?;
        let length = file
            .metadata()
            .ok()
            .filter(fs::Metadata::is_file)
            .map(|file| file.len());
        Ok(Self {
            reader: Box::new(file),
            length,
        })
    }
}

pub fn cannot_read(path: &Path) -> String {
    format!("cannot read {}", path.display())
}

/// Reads as much as [`is_dictionary`] needs, or all of a shorter input.
pub fn read_head(input: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    input.take(HEAD_BYTES as u64).read_to_end(&mut head)?;
    Ok(head)
}

/// Whether these are the first bytes of a dictionary file. A list may start with the same letters,
/// but has no zero byte after them.
pub fn is_dictionary(head: &[u8]) -> bool {
    head.ends_with(&[0])
        && !matches!(
            Dictionary::from_bytes(head.to_vec()),
            Err(OpenError::NotADictionary)
        )
}

/// The file that a command writes. A server may have the old file mapped, so it is replaced by
/// renaming and never rewritten.
pub struct Output<'a> {
    path: &'a Path,
    folder: PathBuf,
}

impl<'a> Output<'a> {
    /// Fails now, rather than after the work, if `path` cannot be written.
    pub fn check(path: &'a Path) -> anyhow::Result<Self> {
        // Renaming would take the place of a device such as /dev/null.
        let is_special = fs::metadata(path).is_ok_and(|metadata| !metadata.is_file());
        ensure!(
            !is_special,
            "{} is not a regular file; name one with -o",
            path.display()
        );
        let mut output = Self {
            path,
            folder: PathBuf::new(),
        };
        output.folder = std::path::absolute(path).with_context(|| output.cannot_write())?;
        output.folder.pop();
        tempfile::tempfile_in(&output.folder).with_context(|| output.cannot_write())?;
        Ok(output)
    }

    /// Whether the output exists already, and `path` leads to it.
    pub fn is(&self, path: &Path) -> bool {
        fs::canonicalize(self.path)
            .is_ok_and(|output| fs::canonicalize(path).is_ok_and(|path| path == output))
    }

    pub fn refuse_to_replace(&self, input: &Path) -> anyhow::Result<()> {
        ensure!(
            !self.is(input),
            "the output would replace the input; name another file with -o"
        );
        Ok(())
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// A file beside the output. It is removed unless it is committed.
    pub fn stage(&self) -> anyhow::Result<Staged> {
        Staged::new_in(&self.folder).with_context(|| self.cannot_write())
    }

    pub fn commit(&self, staged: Staged) -> anyhow::Result<()> {
        staged
            .commit(self.path)
            .with_context(|| self.cannot_write())
    }

    pub fn cannot_write(&self) -> String {
        format!("cannot write {}", self.path.display())
    }
}
