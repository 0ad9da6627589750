//! What the operations that manage sets return.
//!
//! HTTP sends these as JSON, gRPC fills its messages from the fields of the same names, and the
//! OpenAPI schemas derive from them. So the comment on a field is also shown to users.

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::error::Error;
use crate::catalog::{CatalogEntry, CatalogError, Job, Kept, Published, Stage};
use crate::ingest::{Changes, InputReport, Position, SetId};
use crate::store::Description;

#[derive(Serialize, ToSchema)]
pub struct Page {
    pub(super) sets: Vec<Listed>,
    /// The `after` of the next page, if any.
    #[schema(value_type = Option<String>, required)]
    pub(super) next: Option<SetId>,
}

#[derive(Serialize, ToSchema)]
pub struct History {
    pub(super) versions: Vec<Listed>,
}

/// A version in a listing, whether or not it can answer.
#[derive(Serialize, ToSchema)]
pub struct Listed {
    #[serde(flatten)]
    #[schema(value_type = Description, inline)]
    facts: Facts,
    #[serde(skip_serializing_if = "Option::is_none")]
    state: Option<&'static str>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Facts {
    Described(Box<Description>),
    /// All that is known of a version whose record cannot be read.
    Named {
        id: SetId,
        version: u64,
    },
}

impl Listed {
    pub(super) fn current(entry: &CatalogEntry) -> Self {
        let facts = match entry.description() {
            Some(description) => Facts::Described(Box::new(description.clone())),
            None => Facts::Named {
                id: entry.id.clone(),
                version: entry.version,
            },
        };
        Self {
            facts,
            state: entry.unready_state(),
        }
    }

    pub(super) fn kept(kept: &Kept) -> Self {
        Self {
            facts: Facts::Described(Box::new(kept.description().clone())),
            state: kept.unready_state(),
        }
    }

    pub(super) fn version(&self) -> u64 {
        match &self.facts {
            Facts::Described(description) => description.version,
            Facts::Named { version, .. } => *version,
        }
    }
}

/// The outcome of a write that succeeded.
#[derive(Serialize, ToSchema)]
pub struct Written {
    #[serde(flatten)]
    #[schema(inline)]
    pub description: Description,
    /// Whether the set existed before. HTTP tells that by its status.
    #[serde(skip)]
    pub replaced: bool,
    /// Only with `if_changed`. If false, no version was published.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub changed: Option<bool>,
    pub build_ms: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = InputReport)]
    pub input: Option<InputReport>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Changes, inline)]
    changes: Option<Changes>,
}

impl From<&Published> for Written {
    fn from(published: &Published) -> Self {
        Self {
            description: published.description.clone(),
            replaced: published.replaced,
            changed: published.changed,
            build_ms: published.build_ms,
            input: published.input.clone(),
            changes: published.changes,
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct JobReport {
    #[schema(value_type = String, format = "uuid")]
    pub id: Uuid,
    #[schema(inline)]
    state: JobState,
    /// The id of the set, once it is known.
    #[schema(value_type = Option<String>, required)]
    set: Option<SetId>,
    /// From 0 to 1. Reading the input is the first half.
    progress: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    result: Option<Written>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    error: Option<ErrorReport>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum JobState {
    Queued,
    Running,
    Succeeded,
    Failed,
    Cancelled,
}

impl From<&Job> for JobReport {
    fn from(job: &Job) -> Self {
        let progress = job.fraction();
        let in_state = |state| Self {
            id: job.id,
            state,
            set: job.set.clone(),
            progress,
            result: None,
            error: None,
        };
        match job.stage() {
            Stage::Queued => in_state(JobState::Queued),
            Stage::Running => in_state(JobState::Running),
            Stage::Ended(outcome) => match &*outcome {
                Ok(published) => Self {
                    set: Some(published.description.id.clone()),
                    progress: 1.0,
                    result: Some(published.into()),
                    ..in_state(JobState::Succeeded)
                },
                Err(CatalogError::Cancelled) => in_state(JobState::Cancelled),
                Err(error) => Self {
                    error: Some(Error::from(error).into()),
                    ..in_state(JobState::Failed)
                },
            },
        }
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = Error)]
pub struct ErrorReport {
    /// For programs, such as `set_not_found`.
    code: &'static str,
    /// For people. It says what to change.
    message: String,
    /// Which key or row has the fault, from 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    index: Option<u64>,
    /// Where the fault is, from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    line: Option<u64>,
    /// Which file of a form or an archive has the fault.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    part: Option<String>,
}

impl From<Error> for ErrorReport {
    fn from(error: Error) -> Self {
        let (index, line) = match error.at {
            Some(Position::Index(index)) => (Some(index), None),
            Some(Position::Line(line)) => (None, Some(line)),
            None => (None, None),
        };
        Self {
            code: error.code,
            index,
            line,
            message: error.message,
            part: error.part,
        }
    }
}
