//! The name under which a dictionary file is stored.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};
use uuid::Uuid;

/// The folder of the store that holds the dictionary files.
pub(super) const FILES: &str = "files";
/// Holds a note for each file whose write has not been acknowledged.
pub(super) const PENDING: &str = "pending";
/// Where a data folder sets aside the files that no record accounts for.
pub(super) const UNCLAIMED: &str = "unclaimed";

/// The unique name of a dictionary file. It holds the time at which storing the file began.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct FileName(Uuid);

impl FileName {
    pub(super) fn new() -> Self {
        Self(Uuid::now_v7())
    }

    /// Reads a name in a listing of [`FILES`]. Anything but a dictionary file gives `None`.
    pub(super) fn parse(listed: &str) -> Option<Self> {
        listed.strip_suffix(".setstone")?.parse().ok().map(Self)
    }

    /// Reads a name in a listing of [`PENDING`].
    pub(super) fn parse_note(listed: &str) -> Option<Self> {
        listed.parse().ok().map(Self)
    }

    pub(super) fn note_path(self) -> String {
        format!("{PENDING}/{}", self.0)
    }

    pub(super) fn unclaimed_path(self) -> String {
        format!("{UNCLAIMED}/{}.setstone", self.0)
    }

    pub fn path(self) -> String {
        format!("{FILES}/{}.setstone", self.0)
    }

    pub(super) fn age(self, now: SystemTime) -> Duration {
        let seconds = self.0.get_timestamp().map_or(0, |time| time.to_unix().0);
        now.duration_since(UNIX_EPOCH + Duration::from_secs(seconds))
            .unwrap_or_default()
    }
}
