//! One set in a snapshot.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use bytesize::ByteSize;

use super::{CatalogError, SetVersion};
use crate::OpenError;
use crate::ingest::SetId;
use crate::locking::lock;
use crate::store::{Description, Publication, Store};

/// A set, with its current version and the older ones that are kept.
#[derive(Clone)]
pub struct CatalogEntry {
    pub id: SetId,
    pub version: u64,
    /// `None` when the version's record cannot be read.
    pub(super) publication: Option<Publication>,
    pub(super) state: State,
    /// How much of its file has been checked, while it is loading.
    pub(super) checked_bytes: Arc<AtomicU64>,
    /// The older versions, newest first.
    pub(super) kept: Vec<Arc<Kept>>,
}

#[derive(Clone)]
pub(super) enum State {
    Loading,
    Ready(Arc<SetVersion>),
    Damaged(String),
    /// The bucket has not given a sound file or record, and is asked again from time to time.
    Unfetched {
        reason: String,
        not_before: Instant,
    },
}

/// An older version. It costs neither memory nor time until somebody asks for it.
pub struct Kept {
    pub(super) publication: Publication,
    /// This is `Loading` until the version is first asked for.
    pub(super) state: Mutex<State>,
    /// Held while the file is being opened, so that many requests cause that only once.
    pub(super) opening: tokio::sync::Mutex<()>,
}

impl CatalogEntry {
    pub fn description(&self) -> Option<&Description> {
        self.publication
            .as_ref()
            .map(|publication| &publication.description)
    }

    /// "loading" or "damaged" if the set cannot answer.
    pub fn unready_state(&self) -> Option<&'static str> {
        self.state.unready_state()
    }

    /// The older versions, newest first.
    pub fn kept(&self) -> &[Arc<Kept>] {
        &self.kept
    }

    /// The current version and the older ones, newest first.
    pub(super) fn publications(&self) -> impl Iterator<Item = &Publication> {
        self.publication
            .iter()
            .chain(self.kept.iter().map(|kept| &kept.publication))
    }

    /// The versions whose files are open and not known to be damaged.
    pub(super) fn open_versions(&self) -> impl Iterator<Item = Arc<SetVersion>> {
        let kept = self.kept.iter().map(|kept| kept.state());
        let states = [self.state.clone()].into_iter().chain(kept);
        states.filter_map(|state| match state {
            State::Ready(version) if !version.is_known_damaged() => Some(version),
            _ => None,
        })
    }

    pub(super) fn served(&self) -> Result<Arc<SetVersion>, CatalogError> {
        match (self.checked_bytes(), self.description()) {
            (Some(checked), Some(description)) => Err(CatalogError::Checking {
                id: self.id.clone(),
                checked: ByteSize(checked),
                size: ByteSize(description.file.bytes),
            }),
            _ => self.state.served(&self.id, self.version),
        }
    }

    /// How much of its file has been checked, if it is loading.
    pub fn checked_bytes(&self) -> Option<u64> {
        matches!(self.state, State::Loading).then(|| self.checked_bytes.load(Relaxed))
    }

    /// Whether it is read from disk, if it can answer.
    pub fn is_on_disk(&self) -> Option<bool> {
        match &self.state {
            State::Ready(version) => Some(version.view().is_on_disk()),
            _ => None,
        }
    }
}

impl State {
    pub fn unfetched(reason: impl Into<String>) -> Self {
        Self::Unfetched {
            reason: reason.into(),
            not_before: Instant::now(),
        }
    }

    /// The state after a download that was in vain. The larger the file, the later the next one.
    pub fn fetched_in_vain(publication: &Publication, reason: impl Into<String>) -> Self {
        let pause = Duration::from_secs(1 + (publication.description.file.bytes >> 20));
        Self::Unfetched {
            reason: reason.into(),
            not_before: Instant::now() + pause,
        }
    }

    /// In a shared store the damage may have come on the way, or be mended in the bucket.
    pub fn damaged(store: &Store, publication: &Publication, error: &OpenError) -> Self {
        let Description { id, version, .. } = &publication.description;
        let path = publication.file.path();
        tracing::error!(set = %id, version, path, %error, "the file is damaged");
        if store.is_shared() {
            Self::fetched_in_vain(publication, error.to_string())
        } else {
            Self::Damaged(error.to_string())
        }
    }

    fn unready_state(&self) -> Option<&'static str> {
        match self {
            Self::Loading => Some("loading"),
            Self::Ready(version) if !version.is_known_damaged() => None,
            _ => Some("damaged"),
        }
    }

    /// Whether the version cannot answer, and opening its file anew may change that.
    pub fn needs_opening(&self) -> bool {
        match self {
            Self::Loading | Self::Unfetched { .. } => true,
            Self::Ready(version) => version.is_known_damaged(),
            Self::Damaged(_) => false,
        }
    }

    /// Whether it needs opening, and the pause after the last attempt is over.
    pub fn is_due_for_opening(&self) -> bool {
        match self {
            Self::Unfetched { not_before, .. } => *not_before <= Instant::now(),
            _ => self.needs_opening(),
        }
    }

    pub fn served(&self, id: &SetId, version: u64) -> Result<Arc<SetVersion>, CatalogError> {
        let reason = match self {
            Self::Ready(served) => {
                return served.check_without_waiting().map(|()| Arc::clone(served));
            }
            Self::Loading => return Err(CatalogError::Loading(id.clone())),
            Self::Damaged(reason) | Self::Unfetched { reason, .. } => reason,
        };
        Err(CatalogError::Damaged {
            id: id.clone(),
            version,
            reason: reason.clone(),
        })
    }
}

impl Kept {
    pub(super) fn new(publication: Publication) -> Arc<Self> {
        Arc::new(Self {
            publication,
            state: Mutex::new(State::Loading),
            opening: tokio::sync::Mutex::default(),
        })
    }

    pub(super) fn state(&self) -> State {
        lock(&self.state).clone()
    }

    pub fn description(&self) -> &Description {
        &self.publication.description
    }

    /// Why the version cannot answer, if that has come to light.
    pub fn unready_state(&self) -> Option<&'static str> {
        match self.state() {
            State::Loading => None,
            state => state.unready_state(),
        }
    }
}
