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
    #[error("the set {id} is damaged ({reason}); upload it again, or delete it")]
    Damaged { id: SetId, reason: String },
    #[error("the server holds its limit of {0} sets; delete one, or raise max_sets")]
    TooManySets(usize),
    #[error(transparent)]
    Ingest(#[from] IngestError),
    #[error("cannot write to the data folder: {0}")]
    Storage(#[from] io::Error),
    #[error("the work stopped unexpectedly: {0}")]
    Aborted(#[from] tokio::task::JoinError),
}
