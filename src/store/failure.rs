//! What a failed request to a bucket means.
//!
//! object_store goes by the status alone, and so takes a missing bucket or a gateway's 404 for a
//! missing object. S3's own code is in the body, which the library gives only within its message.

use std::error::Error as _;
use std::io::{self, ErrorKind};
use std::iter;

use object_store::Error;

use super::UNAVAILABLE;

/// The codes with which S3 answers 400 although the same request may succeed next time.
const PASSING_CODES: [&str; 6] = [
    "BadDigest",
    "IncompleteBody",
    "KMS.ThrottlingException",
    "RequestTimeout",
    "TokenRefreshRequired",
    "XAmzContentSHA256Mismatch",
];

/// A gateway's page of errors can be long.
const MESSAGE_CHARS: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// The bucket itself says that it has no such object.
    NoSuchKey,
    /// The object is not the one that the request's condition names.
    Changed,
    /// The bucket says no, and will until somebody changes a setting, a policy or the object.
    Refused,
    /// No answer came in time.
    Silent,
    /// Anything else. It says nothing about the object, and may pass.
    Outage,
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    pub cause: Cause,
    message: String,
}

impl Failure {
    pub fn new(cause: Cause, message: impl Into<String>) -> Self {
        let message = message.into();
        Self { cause, message }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let text = error.to_string();
        let cause = match error {
            Error::Precondition { .. } => Cause::Changed,
            Error::NotImplemented { .. } | Error::InvalidPath { .. } => Cause::Refused,
            _ => cause_in(&text),
        };
        // After its message, a refusal may quote the request with its session token.
        let shown = text.split("</Message>").next().unwrap_or_default();
        let mut message: String = shown.chars().take(MESSAGE_CHARS).collect();
        // Only the innermost error tells a refused connection from a bad certificate.
        let innermost = iter::successors(error.source(), |&error| error.source()).last();
        if let Some(reason) = innermost.map(ToString::to_string)
            && !text.contains(&reason)
        {
            message = format!("{message}: {reason}");
        }
        Self { cause, message }
    }
}

impl From<Failure> for io::Error {
    fn from(failure: Failure) -> Self {
        match failure.cause {
            Cause::NoSuchKey => Self::new(ErrorKind::NotFound, failure),
            _ => Self::new(UNAVAILABLE, failure),
        }
    }
}

/// Whether the bucket was reached and said no, as it does to wrong keys or for an archived object.
pub fn is_refusal(error: &io::Error) -> bool {
    let failure = error.get_ref().and_then(|inner| inner.downcast_ref());
    failure.is_some_and(|failure: &Failure| failure.cause == Cause::Refused)
}

/// Whether waiting may be all that it takes.
pub fn is_outage(error: &io::Error) -> bool {
    error.kind() == UNAVAILABLE && !is_refusal(error)
}

fn cause_in(text: &str) -> Cause {
    let between = |start, end| Some(text.split_once(start)?.1.split_once(end)?.0);
    match (between("status code: ", " "), between("<Code>", "</Code>")) {
        (Some("404"), Some("NoSuchKey")) => Cause::NoSuchKey,
        (Some("400"), Some(code)) if !PASSING_CODES.contains(&code) => Cause::Refused,
        (Some("401" | "403" | "405" | "501"), _) => Cause::Refused,
        // This is how S3 answers a request to the wrong region.
        (None, _) if text.contains("redirect without LOCATION") => Cause::Refused,
        _ => Cause::Outage,
    }
}
