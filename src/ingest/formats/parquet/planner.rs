//! Decides how a chosen column is read, by its type and by whether it holds keys or values.

use parquet::basic::{Repetition, Type as PhysicalType};

use super::column::{Cells, Column};
use super::file::ParquetFile;
use super::leaf::Leaf;
use super::nested::Nested;
use super::pandas::{FrameColumns, RangeIndex};
use super::scalar::ScalarType;
use super::survey::{self, StringCounts};
use crate::KeyType;
use crate::ingest::error::{IngestError, excerpt};
use crate::ingest::rows::{Alternatives, Rows};

const CAST: &str = "choose another, or cast it to text or an integer in the export";

/// What the schema says of a column.
enum Content<'a> {
    Scalar {
        leaf: usize,
        scalar_type: ScalarType,
    },
    Nested(Nested<'a>),
    Range(RangeIndex),
}

pub struct ColumnPlanner<'r, 'a> {
    pub table: ParquetFile<'a>,
    pub frame_columns: &'r FrameColumns,
    /// Whether the set that is replaced has JSON values.
    pub replaces_json: bool,
}

impl<'a> ColumnPlanner<'_, 'a> {
    /// The columns of keys, upper ends or parents that `option` chose.
    pub fn keys(
        &self,
        places: &Alternatives,
        option: &str,
        key_type: KeyType,
    ) -> Result<Vec<Column<'a>>, IngestError> {
        places
            .all()
            .iter()
            .map(|&place| self.key_cells(place, option, key_type).map(Column::new))
            .collect()
    }

    /// The columns of values. Where text cannot say what they hold, the values become JSON.
    pub fn values(
        &self,
        places: &Alternatives,
        rows: &mut Rows,
    ) -> Result<Vec<Column<'a>>, IngestError> {
        let contents = places
            .all()
            .iter()
            .map(|&place| self.content(place, "value"));
        let contents = contents.collect::<Result<Vec<_>, _>>()?;
        let is_rich = |content: &Content<'_>| match content {
            Content::Scalar { scalar_type, .. } => scalar_type.is_temporal(),
            Content::Nested(_) => true,
            Content::Range(_) => false,
        };
        let has_nulls = !rows.skips_invalid() && self.all_have_nulls(&contents)?;
        if has_nulls || contents.iter().any(is_rich) {
            rows.prefer_json_values()?;
        }
        let mut columns = Vec::new();
        for (content, &place) in contents.into_iter().zip(places.all()) {
            columns.push(Column::new(match content {
                Content::Scalar { leaf, scalar_type } => {
                    let is_encoded = rows.has_json_values()
                        && match scalar_type {
                            ScalarType::Text | ScalarType::Bare => {
                                !self.holds_json_text(place, leaf, has_nulls, rows)?
                            }
                            _ => true,
                        };
                    let leaf = Box::new(Leaf::new(self.table, leaf));
                    if is_encoded {
                        Cells::Json(leaf, scalar_type)
                    } else {
                        Cells::Text(leaf, scalar_type)
                    }
                }
                Content::Nested(nested) => Cells::Nested(nested),
                Content::Range(range) => Cells::Range(range),
            }));
        }
        Ok(columns)
    }

    fn key_cells(
        &self,
        place: usize,
        option: &str,
        key_type: KeyType,
    ) -> Result<Cells<'a>, IngestError> {
        let refuse = |holds, advice| Err(self.refusal(place, option, holds, advice));
        let (leaf, scalar_type) = match self.content(place, option)? {
            Content::Scalar { leaf, scalar_type } => (leaf, scalar_type),
            Content::Nested(_) => return refuse("lists or nested records", CAST),
            Content::Range(range) => return Ok(Cells::Range(range)),
        };
        let scalar_type = match (scalar_type, key_type) {
            (ScalarType::Float, KeyType::U64 | KeyType::I64) => ScalarType::WholeFloat,
            (ScalarType::Float, _) => {
                let advice = "if they are whole, set key_type=i64, and otherwise cast them to \
                    text in the export";
                return refuse("floating-point numbers", advice);
            }
            (ScalarType::Date, KeyType::Text) => scalar_type,
            (ScalarType::Date, _) => {
                return refuse(
                    "dates",
                    "to have keys such as 2024-02-29, set key_type=text",
                );
            }
            // An instant has many spellings, and a lookup would have to guess ours.
            (ScalarType::Time { .. } | ScalarType::Timestamp { .. }, _) => {
                return refuse("times or timestamps", CAST);
            }
            (ScalarType::Bare, KeyType::Hex | KeyType::Uuid) if self.holds_digests(leaf)? => {
                ScalarType::Digest
            }
            _ => scalar_type,
        };
        Ok(Cells::Text(
            Box::new(Leaf::new(self.table.for_keys(), leaf)),
            scalar_type,
        ))
    }

    fn content(&self, place: usize, option: &str) -> Result<Content<'a>, IngestError> {
        let schema = self.table.schema();
        let fields = schema.root_schema().get_fields();
        if let Some(range) = self
            .frame_columns
            .range
            .as_ref()
            .filter(|_| place == fields.len())
        {
            return Ok(Content::Range(range.clone()));
        }
        let field = &fields[place];
        let is_scalar =
            field.is_primitive() && field.get_basic_info().repetition() != Repetition::REPEATED;
        let content = match (0..schema.num_columns())
            .find(|&leaf| schema.get_column_root_idx(leaf) == place)
        {
            Some(leaf) if is_scalar => ScalarType::of(&schema.column(leaf))
                .map(|scalar_type| Content::Scalar { leaf, scalar_type }),
            Some(leaf) => Nested::new(self.table, field, leaf).map(Content::Nested),
            None => Err("a record without fields"),
        };
        content.map_err(|holds| self.refusal(place, option, holds, CAST))
    }

    fn refusal(&self, place: usize, option: &str, holds: &str, advice: &str) -> IngestError {
        IngestError::option(
            option,
            format!(
                "the column {} holds {holds}; {advice}",
                excerpt(&self.frame_columns.names[place])
            ),
        )
    }

    /// Of alternative columns, one without nulls is enough to give each row a value.
    fn all_have_nulls(&self, contents: &[Content<'_>]) -> Result<bool, IngestError> {
        for content in contents {
            let has_nulls = match content {
                Content::Scalar { leaf, .. } => survey::has_nulls(self.table, *leaf)?,
                Content::Nested(_) => true,
                Content::Range(_) => false,
            };
            if !has_nulls {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Writers give text no fixed length, so only bytes of varying length need a look.
    fn holds_digests(&self, leaf: usize) -> Result<bool, IngestError> {
        let is_fixed =
            self.table.schema().column(leaf).physical_type() == PhysicalType::FIXED_LEN_BYTE_ARRAY;
        Ok(is_fixed || survey::holds_digests(self.table.for_keys(), leaf)?)
    }

    /// Whether strings that become JSON values are JSON already, or are to be put in quotes.
    ///
    /// `12` could be either. So the set remembers when it was given plain strings, and a later part
    /// or replacement is read alike even if it happens to hold only digits.
    fn holds_json_text(
        &self,
        place: usize,
        leaf: usize,
        has_nulls: bool,
        rows: &mut Rows,
    ) -> Result<bool, IngestError> {
        let is_asked_for = rows.options.value_type.is_some();
        let had_plain_strings = rows.had_plain_strings();
        if !rows.is_value_type_chosen || had_plain_strings && !is_asked_for {
            rows.remember_plain_strings();
            return Ok(false);
        }
        let StringCounts {
            documents,
            literals,
            not_json,
        } = survey::count_strings(self.table, leaf)?;
        let valid = documents + literals;
        let is_json_text = match () {
            () if documents > literals + not_json => true,
            () if had_plain_strings => false,
            () if not_json > 0 => {
                rows.skips_invalid() && (valid >= not_json || is_asked_for && valid > 0)
            }
            // Nulls are a reason to ask for JSON that says nothing about the strings.
            () => documents > 0 || !has_nulls || self.replaces_json,
        };
        if !is_json_text {
            rows.remember_plain_strings();
        } else if documents == 0 && literals > 0 {
            let name = excerpt(&self.frame_columns.names[place]);
            rows.warn(format!(
                "the strings in the column {name} were stored as JSON numbers or literals, \
                 without quotes"
            ));
        }
        Ok(is_json_text)
    }
}
