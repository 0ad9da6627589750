//! `/range/{prefix}`, which answers as the public API of Pwned Passwords does.
//!
//! Its clients were written for that API. So unlike other routes, it ignores the parameters that it
//! does not know, and refuses a bad prefix in plain text.

use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};

use super::error;
use super::reply::VERSION_HEADER;
use crate::catalog::SetVersion;
use crate::query::pwned::{HashKind, Prefix, RangeQuery, RangeReply};
use crate::query::{Error, Permit, Service};
use crate::server::body::outgoing;
use crate::server::pwned_sets::PwnedSets;

const ADD_PADDING: HeaderName = HeaderName::from_static("add-padding");
const PLAIN_TEXT: HeaderValue = HeaderValue::from_static("text/plain");
/// So many digits of the file's SHA-256 make the entity tag.
const TAG_DIGITS: usize = 32;

pub async fn range(service: &Service, sets: &PwnedSets, permit: &Permit, head: &Parts) -> Response {
    let outcome = answer(service, sets, permit, head).await;
    let mut response = outcome.unwrap_or_else(error::refusal);
    allow_any_origin(response.headers_mut());
    response
}

/// Tells a browser that a page may send the headers of a request for a range.
pub fn preflight(sets: &PwnedSets) -> Result<Response, Error> {
    sets.id(HashKind::Ntlm).or(sets.id(HashKind::Sha1))?;
    let allowed = [
        (header::ACCESS_CONTROL_ALLOW_METHODS, "GET"),
        (
            header::ACCESS_CONTROL_ALLOW_HEADERS,
            "Add-Padding, Authorization",
        ),
        (header::ACCESS_CONTROL_MAX_AGE, "86400"),
    ];
    let mut response = (StatusCode::NO_CONTENT, allowed).into_response();
    allow_any_origin(response.headers_mut());
    Ok(response)
}

async fn answer(
    service: &Service,
    sets: &PwnedSets,
    permit: &Permit,
    head: &Parts,
) -> Result<Response, Error> {
    let id = sets.id(hash_kind(&head.uri))?;
    let Some(query) = query_of(&head.uri, &head.headers) else {
        let message = "The prefix must be the first five hex digits of a hash";
        let media_type = [(header::CONTENT_TYPE, PLAIN_TEXT)];
        return Ok((StatusCode::BAD_REQUEST, media_type, message).into_response());
    };
    let RangeReply { body, version } = service.pwned_range(permit, id, query).await?;

    let mut response = Response::new(outgoing(service.send(body)));
    describe(&version, query.is_padded, response.headers_mut());
    Ok(response)
}

fn hash_kind(uri: &Uri) -> HashKind {
    let is_ntlm = |query: &str| query.split('&').any(|parameter| parameter == "mode=ntlm");
    match uri.query().is_some_and(is_ntlm) {
        true => HashKind::Ntlm,
        false => HashKind::Sha1,
    }
}

/// It is `None` unless the path is that of a range.
pub fn query_of(uri: &Uri, headers: &HeaderMap) -> Option<RangeQuery> {
    let padding = headers.get(ADD_PADDING);
    Some(RangeQuery {
        prefix: Prefix::parse(uri.path().strip_prefix("/range/")?)?,
        hash: hash_kind(uri),
        is_padded: padding.is_some_and(|value| value.as_bytes().eq_ignore_ascii_case(b"true")),
    })
}

/// Adds the headers that all ranges of a version share.
pub fn describe(version: &SetVersion, is_padded: bool, headers: &mut HeaderMap) {
    let description = version.description();
    headers.insert(header::CONTENT_TYPE, PLAIN_TEXT);
    headers.insert(header::VARY, ADD_PADDING.into());
    headers.insert(VERSION_HEADER, version.number().into());
    if let Some(date) = http_date(&description.created_at) {
        headers.insert(header::LAST_MODIFIED, date);
    }
    // No two padded replies are the same, so no tag could stand for one.
    if !is_padded && let Some(tag) = tag(&description.file.sha256) {
        headers.insert(header::ETAG, tag);
    }
    allow_any_origin(headers);
}

fn allow_any_origin(headers: &mut HeaderMap) {
    let any = const { HeaderValue::from_static("*") };
    headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, any);
}

fn http_date(rfc_3339: &str) -> Option<HeaderValue> {
    let time = humantime::parse_rfc3339(rfc_3339).ok()?;
    httpdate::fmt_http_date(time).try_into().ok()
}

/// The URL names no set, so its tag comes from the content and not from a version's number.
fn tag(sha256: &str) -> Option<HeaderValue> {
    let digits = sha256.get(..TAG_DIGITS)?;
    ["\"x", digits, "\""].concat().try_into().ok()
}
