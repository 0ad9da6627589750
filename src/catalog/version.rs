//! A version whose file is open, and the damage that may come to that file.

use std::sync::{Arc, OnceLock};

use tokio::sync::{Notify, Semaphore};
use tokio::task::spawn_blocking;

use super::CatalogError;
use super::reaper::Reaped;
use super::view::View;
use crate::container::RunningChecksum;
use crate::store::{Description, FileName, Lease, Publication};

/// Reading a large file takes a core, so few requests may cause that at once.
static VERIFYING_TURNS: Semaphore = Semaphore::const_new(2);
/// A file on disk takes far longer, so those in memory do not wait behind it.
static VERIFYING_TURNS_ON_DISK: Semaphore = Semaphore::const_new(2);
const STEP_BYTES: usize = 1 << 20;
/// A file up to this size takes so little time that it does not wait behind the large ones.
const SMALL_FILE_BYTES: usize = 1 << 20;

/// A version whose file is open. Holding one pins it: it stays readable even if the set is replaced
/// or deleted meanwhile.
///
/// Once a check has found its file damaged, every later check fails and it can be pinned no more.
pub struct SetVersion {
    description: Description,
    file: FileName,
    view: Reaped<View>,
    damage: OnceLock<String>,
    /// Told of damage, so that a replica can fetch the file again.
    on_damage: Arc<Notify>,
    /// Keeps the file in the cache of a bucket.
    _lease: Lease,
}

impl SetVersion {
    pub(super) fn new(
        publication: &Publication,
        view: Reaped<View>,
        lease: Lease,
        on_damage: Arc<Notify>,
    ) -> Self {
        Self {
            description: publication.description.clone(),
            file: publication.file,
            view,
            damage: OnceLock::new(),
            on_damage,
            _lease: lease,
        }
    }

    /// Whatever is read from it may be given out only after [`Self::check_intact`].
    #[inline]
    pub fn view(&self) -> &View {
        &self.view
    }

    pub fn description(&self) -> &Description {
        &self.description
    }

    #[inline]
    pub fn number(&self) -> u64 {
        self.description.version
    }

    pub(super) fn file(&self) -> FileName {
        self.file
    }

    pub(super) fn is_known_damaged(&self) -> bool {
        self.damage.get().is_some()
    }

    /// Fails if the file has been cut short, or is known to be damaged. It reads one word.
    #[inline]
    pub fn check_intact(&self) -> Result<(), CatalogError> {
        if self.damage.get().is_none() && self.view.is_intact() {
            return Ok(());
        }
        Err(self.damaged(View::NOT_INTACT))
    }

    /// Like [`Self::check_intact`], but it reads nothing of a file on disk.
    #[inline]
    pub(super) fn check_without_waiting(&self) -> Result<(), CatalogError> {
        if self.view.is_on_disk() && !self.is_known_damaged() {
            return Ok(());
        }
        self.check_intact()
    }

    /// Reads the whole file and compares its checksum. It blocks.
    pub fn verify(&self) -> Result<(), CatalogError> {
        self.verify_while(|| true)
    }

    fn verify_while(&self, is_wanted: impl Fn() -> bool) -> Result<(), CatalogError> {
        let mut checksum = RunningChecksum::default();
        while !self.verify_step(&mut checksum, STEP_BYTES) {
            if !is_wanted() {
                return Err(CatalogError::Cancelled);
            }
        }
        self.check_intact()
    }

    /// Does what [`Self::verify`] does, on a thread that may block. Dropping the future stops it.
    pub async fn verify_off_thread(self: &Arc<Self>) -> Result<(), CatalogError> {
        let turn = if self.view.file().len() <= SMALL_FILE_BYTES {
            None
        } else if self.view.is_on_disk() {
            VERIFYING_TURNS_ON_DISK.acquire().await.ok()
        } else {
            VERIFYING_TURNS.acquire().await.ok()
        };
        let (version, waiting) = (Arc::clone(self), Arc::new(()));
        let waiter = Arc::downgrade(&waiting);
        spawn_blocking(move || {
            let _turn = turn;
            version.verify_while(|| waiter.strong_count() > 0)
        })
        .await?
    }

    /// Adds the next `bytes` of the file to `checksum`, and returns whether the check has ended.
    pub(super) fn verify_step(&self, checksum: &mut RunningChecksum, bytes: usize) -> bool {
        let piece = self.view.piece(checksum.position(), bytes);
        self.verify_piece(checksum, piece).is_err() || checksum.position() == self.view.file().len()
    }

    /// Adds a piece of the file, or a copy of it, to `checksum`. The pieces must come in order, and
    /// the last one fails unless all were sound.
    pub fn verify_piece(
        &self,
        checksum: &mut RunningChecksum,
        piece: &[u8],
    ) -> Result<(), CatalogError> {
        let outcome = checksum.add(piece, self.view.file().len());
        self.check_intact()?;
        outcome.map_err(|error| self.damaged(&error.to_string()))
    }

    /// Marks the version as damaged. The first reason stays.
    #[cold]
    fn damaged(&self, reason: &str) -> CatalogError {
        let Description {
            ref id, version, ..
        } = self.description;
        if self.damage.set(reason.to_owned()).is_ok() {
            let path = self.file.path();
            tracing::error!(set = %id, version, path, error = reason, "the file is damaged");
            self.on_damage.notify_one();
        }
        CatalogError::Damaged {
            id: id.clone(),
            version,
            reason: self.damage.get().cloned().unwrap_or_default(),
        }
    }
}
