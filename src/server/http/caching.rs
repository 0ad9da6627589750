//! What each reply tells a cache (RFC 9111), and the answers 304 and 412 to a conditional read.
//!
//! A set may be replaced at any moment, so no reply is ever fresh. One with an `ETag` may be kept,
//! but the cache must ask again each time, which also repeats the access check. No other is kept.

use axum::body::{Body, to_bytes};
use axum::extract::Request;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::response::Response;
use xxhash_rust::xxh3::xxh3_64;

use super::conditions::{self, Conditions, Representation, Verdict};
use super::error;
use super::reply::VERSION_HEADER;
use crate::ingest::BatchOptions;
use crate::query::Action;

/// The `Cache-Control` of a reply without an `ETag`.
pub const UNTAGGED: &str = "no-store";

/// What is needed of a request to finish its reply, once a handler has consumed the request.
pub struct Caching {
    action: Action,
    is_get_or_head: bool,
    cache_control: &'static str,
    /// A write evaluates its conditions itself, at its commit, so this is `None` for one.
    conditions: Option<Box<Conditions>>,
}

impl Caching {
    #[inline]
    pub fn of(action: Action, request: &Request) -> Self {
        let headers = request.headers();
        let is_get_or_head = matches!(*request.method(), Method::GET | Method::HEAD);
        let is_read = is_get_or_head || matches!(action, Action::Ask(_));
        let is_conditional = is_read && Conditions::are_in(headers);
        Self {
            action,
            is_get_or_head,
            cache_control: cache_control(headers),
            conditions: is_conditional.then(|| Box::new(Conditions::of(headers))),
        }
    }

    /// Adds the headers for caches, and applies the conditions if `response` is a success.
    #[inline]
    pub fn finish(&self, response: &mut Response) {
        let is_success = response.status().is_success();
        if is_success && matches!(self.action, Action::Ask(_)) && self.is_get_or_head {
            tag_lookup(response.headers_mut());
        }
        if is_success && let Some(conditions) = &self.conditions {
            self.apply(conditions, response);
        }
        let headers = response.headers_mut();
        if matches!(self.action, Action::Ask(_) | Action::ExportKeys) {
            headers.insert(header::VARY, const { HeaderValue::from_static("accept") });
        }
        // The replies to other methods are kept only if they say that they may be.
        if self.is_get_or_head {
            let rule = match headers.contains_key(header::ETAG) {
                true => self.cache_control,
                false => UNTAGGED,
            };
            headers.insert(header::CACHE_CONTROL, HeaderValue::from_static(rule));
        }
    }

    fn apply(&self, conditions: &Conditions, response: &mut Response) {
        let headers = response.headers();
        if !self.is_get_or_head {
            // The reply to a batch has no tag, so its conditions are on the version, as a write's.
            let version = headers.get(VERSION_HEADER);
            let version = version.and_then(|it| it.to_str().ok()?.parse().ok());
            if let Err(failure) = conditions.on_versions().check(version) {
                *response = error::refusal(failure.into());
            }
            return;
        }
        let tag = headers.get(header::ETAG);
        match conditions.judge(tag) {
            Verdict::Proceed => {}
            Verdict::Failed => *response = error::refusal(conditions::failure(tag)),
            Verdict::NotModified => {
                *response.status_mut() = StatusCode::NOT_MODIFIED;
                *response.body_mut() = Body::empty();
                for name in [header::CONTENT_TYPE, header::CONTENT_LENGTH] {
                    response.headers_mut().remove(name);
                }
            }
        }
    }
}

/// The `Cache-Control` of a reply with an `ETag`, for a request with these headers.
#[inline]
pub fn cache_control(headers: &HeaderMap) -> &'static str {
    match headers.contains_key(header::AUTHORIZATION) {
        true => "private, no-cache",
        false => "no-cache",
    }
}

#[inline]
fn tag_lookup(headers: &mut HeaderMap) {
    let representation = match headers.get(header::CONTENT_TYPE) {
        Some(media_type) if media_type == BatchOptions::PACKED => Representation::Bits,
        _ => Representation::Default,
    };
    if let Some(version) = headers.get(VERSION_HEADER) {
        let tag = representation.tag_of_digits(version.as_bytes());
        headers.insert(header::ETAG, tag);
    }
}

/// Gives a file that is part of the binary a tag, which changes with its content.
pub async fn tag_static(response: Response) -> Response {
    let (mut head, body) = response.into_parts();
    let content = to_bytes(body, usize::MAX).await;
    let content = content.expect("a static file is in memory");
    // The letter keeps the tag from passing for a version.
    let tag = HeaderValue::try_from(format!("\"x{:016x}\"", xxh3_64(&content)));
    let tag = tag.expect("digits and letters are valid in a header");
    head.headers.insert(header::ETAG, tag);
    Response::from_parts(head, content.into())
}
