//! What a Content-Type or a file name says about an input.

use std::path::Path;

use encoding_rs::{Encoding, UTF_8};

use super::error::{IngestError, excerpt};
use crate::input_format::Format;

/// Pwned Passwords groups its hashes by their first digits, which are their prefix.
pub const PREFIX_DIGITS: usize = 5;
pub const PREFIXES: usize = 1 << (4 * PREFIX_DIGITS);

/// The sender's hint at the format of an input. The option `format` overrides it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum FormatHint {
    None,
    /// `application/x-www-form-urlencoded`, which curl sends unless told otherwise. It says nothing
    /// about the format.
    CurlDefault,
    Known(Format),
    /// A media type that names no format which can be read.
    Other(String),
    /// `multipart/form-data`, whose file has a hint of its own.
    Form {
        boundary: String,
    },
    /// A hint with a charset other than UTF-8.
    Encoded(Box<FormatHint>, &'static Encoding),
}

impl FormatHint {
    pub fn from_content_type(content_type: &str) -> Result<Self, IngestError> {
        // Most batches have this type, so it is recognised without parsing.
        if content_type == "application/json" {
            return Ok(Self::Known(Format::Json));
        }
        let lowercase = content_type.to_ascii_lowercase();
        let mut parts = lowercase.split(';').map(str::trim);
        let media_type = parts.next().unwrap_or_default();
        if media_type == "multipart/form-data" {
            let boundary = multer::parse_boundary(content_type);
            return Ok(Self::Form {
                boundary: boundary.map_err(|error| IngestError::damaged("multipart", error))?,
            });
        }
        let charset = parts
            .find_map(|part| part.strip_prefix("charset="))
            .map(|name| name.trim_matches('"'));
        let charset = charset
            .filter(|&name| name != "binary")
            .map(parse_encoding)
            .transpose()?;
        Ok(Self::from_media_type(media_type).with_charset(charset))
    }

    pub fn from_file_name(path: &Path) -> Self {
        Format::of_file_name(path).map_or(Self::None, Self::Known)
    }

    /// The Content-Type that a server reads as this hint, if the hint names a format.
    #[cfg(feature = "service")]
    pub fn media_type(&self) -> Option<String> {
        match self {
            Self::Known(format) => Some(format.media_type()),
            _ => None,
        }
    }

    /// The hint of a file in a form. Clients guess its Content-Type from its name, so the name
    /// wins, and a vague or unknown type is ignored.
    pub(super) fn of_form_file(name: &Path, content_type: &str) -> Result<Self, IngestError> {
        let (by_type, charset) = Self::from_content_type(content_type)?.without_charset();
        let by_type = if matches!(by_type, Self::Known(format) if format != Format::Lines) {
            by_type
        } else {
            Self::None
        };
        Ok(Self::from_file_name(name).or(by_type).with_charset(charset))
    }

    /// This hint if it names a format, and otherwise `other`.
    pub(super) fn or(self, other: Self) -> Self {
        match self {
            Self::None | Self::CurlDefault => other,
            Self::Encoded(hint, charset) => hint.or(other).with_charset(Some(charset)),
            _ => self,
        }
    }

    pub(super) fn without_charset(self) -> (Self, Option<&'static Encoding>) {
        match self {
            Self::Encoded(hint, charset) => (*hint, Some(charset)),
            _ => (self, None),
        }
    }

    fn with_charset(self, charset: Option<&'static Encoding>) -> Self {
        match charset {
            Some(charset) if charset != UTF_8 => Self::Encoded(Box::new(self), charset),
            _ => self,
        }
    }

    fn from_media_type(media_type: &str) -> Self {
        let subtype = media_type
            .strip_prefix("application/")
            .or_else(|| media_type.strip_prefix("text/"));
        let subtype = subtype.unwrap_or(media_type);
        match subtype.strip_prefix("x-").unwrap_or(subtype) {
            "" | "octet-stream" | "gzip" | "zstd" | "zip" | "zip-compressed" => Self::None,
            "tar" | "gtar" | "compressed-tar" | "dns" => Self::None,
            "www-form-urlencoded" => Self::CurlDefault,
            "plain" => Self::Known(Format::Lines),
            // Windows gives a .csv file Excel's type.
            "csv" | "vnd.ms-excel" => Self::Known(Format::Csv),
            "tab-separated-values" | "tsv" => Self::Known(Format::Tsv),
            "json" => Self::Known(Format::Json),
            "ndjson" | "jsonl" | "jsonlines" => Self::Known(Format::Ndjson),
            "parquet" | "vnd.apache.parquet" => Self::Known(Format::Parquet),
            _ => Self::Other(media_type.to_owned()),
        }
    }
}

/// The prefix of Pwned Passwords that a file such as `hashes/21BD1.txt` is named after.
pub fn prefix_in_name(path: &str) -> Option<&str> {
    let mut pieces = path.rsplit(['/', '\\']).next()?.split('.');
    let stem = pieces.next()?;
    let is_prefix = stem.len() == PREFIX_DIGITS && stem.bytes().all(|it| it.is_ascii_hexdigit());
    let is_text = |ending: &str| {
        let known = ["txt", "gz", "zst", "zstd"];
        known.iter().any(|it| it.eq_ignore_ascii_case(ending))
    };
    (is_prefix && pieces.all(is_text)).then_some(stem)
}

/// Finds an encoding by any name that browsers know. They take ASCII to mean windows-1252, but here
/// it means UTF-8, so that a byte beyond ASCII is not silently misread.
pub fn parse_encoding(name: &str) -> Result<&'static Encoding, IngestError> {
    if ["ascii", "us-ascii"]
        .iter()
        .any(|ascii| name.eq_ignore_ascii_case(ascii))
    {
        return Ok(UTF_8);
    }
    Encoding::for_label_no_replacement(name.as_bytes()).ok_or_else(|| {
        let known = "utf-8, utf-16le, windows-1252, iso-8859-2, macintosh, shift_jis or gbk";
        IngestError::option(
            "encoding",
            format!(
                "{} is not known; give a name such as {known}",
                excerpt(name)
            ),
        )
    })
}
