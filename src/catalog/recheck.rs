//! Reads the open files again in the background, to find damage that came after they were opened.

use std::future::pending;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Weak};
use std::thread;
use std::time::{Duration, Instant};

use super::{Catalog, SetVersion};
use crate::bits::scheduling::run_only_when_idle;
use crate::container::RunningChecksum;

/// The most that is read between two looks at the clock.
const STEP_BYTES: u64 = 256 << 10;
/// A smaller file counts as this large, for the work of getting to it.
const LEAST_BYTES: u64 = 4 << 10;
/// Shorter pauses are saved up, so that the thread wakes rarely.
const SHORTEST_PAUSE: Duration = Duration::from_millis(25);
const PAUSE_BETWEEN_ROUNDS: Duration = Duration::from_secs(1);

impl Catalog {
    /// Checks one open file after another, until the future is dropped.
    pub(super) async fn keep_rechecking(self: &Arc<Self>) {
        let rate = self.capacity.recheck_rate;
        if rate == 0 {
            return;
        }
        let (_running, stopped) = mpsc::channel();
        let mut pace = Pace {
            rate,
            owed: Duration::ZERO,
            stopped,
        };
        let catalog = Arc::downgrade(self);
        let spawned = thread::Builder::new()
            .name("recheck".into())
            .spawn(move || {
                run_only_when_idle();
                while check_round(&catalog, &mut pace).is_some() {}
            });
        if let Err(error) = spawned {
            tracing::error!(%error, "cannot start to check the served files again");
        }
        pending().await
    }

    /// The references are weak, so that a slow round keeps no replaced file on the disk.
    fn open_versions(&self) -> Vec<Weak<SetVersion>> {
        let snapshot = self.snapshot.load_full();
        let versions = snapshot.values().flat_map(|entry| entry.open_versions());
        versions.map(|version| Arc::downgrade(&version)).collect()
    }
}

/// Returns `None` once the server has stopped.
fn check_round(catalog: &Weak<Catalog>, pace: &mut Pace) -> Option<()> {
    pace.pause(PAUSE_BETWEEN_ROUNDS)?;
    let versions = catalog.upgrade()?.open_versions();
    let started = Instant::now();
    for version in &versions {
        let mut checksum = RunningChecksum::default();
        let step = STEP_BYTES.min(pace.rate);
        while let Some(version) = version.upgrade() {
            let bytes = version.view().file().len() as u64;
            let is_done = version.verify_step(&mut checksum, step as usize);
            drop(version);
            pace.spend(bytes.max(LEAST_BYTES).min(step))?;
            if is_done {
                break;
            }
        }
    }
    let (files, seconds) = (versions.len(), started.elapsed().as_secs());
    tracing::trace!(files, seconds, "checked the open files again");
    Some(())
}

/// Keeps the reading to a number of bytes a second.
struct Pace {
    rate: u64,
    owed: Duration,
    /// Nothing is ever sent. Its sender is dropped when the server stops.
    stopped: Receiver<()>,
}

impl Pace {
    fn spend(&mut self, bytes: u64) -> Option<()> {
        self.owed += Duration::from_secs_f64(bytes as f64 / self.rate as f64);
        if self.owed >= SHORTEST_PAUSE {
            self.pause(self.owed)?;
            self.owed = Duration::ZERO;
        }
        Some(())
    }

    fn pause(&self, time: Duration) -> Option<()> {
        (self.stopped.recv_timeout(time) == Err(RecvTimeoutError::Timeout)).then_some(())
    }
}
