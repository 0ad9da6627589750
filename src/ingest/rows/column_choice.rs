//! Decides which columns a part is read from, and what the new version remembers of that.
//!
//! Options come first, then the columns of the upload's first part, then those of the replaced set,
//! and last the table's own order.

use super::collector::Rows;
use super::columns::{Columns, Header, Values};
use super::inheritance::{self, ColumnMatch};
use super::row_numbers::RowNumbers;
use crate::Kind;
use crate::ingest::error::{IngestError, as_option, excerpt};
use crate::ingest::options::ReadFrom;

impl Rows {
    /// The columns that the options name.
    pub fn given_columns(&self) -> ReadFrom {
        self.options.columns()
    }

    /// The columns that [`Self::choose_columns`] will look for: those named, or else those read
    /// before.
    pub fn expected_columns(&self) -> ReadFrom {
        let given = self.given_columns();
        let earlier = self.history.latest().cloned().unwrap_or_default();
        let takes_ends = self.stored.kind == Kind::Ranges;
        let earlier_end = earlier.end.filter(|end| takes_ends && end != "none");
        let earlier_value = earlier.value.filter(|_| self.value_type.is_some());
        ReadFrom {
            key: given.key.or(earlier.key),
            end: given.end.or(earlier_end),
            value: given.value.or(earlier_value),
            ..ReadFrom::default()
        }
    }

    /// Chooses among the columns, before a part's first row. Ranges learn only now whether they
    /// have values.
    pub fn choose_columns(&mut self, header: &Header) -> Result<Columns, IngestError> {
        let kind = self.stored.kind;
        let earlier = self.history.inherited().cloned();
        if kind == Kind::Ranges
            && let Some(earlier) = &earlier
        {
            self.inherit_declined_columns(earlier);
        }
        let values = match (self.value_type, self.spare_column_type) {
            (Some(_), _) => Values::Needed,
            (None, Some(_)) => Values::IfAny,
            (None, None) => Values::Unwanted,
        };
        let columns = match &self.history.first_part {
            Some(first) => {
                inheritance::of_later_part(header, &self.given_columns(), first, kind, values)?
            }
            None => self.choose_first_columns(header, earlier.as_ref(), values)?,
        };
        if columns.value.is_some() && self.value_type.is_none() {
            self.take_spare_column_as_values()?;
        }
        self.watch_for_missing_ends(header, &columns);
        self.report.columns = Some(columns.report(&header.names, self.options.is_preview));
        self.history
            .first_part
            .get_or_insert_with(|| columns.clone());
        Ok(columns)
    }

    /// Carries `value=none` and `end=none` over from the replaced set.
    fn inherit_declined_columns(&mut self, earlier: &ReadFrom) {
        self.declines_values |=
            self.value_type.is_none() && earlier.value.as_deref() == Some("none");
        self.declines_ends |= earlier.end.as_deref() == Some("none");
        if self.declines_values {
            self.spare_column_type = None;
        }
    }

    fn take_spare_column_as_values(&mut self) -> Result<(), IngestError> {
        if self.has_rows {
            let reason = "these rows have values, and those before them had none; \
                          set value=none to do without";
            return Err(IngestError::option("value", reason));
        }
        self.restart_with(self.spare_column_type)
    }

    /// A column that became the values only by default may really hold the upper ends of ranges.
    fn watch_for_missing_ends(&mut self, header: &Header, columns: &Columns) {
        if columns.end.is_some() || self.declines_ends {
            self.missing_ends = None;
        }
        if self.options.value.is_none()
            && let Some(missing_ends) = &mut self.missing_ends
        {
            let place = columns.value.as_ref().map(|value| value.first());
            missing_ends.default_value_column =
                place.filter(|&place| header.names[place] != "value");
        }
    }

    fn choose_first_columns(
        &mut self,
        header: &Header,
        earlier: Option<&ReadFrom>,
        values: Values,
    ) -> Result<Columns, IngestError> {
        let kind = self.stored.kind;
        let (columns, is_default) = match earlier {
            None => {
                let given = self.given_columns();
                let columns = Columns::choose(header, &given, kind, values)?;
                (columns, given == ReadFrom::default())
            }
            Some(earlier) => {
                let was_default = earlier.default_among.is_some();
                match inheritance::of_replacement(header, earlier, kind, values)? {
                    ColumnMatch::Exact(columns) => {
                        let is_key_first =
                            header.default_order.first() == Some(&columns.key.first());
                        (columns, was_default && is_key_first)
                    }
                    ColumnMatch::Fallback(columns) if was_default => (columns, true),
                    // Uploading an export or a quick repair must not make the set forget the
                    // columns of its usual source.
                    ColumnMatch::Fallback(columns) => return Ok(columns),
                }
            }
        };
        if columns.is_key_default && header.names.len() > 1 {
            self.check_default_key(header, &columns);
        }
        self.remember_columns(&columns, is_default.then_some(header.names.len() as u64));
        Ok(columns)
    }

    /// Notes the columns for the next replacement to inherit.
    fn remember_columns(&mut self, columns: &Columns, default_among: Option<u64>) {
        let none_if = |is_declined: bool| is_declined.then(|| "none".to_owned());
        let spelled = columns.spelled.clone();
        let path = self.read_from.take().and_then(|read_from| read_from.path);
        self.read_from = Some(ReadFrom {
            path,
            key: spelled.key,
            end: spelled.end.or(none_if(self.declines_ends)),
            value: spelled.value.or(none_if(self.declines_values)),
            default_among,
            plain_strings: None,
        });
    }

    /// Looks for signs that the first column, which nobody chose, does not hold the keys.
    fn check_default_key(&mut self, header: &Header, columns: &Columns) {
        if !matches!(self.stored.kind, Kind::Ranges | Kind::Tree) {
            self.row_numbers = RowNumbers::watch(header, columns);
        }
        let Some(ReadFrom {
            key: Some(earlier), ..
        }) = &self.history.replaced
        else {
            return;
        };
        if header
            .find("key", earlier)
            .is_ok_and(|key| key != columns.key)
        {
            let now = excerpt(&header.names[columns.key.first()]);
            let (name, option) = (excerpt(earlier), as_option(earlier));
            self.warn(format!(
                "the keys are from the column {now}, but were from {name}; \
                 to keep that, set key={option}"
            ));
        }
    }
}
