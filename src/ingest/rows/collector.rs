//! Takes one row at a time to the builder, and counts what becomes of it.
//!
//! What must be settled before a part's first row is in `column_choice` and `value_choice`.

use std::fmt::Display;
use std::mem;

use super::bad_rows::BadRows;
use super::column_history::ColumnHistory;
use super::field::Field;

use super::address_lints::AddressLints;
use super::advice;
use super::lints::KeyLints;
use super::missing_ends::MissingEnds;
use super::prefixes::SeenPrefixes;
use super::report::InputReport;
use super::row_numbers::RowNumbers;
use super::sample::Sample;
use crate::allowance::Allowance;
use crate::ingest::error::{IngestError, Position, RowPiece};
use crate::ingest::limits::Limits;
use crate::ingest::options::{ReadFrom, Upload, UploadOptions};
use crate::input_format::Format;
use crate::key::Interval;
use crate::{BuildError, Builder, KeyType, Kind, Options, Resources, Value, ValueType};

const SKIP_THEM: &str = "skip_invalid=true leaves such rows out";

/// The builder of an upload, with the options, checks and counts that apply to each of its rows.
pub struct Rows {
    pub builder: Builder,
    pub options: UploadOptions,
    /// The report of the current part. After the last part it is replaced by that of the whole
    /// upload.
    pub report: InputReport,
    pub limits: Limits,
    pub resources: Resources,
    pub allowance: Allowance,
    pub stored: Options,
    /// How each row's value or parent is read; `None` if there is none.
    pub value_type: Option<ValueType>,
    /// For ranges, which take values if the table has a column left over: the type that those would
    /// have.
    pub spare_column_type: Option<ValueType>,
    pub sample: Option<Box<Sample>>,
    /// What the new version is to remember. With `None`, it keeps what the old one did.
    pub read_from: Option<ReadFrom>,
    /// Whether the user or the replaced set has said how values are read.
    pub is_value_type_chosen: bool,
    /// Only the reader of Pwned Passwords adds to these.
    pub prefixes: SeenPrefixes,
    /// The check of ranges that came without `end`. It is dropped once a key is more than a point.
    pub(super) missing_ends: Option<MissingEnds>,
    /// Whether ranges were given `value=none` and `end=none`.
    pub(super) declines_values: bool,
    pub(super) declines_ends: bool,
    pub(super) history: ColumnHistory,
    /// Whether the builder has taken a row, after which the stored options cannot change.
    pub(super) has_rows: bool,
    pub(super) row_numbers: Option<RowNumbers>,
    lints: KeyLints,
    addresses: AddressLints,
    bad_rows: BadRows,
    /// Buffers in which a key, an end and a value are unescaped, so that a row needs no allocation.
    scratch: [String; 3],
}

impl Rows {
    pub fn new(
        stored: Options,
        options: UploadOptions,
        upload: &Upload,
        format: Format,
    ) -> Result<Self, IngestError> {
        Ok(Self {
            builder: Builder::with_resources(stored.clone(), upload.resources.clone())?,
            sample: options.is_preview.then(|| Box::new(Sample::new(&stored))),
            lints: KeyLints::new(&stored, &options, format),
            options,
            report: InputReport::default(),
            limits: upload.limits,
            resources: upload.resources.clone(),
            allowance: upload.allowance.clone(),
            value_type: if stored.kind == Kind::Tree {
                Some(ValueType::Text)
            } else {
                stored.value_type
            },
            spare_column_type: None,
            read_from: None,
            is_value_type_chosen: true,
            prefixes: SeenPrefixes::default(),
            missing_ends: None,
            declines_values: false,
            declines_ends: false,
            history: ColumnHistory::new(upload),
            has_rows: false,
            row_numbers: None,
            addresses: AddressLints::default(),
            bad_rows: BadRows::default(),
            scratch: Default::default(),
            stored,
        })
    }

    /// Whether the set would take this text as a key.
    pub fn is_valid_key(&self, key: &str) -> bool {
        match self.stored.kind {
            Kind::Ranges => Interval::parse(self.stored.key_type, key.into()).is_ok(),
            _ => self.stored.codec().spell_entry(key).is_ok(),
        }
    }

    pub fn warn(&mut self, warning: impl Into<String>) {
        self.report.warnings.push(warning.into());
    }

    /// Adds a row. `value` is there exactly when there is a `value_type`.
    #[inline]
    pub fn add(
        &mut self,
        at: Position,
        key: Field<'_>,
        value: Option<Field<'_>>,
    ) -> Result<(), IngestError> {
        self.add_with_end(at, key, None, value)
    }

    /// Adds a row of a table. `end` is there exactly when a column of upper ends was chosen.
    #[inline]
    pub fn add_with_end(
        &mut self,
        at: Position,
        key: Field<'_>,
        end: Option<Field<'_>>,
        value: Option<Field<'_>>,
    ) -> Result<(), IngestError> {
        match self.insert(at, key, end, value) {
            Ok(()) => {
                self.report.rows += 1;
                Ok(())
            }
            refusal => self.count(key, refusal),
        }
    }

    /// Accounts for a row by what came of [`Self::insert`], where its first try failed.
    #[cold]
    pub fn count(
        &mut self,
        key: Field<'_>,
        outcome: Result<(), IngestError>,
    ) -> Result<(), IngestError> {
        match outcome {
            Err(IngestError::Invalid { piece, at, reason }) => {
                let bad_key = key
                    .key(&mut self.scratch[0])
                    .ok()
                    .filter(|_| piece == RowPiece::Key);
                let advice = bad_key.and_then(|key| advice::for_invalid_key(key, &self.stored));
                self.reject_with(piece, at, reason, advice)
            }
            outcome => outcome.map(|()| self.report.rows += 1),
        }
    }

    /// Counts a bad row, and refuses the upload unless such rows are to be skipped.
    pub fn reject(
        &mut self,
        piece: RowPiece,
        at: Position,
        reason: impl Display,
    ) -> Result<(), IngestError> {
        self.reject_with(piece, at, reason, None)
    }

    /// Like [`Self::reject`], but gives `advice` where it would suggest skipping, which loses the
    /// row.
    pub fn reject_with(
        &mut self,
        piece: RowPiece,
        at: Position,
        reason: impl Display,
        advice: Option<&str>,
    ) -> Result<(), IngestError> {
        if !self.skips_invalid() {
            let advice = advice.unwrap_or(SKIP_THEM);
            return Err(piece.invalid(at, format_args!("{reason}; {advice}")));
        }
        self.bad_rows.skip(&mut self.report, at, reason, advice);
        Ok(())
    }

    pub fn skips_invalid(&self) -> bool {
        self.options.skip_invalid == Some(true)
    }

    /// Hands over the report of a part that has ended, and starts an empty one for the next.
    pub(super) fn take_report(&mut self) -> InputReport {
        if let Some(row_numbers) = self.row_numbers.take() {
            self.report.warnings.extend(row_numbers.warning());
        }
        // The part's reader has given back what it reserved for these.
        self.scratch = Default::default();
        mem::take(&mut self.report)
    }

    /// Refuses the faults that show only after the last row of the last part.
    pub(super) fn check_whole(&self) -> Result<(), IngestError> {
        self.bad_rows.check_hex_lengths(&self.report)?;
        match (&self.missing_ends, &self.report.columns) {
            (Some(_), Some(columns)) => MissingEnds::check_ignored(&columns.ignored_columns),
            _ => Ok(()),
        }
    }

    /// Adds a row without counting it. A bad one is an error, and changes nothing.
    #[inline]
    pub fn insert(
        &mut self,
        at: Position,
        key: Field<'_>,
        end: Option<Field<'_>>,
        value: Option<Field<'_>>,
    ) -> Result<(), IngestError> {
        let [key_scratch, end_scratch, value_scratch] = &mut self.scratch;
        let checked = |piece: RowPiece, text| {
            let text: &str = Result::map_err(text, |reason: &str| piece.invalid(at, reason))?;
            self.limits.check(piece, text.len(), at).map(|()| text)
        };
        let key = checked(RowPiece::Key, key.key(key_scratch))?;
        self.lints.check(at, key, &mut self.report.warnings);
        let end = end
            .map(|end| checked(RowPiece::Key, end.key(end_scratch)))
            .transpose()?;
        let is_text_as_json =
            self.value_type == Some(ValueType::Json) && matches!(value, Some(Field::Text(_)));
        let value = match value {
            None => None,
            Some(parent) if self.stored.kind == Kind::Tree => {
                Some(checked(RowPiece::Value, parent.parent(value_scratch))?)
            }
            Some(value) => Some(checked(
                RowPiece::Value,
                value.value(self.value_type, value_scratch),
            )?),
        };
        if let Some(missing_ends) = &mut self.missing_ends {
            missing_ends.check_row(key, value)?;
        }
        let outcome = match (end, value) {
            (Some(end), _) => {
                self.builder
                    .insert_range(key.into(), end.into(), value.map(Value::Text))
            }
            (None, Some(value)) => self.builder.insert_entry(key, value),
            (None, None) => self.builder.insert(key),
        };
        match outcome {
            Ok(()) => {
                if self.stored.kind == Kind::Ranges {
                    self.missing_ends.take_if(|_| MissingEnds::is_interval(key));
                    if self.stored.key_type == KeyType::Ip {
                        self.addresses.check(at, key, end, &mut self.report);
                    }
                }
                self.has_rows = true;
                self.row_numbers
                    .take_if(|row_numbers| !row_numbers.goes_on_with(key));
                if let Some(sample) = &mut self.sample {
                    sample.add(key, end, value);
                }
                Ok(())
            }
            Err(BuildError::InvalidKey(reason)) => {
                if self.stored.key_type == KeyType::Hex {
                    self.bad_rows.note_refused_hex_key(at, key, &reason);
                }
                Err(RowPiece::Key.invalid(at, reason))
            }
            Err(BuildError::InvalidValue { reason }) if is_text_as_json => {
                let advice = "the set has value_type=json, which a replacement keeps; \
                    for plain text, set value_type=text";
                Err(RowPiece::Value.invalid(at, format_args!("{reason}; {advice}")))
            }
            Err(BuildError::InvalidValue { reason }) => Err(RowPiece::Value.invalid(at, reason)),
            Err(other) => Err(other.into()),
        }
    }
}
