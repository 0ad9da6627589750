//! Which options each format can use. One that it cannot use is refused rather than ignored, since
//! it shows that the input is not being read as the user expects.

use super::given::UploadOptions;
use crate::Kind;
use crate::ingest::error::IngestError;
use crate::input_format::Format;

impl UploadOptions {
    /// Whether an option is given that only a table or records can use.
    pub(in crate::ingest) fn describes_table(&self, kind: Kind) -> bool {
        let value = self.value.clone().filter(|_| !self.declines_values(kind));
        let end = self.end.clone().filter(|_| !self.declines_ends(kind));
        let for_lines = Self {
            value,
            end,
            path: None,
            inline_comments: None,
            default_value: None,
            ..self.clone()
        };
        for_lines.check_format(Format::Lines).is_err()
    }

    /// Refuses the options that `format` has no use for.
    pub(in crate::ingest) fn check_format(&self, format: Format) -> Result<(), IngestError> {
        let for_tables = [
            ("header", self.header.is_some()),
            ("delimiter", self.delimiter.is_some()),
            ("quote", self.quote.is_some()),
            ("escape", self.escapes_with_backslash.is_some()),
            ("repeated_headers", self.repeated_headers.is_some()),
        ];
        let for_text = [
            ("comment", self.comment.is_some()),
            ("trim", self.trim == Some(true)),
            ("format", self.format.is_some_and(|given| given != format)),
        ];
        if !format.is_json() {
            let given = [
                ("path", self.path.is_some()),
                ("default_value", self.default_value.is_some()),
            ];
            refuse(
                &given,
                &format!("it is for JSON, but the input is read as {format}"),
            )?;
        }
        if format != Format::Lines || self.comment.is_none() {
            let given = [("inline_comments", self.inline_comments.is_some())];
            refuse(&given, "it is for lines, and goes with the option comment")?;
        }
        if format == Format::Pwned {
            let given = [("comment", self.comment.is_some())];
            refuse(&given, "the format pwned has no comments")?;
        }
        match format {
            Format::Parquet => {
                let given = [
                    &for_tables[..],
                    &for_text,
                    &[("encoding", self.encoding.is_some())],
                ]
                .concat();
                refuse(&given, "it is for text, but the input is Parquet")
            }
            Format::Csv | Format::Tsv => Ok(()),
            Format::Json | Format::Ndjson => {
                refuse(
                    &for_tables,
                    "it is for CSV and TSV, but the input is JSON; if it is not, set format=csv",
                )?;
                refuse(
                    &for_text,
                    "it is for lines and tables, but the input is JSON, whose strings are exact",
                )
            }
            _ => {
                refuse(
                    &for_tables,
                    &format!("it is for CSV and TSV, but the input is read as {format}"),
                )?;
                self.refuse_columns()
            }
        }
    }

    pub(in crate::ingest) fn refuse_columns(&self) -> Result<(), IngestError> {
        let given = [
            ("key", self.key.is_some()),
            ("value", self.value.is_some()),
            ("end", self.end.is_some()),
        ];
        refuse(
            &given,
            "it names a column of a table or a field of records, and the input has neither",
        )
    }
}

/// Refuses the first of `options` that is given.
fn refuse(options: &[(&str, bool)], reason: &str) -> Result<(), IngestError> {
    options
        .iter()
        .find(|(_, given)| *given)
        .map_or(Ok(()), |(name, _)| Err(IngestError::option(name, reason)))
}
