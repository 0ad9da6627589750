//! Decides how to read an input, from its options, its label and its first bytes.
//!
//! Nearly anything can be read as lines, so the work here is to notice when that would be wrong.

use std::path::Path;
use std::str::FromStr;

use serde::Serialize;

use super::{IngestError, columns, excerpt};

pub(super) const BYTE_ORDER_MARK: &str = "\u{feff}";

/// How many lines are looked at to tell a table from a list.
const SAMPLE_LINES: usize = 32;

const SEND_PLAIN: &str = "send lines, CSV or JSON";
const SEND_UTF8: &str = "save it as UTF-8";
const UNPACK: &str = "unpack it first";
const OVERRIDE_LABEL: &str = "say what it is with format=lines, csv, tsv or json";

/// Leading bytes of formats that no option can make readable.
const SIGNATURES: &[(&[u8], &str, &str)] = &[
    (b"\x1f\x8b", "gzip data", UNPACK),
    (b"\x28\xb5\x2f\xfd", "zstd data", UNPACK),
    (b"BZh91AY&SY", "bzip2 data", UNPACK),
    (b"\xfd7zXZ", "xz data", UNPACK),
    (b"PK\x03\x04", "a zip archive or a spreadsheet", "unpack it, or save the keys as text"),
    (b"PAR1\x15", "a Parquet file", SEND_PLAIN),
    (b"\xff\xfe", "UTF-16 text", SEND_UTF8),
    (b"\xfe\xff", "UTF-16 text", SEND_UTF8),
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    #[default]
    Lines,
    Csv,
    Tsv,
    Json,
}

impl FromStr for Format {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name {
            "lines" => Ok(Self::Lines),
            "csv" => Ok(Self::Csv),
            "tsv" => Ok(Self::Tsv),
            "json" => Ok(Self::Json),
            _ => Err("the formats are lines, csv, tsv and json"),
        }
    }
}

/// What a Content-Type or a file name says about an input.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Label {
    None,
    /// What curl sends unless told otherwise. It says nothing about the format.
    CurlDefault,
    Known(Format),
    /// Another format, by its name.
    Other(String),
}

impl Label {
    pub fn from_content_type(content_type: &str) -> Result<Self, IngestError> {
        // The batch path's usual label needs no parsing.
        if content_type == "application/json" {
            return Ok(Self::Known(Format::Json));
        }
        let content_type = content_type.to_ascii_lowercase();
        let mut parts = content_type.split(';').map(str::trim);
        let media_type = parts.next().unwrap_or_default();
        if let Some(charset) = parts.find_map(|part| part.strip_prefix("charset="))
            && !matches!(charset.trim_matches('"'), "utf-8" | "utf8" | "us-ascii")
        {
            return Err(unsupported(format!("labelled as {}", excerpt(charset)), SEND_UTF8));
        }
        Ok(match media_type {
            "" | "application/octet-stream" => Self::None,
            "application/x-www-form-urlencoded" => Self::CurlDefault,
            "text/plain" => Self::Known(Format::Lines),
            "text/csv" | "application/csv" => Self::Known(Format::Csv),
            "text/tab-separated-values" | "text/tsv" => Self::Known(Format::Tsv),
            "application/json" | "text/json" => Self::Known(Format::Json),
            _ if media_type.starts_with("multipart/") => {
                let advice = "send the file itself as the body: curl --data-binary @FILE";
                return Err(unsupported("a multipart form", advice));
            }
            _ => Self::Other(media_type.to_owned()),
        })
    }

    pub fn from_file_name(path: &Path) -> Self {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        match extension.to_str() {
            Some("json") => Self::Known(Format::Json),
            Some("csv") => Self::Known(Format::Csv),
            Some("tsv") => Self::Known(Format::Tsv),
            Some(other @ ("ndjson" | "jsonl")) => Self::Other(format!(".{other}")),
            _ => Self::None,
        }
    }
}

/// The first bytes of an input, without a byte-order mark.
pub(super) struct Head<'a>(pub &'a [u8]);

impl<'a> Head<'a> {
    pub fn of(input: &'a [u8]) -> Self {
        Self(input.strip_prefix(BYTE_ORDER_MARK.as_bytes()).unwrap_or(input))
    }

    pub fn first_byte(&self) -> Option<u8> {
        self.0.trim_ascii_start().first().copied()
    }

    pub fn has_line_end(&self) -> bool {
        memchr::memchr2(b'\n', b'\r', self.0).is_some()
    }

    /// The option wins over the label, and the label over the content.
    pub fn format(&self, given: Option<Format>, label: &Label) -> Result<Format, IngestError> {
        self.refuse_binary()?;
        match (given, label) {
            (Some(format), _) | (None, &Label::Known(format)) => Ok(format),
            (None, Label::Other(name)) => Err(unsupported(format!("labelled as {}", excerpt(name)), OVERRIDE_LABEL)),
            _ if self.starts_like_json() => Ok(Format::Json),
            _ if self.is_form() => Err(unsupported(
                "a web form",
                "send a JSON array such as [\"a\",\"b\"], or one key a line with --data-binary",
            )),
            _ => Ok(Format::Lines),
        }
    }

    /// Looks for signs that lines are not a list of keys, and returns warnings.
    /// A table is refused unless the sender `declared` it to be lines.
    pub fn inspect_lines(&self, comment: Option<&str>, declared: bool) -> Result<Vec<String>, IngestError> {
        let text = String::from_utf8_lossy(self.0);
        let sample: Vec<&str> = text
            .split(['\n', '\r'])
            .map(str::trim)
            .filter(|line| !line.is_empty() && comment.is_none_or(|c| !line.starts_with(c)))
            .take(SAMPLE_LINES)
            .collect();
        let Some(first) = sample.first() else {
            return Ok(Vec::new());
        };
        let warning = if let Some(warning) = self.html_warning() {
            warning
        } else if self.starts_like_json() {
            "the input starts like JSON but was read as lines; for JSON, set format=json".to_owned()
        } else if let Some(columns) = table_columns(&sample) {
            if !declared {
                return Err(IngestError::AmbiguousFormat { columns });
            }
            format!("the input looks like a table ({columns}); each whole line became a key")
        } else if sample.iter().all(|line| line.starts_with('"') && line.ends_with('"')) {
            "the lines are in quotes, which became part of the keys".to_owned()
        } else if comment.is_none() && first.starts_with("# ") {
            "lines that start with # became keys; to skip them, set comment=# (%23 in a URL)".to_owned()
        } else {
            return Ok(Vec::new());
        };
        Ok(vec![warning])
    }

    pub fn html_warning(&self) -> Option<String> {
        let text = self.0.trim_ascii_start();
        let starts = |tag: &[u8]| text.get(..tag.len()).is_some_and(|start| start.eq_ignore_ascii_case(tag));
        (starts(b"<!doctype html") || starts(b"<html"))
            .then(|| "the input looks like an HTML page, not a list of keys; check the download".to_owned())
    }

    pub fn starts_like_json(&self) -> bool {
        matches!(self.first_byte(), Some(b'[' | b'{'))
    }

    fn refuse_binary(&self) -> Result<(), IngestError> {
        if let Some((_, found, advice)) = SIGNATURES.iter().find(|s| self.0.starts_with(s.0)) {
            return Err(unsupported(*found, advice));
        }
        // Either has a zero byte this early; a stray one further on is only a bad row.
        if self.0.iter().take(16).any(|&byte| byte == 0) {
            return Err(unsupported("binary data or UTF-16 text", "send the keys as UTF-8 text"));
        }
        Ok(())
    }

    fn is_form(&self) -> bool {
        const FIELDS: [&[u8]; 4] = [b"key=", b"keys=", b"keys[]=", b"keys%5B%5D="];
        let is_key_field = |field: &[u8]| FIELDS.iter().any(|name| field.starts_with(name));
        !self.has_line_end() && self.0.split(|&byte| byte == b'&').any(is_key_field)
    }
}

fn unsupported(found: impl Into<String>, advice: &'static str) -> IngestError {
    IngestError::UnsupportedFormat { found: found.into(), advice }
}

/// The cells of the first full row, if most lines have the same number of one delimiter.
/// "Most" leaves room for a title and for a last line that the sample cuts short.
fn table_columns(sample: &[&str]) -> Option<String> {
    ['\t', ',', ';', '|'].into_iter().find_map(|delimiter| {
        let rows: Vec<_> = sample.iter().map(|line| cells(line, delimiter)).collect();
        let header = rows.iter().find(|row| {
            let alike = rows.iter().filter(|other| other.len() == row.len()).count();
            row.len() > 1 && alike > 1 && alike * 3 >= rows.len() * 2
        })?;
        Some(columns::listed(header))
    })
}

fn cells(line: &str, delimiter: char) -> Vec<&str> {
    let mut quoted = false;
    line.split(|c| {
        quoted ^= c == '"';
        c == delimiter && !quoted
    })
    .collect()
}
