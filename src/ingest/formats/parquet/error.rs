//! The error for a damaged file, and the way of our own errors through the library.

use std::fmt::Display;

use parquet::errors::ParquetError;

use crate::ingest::error::{IngestError, brief, unsupported};

pub fn damaged(reason: impl Display) -> IngestError {
    unsupported(
        format!("a cut or damaged Parquet file ({})", brief(reason)),
        "export it again",
    )
}

impl From<IngestError> for ParquetError {
    fn from(error: IngestError) -> Self {
        Self::External(Box::new(error))
    }
}

impl From<ParquetError> for IngestError {
    fn from(error: ParquetError) -> Self {
        match error {
            ParquetError::External(inner) => inner.downcast().map_or_else(damaged, |ours| *ours),
            other => damaged(other),
        }
    }
}
