//! What can go wrong with a dictionary: one type for each operation.

use std::io;

use thiserror::Error;

/// An option has a value that cannot be used.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[error("option `{option}`: {reason}")]
#[non_exhaustive]
pub struct OptionError {
    /// The option's name.
    pub option: &'static str,
    /// What is wrong with it.
    pub reason: String,
}

impl OptionError {
    pub(crate) fn new(option: &'static str, reason: impl Into<String>) -> Self {
        Self {
            option,
            reason: reason.into(),
        }
    }
}

/// The set's key type cannot read a key. The message never quotes the key, which may be a secret.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[error("{0}")]
pub struct KeyError(pub(crate) String);

/// A record was refused, or a build stopped.
#[derive(Debug, Error)]
#[non_exhaustive]
pub enum BuildError {
    /// The key is not of the set's key type.
    #[error(transparent)]
    InvalidKey(#[from] KeyError),
    /// The value is missing, not wanted, or not of the set's value type.
    #[error("{reason}")]
    #[non_exhaustive]
    InvalidValue {
        /// What is wrong with it.
        reason: String,
    },
    /// One key came with two values. Long keys and values are cut short.
    #[error(
        "the key {key:?} has two values, {first:?} and {second:?}; \
         remove one; a whole build, but not a patch, can instead choose with duplicates=first or duplicates=last"
    )]
    #[non_exhaustive]
    DuplicateKey {
        /// The key.
        key: String,
        /// The value that came first.
        first: String,
        /// The value that came later.
        second: String,
    },
    /// A key of a tree is its own ancestor. A long key is cut short.
    #[error(
        "the key {key:?} is its own ancestor; give one key of that cycle an empty parent, which makes it a root"
    )]
    #[non_exhaustive]
    Cycle {
        /// The least key on the cycle, by its bytes.
        key: String,
    },
    /// A key of a tree has a parent that is no key. Long keys are cut short.
    #[error(
        "the key {key:?} has the parent {parent:?}, which is no key; add it, with an empty parent if it is a root"
    )]
    #[non_exhaustive]
    MissingParent {
        /// The key.
        key: String,
        /// Its parent.
        parent: String,
    },
    /// A tree, `hmp` or a classic engine does not fit the budget. No other build fails so.
    #[error(
        "this kind or engine is built in memory, and these keys need a memory budget of {} MiB; \
         the budget is {} MiB; raise it",
        needed.div_ceil(1 << 20),
        budget >> 20
    )]
    #[non_exhaustive]
    OverBudget {
        /// A budget, in bytes, that is enough.
        needed: u64,
        /// The budget, in bytes.
        budget: u64,
    },
    /// More keys than the engine can number.
    #[error(
        "this kind and engine cannot hold more than {limit} keys; the default ones hold the most"
    )]
    #[non_exhaustive]
    TooManyKeys {
        /// The most that it holds.
        limit: u64,
    },
    /// A classic engine found no function in its fixed sequence that suits these keys.
    #[error(
        "none of the {attempts} draws that this engine tries suits these keys; \
         give another salt or hash, or use engine=auto, which takes any keys"
    )]
    #[non_exhaustive]
    OutOfAttempts {
        /// How many it tried.
        attempts: u64,
    },
    /// The keys lie too far apart for `engine=bitmap`.
    #[error(
        "a bitmap from the least key to the greatest would take {bytes} bytes, and the limit is {} MiB; use engine=auto",
        limit >> 20
    )]
    #[non_exhaustive]
    BitmapTooLarge {
        /// What it would take.
        bytes: u64,
        /// The most bytes that it may take.
        limit: u64,
    },
    /// The probes of one lookup of a domain name share the false-positive rate, and each would get
    /// less than a filter can keep to.
    #[error(
        "a lookup among these domain names takes up to {probes} probes, which share the false-positive rate; \
         give fp_rate={least:e} or more, or use an exact kind"
    )]
    #[non_exhaustive]
    RateTooLow {
        /// The most probes that a lookup takes.
        probes: u32,
        /// The least rate that these names allow.
        least: f64,
    },
    /// [`Progress::cancel`](crate::Progress::cancel) was called.
    #[error("the build was cancelled")]
    Cancelled,
    /// Writing the output or a temporary file failed.
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// A file cannot be used as a dictionary.
#[derive(Debug, Error)]
#[non_exhaustive]
pub enum OpenError {
    /// The file cannot be read.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The file is something else.
    #[error("this is not a setstone dictionary file; make one with `setstone build`")]
    NotADictionary,
    /// A later release wrote the file.
    #[error(
        "the file has format version {found}, and this release reads up to {supported}; upgrade setstone"
    )]
    #[non_exhaustive]
    NewerFormat {
        /// The file's format version.
        found: u32,
        /// The newest that this release reads.
        supported: u32,
    },
    /// The file was cut short or changed.
    #[error("the dictionary file is damaged: {0}")]
    Damaged(&'static str),
}

/// A lookup has no answer.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
pub enum QueryError {
    /// The key is not of the set's key type.
    #[error(transparent)]
    InvalidKey(#[from] KeyError),
    /// This kind of set cannot answer the question.
    #[error("{reason}")]
    #[non_exhaustive]
    Unsupported {
        /// Why not, and what it can answer.
        reason: &'static str,
    },
}

/// Reports a damaged file, with `problem` as the reason, unless the condition `holds`.
pub(crate) fn require(holds: bool, problem: &'static str) -> Result<(), OpenError> {
    if holds {
        Ok(())
    } else {
        Err(OpenError::Damaged(problem))
    }
}

/// Cuts a user's text short enough to be quoted in a message.
pub(crate) fn shortened(text: impl AsRef<str>) -> String {
    cut_after(text.as_ref(), 80)
}

/// The first `chars` characters of a text, with an ellipsis if there are more.
pub(crate) fn cut_after(text: &str, chars: usize) -> String {
    text.char_indices()
        .nth(chars)
        .map_or_else(|| text.to_owned(), |(cut, _)| format!("{}…", &text[..cut]))
}
