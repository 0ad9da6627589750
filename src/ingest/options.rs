//! The options of an upload. Query parameters, JSON fields and flags all arrive here as text.

use std::fmt::Display;
use std::str::FromStr;

use super::detect::Format;
use super::{IngestError, SetId, excerpt};
use crate::{Engine, KeyType, Kind, Normalize, OptionError, Options};

/// The name and meaning of every option but `id`, which a file does not have.
pub const FILE_OPTIONS: &[(&str, &str)] = &[
    ("kind", "What the dictionary stores: set"),
    ("key_type", "How keys are read: text (default), u64, i64, hex, uuid or ip"),
    ("engine", "The construction: auto (default), displace or hmp"),
    ("normalize", "Applied to text keys and to every lookup: a comma list of case and nfc"),
    ("salt", "A u64 mixed into the hash (default 0)"),
    ("min_keys", "Refuse an input with fewer distinct keys than this"),
    ("format", "lines or json (default: from the label, file name and content)"),
    ("comment", "Skip the lines that start with this prefix"),
    ("trim", "Remove spaces and tabs around each line: true (default) or false"),
    ("skip_invalid", "Count bad rows instead of refusing the input: true or false (default)"),
];

/// What the user asked for; `None` is "not given".
#[derive(Clone, Debug, Default)]
pub struct UploadOptions {
    pub id: Option<SetId>,
    kind: Option<Kind>,
    key_type: Option<KeyType>,
    engine: Option<Engine>,
    normalize: Option<Normalize>,
    salt: Option<u64>,
    pub(super) min_keys: Option<u64>,
    pub(super) format: Option<Format>,
    pub(super) comment: Option<String>,
    pub(super) trim: Option<bool>,
    pub(super) skip_invalid: Option<bool>,
}

impl UploadOptions {
    /// Sets one option. Giving it again is allowed only with the same value.
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), IngestError> {
        match name {
            "id" => assign(&mut self.id, name, parse_option(name, value)?),
            "kind" => assign(&mut self.kind, name, parse_kind(value)?),
            "key_type" => assign(&mut self.key_type, name, parse_stored(value)?),
            "engine" => assign(&mut self.engine, name, parse_stored(value)?),
            "normalize" => assign(&mut self.normalize, name, parse_stored(value)?),
            "salt" => assign(&mut self.salt, name, parse_option(name, value)?),
            "min_keys" => assign(&mut self.min_keys, name, parse_option(name, value)?),
            "format" => assign(&mut self.format, name, parse_option(name, value)?),
            "comment" if value.is_empty() => Err(IngestError::option(name, "give a prefix; in a URL, write # as %23")),
            "comment" => assign(&mut self.comment, name, value.to_owned()),
            "trim" => assign(&mut self.trim, name, parse_option(name, value)?),
            "skip_invalid" => assign(&mut self.skip_invalid, name, parse_option(name, value)?),
            _ => Err(unknown(name)),
        }
    }

    /// Refuses an unknown name without waiting for its value, which may be huge.
    pub(super) fn check_name(name: &str) -> Result<(), IngestError> {
        let known = name == "id" || FILE_OPTIONS.iter().any(|(known, _)| *known == name);
        if known { Ok(()) } else { Err(unknown(name)) }
    }

    /// The options to store: those given, over those of the version being replaced.
    pub fn stored(&self, replaced: Option<&Options>) -> Options {
        let same_kind = |old: &&Options| self.kind.is_none_or(|kind| kind == old.kind);
        let mut options = replaced.filter(same_kind).cloned().unwrap_or_default();
        options.kind = self.kind.unwrap_or(options.kind);
        options.key_type = self.key_type.unwrap_or(options.key_type);
        options.engine = self.engine.unwrap_or(options.engine);
        options.normalize = self.normalize.unwrap_or(options.normalize);
        options.salt = self.salt.unwrap_or(options.salt);
        options
    }
}

/// Parses the value of an option or parameter, naming it on failure.
pub fn parse_option<T: FromStr<Err: Display>>(name: &str, value: &str) -> Result<T, IngestError> {
    value.parse().map_err(|error| IngestError::option(name, format_args!("cannot use {}: {error}", excerpt(value))))
}

fn parse_stored<T: FromStr<Err = OptionError>>(value: &str) -> Result<T, IngestError> {
    Ok(value.parse()?)
}

fn parse_kind(value: &str) -> Result<Kind, IngestError> {
    match value.parse() {
        Ok(Kind::Set) => Ok(Kind::Set),
        _ => Err(IngestError::option("kind", format_args!("use set, not {}", excerpt(value)))),
    }
}

fn assign<T: PartialEq>(slot: &mut Option<T>, name: &str, value: T) -> Result<(), IngestError> {
    if slot.as_ref().is_some_and(|earlier| *earlier != value) {
        return Err(IngestError::option(name, "given twice with different values; keep one"));
    }
    *slot = Some(value);
    Ok(())
}

fn unknown(name: &str) -> IngestError {
    let names: Vec<_> = FILE_OPTIONS.iter().map(|(name, _)| *name).collect();
    let reason =
        format!("a set takes no such option, only id, {}; a JSON object holds its keys in \"keys\"", names.join(", "));
    IngestError::option(name, reason)
}
