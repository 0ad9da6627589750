//! Tells a plain object of keys and values from a document or a data frame that was sent in its
//! place.
//!
//! Any object is a valid map, so reading one of those would silently store its field names as keys.

use serde::de::IgnoredAny;

use super::document::ListPaths;
use super::records::for_each_field;
use crate::error::shortened;
use crate::ingest::error::{IngestError, excerpt};
use crate::ingest::syntax::json_cursor::Cursor;

/// An object with more fields than this is neither a document nor a data frame.
const MAX_FIELDS: usize = 256;
/// How many cells of each column are compared.
const SAMPLE_CELLS: usize = 256;

pub const ORIENT_ADVICE: &str =
    "write it with to_json(orient=\"records\"), after reset_index() if the index has the keys";

/// What the first fields of an object hold.
#[derive(Default)]
pub struct ObjectShape {
    lists: ListPaths,
    fields: usize,
    list_fields: usize,
    has_list_of_records: bool,
    has_list_of_strings: bool,
    list_lengths: Vec<usize>,
    /// Each field that is an object of plain values, all of one type.
    columns: Vec<FrameColumn>,
    /// Whether a column has other rows than the first, which alone keeps their names.
    has_unlike_columns: bool,
    first_name: String,
}

struct FrameColumn {
    row_names: Vec<String>,
    /// The first byte of its cells' JSON, with `0` for any number and `t` for any boolean.
    cell_type: Option<u8>,
}

/// What an object is taken to be.
pub enum ObjectKind {
    /// It is a map from keys to values.
    Entries,
    /// It is read as a map, with this warning.
    Ambiguous(String),
    /// It is a data frame, and is refused for this reason.
    DataFrame(String),
}

impl ObjectShape {
    pub fn add(&mut self, name: &str, json: &str) {
        self.fields += 1;
        if self.fields == 1 {
            self.first_name = shortened(name);
        }
        if self.fields > MAX_FIELDS || !json.starts_with(['[', '{']) {
            return;
        }
        // The survey is only for a message, so it may stop early.
        _ = self.lists.survey(&mut Cursor::of_text(json), name);
        match json.strip_prefix('[') {
            Some(elements) => {
                self.list_fields += 1;
                self.has_list_of_records |= elements.trim_start().starts_with(['{', '[']);
                self.has_list_of_strings |= elements.trim_start().starts_with('"');
                self.list_lengths
                    .extend(serde_json::from_str::<Vec<IgnoredAny>>(json).map(|list| list.len()));
            }
            None => {
                if let Ok(Some(mut column)) = FrameColumn::of(json) {
                    if let Some(first) = self.columns.first() {
                        self.has_unlike_columns |=
                            std::mem::take(&mut column.row_names) != first.row_names;
                    }
                    self.columns.push(column);
                }
            }
        }
    }

    /// Names the lists, if the object may be a document.
    pub fn advice(&self) -> Option<String> {
        self.lists.advice().filter(|_| self.fields <= MAX_FIELDS)
    }

    pub fn object_kind(&self) -> ObjectKind {
        // In a map to lists, every value is one.
        let is_uneven = self.fields == 1
            || self.list_fields != self.fields && self.columns.len() != self.fields;
        if let Some(advice) = self
            .advice()
            .filter(|_| self.has_list_of_records || is_uneven)
        {
            return ObjectKind::Ambiguous(format!(
                "the names of the fields became the keys, but {advice}"
            ));
        }
        if self.has_lists_as_columns() {
            return ObjectKind::Ambiguous(self.data_frame_reason());
        }
        let Some(first) = self
            .columns
            .first()
            .filter(|_| self.columns.len() == self.fields)
        else {
            return ObjectKind::Entries;
        };
        if self.has_unlike_columns {
            return ObjectKind::Entries;
        }
        let rows = first.row_names.len();
        let is_numbered = first
            .row_names
            .iter()
            .all(|name| name.parse::<u64>().is_ok());
        let has_typed_columns = self
            .columns
            .iter()
            .any(|column| column.cell_type != first.cell_type);
        let reason = self.data_frame_reason();
        let counts_from_zero = is_numbered && first.row_names[0] == "0";
        if counts_from_zero || rows > 1 && (self.fields == 1 || has_typed_columns) {
            ObjectKind::DataFrame(reason)
        } else if rows >= self.fields && rows > 1 {
            ObjectKind::Ambiguous(reason)
        } else {
            ObjectKind::Entries
        }
    }

    /// Whether the fields are equally long lists, as pandas' `to_dict("list")` gives them.
    fn has_lists_as_columns(&self) -> bool {
        let lengths = &self.list_lengths;
        let is_as_long = |length: &usize| *length == lengths[0] && *length >= self.fields;
        self.has_list_of_strings && lengths.len() == self.fields && lengths.iter().all(is_as_long)
    }

    fn data_frame_reason(&self) -> String {
        let first = excerpt(&self.first_name);
        format!(
            "the object looks like a data frame, whose fields such as {first} are columns and \
             not keys; {ORIENT_ADVICE}"
        )
    }
}

impl FrameColumn {
    fn of(object: &str) -> Result<Option<Self>, IngestError> {
        let mut column = Self {
            row_names: Vec::new(),
            cell_type: None,
        };
        let mut is_even = true;
        for_each_field(object, |_, name, json| {
            if column.row_names.len() < SAMPLE_CELLS {
                column.row_names.extend(name.map(shortened));
            }
            let cell_type = match json.as_bytes()[0] {
                b'n' => return,
                b'-' | b'0'..=b'9' => b'0',
                b'f' => b't',
                other => other,
            };
            is_even &= cell_type != b'{' && *column.cell_type.get_or_insert(cell_type) == cell_type;
        })?;
        Ok((is_even && !column.row_names.is_empty()).then_some(column))
    }
}
