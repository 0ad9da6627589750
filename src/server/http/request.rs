//! Reads the URL and headers of a request.
//!
//! axum's extractors are not used: `Query` replaces bytes that are not UTF-8, which would look up
//! another key than the one sent, and all of them allocate and refuse in plain text.

use std::borrow::Cow;

use axum::http::{HeaderMap, Uri, header};
use bytes::Bytes;
use percent_encoding::percent_decode_str;

use super::conditions::Conditions;
use crate::catalog::Condition;
use crate::ingest::{BatchBody, Compression, FormatHint, IngestError, excerpt, parse_option};
use crate::query::Error;

/// The parts of `/sets/{id}/{question}/{key}`.
pub struct SetPath<'a> {
    pub id: Cow<'a, str>,
    /// The whole rest of the path, still encoded; empty when there is none.
    pub key: &'a str,
}

impl<'a> SetPath<'a> {
    pub fn of(uri: &'a Uri) -> Self {
        let next = |path| split_at_slash(path).unwrap_or((path, ""));
        let (_root, rest) = next(uri.path());
        let (_collection, rest) = next(rest);
        let (id, rest) = next(rest);
        let (_operation, key) = next(rest);
        let id = if is_escaped(id) {
            percent_decode_str(id).decode_utf8_lossy()
        } else {
            id.into()
        };
        Self { id, key }
    }
}

/// Does what `split_once('/')` does, several times as fast on the short segments of a path.
#[inline]
pub fn split_at_slash(path: &str) -> Option<(&str, &str)> {
    let slash = path.bytes().position(|byte| byte == b'/')?;
    Some((&path[..slash], &path[slash + 1..]))
}

/// Text without an escape needs no decoding, and no second check that it is UTF-8.
#[inline]
fn is_escaped(text: &str) -> bool {
    text.as_bytes().contains(&b'%')
}

/// Percent-decodes once. `code` names the error if the result is not text.
pub fn decode<'a>(encoded: &'a str, code: &'static str) -> Result<Cow<'a, str>, Error> {
    if !is_escaped(encoded) {
        return Ok(encoded.into());
    }
    percent_decode_str(encoded).decode_utf8().map_err(|_| {
        Error::invalid(
            code,
            "the URL is not UTF-8 once decoded; write a literal % as %25",
        )
    })
}

/// Calls `visit` with the decoded name and value of each query parameter.
pub fn for_each_parameter<'a>(
    uri: &'a Uri,
    mut visit: impl FnMut(&str, Cow<'a, str>) -> Result<(), IngestError>,
) -> Result<(), Error> {
    let Some(query) = uri.query() else {
        return Ok(());
    };
    for pair in query.split('&').filter(|pair| !pair.is_empty()) {
        let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
        let code = if matches!(name, "key" | "from" | "to") {
            "invalid_key"
        } else {
            "invalid_option"
        };
        let value = if value.contains('+') {
            Cow::Owned(decode(&value.replace('+', " "), code)?.into_owned())
        } else {
            decode(value, code)?
        };
        visit(&decode(name, code)?, value)?;
    }
    Ok(())
}

pub fn no_parameters(uri: &Uri) -> Result<(), Error> {
    for_each_parameter(uri, |name, _| {
        Err(IngestError::option(name, "this route takes none"))
    })
}

/// Reads the value of the parameter `version`.
pub fn set_version(version: &mut Option<u64>, value: &str) -> Result<(), IngestError> {
    match version.replace(parse_option("version", value)?) {
        Some(_) => Err(IngestError::option("version", "given twice; keep one")),
        None => Ok(()),
    }
}

/// The version asked for, on a route that takes no other parameter.
pub fn only_version(uri: &Uri) -> Result<Option<u64>, Error> {
    let mut version = None;
    for_each_parameter(uri, |name, value| match name {
        "version" => set_version(&mut version, &value),
        _ => Err(IngestError::option(name, "this route takes only version")),
    })?;
    Ok(version)
}

pub fn prefers_async(headers: &HeaderMap) -> bool {
    let values = headers
        .get_all("prefer")
        .into_iter()
        .filter_map(|value| value.to_str().ok());
    values
        .flat_map(|value| value.split([',', ';']))
        .any(|wish| wish.trim().eq_ignore_ascii_case("respond-async"))
}

/// What the headers say about the format of the body.
pub fn hint(headers: &HeaderMap) -> Result<FormatHint, IngestError> {
    // Those that we can undo are found by their first bytes, with or without the header.
    compressions(headers)?;
    content_type(headers)
}

/// Reads the headers of a batch, so that they can be refused before its body has arrived.
pub fn batch_body(
    headers: &HeaderMap,
) -> Result<impl FnOnce(Bytes) -> BatchBody + use<>, IngestError> {
    let (compressions, hint) = (compressions(headers)?, content_type(headers)?);
    Ok(move |bytes| BatchBody::new(bytes, hint, compressions))
}

fn content_type(headers: &HeaderMap) -> Result<FormatHint, IngestError> {
    let text = headers
        .get(header::CONTENT_TYPE)
        .map(|value| String::from_utf8_lossy(value.as_bytes()));
    text.map_or(Ok(FormatHint::None), |text| {
        FormatHint::from_content_type(&text)
    })
}

/// What `Content-Encoding` lists, in the order in which it was applied.
fn compressions(headers: &HeaderMap) -> Result<Vec<Compression>, IngestError> {
    let mut compressions = Vec::new();
    for list in headers.get_all(header::CONTENT_ENCODING) {
        for name in String::from_utf8_lossy(list.as_bytes())
            .to_ascii_lowercase()
            .split(',')
            .map(str::trim)
        {
            match name {
                "identity" => {}
                "gzip" | "x-gzip" => compressions.push(Compression::Gzip),
                "zstd" => compressions.push(Compression::Zstd),
                _ => {
                    let found = format!("compressed as {}", excerpt(name));
                    let advice = "send it uncompressed, or as gzip or zstd";
                    return Err(IngestError::UnsupportedFormat { found, advice });
                }
            }
        }
    }
    Ok(compressions)
}

/// The conditions of a write.
pub fn condition(headers: &HeaderMap) -> Condition {
    Conditions::of(headers).on_versions()
}
