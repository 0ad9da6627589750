//! An open Parquet file.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use parquet::schema::types::SchemaDescriptor;

use super::footer::Footer;
use super::storage::Storage;
use crate::Progress;
use crate::ingest::error::{IngestError, Position, RowPiece};
use crate::ingest::limits::Limits;

#[derive(Clone, Copy)]
pub struct ParquetFile<'a> {
    pub storage: &'a Arc<Storage>,
    pub footer: &'a Footer,
    /// The bytes of the pages that this pass over the rows has read.
    pub page_bytes: &'a Arc<AtomicU64>,
    pub cells: CellLimit,
    pub progress: &'a Progress,
    /// All rows, or the first few in a preview.
    pub rows_to_read: u64,
}

impl<'a> ParquetFile<'a> {
    pub fn schema(&self) -> &'a SchemaDescriptor {
        &self.footer.schema
    }

    /// The same file, for reading a column of keys.
    pub fn for_keys(mut self) -> Self {
        self.cells.piece = RowPiece::Key;
        self
    }
}

/// Bounds a cell as it is stored. Its text is checked later, and only if its row uses it.
#[derive(Clone, Copy)]
pub struct CellLimit {
    pub limits: Limits,
    /// What the column is read as.
    pub piece: RowPiece,
}

impl CellLimit {
    /// Refuses a cell that is longer than a whole row of text may be.
    pub fn check(&self, bytes: u64, row: u64) -> Result<(), IngestError> {
        let check = |piece| {
            self.limits
                .check(piece, bytes as usize, Position::Index(row))
        };
        check(RowPiece::Row).or_else(|_| check(self.piece))
    }
}
