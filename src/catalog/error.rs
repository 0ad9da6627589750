//! Why the catalog could not do what was asked.

use std::io;

use bytesize::ByteSize;

use crate::ingest::{IngestError, SetId, excerpt};
use crate::store::UNAVAILABLE;

#[derive(Debug, thiserror::Error)]
pub enum CatalogError {
    #[error("there is no set {}", excerpt(.0))]
    NotFound(String),
    #[error("this server does not take the set {}; ask one whose setting `sets` matches that id", excerpt(.0))]
    Elsewhere(String),
    #[error("this server is read-only; send writes to one that is not")]
    ReadOnly,
    #[error("the bucket is unavailable, and the server's log tells why; try again shortly")]
    Unavailable,
    #[error("the set {0} exists; replace it with PUT /sets/{0}, or choose another id")]
    Exists(SetId),
    #[error("the condition does not hold: {}", match .current {
        Some(version) => format!("the set is at version {version}"),
        None => "the set does not exist".to_owned(),
    })]
    ConditionFailed { current: Option<u64> },
    #[error("the server is still finding out which sets are stored; try again shortly")]
    Starting,
    #[error("the set {0} is loading; try again shortly")]
    Loading(SetId),
    #[error("the set {id} is loading, with {checked} of {size} checked; try again shortly")]
    Checking {
        id: SetId,
        checked: ByteSize,
        size: ByteSize,
    },
    #[error(
        "version {version} of the set {id} is damaged ({reason}); upload the set again, roll back to a sound version, or delete it"
    )]
    Damaged {
        id: SetId,
        version: u64,
        reason: String,
    },
    #[error(
        "the set {id} has no version {version}; GET /sets/{id}/versions lists those that are kept"
    )]
    NoVersion { id: SetId, version: u64 },
    #[error(
        "no version before the content now served is kept; choose one from GET /sets/{0}/versions"
    )]
    NoEarlierVersion(SetId),
    #[error("there is no job {}; a server knows its own jobs, since it started and up to max_jobs", excerpt(.0))]
    NoJob(String),
    #[error("too many builds are waiting; try again shortly, or raise max_queued_builds")]
    Busy,
    #[error("the build was cancelled")]
    Cancelled,
    #[error("the build stopped unexpectedly")]
    Panicked,
    #[error("the server holds its limit of {0} sets; delete one, or raise max_sets")]
    TooManySets(usize),
    #[error(transparent)]
    Ingest(#[from] IngestError),
    #[error("cannot write to the data folder: {0}")]
    Storage(#[source] io::Error),
    #[error("the work stopped unexpectedly: {0}")]
    Aborted(#[from] tokio::task::JoinError),
}

impl From<io::Error> for CatalogError {
    fn from(error: io::Error) -> Self {
        if error.kind() != UNAVAILABLE {
            return Self::Storage(error);
        }
        // The reason names the bucket and its host, which are not for clients.
        tracing::warn!(%error, "a request to the bucket failed");
        Self::Unavailable
    }
}
