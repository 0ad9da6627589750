//! The options of an upload. Query parameters, JSON fields and flags all arrive here as text.

use std::fmt::Display;
use std::str::FromStr;

use encoding_rs::Encoding;

use super::guards::Guards;
use super::names;
use super::read_from::ReadFrom;
use crate::ingest::error::{IngestError, excerpt};
use crate::ingest::format_hint::parse_encoding;
use crate::ingest::limits::{Dimension, OPTION_BYTES};
use crate::ingest::syntax::head::can_delimit;
use crate::input_format::Format;
use crate::set_id::SetId;
use crate::{
    Duplicates, Engine, Hashing, KeyType, Kind, Normalize, OptionError, Options, ValueType,
};

const DEFAULT_VALUE_BYTES: Dimension = Dimension {
    most: 64 << 10,
    what: "bytes in default_value",
    advice: "shorten it",
};
/// Each of these is compared with every field of every record.
const LISTED_NAMES: Dimension = Dimension {
    most: 100,
    what: "alternatives in key, value or end, or lists in path",
    advice: "name fewer",
};

/// What to do with a row that equals its table's header.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RepeatedHeaders {
    Skip,
    Keep,
}

/// The options that the user gave. A field is `None` if its option was not given.
#[derive(Clone, Debug, Default)]
pub struct UploadOptions {
    pub id: Option<SetId>,
    pub(super) kind: Option<Kind>,
    pub(in crate::ingest) key_type: Option<KeyType>,
    pub(super) subdomains: Option<bool>,
    pub(in crate::ingest) value_type: Option<ValueType>,
    pub(super) fp_rate: Option<f64>,
    pub(super) fn_rate: Option<f64>,
    pub(super) engine: Option<Engine>,
    pub(super) hash: Option<Hashing>,
    pub(super) normalize: Option<Normalize>,
    pub(super) salt: Option<u64>,
    pub(super) ordered: Option<bool>,
    pub(super) duplicates: Option<Duplicates>,
    pub guards: Guards,
    pub remember_guards: Option<bool>,
    pub if_changed: Option<bool>,
    pub(in crate::ingest) format: Option<Format>,
    pub(in crate::ingest) encoding: Option<&'static Encoding>,
    pub(in crate::ingest) path: Option<String>,
    pub(in crate::ingest) key: Option<String>,
    pub(in crate::ingest) value: Option<String>,
    pub(in crate::ingest) end: Option<String>,
    pub(in crate::ingest) default_value: Option<String>,
    pub(in crate::ingest) header: Option<bool>,
    pub(in crate::ingest) repeated_headers: Option<RepeatedHeaders>,
    pub(in crate::ingest) delimiter: Option<u8>,
    pub(in crate::ingest) quote: Option<bool>,
    pub(in crate::ingest) escapes_with_backslash: Option<bool>,
    pub(in crate::ingest) comment: Option<String>,
    pub(in crate::ingest) inline_comments: Option<bool>,
    pub(in crate::ingest) trim: Option<bool>,
    pub(in crate::ingest) skip_invalid: Option<bool>,
    /// Whether the input has a field that can only hold values, such as `"values"` in JSON.
    pub(in crate::ingest) input_has_values: bool,
    /// Whether the rows are only sampled for a preview, and not built.
    pub(in crate::ingest) is_preview: bool,
    /// Whether a preview has cut the input short, so that more of it may follow.
    pub(in crate::ingest) is_cut: bool,
}

impl UploadOptions {
    /// Sets one option. Giving it again is allowed only with the same value.
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), IngestError> {
        check_size(name, value)?;
        match name {
            "id" => assign(&mut self.id, name, parse_option(name, value)?),
            "kind" => assign(&mut self.kind, name, parse_stored(value)?),
            "key_type" => assign(&mut self.key_type, name, parse_stored(value)?),
            "subdomains" => assign(&mut self.subdomains, name, parse_option(name, value)?),
            "value_type" => assign(&mut self.value_type, name, parse_stored(value)?),
            "fp_rate" => assign(&mut self.fp_rate, name, parse_option(name, value)?),
            "fn_rate" => assign(&mut self.fn_rate, name, parse_option(name, value)?),
            "engine" => assign(&mut self.engine, name, parse_stored(value)?),
            "hash" => assign(&mut self.hash, name, parse_stored(value)?),
            "normalize" => assign(&mut self.normalize, name, parse_stored(value)?),
            "salt" => assign(&mut self.salt, name, parse_option(name, value)?),
            "ordered" => assign(&mut self.ordered, name, parse_option(name, value)?),
            "duplicates" => assign(&mut self.duplicates, name, parse_stored(value)?),
            "min_keys" => assign(&mut self.guards.min_keys, name, parse_option(name, value)?),
            "max_shrink" => assign(&mut self.guards.max_shrink, name, parse_share(name, value)?),
            "remember_guards" => {
                assign(&mut self.remember_guards, name, parse_option(name, value)?)
            }
            "if_changed" => assign(&mut self.if_changed, name, parse_option(name, value)?),
            "format" => assign(&mut self.format, name, parse_option(name, value)?),
            "encoding" => assign(&mut self.encoding, name, parse_encoding(value)?),
            "path" => assign(&mut self.path, name, value.to_owned()),
            "key" => assign(&mut self.key, name, value.to_owned()),
            "value" => assign(&mut self.value, name, value.to_owned()),
            "end" => assign(&mut self.end, name, value.to_owned()),
            "header" => assign(&mut self.header, name, parse_option(name, value)?),
            "default_value" => assign(&mut self.default_value, name, value.to_owned()),
            "repeated_headers" => assign(
                &mut self.repeated_headers,
                name,
                parse_repeated_headers(value)?,
            ),
            "escape" => assign(&mut self.escapes_with_backslash, name, parse_escape(value)?),
            "inline_comments" => {
                assign(&mut self.inline_comments, name, parse_option(name, value)?)
            }
            "delimiter" => assign(&mut self.delimiter, name, parse_delimiter(value)?),
            "quote" => assign(&mut self.quote, name, parse_option(name, value)?),
            "comment" if value.is_empty() => Err(IngestError::option(
                name,
                "give a prefix; in a URL, write # as %23",
            )),
            "comment" => assign(&mut self.comment, name, value.to_owned()),
            "trim" => assign(&mut self.trim, name, parse_option(name, value)?),
            "skip_invalid" => assign(&mut self.skip_invalid, name, parse_option(name, value)?),
            _ => Err(unknown(name)),
        }
    }

    /// Whether a patch and a finished file take this option too.
    #[cfg(feature = "service")]
    pub fn is_for_any_write(name: &str) -> bool {
        name == "min_keys" || names::WRITE_OPTIONS.iter().any(|(known, _)| *known == name)
    }

    /// Refuses an unknown name without waiting for its value, which may be huge.
    pub(in crate::ingest) fn check_name(name: &str) -> Result<(), IngestError> {
        if names::all().any(|known| known == name) {
            Ok(())
        } else {
            Err(unknown(name))
        }
    }

    /// The columns that the options name.
    pub(in crate::ingest) fn columns(&self) -> ReadFrom {
        ReadFrom {
            key: self.key.clone(),
            end: self.end.clone(),
            value: self.value.clone(),
            ..ReadFrom::default()
        }
    }

    /// Makes the keys domain names. It drops `normalize`, since names always compare without regard
    /// to case and Unicode form.
    pub(in crate::ingest) fn choose_domains(&mut self) {
        self.key_type = Some(KeyType::Domain);
        self.normalize = None;
    }

    pub(in crate::ingest) fn expects_values(&self) -> bool {
        self.value.is_some() || self.input_has_values
    }

    /// Whether ranges were given `value=none`. They are the only kind for which values are
    /// optional.
    pub(in crate::ingest) fn declines_values(&self, kind: Kind) -> bool {
        kind == Kind::Ranges && self.value.as_deref() == Some("none")
    }

    /// Whether ranges were given `end=none`, which confirms that their keys are single points.
    pub(in crate::ingest) fn declines_ends(&self, kind: Kind) -> bool {
        kind == Kind::Ranges && self.end.as_deref() == Some("none")
    }

    /// Whether every row must have a value, or in a tree a parent.
    pub(in crate::ingest) fn needs_values(&self, stored: &Options) -> bool {
        match stored.kind {
            kind if self.declines_values(kind) => false,
            Kind::Ranges => {
                self.expects_values() || stored.value_type.is_some() || stored.duplicates.is_some()
            }
            kind => kind == Kind::Tree || kind.takes_values(),
        }
    }
}

fn check_size(name: &str, value: &str) -> Result<(), IngestError> {
    let bytes = value.len() as u64;
    let separator = match name {
        "default_value" => return DEFAULT_VALUE_BYTES.check(bytes),
        "key" | "value" | "end" => '|',
        "path" => ',',
        // A long value of a name that is no option gets the message about the name.
        _ if bytes > OPTION_BYTES.most => {
            return UploadOptions::check_name(name).and(Err(OPTION_BYTES.refusal()));
        }
        _ => return Ok(()),
    };
    OPTION_BYTES.check(bytes)?;
    LISTED_NAMES.check(value.split(separator).count() as u64)
}

/// Parses the value of an option or parameter, naming it on failure.
pub fn parse_option<T: FromStr<Err: Display>>(name: &str, value: &str) -> Result<T, IngestError> {
    value.parse().map_err(|error| {
        IngestError::option(name, format_args!("cannot use {}: {error}", excerpt(value)))
    })
}

fn parse_stored<T: FromStr<Err = OptionError>>(value: &str) -> Result<T, IngestError> {
    Ok(value.parse()?)
}

fn parse_delimiter(value: &str) -> Result<u8, IngestError> {
    match value.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        &[byte] if can_delimit(byte) => Ok(byte),
        _ => Err(IngestError::option(
            "delimiter",
            "give one punctuation mark, a space or tab; in a URL, ; is %3B",
        )),
    }
}

fn parse_share(name: &str, value: &str) -> Result<f64, IngestError> {
    let share = parse_option(name, value)
        .ok()
        .filter(|share| (0.0..=1.0).contains(share));
    share.ok_or_else(|| IngestError::option(name, "give a share from 0 to 1; 20% is 0.2"))
}

fn parse_repeated_headers(value: &str) -> Result<RepeatedHeaders, IngestError> {
    match value {
        "skip" => Ok(RepeatedHeaders::Skip),
        "keep" => Ok(RepeatedHeaders::Keep),
        _ => Err(IngestError::option(
            "repeated_headers",
            "it is one of skip, keep",
        )),
    }
}

/// Parses the option `escape`, and returns whether it names the backslash.
fn parse_escape(value: &str) -> Result<bool, IngestError> {
    match value {
        "backslash" | "\\" => Ok(true),
        "quote" | "\"" => Ok(false),
        _ => Err(IngestError::option(
            "escape",
            "it is one of quote, backslash",
        )),
    }
}

/// Stores the value of an option, unless the option already has another.
fn assign<T: PartialEq>(slot: &mut Option<T>, name: &str, value: T) -> Result<(), IngestError> {
    if slot.as_ref().is_some_and(|earlier| *earlier != value) {
        return Err(IngestError::option(
            name,
            "given twice with different values; keep one",
        ));
    }
    *slot = Some(value);
    Ok(())
}

fn unknown(name: &str) -> IngestError {
    let names: Vec<_> = names::all().collect();
    let reason = format!(
        "there is no such option, only {}; a JSON object holds its rows in \"keys\" or \
         \"entries\", or is plain keys and values if the query has kind=map",
        names.join(", ")
    );
    IngestError::option(name, reason)
}
