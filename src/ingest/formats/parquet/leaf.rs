//! Reads one leaf of the schema, which is a column as Parquet stores it, through all row groups.
//!
//! A row is one or more entries. An entry's definition level says how much of the path to the leaf
//! is present, and only an entry with all of it has a value. Its repetition level says which list
//! on that path it continues, and is 0 where a row starts.

use std::sync::{Arc, Mutex};

use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::DataType;
use parquet::errors::Result as ParquetResult;
use parquet::schema::types::ColumnDescPtr;

use super::error::damaged;
use super::file::ParquetFile;
use super::pages::{Loaded, Pages};
use super::scalar::PhysicalValue;
use crate::allowance::Reservation;
use crate::ingest::error::IngestError;
use crate::locking::lock;

const ROWS_AT_A_TIME: u64 = 1024;
/// What a batch of rows, the library's decoders and the text of a short cell take.
const LEAF_BYTES: u64 = 80 << 10;
const SHORT_CELL_BYTES: usize = 4 << 10;
/// A cell is copied once, and then escaped as JSON, which may take six bytes for each.
const CELL_COPIES: u64 = 7;

pub struct Leaf<'a> {
    table: ParquetFile<'a>,
    index: usize,
    descriptor: ColumnDescPtr,
    next_group: usize,
    /// The rows of the current group that are not decoded yet.
    rows_in_group: u64,
    /// The decoded rows that are not started yet.
    rows_in_batch: u64,
    decoder: Option<Box<dyn Decoder>>,
    levels: Levels,
    next_entry: usize,
    next_value: usize,
    /// How many rows were started.
    rows_started: u64,
    loaded: Arc<Mutex<Loaded>>,
    memory: Reservation,
}

/// The levels of a batch. A list is empty if the leaf has only level 0.
#[derive(Default)]
struct Levels {
    entries: usize,
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
}

impl<'a> Leaf<'a> {
    pub fn new(table: ParquetFile<'a>, index: usize) -> Self {
        Self {
            table,
            index,
            descriptor: table.schema().column(index),
            next_group: 0,
            rows_in_group: 0,
            rows_in_batch: 0,
            decoder: None,
            levels: Levels::default(),
            next_entry: 0,
            next_value: 0,
            rows_started: 0,
            loaded: Arc::default(),
            memory: table.storage.allowance.reserve_nothing(),
        }
    }

    /// Moves on to the next row, which must exist. All entries before it must have been taken.
    pub fn start_row(&mut self) -> Result<(), IngestError> {
        if self.rows_in_batch == 0 {
            self.decode_batch()?;
        }
        self.rows_in_batch -= 1;
        self.rows_started += 1;
        Ok(())
    }

    /// The definition level of the next entry.
    pub fn definition(&self) -> i16 {
        self.levels
            .definitions
            .get(self.next_entry)
            .copied()
            .unwrap_or(0)
    }

    /// The repetition level of the next entry, or 0 after the row's last.
    pub fn repetition(&self) -> i16 {
        self.levels
            .repetitions
            .get(self.next_entry)
            .copied()
            .unwrap_or(0)
    }

    /// Takes the next entry, and returns its value if it has one.
    pub fn take(&mut self) -> Result<Option<PhysicalValue<'_>>, IngestError> {
        if self.next_entry == self.levels.entries {
            return Err(uneven());
        }
        let has_value = self.definition() == self.descriptor.max_def_level();
        self.next_entry += 1;
        if !has_value {
            return Ok(None);
        }
        self.next_value += 1;
        let value = self
            .decoder
            .as_ref()
            .and_then(|decoder| decoder.value(self.next_value - 1));
        if let Some(PhysicalValue::Bytes(cell)) = value
            && cell.len() > SHORT_CELL_BYTES
        {
            self.table
                .cells
                .check(cell.len() as u64, self.rows_started - 1)?;
            self.memory
                .grow_to(LEAF_BYTES + CELL_COPIES * cell.len() as u64)?;
        }
        value
            .map(Some)
            .ok_or_else(|| damaged("a column has too few values"))
    }

    fn decode_batch(&mut self) -> Result<(), IngestError> {
        if self.next_entry != self.levels.entries {
            return Err(uneven());
        }
        self.table.progress.check()?;
        while self.rows_in_group == 0 {
            self.start_group()?;
        }
        // A row with a list may have any size, so such rows are decoded one by one.
        let rows = if self.has_lists() {
            1
        } else {
            self.rows_in_group
                .min(ROWS_AT_A_TIME)
                .min(lock(&self.loaded).most_rows())
        };
        lock(&self.loaded).start_batch(self.rows_started);
        let decoded = self
            .decoder
            .as_mut()
            .map(|decoder| decoder.decode(rows as usize, &mut self.levels));
        if decoded.transpose()? != Some(rows as usize) {
            return Err(damaged("a column has too few rows"));
        }
        lock(&self.loaded).end_batch(self.levels.entries);
        self.rows_in_group -= rows;
        self.rows_in_batch = rows;
        self.next_entry = 0;
        self.next_value = 0;
        Ok(())
    }

    fn start_group(&mut self) -> Result<(), IngestError> {
        let group = &self.table.footer.groups[self.next_group];
        self.next_group += 1;
        self.rows_in_group = group.rows;
        let chunk = group.chunks[self.index];
        self.table.cells.limits.check_upload(chunk.unpacked_bytes)?;
        self.memory.grow_to(LEAF_BYTES)?;
        self.loaded = Arc::default();
        let pages = Box::new(Pages::new(
            self.table,
            Arc::clone(&self.descriptor),
            chunk,
            Arc::clone(&self.loaded),
        ));
        self.decoder = Some(decoder(get_column_reader(
            Arc::clone(&self.descriptor),
            pages,
        )));
        Ok(())
    }

    fn has_lists(&self) -> bool {
        self.descriptor.max_rep_level() > 0
    }
}

fn uneven() -> IngestError {
    damaged("the fields of a nested column do not line up")
}

/// Hides the physical type of a leaf.
trait Decoder {
    /// Replaces the batch by the next `rows` rows, and returns how many there were.
    fn decode(&mut self, rows: usize, levels: &mut Levels) -> ParquetResult<usize>;

    fn value(&self, index: usize) -> Option<PhysicalValue<'_>>;
}

struct TypedDecoder<T: DataType> {
    reader: ColumnReaderImpl<T>,
    values: Vec<T::T>,
    view: fn(&T::T) -> PhysicalValue<'_>,
}

fn decoder(reader: ColumnReader) -> Box<dyn Decoder> {
    fn typed<T: DataType>(
        reader: ColumnReaderImpl<T>,
        view: fn(&T::T) -> PhysicalValue<'_>,
    ) -> Box<dyn Decoder> {
        Box::new(TypedDecoder {
            reader,
            values: Vec::new(),
            view,
        })
    }
    match reader {
        ColumnReader::BoolColumnReader(reader) => {
            typed(reader, |&value| PhysicalValue::Bool(value))
        }
        ColumnReader::Int32ColumnReader(reader) => {
            typed(reader, |&value| PhysicalValue::Int32(value))
        }
        ColumnReader::Int64ColumnReader(reader) => {
            typed(reader, |&value| PhysicalValue::Int64(value))
        }
        ColumnReader::Int96ColumnReader(reader) => {
            typed(reader, |&value| PhysicalValue::Int96(value))
        }
        ColumnReader::FloatColumnReader(reader) => {
            typed(reader, |&value| PhysicalValue::Float(value))
        }
        ColumnReader::DoubleColumnReader(reader) => {
            typed(reader, |&value| PhysicalValue::Double(value))
        }
        ColumnReader::ByteArrayColumnReader(reader) => {
            typed(reader, |value| PhysicalValue::Bytes(value.data()))
        }
        ColumnReader::FixedLenByteArrayColumnReader(reader) => {
            typed(reader, |value| PhysicalValue::Bytes(value.data()))
        }
    }
}

impl<T: DataType> Decoder for TypedDecoder<T> {
    fn decode(&mut self, rows: usize, levels: &mut Levels) -> ParquetResult<usize> {
        let Levels {
            entries,
            definitions,
            repetitions,
        } = levels;
        definitions.clear();
        repetitions.clear();
        self.values.clear();
        let (rows_read, _, entries_read) = self.reader.read_records(
            rows,
            Some(definitions),
            Some(repetitions),
            &mut self.values,
        )?;
        *entries = entries_read;
        Ok(rows_read)
    }

    fn value(&self, index: usize) -> Option<PhysicalValue<'_>> {
        self.values.get(index).map(self.view)
    }
}
