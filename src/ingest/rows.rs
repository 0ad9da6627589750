//! Feeds rows of any format to a builder, and accounts for each of them.

use std::fmt::Display;

use serde::Serialize;

use super::detect::Format;
use super::lines::Line;
use super::{IngestError, Limits, Position, UploadOptions, json};
use crate::{BuildError, Builder};

/// How many skipped rows are named one by one.
const NAMED_SKIPS: u64 = 5;

/// How an upload was read. `rows` = distinct keys + `duplicates` + `skipped`.
#[derive(Clone, Debug, Serialize)]
pub struct InputReport {
    pub format: Format,
    pub encoding: &'static str,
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

pub(super) struct Rows {
    pub builder: Builder,
    pub options: UploadOptions,
    pub report: InputReport,
    limits: Limits,
}

impl Rows {
    pub fn new(builder: Builder, options: UploadOptions, format: Format, limits: Limits) -> Self {
        let report = InputReport {
            format,
            encoding: "utf-8",
            rows: 0,
            duplicates: 0,
            skipped: 0,
            trimmed: 0,
            blank_lines: 0,
            comment_lines: 0,
            warnings: Vec::new(),
        };
        Self { builder, options, report, limits }
    }

    pub fn add_line(&mut self, number: u64, line: Line<'_>) -> Result<(), IngestError> {
        let key = if self.options.trim == Some(false) { line } else { line.trim() };
        if key.bytes().is_empty() {
            self.report.blank_lines += 1;
            return Ok(());
        }
        if self.options.comment.as_ref().is_some_and(|prefix| key.bytes().starts_with(prefix.as_bytes())) {
            self.report.comment_lines += 1;
            return Ok(());
        }
        self.report.trimmed += u64::from(key.bytes().len() != line.bytes().len());
        self.add(Position::Line(number), key.text())
    }

    pub fn add_element(&mut self, index: u64, element: &str) -> Result<(), IngestError> {
        self.add(Position::Index(index), json::key_text(element, &mut String::new()))
    }

    fn add(&mut self, at: Position, key: Result<&str, &str>) -> Result<(), IngestError> {
        self.report.rows += 1;
        let key = match key {
            Ok(key) => key,
            Err(reason) => return self.reject(at, reason),
        };
        self.limits.check_key(key.len(), at)?;
        match self.builder.insert(key) {
            Err(BuildError::InvalidKey(reason)) => self.reject(at, reason),
            outcome => Ok(outcome?),
        }
    }

    fn reject(&mut self, at: Position, reason: impl Display) -> Result<(), IngestError> {
        if self.options.skip_invalid != Some(true) {
            let reason = format!("{reason}; skip_invalid=true leaves such rows out");
            return Err(IngestError::InvalidKey { at, reason });
        }
        self.report.skipped += 1;
        if self.report.skipped <= NAMED_SKIPS {
            self.report.warnings.push(format!("skipped {at}: {reason}"));
        }
        Ok(())
    }
}
