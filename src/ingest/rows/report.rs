//! What the reply says about how an upload was read.

use serde::Serialize;

use crate::error::cut_after;
use crate::ingest::error::excerpt;
use crate::input_format::Format;

/// The most warnings for all parts together. Each part has only a few, but there may be thousands
/// of parts.
const MAX_WARNINGS: usize = 50;
const MAX_WARNING_BYTES: usize = 8 << 10;
const MAX_NAME_CHARS: usize = 255;

/// How much of a list of names is kept. A finished job holds its report, which must therefore be
/// short whatever the input was.
#[derive(Clone, Copy)]
pub struct NameList {
    most_names: usize,
    most_bytes: usize,
}

impl NameList {
    pub const REPORT: Self = Self {
        most_names: 100,
        most_bytes: 2 << 10,
    };
    const PARTS: Self = Self {
        most_names: 100,
        most_bytes: 8 << 10,
    };
    /// A preview is not kept, and its user chooses among the names.
    pub const PREVIEW: Self = Self {
        most_names: 4096,
        most_bytes: 256 << 10,
    };

    /// The first of the names. If there are more, a last item says how many.
    pub fn of<'a>(self, names: impl IntoIterator<Item = &'a String>) -> Vec<String> {
        let (mut names, mut kept, mut bytes) = (names.into_iter(), Vec::new(), 0);
        while self.has_room(kept.len(), bytes)
            && let Some(name) = names.next()
        {
            let name = cut_after(name, MAX_NAME_CHARS);
            bytes += name.len();
            kept.push(name);
        }
        match names.count() {
            0 => {}
            more => kept.push(format!("… and {more} more")),
        }
        kept
    }

    fn has_room(self, names: usize, bytes: usize) -> bool {
        names < self.most_names && bytes < self.most_bytes
    }
}

/// How an upload was read. `rows` = distinct keys + `duplicates` + `skipped`.
///
/// With several parts, the counts are those of all, and the rest describes the first.
#[derive(Clone, Debug, Default, Serialize)]
#[cfg_attr(feature = "service", derive(utoipa::ToSchema))]
#[cfg_attr(feature = "service", schema(as = Input))]
pub struct InputReport {
    #[cfg_attr(feature = "service", schema(inline))]
    pub format: Format,
    /// The forms and compression around it, outermost first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unpacked: Vec<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "service", schema(nullable = false))]
    pub encoding: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "service", schema(nullable = false))]
    pub delimiter: Option<char>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "service", schema(nullable = false))]
    pub header: Option<Vec<String>>,
    #[serde(flatten)]
    #[cfg_attr(feature = "service", schema(value_type = ColumnReport, inline))]
    pub columns: Option<ColumnReport>,
    pub rows: u64,
    pub duplicates: u64,
    pub skipped: u64,
    pub trimmed: u64,
    pub blank_lines: u64,
    pub comment_lines: u64,
    /// Skipped rules of a blocklist that block no whole name.
    #[serde(skip_serializing_if = "is_zero")]
    pub ignored_rules: u64,
    /// Skipped names such as `localhost`.
    #[serde(skip_serializing_if = "is_zero")]
    pub local_names: u64,
    /// CIDR blocks that were written with an address other than their first.
    #[serde(skip_serializing_if = "is_zero")]
    pub widened_blocks: u64,
    #[serde(skip_serializing_if = "is_zero")]
    pub repeated_headers: u64,
    /// The reports of the first parts. It is left out unless there is more than one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[cfg_attr(feature = "service", schema(inline))]
    pub parts: Vec<PartReport>,
    /// The parts that were too many to be listed.
    #[serde(skip_serializing_if = "is_zero")]
    pub unlisted_parts: u64,
    pub warnings: Vec<String>,
}

/// The columns used and left out: by name, or by position if they have no names.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(feature = "service", derive(utoipa::ToSchema))]
pub struct ColumnReport {
    pub key_column: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "service", schema(nullable = false))]
    pub end_column: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "service", schema(nullable = false))]
    pub value_column: Option<String>,
    pub ignored_columns: Vec<String>,
    /// Only in a preview: the names of the columns, in order.
    #[serde(skip)]
    #[cfg_attr(
        not(feature = "service"),
        expect(dead_code, reason = "only a preview reads it")
    )]
    pub names: Vec<String>,
}

/// One file among several.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(feature = "service", derive(utoipa::ToSchema))]
pub struct PartReport {
    name: String,
    // It is left out for a file that was not read.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "service", schema(value_type = Format, inline))]
    format: Option<Format>,
    rows: u64,
    skipped: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "service", schema(value_type = LeftOut, inline))]
    left_out: Option<LeftOut>,
}

/// Why a file was not read.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[cfg_attr(feature = "service", derive(utoipa::ToSchema))]
#[serde(rename_all = "lowercase")]
pub enum LeftOut {
    Marker,
    Empty,
}

impl PartReport {
    /// Hive and Spark take a column out of the files, and write it in the path as `column=value/`.
    fn partition_column(&self) -> Option<&str> {
        let folders = self
            .name
            .rsplit('/')
            .skip(1)
            .filter(|_| self.left_out.is_none());
        folders
            .filter_map(|folder| folder.split_once('='))
            .map(|(column, _)| column)
            .next()
    }
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

impl InputReport {
    /// The warnings in parentheses, to be added to a refusal, which they often explain.
    pub fn notes(&self) -> String {
        self.warnings
            .iter()
            .map(|warning| format!(" ({warning})"))
            .collect()
    }
}

/// Adds up the reports of an upload's parts.
#[derive(Default)]
pub struct Totals {
    sum: Option<InputReport>,
    parts: Vec<PartReport>,
    /// The length of the names in `parts`.
    name_bytes: usize,
    unlisted_parts: u64,
    has_markers: bool,
    /// The first column that was found in the name of a folder, as an excerpt.
    partition_column: Option<String>,
    /// The warnings, each with an excerpt of the name of its part.
    warnings: Vec<(String, String)>,
    warning_bytes: usize,
    more_warnings: usize,
}

impl Totals {
    pub fn add_unread(&mut self, name: &str, reason: LeftOut) {
        let name = name.chars().take(MAX_NAME_CHARS).collect();
        self.list(PartReport {
            name,
            format: None,
            rows: 0,
            skipped: 0,
            left_out: Some(reason),
        });
    }

    fn list(&mut self, part: PartReport) {
        self.has_markers |= part.left_out == Some(LeftOut::Marker);
        if self.partition_column.is_none() {
            self.partition_column = part.partition_column().map(excerpt);
        }
        if NameList::PARTS.has_room(self.parts.len(), self.name_bytes) {
            self.name_bytes += part.name.len();
            self.parts.push(part);
        } else {
            self.unlisted_parts += 1;
        }
    }

    pub fn add(&mut self, name: Option<&str>, mut part: InputReport) {
        let name = name.unwrap_or_default();
        for warning in part.warnings.drain(..) {
            if self.warnings.len() < MAX_WARNINGS && self.warning_bytes < MAX_WARNING_BYTES {
                let name = excerpt(name);
                self.warning_bytes += name.len() + warning.len();
                self.warnings.push((name, warning));
            } else {
                self.more_warnings += 1;
            }
        }
        let name = name.chars().take(MAX_NAME_CHARS).collect();
        let InputReport {
            format,
            rows,
            skipped,
            ..
        } = part;
        self.list(PartReport {
            name,
            format: Some(format),
            rows,
            skipped,
            left_out: None,
        });
        let Some(sum) = &mut self.sum else {
            self.sum = Some(part);
            return;
        };
        sum.rows += rows;
        sum.skipped += skipped;
        sum.trimmed += part.trimmed;
        sum.blank_lines += part.blank_lines;
        sum.comment_lines += part.comment_lines;
        sum.ignored_rules += part.ignored_rules;
        sum.local_names += part.local_names;
        sum.widened_blocks += part.widened_blocks;
        sum.repeated_headers += part.repeated_headers;
    }

    pub fn finish(self) -> InputReport {
        let mut report = self.sum.unwrap_or_default();
        let is_single = self.parts.len() == 1;
        for (name, warning) in self.warnings {
            report.warnings.push(if is_single {
                warning
            } else {
                format!("in {name}: {warning}")
            });
        }
        if self.more_warnings > 0 {
            report
                .warnings
                .push(format!("there are {} more warnings", self.more_warnings));
        }
        if self.has_markers && report.rows == 0 {
            report.warnings.push(
                "markers such as _SUCCESS, and notes such as README, are not read".to_owned(),
            );
        }
        if let Some(column) = self.partition_column {
            report.warnings.push(format!(
                "the column {column} is only in the names of the folders, and was not read; \
                 if it has the keys or values, write the table without partitions"
            ));
        }
        if !is_single {
            report.parts = self.parts;
            report.unlisted_parts = self.unlisted_parts;
        }
        report
    }
}
