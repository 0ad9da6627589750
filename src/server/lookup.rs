//! Lookups: the hot path. Keys are borrowed from the request and a reply is one buffer.

use std::borrow::Cow;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::{HeaderName, HeaderValue, Uri, header};
use axum::response::Response;
use tokio::task::spawn_blocking;

use super::App;
use super::answers::Question;
use super::body::Incoming;
use super::error::ApiError;
use super::request::{self, SetPath};
use crate::catalog::{CatalogError, Served};
use crate::ingest::{BatchOptions, IngestError, read_batch};

pub const VERSION_HEADER: HeaderName = HeaderName::from_static("setstone-version");

/// A larger batch would hold up the other connections of an async thread.
const INLINE_BATCH_BYTES: usize = 128 << 10;

/// Room for all of a reply but its keys and answers.
const FRAME_BYTES: usize = 80;

pub(super) async fn one<Q: Question>(State(app): State<Arc<App>>, request: Request) -> Result<Response, ApiError> {
    let path = SetPath::of(request.uri());
    let served = app.catalog.served(&path.id)?;
    let key = single_key(request.uri(), path.key)?;

    let mut reply = Vec::with_capacity(FRAME_BYTES + key.len());
    reply.extend_from_slice(b"{\"key\":");
    serde_json::to_writer(&mut reply, &key).expect("a Vec takes any string");
    reply.push(b',');
    Q::answer_one(&served.dictionary, &key, &mut reply)?;
    Ok(finish(reply, &served))
}

pub(super) async fn batch<Q: Question>(State(app): State<Arc<App>>, request: Request) -> Result<Response, ApiError> {
    let (head, body) = request.into_parts();
    let body = Incoming::new(body, app.body_timeout);
    let mut options = BatchOptions::default();
    request::for_each_parameter(&head.uri, |name, value| options.set(name, &value))?;
    let label = request::label(&head.headers)?;
    let limits = *app.catalog.limits();
    let body = body.collect(&limits).await?;

    // Pinned only now, so that a slow client does not keep an old version alive.
    let served = app.catalog.served(&SetPath::of(&head.uri).id)?;
    let inline = body.len() <= INLINE_BATCH_BYTES;
    let answer = move || {
        let mut batch = served.dictionary.batch();
        read_batch(&body, &label, options, &limits, &mut batch)?;
        let mut reply = Vec::with_capacity(FRAME_BYTES + batch.len() * Q::USUAL_BYTES);
        reply.push(b'{');
        Q::answer_batch(&batch, &limits, &mut reply)?;
        Ok(finish(reply, &served))
    };
    if inline { answer() } else { spawn_blocking(answer).await.map_err(CatalogError::from)? }
}

/// The key from the path, or else from `?key=`. Anything more in the URL may be the rest of a key
/// that was not escaped, and answering for its first part would be answering for another key.
fn single_key<'a>(uri: &'a Uri, in_path: &'a str) -> Result<Cow<'a, str>, ApiError> {
    if !in_path.is_empty() {
        if let Some(query) = uri.query() {
            let name = query.split(['=', '&']).next().unwrap_or_default();
            let reason = "a key in the path takes no query; write a ? in a key as %3F";
            return Err(IngestError::option(name, reason).into());
        }
        return request::decode(in_path, "invalid_key");
    }
    let mut key = None;
    request::for_each_parameter(uri, |name, value| match name {
        "key" if key.replace(value).is_none() => Ok(()),
        "key" => Err(IngestError::option(name, "given twice; POST a batch to look up several")),
        _ => Err(IngestError::option(name, "a lookup takes only key; write & in a key as %26")),
    })?;
    let missing = || IngestError::option("key", "missing; end the URL with /KEY or ?key=KEY");
    Ok(key.ok_or_else(missing)?)
}

/// Adds the fields and headers that every answer has.
fn finish(mut reply: Vec<u8>, served: &Served) -> Response {
    let version = served.description.version;
    let exact = served.dictionary.options().kind.is_exact();
    reply.extend_from_slice(if exact { b",\"exact\":true" } else { b",\"exact\":false" });
    reply.extend_from_slice(b",\"version\":");
    reply.extend_from_slice(itoa::Buffer::new().format(version).as_bytes());
    reply.push(b'}');

    let mut response = Response::new(Body::from(reply));
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
    headers.insert(VERSION_HEADER, HeaderValue::from(version));
    response
}
