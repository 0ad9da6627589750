//! Parquet: the chosen columns of a file, row by row. The other columns are never decoded.
//!
//! `footer` reads where everything lies, and `joined` makes sure that the bytes are one file.
//! `pandas` gives the columns from
//! which the options choose. For each chosen one, `planner` decides how it is read, with a `survey`
//! of its cells where the schema does not tell. A `column` then takes its entries from a `leaf`, or
//! through `nested` from several, and `scalar` writes them as text or JSON.
//!
//! The library decodes only schemas and values. It believes every size that a file states, so
//! `schema` and `pages` check those and reserve the memory before it sees them.

mod codec;
mod column;
mod error;
mod file;
mod footer;
mod joined;
mod leaf;
mod nested;
mod page_cost;
mod page_header;
mod pages;
mod pandas;
mod planner;
mod scalar;
mod schema;
mod storage;
mod survey;
mod thrift;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use self::column::{Column, first_present};
use self::error::damaged;
use self::file::{CellLimit, ParquetFile};
use self::footer::Footer;
use self::pandas::FrameColumns;
use self::planner::ColumnPlanner;
use self::storage::Storage;
use crate::ingest::error::{IngestError, Position, RowPiece, excerpt};
use crate::ingest::rows::{Field, Header, Rows, UploadState};
use crate::ingest::source::Source;
use crate::input_format::Format;
use crate::{Kind, ValueType};

/// A preview stops at this many rows.
#[cfg(feature = "service")]
const SAMPLE_ROWS: u64 = 1 << 16;
/// A preview also stops at this many bytes of text.
const SAMPLE_BYTES: u64 = 1 << 20;

const NULL_ADVICE: &str =
    "to store nulls, set value_type=json, or to leave such rows out, skip_invalid=true";

pub fn read(state: &mut UploadState, source: Source<'_>) -> Result<(), IngestError> {
    let folder = state.upload.resources.spill_dir.clone();
    let folder = folder.unwrap_or_else(std::env::temp_dir);
    let file = source.into_file(Some(&folder))?;
    let storage = Storage::on_disk(file, folder, state.upload.allowance.clone())?;
    catching_panics(|| read_table(state, storage, u64::MAX)).map(drop)
}

/// Reads the rows of a preview, and gives the count of all.
#[cfg(feature = "service")]
pub fn read_first(state: &mut UploadState, file: Vec<u8>) -> Result<u64, IngestError> {
    let storage = Storage::in_memory(file.into(), state.upload.allowance.clone());
    catching_panics(|| read_table(state, storage, SAMPLE_ROWS))
}

/// The library panics on some damaged files. Whatever it was working on is dropped here.
fn catching_panics<T>(read: impl FnOnce() -> Result<T, IngestError>) -> Result<T, IngestError> {
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(damaged("a page is malformed")))
}

fn read_footer(storage: &Storage) -> Result<Footer, IngestError> {
    let start = Footer::start(storage, storage.len())?;
    let start = start.ok_or_else(|| damaged("it does not end in a footer"))?;
    let footer = Footer::read(storage, start, storage.len())?;
    joined::refuse_joined_files(storage, start.saturating_sub(footer.content_end))?;
    Ok(footer)
}

/// Reads up to `max_rows` rows, and gives the count of all.
fn read_table(
    state: &mut UploadState,
    storage: Storage,
    max_rows: u64,
) -> Result<u64, IngestError> {
    let (footer, limits) = (read_footer(&storage)?, state.upload.limits);
    let table = ParquetFile {
        storage: &Arc::new(storage),
        footer: &footer,
        progress: &Arc::clone(&state.upload.resources.progress),
        page_bytes: &Arc::clone(&state.parquet_page_bytes),
        cells: CellLimit {
            limits,
            piece: RowPiece::Value,
        },
        rows_to_read: footer.rows.min(max_rows),
    };
    let replaced_type = state
        .upload
        .replaced
        .as_ref()
        .and_then(|replaced| replaced.stored.value_type);
    let planner = ColumnPlanner {
        table,
        frame_columns: &FrameColumns::of(&table)?,
        replaces_json: replaced_type == Some(ValueType::Json),
    };
    let mut bytes = state.parquet_text_bytes;
    let rows = state.begin(Format::Parquet)?;
    let mut chosen = ChosenColumns::new(&planner, rows)?;

    for row in 0..table.rows_to_read {
        // The limit applies to the rows as text, since a dictionary page can stand for far more
        // than its size.
        bytes += chosen.read(row)?;
        limits.check_upload(bytes)?;
        chosen.add_to(rows, Position::Index(row))?;
        if rows.sample.is_some() && bytes >= SAMPLE_BYTES {
            break;
        }
    }
    state.parquet_text_bytes = bytes;
    Ok(footer.rows)
}

/// The open columns for the key, the end and the value, each with its alternatives. A list is empty
/// if that is not read.
struct ChosenColumns<'a> {
    keys: Vec<Column<'a>>,
    ends: Vec<Column<'a>>,
    values: Vec<Column<'a>>,
}

impl<'a> ChosenColumns<'a> {
    fn new(planner: &ColumnPlanner<'_, 'a>, rows: &mut Rows) -> Result<Self, IngestError> {
        let FrameColumns {
            names,
            default_order,
            row_numbers,
            lost_index,
            ..
        } = planner.frame_columns;
        let mut header = Header {
            default_order: default_order.clone(),
            ..Header::named(names.clone())
        };
        // A map of a single column can only be keyed by the index, as a series made from a dict is.
        let needs_index = rows.value_type.is_some()
            && default_order.len() == 1
            && rows.given_columns().key.is_none();
        if let Some(index) = row_numbers.filter(|_| needs_index) {
            header.default_order.insert(0, index);
        }
        let places = rows.choose_columns(&header)?;
        if let Some(index) = lost_index.as_ref().filter(|_| places.is_key_default) {
            let index = excerpt(index);
            rows.warn(format!(
                "the frame's index {index} is not in this file; name the column of keys with key="
            ));
        }
        let key_type = rows.stored.key_type;
        let keys = planner.keys(&places.key, "key", key_type)?;
        let ends = places
            .end
            .map_or(Ok(Vec::new()), |ends| planner.keys(&ends, "end", key_type))?;
        let values = match places.value {
            None => Vec::new(),
            Some(parents) if rows.stored.kind == Kind::Tree => {
                planner.keys(&parents, "value", key_type)?
            }
            Some(values) => planner.values(&values, rows)?,
        };
        Ok(Self { keys, ends, values })
    }

    /// Moves on to the next row, and returns its size as text.
    fn read(&mut self, row: u64) -> Result<u64, IngestError> {
        self.keys
            .iter_mut()
            .chain(&mut self.ends)
            .chain(&mut self.values)
            .map(|column| column.read(row))
            .sum()
    }

    fn add_to(&self, rows: &mut Rows, at: Position) -> Result<(), IngestError> {
        let key = first_present(&self.keys);
        let [end, value] = [&self.ends, &self.values]
            .map(|columns| (!columns.is_empty()).then(|| first_present(columns)));
        // A null parent is a root, and `skip_invalid` asks for rows with a null to be left out.
        let is_null_to_store = matches!((key, value), (Field::Text(_), Some(Field::Null)))
            && rows.stored.kind != Kind::Tree
            && !rows.skips_invalid();
        if !is_null_to_store {
            rows.add_with_end(at, key, end, value)
        } else if rows.has_json_values() {
            rows.add_with_end(at, key, end, Some(Field::Json("null")))
        } else {
            rows.reject_with(RowPiece::Value, at, "the value is null", Some(NULL_ADVICE))
        }
    }
}
