//! Why the catalog could not do what was asked.

use std::io;

use crate::ingest::{IngestError, SetId, excerpt};

#[derive(Debug, thiserror::Error)]
pub enum CatalogError {
    #[error("there is no set {}", excerpt(.0))]
    NotFound(String),
    #[error("the set {0} exists; replace it with PUT /sets/{0}, or choose another id")]
    Exists(SetId),
    #[error("the condition does not hold: {}", match .current {
        Some(version) => format!("the set is at version {version}"),
        None => "the set does not exist".to_owned(),
    })]
    ConditionFailed { current: Option<u64> },
    #[error("the set {0} is loading; try again shortly")]
    Loading(SetId),
    #[error(
        "version {version} of the set {id} is damaged ({reason}); upload the set again, roll back to a sound version, or delete it"
    )]
    Damaged { id: SetId, version: u64, reason: String },
    #[error("the set {id} has no version {version}; GET /sets/{id}/versions lists those that are kept")]
    NoVersion { id: SetId, version: u64 },
    #[error("no version before the content now served is kept; choose one from GET /sets/{0}/versions")]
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
    Storage(#[from] io::Error),
    #[error("the work stopped unexpectedly: {0}")]
    Aborted(#[from] tokio::task::JoinError),
}
