//! Follows what other replicas commit to a shared store.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{Notify, Semaphore, watch};
use tokio::task::spawn_blocking;
use tokio::time::{sleep, sleep_until, timeout, timeout_at};

use super::entry::State;
use super::retry::RETRY_PAUSE;
use super::sync_state::SyncState;
use super::{Catalog, CatalogError};
use crate::ingest::SetId;
use crate::store::{Change, UNAVAILABLE};

/// However many requests ask for what the replica lacks, they cause no more than a poll this often.
const MIN_POLL_GAP: Duration = Duration::from_millis(100);
/// The longest that such a request waits.
const MAX_WAIT: Duration = Duration::from_secs(5);

/// The pause between attempts to mend a set doubles up to this.
const LONGEST_MENDING_PAUSE: Duration = Duration::from_secs(60);

const STALE_NOTE_PAUSE: Duration = Duration::from_secs(5);

const AUDIT_INTERVAL: Duration = Duration::from_hours(1);
const AUDITS_PER_SWEEP: u64 = 24;

pub(super) struct Follower {
    sync: watch::Sender<SyncState>,
    /// Cuts the pause before the next poll short.
    poll_now: Notify,
}

impl Follower {
    pub fn new() -> Self {
        Self {
            sync: watch::Sender::new(SyncState::new()),
            poll_now: Notify::new(),
        }
    }

    /// Makes the polls begin after the change with this number.
    pub fn start_after(&self, last_change: u64) {
        self.sync.send_modify(|sync| sync.last_change = last_change);
    }
}

impl Catalog {
    /// Does the background work until the future is dropped. It checks the open files again, and
    /// applies what other replicas write to a shared store or keeps up the reserve of a folder.
    pub async fn follow(self: Arc<Self>) {
        self.scanned.wait().await;
        let upkeep = async {
            if let Some(follower) = &self.follower {
                let polling = self.keep_polling(follower);
                tokio::join!(polling, self.keep_auditing(), self.keep_mending());
            } else if !self.role.is_read_only {
                self.keep_reserve_full().await;
            }
        };
        tokio::join!(
            upkeep,
            self.keep_rechecking(),
            self.keep_placing_files(),
            self.keep_removing_notes()
        );
    }

    /// Every commit that is older than this is being served.
    pub fn staleness(&self) -> Duration {
        self.follower.as_ref().map_or(Duration::ZERO, |follower| {
            follower.sync.borrow().staleness()
        })
    }

    /// Saves a request from waiting for a store that is known to be down.
    pub(super) fn check_available(&self) -> Result<(), CatalogError> {
        let is_down = self
            .follower
            .as_ref()
            .is_some_and(|follower| follower.sync.borrow().is_down);
        if is_down {
            Err(CatalogError::Unavailable)
        } else {
            Ok(())
        }
    }

    /// Returns once `is_found` holds, or the set has every commit from before this call.
    pub(super) async fn wait_for_commits(
        &self,
        id: &str,
        is_found: impl Fn() -> bool,
    ) -> Result<(), CatalogError> {
        let (Some(follower), Ok(set)) = (&self.follower, id.parse::<SetId>()) else {
            return Ok(());
        };
        let (asked, mut sync) = (Instant::now(), follower.sync.subscribe());
        let wait = async {
            while !is_found() && sync.borrow().current_as_of(id) < asked {
                self.check_available()?;
                follower.poll_now.notify_one();
                _ = sync.changed().await;
            }
            Ok(())
        };
        timeout(MAX_WAIT, wait)
            .await
            .unwrap_or(Err(CatalogError::Loading(set)))
    }

    async fn keep_polling(self: &Arc<Self>, follower: &Follower) {
        let slots = Arc::new(Semaphore::new(self.store.parallel_reads()));
        loop {
            let began = Instant::now();
            let outcome = self.off_thread(Self::poll).await;
            let mut due = Vec::new();
            follower.sync.send_modify(|sync| {
                match (&outcome, sync.is_down) {
                    (Err(error), false) => tracing::warn!(%error, "the bucket is unavailable"),
                    (Ok(()), true) => tracing::info!("the bucket is available again"),
                    _ => {}
                }
                sync.is_down = outcome.is_err();
                if outcome.is_ok() {
                    sync.polled = began;
                    due = sync.begin_checks();
                }
            });
            // Each set is checked in a task of its own, so that a large download holds up neither
            // the polls nor the other sets.
            for id in due {
                tokio::spawn(Arc::clone(self).check(id, Arc::clone(&slots)));
            }

            let interval = self.role.poll_interval;
            let pause = if outcome.is_ok() {
                interval
            } else {
                interval.min(RETRY_PAUSE)
            };
            if timeout_at((began + pause).into(), follower.poll_now.notified())
                .await
                .is_ok()
            {
                sleep_until((began + pause.min(MIN_POLL_GAP)).into()).await;
            }
        }
    }

    /// Reads the changes that other replicas have announced since the last poll.
    fn poll(&self) -> io::Result<()> {
        let Some(Follower { sync, .. }) = &self.follower else {
            return Ok(());
        };
        self.store.trim_cache();
        let mut last = sync.borrow().last_change;
        while let Some(change) = self.store.next_change(&mut last)? {
            self.expect(change);
            sync.send_modify(|sync| sync.last_change = last);
        }
        Ok(())
    }

    /// Notes an announced version, if this replica takes the set and lacks that version.
    fn expect(&self, change: Change) {
        if let Some(follower) = &self.follower
            && self.role.scope.includes(change.id.as_str())
            && change.version > self.known(&change.id).version
        {
            follower.sync.send_modify(|sync| sync.expect(change));
        }
    }

    /// Loads the newest version of a set for which one was announced.
    async fn check(self: Arc<Self>, id: SetId, slots: Arc<Semaphore>) {
        let _slot = slots.acquire().await;
        let (began, set) = (Instant::now(), id.clone());
        let outcome = self.off_thread(move |catalog| catalog.catch_up(&set)).await;
        let outcome = outcome.inspect_err(
            |error| tracing::warn!(set = %id, %error, "cannot load the new version yet"),
        );
        let reached = outcome.map(|()| self.known(&id).version);
        if let Some(follower) = &self.follower {
            follower
                .sync
                .send_modify(|sync| sync.end_check(&id, began, reached));
        }
    }

    /// A deleted file frees its room only once its last reader has let go of it, which may be long
    /// after the deletion.
    async fn keep_reserve_full(self: &Arc<Self>) {
        loop {
            sleep(RETRY_PAUSE).await;
            if !self.store.is_reserve_full() {
                let catalog = Arc::clone(self);
                _ = spawn_blocking(move || catalog.store.refill_reserve()).await;
            }
        }
    }

    /// A note that stayed would get an acknowledged file removed, should its record be lost.
    async fn keep_removing_notes(self: &Arc<Self>) {
        loop {
            sleep(STALE_NOTE_PAUSE).await;
            if self.store.has_stale_notes() {
                // The first failure was logged, and the next round tries again.
                let removal = self.off_thread(|catalog| catalog.store.remove_stale_notes());
                _ = removal.await;
            }
        }
    }

    /// Fetches the sets again whose local copy is damaged, or which the bucket did not give.
    async fn keep_mending(self: &Arc<Self>) {
        let mut pause = RETRY_PAUSE;
        loop {
            let entries = self.list("", usize::MAX).into_iter();
            let broken: Vec<_> = entries
                .filter(|entry| {
                    entry.state.needs_opening() && !matches!(entry.state, State::Loading)
                })
                .map(|entry| entry.id.clone())
                .collect();
            if broken.is_empty() {
                pause = RETRY_PAUSE;
                self.on_damage.notified().await;
                continue;
            }
            for id in broken {
                let set = id.clone();
                match self.off_thread(move |catalog| catalog.mend(&set)).await {
                    Ok(()) if self.served(id.as_str()).is_ok() => {
                        tracing::info!(set = %id, "fetched the set again");
                    }
                    Ok(()) => {}
                    Err(error) => tracing::warn!(set = %id, %error, "cannot fetch the set yet"),
                }
            }
            // New damage ends a long pause. There is always a short one, in case the disk damages
            // every copy.
            sleep(RETRY_PAUSE).await;
            _ = timeout(pause - RETRY_PAUSE, self.on_damage.notified()).await;
            pause = LONGEST_MENDING_PAUSE.min(2 * pause);
        }
    }

    /// After a local fault, such as a full cache, the next download is put off.
    fn mend(&self, id: &SetId) -> io::Result<()> {
        let known = self.known(id);
        self.catch_up(id).inspect_err(|error| {
            if error.kind() != UNAVAILABLE {
                self.install(&known.unfetched(error));
            }
        })
    }

    /// Audits the records every hour, and removes unused files once a day.
    async fn keep_auditing(self: &Arc<Self>) {
        for audits in 0_u64.. {
            if !self.role.is_read_only
                && audits.is_multiple_of(AUDITS_PER_SWEEP)
                && let Err(error) = self.off_thread(|catalog| catalog.store.sweep()).await
            {
                tracing::warn!(%error, "cannot look for unused files");
            }
            sleep(AUDIT_INTERVAL).await;
            if let Err(error) = self.off_thread(Self::audit).await {
                tracing::warn!(%error, "cannot list the records");
            }
        }
    }

    /// Finds the records that no change told of, such as those copied in from a backup.
    pub(super) fn audit(&self) -> io::Result<()> {
        for (id, version) in self.store.last_versions()? {
            self.expect(Change { id, version });
        }
        Ok(())
    }
}
