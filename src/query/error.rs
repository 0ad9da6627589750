//! The one error type of this layer, and how the errors of the layers below become it.

use std::io::{self, ErrorKind};

use crate::allowance::Shortage;
use crate::catalog::CatalogError;
use crate::error::shortened;
use crate::ingest::{IngestError, Position, PreviewError, RowPiece};
use crate::{BuildError, QueryError};

const INTERNAL: (Class, &str) = (Class::Internal, "internal_error");

/// Why a request failed.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    class: Class,
    /// Names the exact cause for programs. It is the same in every protocol.
    pub code: &'static str,
    /// Tells a person what to change.
    pub message: String,
    /// Where in the input the fault is.
    pub at: Option<Position>,
    /// The file at fault, in an input of several.
    pub part: Option<String>,
}

/// The sort of an error, which each protocol maps to a status of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    /// The request cannot be read, or this kind of set cannot answer it.
    Invalid,
    /// The request can be read, but what it asks for breaks a rule.
    Unprocessable,
    /// The access key is missing or wrong.
    Unauthenticated,
    /// This client may not do that, or nobody may on this server.
    Forbidden,
    /// There is no such set, version or job.
    NotFound,
    /// The request names no operation.
    UnknownOperation,
    /// The request names an operation, but with a method that it does not take.
    WrongMethod,
    /// The protocol's own messages are compressed in a way that is not read.
    UnsupportedEncoding,
    /// The request stopped arriving.
    Timeout,
    /// The id is taken.
    Exists,
    /// The set is not at the version that the client expects.
    ConditionFailed,
    /// Another replica holds the set.
    OnOtherReplica,
    /// The request or its reply is past a limit.
    TooLarge,
    /// The disk is full.
    StorageFull,
    /// The same request may succeed shortly.
    Unavailable,
    /// The server or its storage is at fault.
    Internal,
}

impl Error {
    pub fn new(class: Class, code: &'static str, message: impl ToString) -> Self {
        Self {
            class,
            code,
            message: message.to_string(),
            at: None,
            part: None,
        }
    }

    pub fn invalid(code: &'static str, message: impl ToString) -> Self {
        Self::new(Class::Invalid, code, message)
    }

    pub fn class(&self) -> Class {
        self.class
    }

    /// Logs the error if it is the server's fault. Other messages may quote what a client sent, and
    /// keys must stay out of the log.
    pub fn log(&self) {
        if matches!(self.class, Class::Internal | Class::StorageFull) {
            tracing::error!(code = self.code, reason = self.message, "a request failed");
        }
    }
}

impl From<CatalogError> for Error {
    fn from(error: CatalogError) -> Self {
        (&error).into()
    }
}

impl From<&CatalogError> for Error {
    fn from(error: &CatalogError) -> Self {
        use CatalogError as E;
        let (class, code) = match error {
            E::Ingest(error) => return error.into(),
            E::NotFound(_) => (Class::NotFound, "set_not_found"),
            E::NoVersion { .. } | E::NoEarlierVersion(_) => (Class::NotFound, "version_not_found"),
            E::Elsewhere(_) => (Class::OnOtherReplica, "set_elsewhere"),
            E::ReadOnly => (Class::Forbidden, "read_only"),
            E::Unavailable => (Class::Unavailable, "store_unavailable"),
            E::NoJob(_) => (Class::NotFound, "job_not_found"),
            E::Busy => (Class::Unavailable, "queue_full"),
            E::Exists(_) => (Class::Exists, "set_exists"),
            E::ConditionFailed { .. } => (Class::ConditionFailed, "precondition_failed"),
            E::Loading(_) | E::Checking { .. } | E::Starting => (Class::Unavailable, "set_loading"),
            E::Damaged { .. } => (Class::Unavailable, "set_damaged"),
            E::TooManySets(_) => (Class::TooLarge, "too_many_sets"),
            E::Storage(error) => storage_class(error),
            E::Aborted(_) | E::Panicked | E::Cancelled => INTERNAL,
        };
        Self::new(class, code, error)
    }
}

impl From<IngestError> for Error {
    fn from(error: IngestError) -> Self {
        (&error).into()
    }
}

impl From<&IngestError> for Error {
    fn from(error: &IngestError) -> Self {
        use IngestError as E;
        let (class, code) = match error {
            E::InPart { name, error: cause } => {
                return Self {
                    message: error.to_string(),
                    part: Some(shortened(name)),
                    ..Self::from(&**cause)
                };
            }
            E::Memory(shortage) => return (*shortage).into(),
            E::Option { .. } => (Class::Invalid, "invalid_option"),
            E::UnsupportedFormat { .. } => (Class::Invalid, "unsupported_format"),
            E::AmbiguousFormat { .. } => (Class::Invalid, "ambiguous_format"),
            E::Json { .. } | E::Patch { .. } => (Class::Invalid, "invalid_json"),
            E::Encoding { .. } => (Class::Invalid, "invalid_encoding"),
            E::Damaged { .. } => (Class::Invalid, "invalid_archive"),
            E::Unpatchable(_) => (Class::Invalid, "unsupported_query"),
            E::File(_) => (Class::Invalid, "invalid_file"),
            E::Csv { .. } => (Class::Invalid, "invalid_csv"),
            E::Invalid {
                piece: RowPiece::Key,
                ..
            } => (Class::Invalid, "invalid_key"),
            E::Invalid {
                piece: RowPiece::Value,
                ..
            } => (Class::Invalid, "invalid_value"),
            E::Invalid {
                piece: RowPiece::Row,
                ..
            } => (Class::Invalid, "invalid_row"),
            E::Read(error) if error.kind() == ErrorKind::TimedOut => {
                (Class::Timeout, "body_timeout")
            }
            E::Read(_) => (Class::Invalid, "incomplete_body"),
            E::TooLong {
                piece: RowPiece::Key,
                ..
            } => (Class::TooLarge, "key_too_long"),
            E::TooLong {
                piece: RowPiece::Value,
                ..
            } => (Class::TooLarge, "value_too_long"),
            E::TooLong {
                piece: RowPiece::Row,
                ..
            } => (Class::TooLarge, "row_too_long"),
            E::TooLarge { .. } => (Class::TooLarge, "body_too_large"),
            E::OverLimit { .. } => (Class::TooLarge, "over_input_limit"),
            E::TooManyKeys { .. } => (Class::TooLarge, "too_many_keys"),
            E::Empty { .. } => (Class::Unprocessable, "empty_set"),
            E::TooFewKeys { .. } | E::Shrunk { .. } => (Class::Unprocessable, "too_few_keys"),
            E::Spool(error) | E::Build(BuildError::Io(error)) => storage_class(error),
            E::Build(BuildError::OverBudget { .. }) => (Class::TooLarge, "over_memory_budget"),
            E::Build(BuildError::DuplicateKey { .. }) => (Class::Unprocessable, "duplicate_key"),
            E::Build(BuildError::Cycle { .. }) => (Class::Unprocessable, "cycle"),
            E::MissingParent { .. } => (Class::Unprocessable, "missing_parent"),
            E::Build(_) => (Class::Unprocessable, "build_failed"),
        };
        Self {
            at: error.position(),
            ..Self::new(class, code, error)
        }
    }
}

impl From<Shortage> for Error {
    fn from(shortage: Shortage) -> Self {
        let (class, code) = match shortage {
            Shortage::Busy | Shortage::Abandoned => (Class::Unavailable, "memory_busy"),
            Shortage::NeverFits { .. } => (Class::TooLarge, "over_memory_budget"),
        };
        Self::new(class, code, shortage)
    }
}

impl From<QueryError> for Error {
    fn from(error: QueryError) -> Self {
        let code = match error {
            QueryError::InvalidKey(_) => "invalid_key",
            QueryError::Unsupported { .. } => "unsupported_query",
        };
        Self::invalid(code, error)
    }
}

impl From<PreviewError> for Error {
    fn from(error: PreviewError) -> Self {
        match error {
            PreviewError::Ingest(error) => error.into(),
            _ => Self::new(Class::Unprocessable, "needs_whole_file", error),
        }
    }
}

fn storage_class(error: &io::Error) -> (Class, &'static str) {
    match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => {
            (Class::StorageFull, "disk_full")
        }
        _ => INTERNAL,
    }
}
