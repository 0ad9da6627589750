//! The state of an upload while its parts are read.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::collector::Rows;
use super::missing_ends::MissingEnds;
use super::report::{LeftOut, Totals};
use crate::ingest::error::IngestError;
use crate::ingest::options::{ReadFrom, Upload, UploadOptions};
use crate::ingest::source::Origin;
use crate::input_format::Format;
use crate::{KeyType, Kind, Options, ValueType};

/// What is kept from one part of an upload to the next: the options, the builder and the counts.
pub struct UploadState {
    /// The upload, to which a JSON object may still add options.
    pub upload: Upload,
    /// This is `None` until the first part has begun, which settles the stored options.
    rows: Option<Rows>,
    totals: Totals,
    /// Only `[]` asks for an empty set. Any other way to have no keys is likely an accident.
    may_be_empty: bool,
    /// The size as text of the rows of all Parquet parts so far, and the size of their pages.
    pub parquet_text_bytes: u64,
    pub parquet_page_bytes: Arc<AtomicU64>,
}

impl UploadState {
    pub fn new(upload: Upload) -> Self {
        Self {
            upload,
            rows: None,
            totals: Totals::default(),
            may_be_empty: true,
            parquet_text_bytes: 0,
            parquet_page_bytes: Arc::default(),
        }
    }

    /// The columns that the next part will be searched for: those named, or else those read before.
    pub fn expected_columns(&self) -> ReadFrom {
        match (&self.rows, self.upload.remembered()) {
            (Some(rows), _) => rows.expected_columns(),
            (None, Some(earlier)) => earlier.clone(),
            (None, None) => self.upload.options.columns(),
        }
    }

    /// Starts the rows of a part, once every option is known.
    pub fn begin(&mut self, format: Format) -> Result<&mut Rows, IngestError> {
        if format.is_list() {
            self.choose_key_type_of_list(format)?;
        }
        let stored = self.upload.stored();
        let options = checked_options(&self.upload.options, &stored, format)?;
        match &mut self.rows {
            Some(rows) => {
                // The first part may have changed the type of the values.
                let asked_for = Options {
                    value_type: rows.stored.value_type,
                    ..stored
                };
                if asked_for != rows.stored {
                    let reason = "this part asks for another kind of set than the first; \
                                  give the options in the query";
                    return Err(IngestError::option("kind", reason));
                }
                rows.options = options;
            }
            None => self.rows = Some(self.first_rows(stored, options, format)?),
        }
        Ok(self.rows.as_mut().expect("both arms leave it there"))
    }

    /// Makes the builder, when the first part begins.
    fn first_rows(
        &self,
        mut stored: Options,
        options: UploadOptions,
        format: Format,
    ) -> Result<Rows, IngestError> {
        let (given, kind) = (&self.upload.options, stored.kind);
        let needs_values = given.needs_values(&stored);
        let is_value_type_chosen = stored.value_type.is_some();
        let usual_type = if format.is_json() {
            ValueType::Json
        } else {
            ValueType::Text
        };
        if needs_values && kind != Kind::Tree {
            stored.value_type.get_or_insert(usual_type);
        }
        let mut rows = Rows::new(stored, options, &self.upload, format)?;
        rows.is_value_type_chosen = is_value_type_chosen;
        if kind == Kind::Ranges {
            rows.declines_values = given.declines_values(kind);
            rows.declines_ends = given.declines_ends(kind);
            rows.spare_column_type = (!needs_values && !rows.declines_values).then_some(usual_type);
            rows.missing_ends = given.end.is_none().then(MissingEnds::default);
        }
        Ok(rows)
    }

    /// A blocklist gives domain names, unless the user or the replaced set has chosen text.
    fn choose_key_type_of_list(&mut self, format: Format) -> Result<(), IngestError> {
        let stored = self.upload.stored();
        let Upload {
            options, replaced, ..
        } = &mut self.upload;
        if stored.kind == Kind::Ranges || options.needs_values(&stored) {
            let reason =
                format!("a list of the format {format} has only names and no values; set kind=set");
            return Err(IngestError::option("kind", reason));
        }
        let is_inherited = replaced
            .as_ref()
            .is_some_and(|replaced| replaced.stored.kind == stored.kind);
        match stored.key_type {
            KeyType::Domain => {}
            KeyType::Text if is_inherited || options.key_type.is_some() => {}
            KeyType::Text if self.rows.is_none() => options.choose_domains(),
            other => {
                let reason = format!(
                    "the format {format} holds domain names and not {other}; set key_type=domain"
                );
                return Err(IngestError::option("key_type", reason));
            }
        }
        Ok(())
    }

    /// Accounts for a part that holds no rows and was not read.
    pub fn leave_out(&mut self, name: &str, reason: LeftOut) {
        self.totals.add_unread(name, reason);
    }

    /// Completes the report of a part after its last row, and refuses what only then shows.
    pub fn end_part(&mut self, format: Format, origin: Origin) -> Result<(), IngestError> {
        let rows = self
            .rows
            .as_mut()
            .expect("a reader begins its part, or fails");
        let mut report = rows.take_report();
        report.format = format;
        report.unpacked = origin.unpacked;
        report.encoding = origin
            .encoding
            .map(|encoding| encoding.name().to_ascii_lowercase());
        report.warnings.extend(origin.warning);
        let is_from_path = rows
            .read_from
            .as_ref()
            .is_some_and(|read_from| read_from.path.is_some());
        self.may_be_empty &= format == Format::Json && report.rows == 0 && !is_from_path;
        self.totals.add(origin.name.as_deref(), report);
        Ok(())
    }

    /// The rows of all parts, with the report of all.
    pub fn finish(self) -> Result<Rows, IngestError> {
        let report = self.totals.finish();
        let rows = self
            .rows
            .filter(|_| report.rows > report.skipped || self.may_be_empty);
        let mut rows = rows.ok_or_else(|| IngestError::Empty {
            notes: report.notes(),
        })?;
        rows.report = report;
        rows.report
            .warnings
            .extend(rows.missing_ends.as_ref().and_then(MissingEnds::warning));
        if !rows.options.is_preview {
            rows.report.warnings.extend(rows.prefixes.warning());
        }
        rows.check_whole()?;
        Ok(rows)
    }
}

/// Refuses options that contradict each other or the format. In those that it returns, `value=none`
/// and `end=none` are unset, since they name no column.
fn checked_options(
    given: &UploadOptions,
    stored: &Options,
    format: Format,
) -> Result<UploadOptions, IngestError> {
    let kind = stored.kind;
    let mut options = given.clone();
    if given.declines_values(kind) {
        if given.input_has_values || stored.value_type.is_some() {
            let reason = "none cannot go with value_type, \"values\" or \"entries\"";
            return Err(IngestError::option("value", reason));
        }
        options.value = None;
    }
    if given.declines_ends(kind) {
        options.end = None;
    }
    options.check_format(format)?;
    if options.end.is_some() && kind != Kind::Ranges {
        let reason = format!("kind={kind} does not use it; set kind=ranges");
        return Err(IngestError::option("end", reason));
    }
    let needs_values = given.needs_values(stored);
    if !needs_values && options.expects_values() {
        let name = if options.value.is_some() {
            "value"
        } else {
            "values"
        };
        let reason = format!("kind={kind} stores no values; leave them out, or set kind=map");
        return Err(IngestError::option(name, reason));
    }
    if !needs_values && options.default_value.is_some() {
        let reason = "the set has no values; name their field with value";
        return Err(IngestError::option("default_value", reason));
    }
    Ok(options)
}
