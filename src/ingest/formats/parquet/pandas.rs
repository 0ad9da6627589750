//! The index of a pandas frame, which `to_csv()` puts first and `to_parquet()` puts last.
//!
//! The file's `pandas` metadata names the index columns. An index that counts in even steps is
//! not stored at all, only described there, so it is offered as a column after the file's own.

use parquet::basic::{ConvertedType, LogicalType, Type as PhysicalType};
use parquet::schema::types::Type;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::file::ParquetFile;
use crate::ingest::error::IngestError;

/// Only so many levels of an index are looked at, since each is searched among all columns.
const MAX_INDEX_LEVELS: usize = 64;
/// A longer description of one level is not understood.
const MAX_LEVEL_BYTES: usize = 16 << 10;
/// What the parsed metadata may take for each byte of its JSON.
const MEMORY_PER_BYTE: u64 = 12;

/// The columns that options can name.
pub struct FrameColumns {
    /// The file's columns in its order, and then the index in `range`.
    pub names: Vec<String>,
    /// The places of the columns that may be the default key and value, in that order.
    pub default_order: Vec<usize>,
    /// The place of an unnamed index of integers, which `default_order` leaves out.
    pub row_numbers: Option<usize>,
    pub range: Option<RangeIndex>,
    /// The name of a range that is not as long as the file, so that its numbers are unknown.
    pub lost_index: Option<String>,
}

#[derive(Clone, Deserialize)]
pub struct RangeIndex {
    name: Option<String>,
    start: i64,
    stop: i64,
    step: i64,
}

#[derive(Default, Deserialize)]
struct Frame<'a> {
    #[serde(borrow)]
    index_columns: Vec<&'a RawValue>,
    #[serde(default, borrow)]
    columns: Vec<ColumnMetadata<'a>>,
    creator: Option<Creator>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Index {
    PhysicalValue(String),
    Range(RangeIndex),
}

#[derive(Deserialize)]
struct ColumnMetadata<'a> {
    /// What pandas calls it. This need not be a string.
    #[serde(borrow)]
    name: &'a RawValue,
    field_name: Option<String>,
}

#[derive(Deserialize)]
struct Creator {
    library: String,
}

impl FrameColumns {
    pub fn of(table: &ParquetFile<'_>) -> Result<Self, IngestError> {
        let fields = table.schema().root_schema().get_fields();
        let mut names: Vec<String> = fields.iter().map(|field| field.name().to_owned()).collect();
        let place_of = |name: &str| fields.iter().position(|field| field.name() == name);
        let json = table.footer.pandas.as_deref().unwrap_or_default();
        let _memory = table
            .storage
            .allowance
            .reserve(MEMORY_PER_BYTE * json.len() as u64)?;
        let (frame, levels) = Frame::parse(json).unwrap_or_default();
        let (mut first, mut left_out) = (Vec::new(), Vec::new());
        let (mut row_numbers, mut range, mut lost_index) = (None, None, None);
        for index in levels.iter().take(names.len() + 1) {
            match index {
                Index::PhysicalValue(stored_as) => {
                    // Another program may have dropped the column and kept the metadata.
                    let Some(place) = place_of(stored_as) else {
                        continue;
                    };
                    match frame.name_of(stored_as) {
                        // With `drop=False` the index is a copy of the column of its name.
                        Some(name) => first.push(place_of(&name).unwrap_or(place)),
                        None if !is_integer(&fields[place]) => first.push(place),
                        // These are the row numbers that filtering or sorting left behind.
                        None => row_numbers = Some(place),
                    }
                    left_out.push(place);
                }
                Index::Range(
                    index @ RangeIndex {
                        name: Some(name), ..
                    },
                ) => match place_of(name) {
                    Some(place) => first.push(place),
                    None if range.is_none() && index.has_length(table.footer.rows) => {
                        first.push(names.len());
                        names.push(name.clone());
                        range = Some(index.clone());
                    }
                    None => lost_index = Some(name.clone()),
                },
                Index::Range(_) => {}
            }
        }
        let mut is_listed = vec![false; names.len()];
        first.retain(|&place| !std::mem::replace(&mut is_listed[place], true));
        left_out
            .into_iter()
            .for_each(|place| is_listed[place] = true);
        first.extend((0..names.len()).filter(|&place| !is_listed[place]));
        Ok(Self {
            names,
            default_order: first,
            row_numbers,
            range,
            lost_index,
        })
    }
}

impl<'a> Frame<'a> {
    /// Metadata that cannot be understood is ignored, as it is by readers other than pandas.
    fn parse(json: &'a [u8]) -> Option<(Self, Vec<Index>)> {
        let frame: Self = serde_json::from_slice(json).ok()?;
        let levels = frame
            .index_columns
            .iter()
            .take(MAX_INDEX_LEVELS)
            .map(|level| {
                let level = Some(level.get()).filter(|level| level.len() <= MAX_LEVEL_BYTES)?;
                serde_json::from_str(level).ok()
            });
        let levels = levels.collect::<Option<_>>()?;
        Some((frame, levels))
    }

    /// The name that the user gave to an index, if any. Each writer has its own word for none.
    fn name_of(&self, stored_as: &str) -> Option<String> {
        let described = self
            .columns
            .iter()
            .find(|column| column.field_name.as_deref() == Some(stored_as));
        let name = described
            .and_then(|column| serde_json::from_str(column.name.get()).ok())
            .unwrap_or_else(|| stored_as.to_owned());
        let is_fastparquet = self
            .creator
            .as_ref()
            .is_some_and(|creator| creator.library == "fastparquet");
        let is_made_up = name.starts_with("__index_level_") || is_fastparquet && name == "index";
        (!is_made_up).then_some(name)
    }
}

impl RangeIndex {
    pub fn at(&self, row: u64) -> i128 {
        i128::from(self.start) + i128::from(self.step) * i128::from(row)
    }

    /// A piece of a frame keeps the whole frame's metadata, which then says nothing of its rows.
    fn has_length(&self, rows: u64) -> bool {
        let span =
            (i128::from(self.stop) - i128::from(self.start)) * i128::from(self.step.signum());
        let span = span.max(0).unsigned_abs();
        let step = u128::from(self.step.unsigned_abs());
        step != 0 && span.div_ceil(step) == rows.into()
    }
}

fn is_integer(field: &Type) -> bool {
    let info = field.get_basic_info();
    let is_bare = info.logical_type_ref().is_none() && info.converted_type() == ConvertedType::NONE;
    field.is_primitive()
        && matches!(
            field.get_physical_type(),
            PhysicalType::INT32 | PhysicalType::INT64
        )
        && (is_bare
            || matches!(info.logical_type_ref(), Some(LogicalType::Integer(_)))
            || matches!(
                info.converted_type(),
                ConvertedType::INT_32 | ConvertedType::INT_64
            ))
}
