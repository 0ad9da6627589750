//! The formats in which a set's keys are exported, and what each of them cannot carry.

use std::borrow::Cow;

use super::error::{Class, Error};
use crate::catalog::View;
use crate::ingest::{IngestError, excerpt, write_json};
use crate::{Kind, Value};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ExportFormat {
    Ndjson,
    Lines,
    Csv,
}

/// What to do with a CSV cell that a spreadsheet would run. No spelling is both safe and exact.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Formulas {
    Keep,
    Escape,
}

/// How keys are to be exported.
#[derive(Clone, Copy)]
pub struct Export {
    format: ExportFormat,
    /// With `None`, a set that has such a cell is refused.
    formulas: Option<Formulas>,
}

impl Export {
    pub fn new(format: ExportFormat) -> Self {
        Self {
            format,
            formulas: None,
        }
    }

    pub fn format(self) -> ExportFormat {
        self.format
    }

    /// Sets an option by its name.
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), IngestError> {
        match (name, value) {
            ("format", "ndjson" | "jsonl") => self.format = ExportFormat::Ndjson,
            ("format", "lines") => self.format = ExportFormat::Lines,
            ("format", "csv") => self.format = ExportFormat::Csv,
            ("format", _) => {
                return Err(IngestError::option(
                    name,
                    "an export is ndjson, lines or csv",
                ));
            }
            ("formulas", "keep") => self.formulas = Some(Formulas::Keep),
            ("formulas", "escape") => self.formulas = Some(Formulas::Escape),
            ("formulas", _) => return Err(IngestError::option(name, "it is keep or escape")),
            _ => {
                return Err(IngestError::option(
                    name,
                    "an export takes only format, formulas and version",
                ));
            }
        }
        Ok(())
    }

    /// Refuses options that do not go together.
    pub(super) fn check_options(self) -> Result<(), IngestError> {
        if self.formulas.is_some() && self.format != ExportFormat::Csv {
            return Err(IngestError::option("formulas", "it is for format=csv"));
        }
        Ok(())
    }

    pub(super) fn carries_every_entry(self) -> bool {
        self.format == ExportFormat::Ndjson
    }

    /// Refuses an entry that would not come through unchanged.
    pub(super) fn check_entry(self, key: &str, value: Option<Value<'_>>) -> Result<(), Error> {
        let Some(obstacle) = self.obstacle(key, value) else {
            return Ok(());
        };
        let message = format!(
            "the entry {} {obstacle}; format=ndjson carries every key",
            excerpt(key)
        );
        Err(Error::new(Class::Unprocessable, "not_exportable", message))
    }

    /// Why this format cannot carry an entry, if it cannot.
    fn obstacle(self, key: &str, value: Option<Value<'_>>) -> Option<&'static str> {
        let is_csv = self.format == ExportFormat::Csv;
        let value = match value {
            Some(Value::Text(text) | Value::Json(text)) if is_csv => text,
            _ => "",
        };
        if key.trim_ascii().is_empty() {
            Some("would pass for a blank line")
        } else if key.contains('\0') || value.contains('\0') {
            Some("has a zero byte")
        } else if !is_csv && (key.contains(['\n', '\r']) || key.starts_with('\u{feff}')) {
            Some("has a line break or a byte-order mark")
        } else if is_csv && self.formulas.is_none() && (is_formula(key) || is_formula(value)) {
            Some(
                "would run as a formula in a spreadsheet; set formulas=escape for one, or formulas=keep for a program",
            )
        } else {
            None
        }
    }

    pub(super) fn header(self, view: &View) -> &'static str {
        let options = view.options();
        match self.format {
            ExportFormat::Csv if options.value_type.is_some() || options.kind == Kind::Tree => {
                "key,value\n"
            }
            ExportFormat::Csv => "key\n",
            ExportFormat::Ndjson | ExportFormat::Lines => "",
        }
    }

    /// In a table, a root's parent is an empty cell: `null` could be a key.
    fn value_of<'v>(self, view: &View, value: Option<Value<'v>>) -> Option<Value<'v>> {
        let is_root = view.options().kind == Kind::Tree && !matches!(value, Some(Value::Text(_)));
        match self.format {
            ExportFormat::Csv if is_root => Some(Value::Text("")),
            _ => value,
        }
    }

    /// Writes an entry up to the text of its value, and returns the rest of it.
    pub(super) fn begin_entry<'v>(
        self,
        out: &mut Vec<u8>,
        view: &View,
        key: &str,
        value: Option<Value<'v>>,
    ) -> EntryEnd<'v> {
        let end = |text, escaping, closing| EntryEnd {
            text: Cow::Borrowed(text),
            escaping,
            closing,
        };
        match (self.format, self.value_of(view, value)) {
            (ExportFormat::Lines, _) => out.extend_from_slice(key.as_bytes()),
            (ExportFormat::Ndjson, None) => write_json(out, Some(key.into())),
            (ExportFormat::Ndjson, Some(value)) => {
                out.extend_from_slice(b"{\"key\":");
                write_json(out, Some(key.into()));
                out.extend_from_slice(b",\"value\":");
                return match value {
                    Value::Text(text) => {
                        out.push(b'"');
                        end(text, Escaping::JsonString, "\"}\n")
                    }
                    Value::Json(json) => end(json, Escaping::JsonOnOneLine, "}\n"),
                    Value::U64(_) => {
                        write_json(out, Some(value));
                        end("", Escaping::None, "}\n")
                    }
                };
            }
            (ExportFormat::Csv, value) => {
                let escaping = self.begin_cell(out, key);
                escaping.write(out, key);
                if escaping == Escaping::CsvQuotes {
                    out.push(b'"');
                }
                if let Some(value) = value {
                    out.push(b',');
                    let text = match value {
                        Value::Text(text) | Value::Json(text) => Cow::Borrowed(text),
                        Value::U64(number) => number.to_string().into(),
                    };
                    let escaping = self.begin_cell(out, &text);
                    let closing = if escaping == Escaping::CsvQuotes {
                        "\"\n"
                    } else {
                        "\n"
                    };
                    return EntryEnd {
                        text,
                        escaping,
                        closing,
                    };
                }
            }
        }
        end("", Escaping::None, "\n")
    }

    /// Opens the quotes of a cell that needs them.
    fn begin_cell(self, out: &mut Vec<u8>, text: &str) -> Escaping {
        let escapes = self.formulas == Some(Formulas::Escape) && is_formula(text);
        // Other delimiters are quoted too, for readers that guess which one is in use.
        // In quotes, a key that is the header's word is not taken for the header of a joined table.
        if escapes
            || text.is_empty()
            || text == "key"
            || text.contains([',', ';', '|', '\t', ' ', '"', '\n', '\r'])
        {
            out.extend_from_slice(if escapes { b"\"'" } else { b"\"" });
            return Escaping::CsvQuotes;
        }
        Escaping::None
    }
}

/// The rest of an entry. Its text may be too long for one chunk, so it is written in parts.
pub(super) struct EntryEnd<'v> {
    pub text: Cow<'v, str>,
    pub escaping: Escaping,
    pub closing: &'static str,
}

/// Each of these treats a text character by character, so the text can be cut anywhere between two.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Escaping {
    None,
    JsonString,
    JsonOnOneLine,
    CsvQuotes,
}

impl Escaping {
    pub fn write(self, out: &mut Vec<u8>, text: &str) {
        match self {
            Self::None => out.extend_from_slice(text.as_bytes()),
            Self::JsonString => {
                let start = out.len();
                write_json(out, Some(text.into()));
                out.pop();
                out.remove(start);
            }
            // In JSON a bare line break can only be white space.
            Self::JsonOnOneLine => out.extend(text.bytes().map(|byte| match byte {
                b'\n' | b'\r' => b' ',
                other => other,
            })),
            Self::CsvQuotes => out.extend_from_slice(text.replace('"', "\"\"").as_bytes()),
        }
    }
}

/// A signed number is harmless.
fn is_formula(text: &str) -> bool {
    text.trim_start().starts_with(['=', '+', '-', '@']) && !text.parse().is_ok_and(f64::is_finite)
}
