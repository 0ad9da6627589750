//! Finds the files that no set names, and removes those that a crash is known to have left.
//!
//! A file is a known leftover in two cases. Either its note in `pending/` is still there, so its
//! write was never acknowledged. Or an older record of a set names it and the newest does not, so a
//! write dropped it. Any other file may be all that remains of a version whose record is lost.

use std::collections::HashSet;
use std::io;
use std::time::{Duration, SystemTime};

use super::file_name::{FILES, FileName, PENDING, UNCLAIMED};
use super::{Latest, Record, Store};

/// In a shared store, a younger file that no record names may be one that a replica is about to
/// commit.
const SWEEP_AGE: Duration = Duration::from_hours(24);

/// How many records before a set's newest are searched for the files that a write dropped. A file
/// is removed right after the commit that drops it, so few others can come in between.
const RECORDS_SEARCHED: u64 = 8;

const ADVICE: &str = "If records were lost, a set may be missing or serve older content, and its \
    next write would use a version number again. Restore sets/ before any write, or see \
    docs/recovery.md";

type Files = HashSet<FileName>;

impl Store {
    /// Removes known leftovers, and sets the other unnamed files aside. Unless the store is shared,
    /// no write may be under way.
    ///
    /// A record names only a fresh file and those of the record before it. So an old file that no
    /// newest record names is never named again, whatever is committed while this runs.
    pub fn sweep(&self) -> io::Result<()> {
        let stored = self.settled_files(FILES)?;
        let pending = self.settled_files(PENDING)?;
        let mut unclaimed = if self.is_shared() {
            Files::new()
        } else {
            self.settled_files(UNCLAIMED)?
        };
        if stored.is_empty() && pending.is_empty() && unclaimed.is_empty() {
            return Ok(());
        }
        let newest = self.scan(|_| true)?;
        let named = named_by(&newest);
        for file in unclaimed.extract_if(|file| named.contains(file)) {
            if !stored.contains(&file) {
                self.move_file(&file.unclaimed_path(), &file.path(), "a record names it");
            }
        }
        // Any file could be one that an unreadable record names.
        if newest.iter().any(|latest| latest.record.is_err()) {
            return Ok(());
        }

        let unnamed = &stored - &named;
        for &file in pending.difference(&unnamed) {
            self.remove_note(file);
        }
        let unexplained = self.never_dropped(&newest, &unnamed - &pending)?;
        for file in unnamed {
            if self.may_await_its_record(file)? {
                continue;
            }
            if pending.contains(&file) {
                self.discard_file(file);
            } else if !unexplained.contains(&file) {
                self.remove_dropped_file(file);
            } else {
                tracing::error!(path = file.path(), "no record names this file. {ADVICE}");
                // In a bucket, a move would be a copy of the whole file.
                if !self.is_shared() {
                    self.move_file(&file.path(), &file.unclaimed_path(), "no record names it");
                }
            }
        }
        if !unclaimed.is_empty() {
            let files = unclaimed.len();
            tracing::error!(files, "{UNCLAIMED}/ still holds files. {ADVICE}");
        }
        Ok(())
    }

    /// Tells of the files that `sweep` would set aside, and changes nothing.
    pub fn report_unnamed_files(&self) -> io::Result<()> {
        let newest = self.scan(|_| true)?;
        let unnamed = &self.settled_files(FILES)? - &named_by(&newest);
        let unnamed = &unnamed - &self.settled_files(PENDING)?;
        for file in self.never_dropped(&newest, unnamed)? {
            tracing::error!(path = file.path(), "no record names this file. {ADVICE}");
        }
        Ok(())
    }

    /// The files that a folder has names for, without those that a replica may be committing.
    fn settled_files(&self, folder: &str) -> io::Result<Files> {
        let now = SystemTime::now();
        let parse = match folder {
            PENDING => FileName::parse_note,
            _ => FileName::parse,
        };
        let names = self.backend.list(folder, "")?;
        let files = names.iter().filter_map(|name| parse(name));
        Ok(files
            .filter(|file| !self.is_shared() || file.age(now) > SWEEP_AGE)
            .collect())
    }

    /// Those of `files` that none of the records just before the newest names.
    fn never_dropped(&self, newest: &[Latest], mut files: Files) -> io::Result<Files> {
        for back in 1..=RECORDS_SEARCHED {
            for latest in newest.iter().filter(|latest| latest.version > back) {
                if files.is_empty() {
                    return Ok(files);
                }
                let older = self.read_unless_refused(&latest.id, latest.version - back)?;
                for publication in older.record.iter().flat_map(Record::publications) {
                    files.remove(&publication.file);
                }
            }
        }
        Ok(files)
    }

    /// A file that was copied into a bucket from a backup keeps its old name, and its record may be
    /// on its way.
    fn may_await_its_record(&self, file: FileName) -> io::Result<bool> {
        let is_old = |time: SystemTime| time.elapsed().is_ok_and(|age| age > SWEEP_AGE);
        Ok(self.is_shared() && !self.backend.stored_at(&file.path())?.is_some_and(is_old))
    }

    fn move_file(&self, from: &str, to: &str, reason: &str) {
        match self.backend.rename(from, to) {
            Ok(()) => tracing::warn!(from, to, reason, "moved a file"),
            Err(error) => tracing::warn!(from, to, %error, "cannot move a file"),
        }
    }
}

fn named_by(newest: &[Latest]) -> Files {
    let records = newest.iter().flat_map(|latest| &latest.record);
    let publications = records.flat_map(Record::publications);
    publications.map(|publication| publication.file).collect()
}
