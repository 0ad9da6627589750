//! How far a replica has followed a shared store.

use std::collections::BTreeMap;
use std::io;
use std::time::{Duration, Instant};

use super::retry::retry_pause;
use crate::ingest::SetId;
use crate::store::Change;

/// How long an announced version is looked for. A writer gives up on a commit well before that.
const WATCH_TIME: Duration = Duration::from_secs(60);

pub(super) struct SyncState {
    /// The number of the last change that was read.
    pub last_change: u64,
    /// When the last poll that succeeded began.
    pub polled: Instant,
    /// Whether the last poll failed.
    pub is_down: bool,
    awaited: BTreeMap<SetId, Awaited>,
}

/// A version that was announced and is not being served.
struct Awaited {
    version: u64,
    announced: Instant,
    /// This replica has every commit to the set from before this time.
    checked: Instant,
    /// `None` while the set is being caught up.
    next_check: Option<Instant>,
}

impl SyncState {
    pub fn new() -> Self {
        Self {
            last_change: 0,
            polled: Instant::now(),
            is_down: false,
            awaited: BTreeMap::new(),
        }
    }

    pub fn expect(&mut self, Change { id, version }: Change) {
        let now = Instant::now();
        let new = Awaited {
            version,
            announced: now,
            checked: self.polled,
            next_check: Some(now),
        };
        let awaited = self.awaited.entry(id).or_insert(new);
        // A newer version need not wait out the pause after a failed one.
        if version > awaited.version {
            awaited.next_check = awaited.next_check.map(|_| now);
        }
        awaited.version = version.max(awaited.version);
        awaited.announced = now;
    }

    /// The sets to catch up now. Each must be reported to `end_check`.
    pub fn begin_checks(&mut self) -> Vec<SetId> {
        let now = Instant::now();
        let is_due =
            |awaited: &mut Awaited| awaited.next_check.take_if(|next| *next <= now).is_some();
        self.awaited
            .iter_mut()
            .filter_map(|(id, awaited)| is_due(awaited).then(|| id.clone()))
            .collect()
    }

    /// `reached` is the version that the set has after a check that succeeded.
    pub fn end_check(&mut self, id: &SetId, began: Instant, reached: io::Result<u64>) {
        let Some(awaited) = self.awaited.get_mut(id) else {
            return;
        };
        match reached {
            Ok(version) if version >= awaited.version || began > awaited.announced + WATCH_TIME => {
                self.awaited.remove(id);
            }
            Ok(_) => {
                awaited.checked = began;
                awaited.next_check = Some(began);
            }
            Err(error) => awaited.next_check = Some(Instant::now() + retry_pause(&error)),
        }
    }

    /// The time before which this replica has every commit to the set.
    pub fn current_as_of(&self, id: &str) -> Instant {
        self.awaited
            .get(id)
            .map_or(self.polled, |awaited| awaited.checked.min(self.polled))
    }

    pub fn staleness(&self) -> Duration {
        self.awaited
            .values()
            .map(|awaited| awaited.checked)
            .fold(self.polled, Instant::min)
            .elapsed()
    }
}
