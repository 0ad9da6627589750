//! One set in a snapshot.

use std::sync::Arc;

use super::CatalogError;
use super::reaper::Reaped;
use crate::Dictionary;
use crate::ingest::SetId;
use crate::store::{Description, Publication};

pub struct Entry {
    pub id: SetId,
    pub version: u64,
    /// `None` when the version's record cannot be read.
    pub(super) publication: Option<Publication>,
    pub(super) state: State,
}

pub(super) enum State {
    Loading,
    Ready(Arc<Served>),
    Damaged(String),
}

/// A version that answers lookups.
pub struct Served {
    pub description: Description,
    pub dictionary: Reaped<Dictionary>,
}

impl Entry {
    pub(super) fn new(publication: Publication, state: State) -> Self {
        let Description { id, version, .. } = &publication.description;
        Self { id: id.clone(), version: *version, publication: Some(publication), state }
    }

    pub fn description(&self) -> Option<&Description> {
        self.publication.as_ref().map(|publication| &publication.description)
    }

    /// Why the set cannot answer, in a word.
    pub fn trouble(&self) -> Option<&'static str> {
        match self.state {
            State::Loading => Some("loading"),
            State::Ready(_) => None,
            State::Damaged(_) => Some("damaged"),
        }
    }

    pub(super) fn served(&self) -> Result<&Arc<Served>, CatalogError> {
        match &self.state {
            State::Ready(served) => Ok(served),
            State::Loading => Err(CatalogError::Loading(self.id.clone())),
            State::Damaged(reason) => Err(CatalogError::Damaged { id: self.id.clone(), reason: reason.clone() }),
        }
    }
}
