//! Feeds rows of any format to a builder, and accounts for each of them.

use std::fmt::Display;

use serde::Serialize;
use unicode_normalization::is_nfc;

use super::columns::ColumnReport;
use super::label::Format;
use super::{IngestError, Limits, Part, Position, UploadOptions, json};
use crate::{BuildError, Builder, Kind, Options, ValueType};

/// How many skipped rows are named one by one.
const NAMED_SKIPS: u64 = 5;

/// How many keys are checked for accents that stand apart from their letters, as macOS writes them.
const ACCENT_SAMPLE: u32 = 1000;

/// How an upload was read. `rows` = distinct keys + `duplicates` + `skipped`.
#[derive(Clone, Debug, Default, Serialize)]
pub struct InputReport {
    pub format: Format,
    /// The forms and compression around it, outermost first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unpacked: Vec<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delimiter: Option<char>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header: Option<Vec<String>>,
    #[serde(flatten)]
    pub columns: Option<ColumnReport>,
    pub rows: u64,
    pub duplicates: u64,
    pub skipped: u64,
    pub trimmed: u64,
    pub blank_lines: u64,
    pub comment_lines: u64,
    pub warnings: Vec<String>,
}

impl InputReport {
    /// The warnings as an aside in a refusal, which they often explain.
    pub(super) fn notes(&self) -> String {
        self.warnings.iter().map(|warning| format!(" ({warning})")).collect()
    }
}

/// A key or a value, as a format reader found it.
#[derive(Clone, Copy)]
pub(super) enum Field<'a> {
    Text(&'a str),
    /// Valid JSON, as written.
    Json(&'a str),
    /// Why there is none.
    Bad(&'a str),
}

impl<'a> From<Result<&'a str, &'a str>> for Field<'a> {
    fn from(text: Result<&'a str, &'a str>) -> Self {
        text.map_or_else(Self::Bad, Self::Text)
    }
}

pub(super) struct Rows {
    pub builder: Builder,
    pub options: UploadOptions,
    pub report: InputReport,
    pub limits: Limits,
    pub kind: Kind,
    /// `None` for a kind without values.
    pub value_type: Option<ValueType>,
    accent_checks_left: u32,
    /// Room to unescape a key and a value in.
    scratch: [String; 2],
}

impl Rows {
    pub fn new(builder: Builder, options: UploadOptions, stored: &Options, limits: Limits) -> Self {
        let Options { kind, value_type, normalize, .. } = *stored;
        let accent_checks_left = if normalize.nfc { 0 } else { ACCENT_SAMPLE };
        Self {
            builder,
            options,
            report: InputReport::default(),
            limits,
            kind,
            value_type,
            accent_checks_left,
            scratch: Default::default(),
        }
    }

    /// Adds a row. `value` is there exactly when the kind takes values.
    #[inline]
    pub fn add(&mut self, at: Position, key: Field<'_>, value: Option<Field<'_>>) -> Result<(), IngestError> {
        match self.insert(at, key, value) {
            Err(IngestError::Invalid { part, at, reason }) => self.reject(part, at, reason),
            outcome => outcome.map(|()| self.report.rows += 1),
        }
    }

    /// Counts a bad row, and refuses the upload unless such rows are to be skipped.
    pub fn reject(&mut self, part: Part, at: Position, reason: impl Display) -> Result<(), IngestError> {
        if self.options.skip_invalid != Some(true) {
            return Err(part.invalid(at, format_args!("{reason}; skip_invalid=true leaves such rows out")));
        }
        self.report.rows += 1;
        self.report.skipped += 1;
        if self.report.skipped <= NAMED_SKIPS {
            self.report.warnings.push(format!("skipped {at}: {reason}"));
        }
        Ok(())
    }

    /// Adds a row that may not be skipped, without counting it.
    #[inline]
    pub fn insert(&mut self, at: Position, key: Field<'_>, value: Option<Field<'_>>) -> Result<(), IngestError> {
        let [key_scratch, value_scratch] = &mut self.scratch;
        let key = match key {
            Field::Text(text) => Ok(text),
            Field::Json(json) => json::key_text(json, key_scratch),
            Field::Bad(reason) => Err(reason),
        };
        let key = key.map_err(|reason| Part::Key.invalid(at, reason))?;
        self.limits.check(Part::Key, key.len(), at)?;
        if self.accent_checks_left > 0 {
            self.accent_checks_left -= 1;
            if !key.is_ascii() && !is_nfc(key) {
                self.accent_checks_left = 0;
                let warning =
                    format!("{at}: the key is not in Unicode's form NFC, so typed text may miss it; set normalize=nfc");
                self.report.warnings.push(warning);
            }
        }
        let outcome = match value {
            None => self.builder.insert(key),
            Some(value) => {
                let is_json = self.value_type == Some(ValueType::Json);
                let value = match value {
                    Field::Text(text) | Field::Json(text) if is_json => json::within_depth(text),
                    Field::Text(text) => Ok(text),
                    Field::Json(json) => json::value_text(json, value_scratch),
                    Field::Bad(reason) => Err(reason),
                };
                let value = value.map_err(|reason| Part::Value.invalid(at, reason))?;
                self.limits.check(Part::Value, value.len(), at)?;
                self.builder.insert_entry(key, value)
            }
        };
        outcome.map_err(|error| match error {
            BuildError::InvalidKey(reason) => Part::Key.invalid(at, reason),
            BuildError::InvalidValue { reason } => Part::Value.invalid(at, reason),
            other => other.into(),
        })
    }
}
