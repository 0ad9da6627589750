//! Why an upload or a batch was refused.

use std::{fmt, io};

use bytesize::ByteSize;

use crate::allowance::Shortage;
use crate::error::{cut_after, shortened};
use crate::{BuildError, OpenError, OptionError};

/// Where a key stands in its input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Position {
    /// A line of a text, counted from 1.
    Line(u64),
    /// An element of a JSON array or a row of a Parquet file, counted from 0.
    Index(u64),
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(f, "line {line}"),
            Self::Index(index) => write!(f, "index {index}"),
        }
    }
}

/// The piece of a row that is at fault, or the row as a whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowPiece {
    Key,
    Value,
    Row,
}

impl RowPiece {
    pub(super) fn invalid(self, at: Position, reason: impl fmt::Display) -> IngestError {
        IngestError::Invalid {
            piece: self,
            at,
            reason: reason.to_string(),
        }
    }

    fn too_long(self, limit: ByteSize) -> String {
        match self {
            Self::Key => format!(
                "the key is longer than {limit}; check that the line ends are there \
                 (curl keeps them only with --data-binary), or raise max_key_size"
            ),
            Self::Value => {
                format!("the value is longer than {limit}; shorten it, or raise max_value_size")
            }
            Self::Row => format!(
                "the row is longer than {limit}; look for an unclosed quote or missing line \
                 ends, or raise max_value_size"
            ),
        }
    }
}

/// Why an input was refused. Each message names the cause and what to change. A field `notes` holds
/// the warnings so far, which often explain the refusal.
#[derive(Debug, thiserror::Error)]
pub enum IngestError {
    #[error("option {}: {reason}", excerpt(name))]
    Option { name: String, reason: String },
    #[error("the input is {found}, which cannot be read; {advice}")]
    UnsupportedFormat { found: String, advice: &'static str },
    #[error(
        "the input looks like {found}; {advice}, or set format=lines to take each whole line as \
         a key"
    )]
    AmbiguousFormat { found: String, advice: &'static str },
    #[error(
        "invalid JSON: {reason}; send [\"a\",\"b\"] or {{\"keys\":[\"a\",\"b\"]}}, \
         or set format=lines if each line is a key"
    )]
    Json { reason: String, line: Option<u64> },
    #[error("line {line}: {reason}; {advice}")]
    Csv {
        reason: &'static str,
        advice: &'static str,
        line: u64,
    },
    #[error(
        "line {line}: the text is not {encoding}; save it as UTF-8, or name its code page, such \
         as encoding=windows-1252"
    )]
    Encoding { encoding: &'static str, line: u64 },
    #[error(
        "the {wrapper} data cannot be unpacked: {reason}; \
         check that the file is whole, or send it unpacked"
    )]
    Damaged {
        wrapper: &'static str,
        reason: String,
    },
    #[cfg(feature = "service")]
    #[error(
        "invalid patch: {reason}; send {{\"add\":[\"a\"],\"remove\":[\"b\"]}}, or for a map \
         {{\"add\":{{\"a\":1}}}}"
    )]
    Patch { reason: String, line: Option<u64> },
    #[cfg(feature = "service")]
    #[error("kind={0} cannot be patched, only a set or a map can; upload it whole")]
    Unpatchable(crate::Kind),
    #[error(transparent)]
    File(OpenError),
    #[error("{at}: {reason}")]
    Invalid {
        piece: RowPiece,
        at: Position,
        reason: String,
    },
    #[error("{at}: {}", piece.too_long(ByteSize(*limit)))]
    TooLong {
        piece: RowPiece,
        at: Position,
        limit: u64,
    },
    #[error("the input is larger than {}; send less, or raise {setting}", ByteSize(*limit))]
    TooLarge { limit: u64, setting: &'static str },
    /// The input is past a limit that no setting changes.
    #[error("the input has more than {most} {what}, which is the limit; {advice}")]
    OverLimit {
        most: u64,
        what: &'static str,
        advice: &'static str,
    },
    #[cfg(feature = "service")]
    #[error("the batch has more than {limit} keys; split it, or raise max_batch_keys")]
    TooManyKeys { limit: u64 },
    #[error("the input has no keys{notes}; to make an empty set, send the JSON array []")]
    Empty { notes: String },
    #[error(
        "the input has {keys} distinct keys, fewer than min_keys={min_keys}{notes}; \
         if that is right, send it with min_keys=0"
    )]
    TooFewKeys {
        keys: u64,
        min_keys: u64,
        notes: String,
    },
    #[error(
        "the set would go from {before} keys to {keys}, which loses more than its max_shrink of \
         {max_shrink}{notes}; if that is right, send it with max_shrink=1"
    )]
    Shrunk {
        keys: u64,
        before: u64,
        max_shrink: f64,
        notes: String,
    },
    #[error("in {}: {error}", excerpt(name))]
    InPart { name: String, error: Box<Self> },
    #[error("the input could not be read to its end: {0}")]
    Read(io::Error),
    #[error("cannot use a temporary file: {0}")]
    Spool(io::Error),
    /// A tree names a parent that is not among its keys. The usual cause is a row that was left out
    /// as a header or a title, which `notes` then mention.
    #[error("{error}{notes}")]
    MissingParent { error: BuildError, notes: String },
    #[error(transparent)]
    Memory(#[from] Shortage),
    #[error(transparent)]
    Build(#[from] BuildError),
}

impl IngestError {
    pub fn option(name: &str, reason: impl fmt::Display) -> Self {
        Self::Option {
            name: shortened(name),
            reason: reason.to_string(),
        }
    }

    pub(super) fn damaged(wrapper: &'static str, reason: impl fmt::Display) -> Self {
        Self::Damaged {
            wrapper,
            reason: brief(reason),
        }
    }

    /// Converts an error of a reader. Our own readers can return a refusal only inside an
    /// `io::Error`, and this takes it out again.
    pub fn from_read(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(Self::Read)
    }

    /// Adds the name of the file at fault, unless the error already names a file inside that one.
    pub(super) fn in_part(self, name: &str) -> Self {
        match self {
            Self::InPart { .. } | Self::Build(_) | Self::Spool(_) | Self::Memory(_) => self,
            error => Self::InPart {
                name: shortened(name),
                error: Box::new(error),
            },
        }
    }

    /// The error without the name of the file that it was found in.
    pub fn cause(&self) -> &Self {
        if let Self::InPart { error, .. } = self {
            error
        } else {
            self
        }
    }

    pub fn position(&self) -> Option<Position> {
        match self.cause() {
            Self::Invalid { at, .. } | Self::TooLong { at, .. } => Some(*at),
            Self::Csv { line, .. } | Self::Encoding { line, .. } => Some(Position::Line(*line)),
            Self::Json { line, .. } => line.map(Position::Line),
            #[cfg(feature = "service")]
            Self::Patch { line, .. } => line.map(Position::Line),
            _ => None,
        }
    }
}

impl From<OptionError> for IngestError {
    fn from(error: OptionError) -> Self {
        Self::option(error.option, error.reason)
    }
}

/// A user's text, quoted, escaped and cut short enough for a message.
pub fn excerpt(text: &str) -> String {
    format!("{:?}", shortened(text))
}

/// Lists the first few names for a message, each as an [`excerpt`].
pub(super) fn listed(names: &[impl AsRef<str>]) -> String {
    const SHOWN: usize = 16;
    const SHOWN_BYTES: usize = 512;
    let (mut shown, mut bytes) = (Vec::new(), 0);
    for name in names {
        if shown.len() == SHOWN || bytes > SHOWN_BYTES {
            shown.push("…".to_owned());
            break;
        }
        let name = excerpt(name.as_ref());
        bytes += name.len();
        shown.push(name);
    }
    shown.join(", ")
}

/// A library's message, which may quote any amount of the input, cut short.
pub(super) fn brief(message: impl fmt::Display) -> String {
    cut_after(&message.to_string(), 240)
}

pub(super) fn unsupported(found: impl Into<String>, advice: &'static str) -> IngestError {
    IngestError::UnsupportedFormat {
        found: found.into(),
        advice,
    }
}

/// Spells a name as the value of an option in a message. It is quoted only if it has unusual
/// characters.
pub(super) fn as_option(name: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "_-.|".contains(c);
    if name.chars().all(is_plain) {
        shortened(name)
    } else {
        excerpt(name)
    }
}
