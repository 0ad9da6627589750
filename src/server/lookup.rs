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
    let uri = request.into_parts().0.uri;
    let path = SetPath::of(&uri);
    let (key, version) = key_and_version(&uri, path.key)?;
    let served = app.catalog.served_at(&path.id, version).await?;

    let mut reply = Vec::with_capacity(FRAME_BYTES + key.len());
    reply.extend_from_slice(b"{\"key\":");
    serde_json::to_writer(&mut reply, &key).expect("a Vec takes any string");
    reply.push(b',');
    let is_found = Q::answer_one(&served.dictionary, &key, &mut reply)?;
    app.metrics.count_lookups(1, is_found.into());
    Ok(finish(reply, &served))
}

pub(super) async fn batch<Q: Question>(State(app): State<Arc<App>>, request: Request) -> Result<Response, ApiError> {
    let (head, body) = request.into_parts();
    let body = Incoming::new(body, app.body_timeout);
    let (mut options, mut version) = (BatchOptions::default(), None);
    request::for_each_parameter(&head.uri, |name, value| match name {
        "version" => request::set_version(&mut version, &value),
        _ => options.set(name, &value),
    })?;
    let label = request::label(&head.headers)?;
    let limits = *app.catalog.limits();
    let body = body.collect(&limits).await?;

    // Pinned only now, so that a slow client does not keep an old version alive.
    let served = app.catalog.served_at(&SetPath::of(&head.uri).id, version).await?;
    let inline = body.len() <= INLINE_BATCH_BYTES;
    let answer = move || {
        let mut batch = served.dictionary.batch();
        read_batch(&body, &label, options, &limits, &mut batch)?;
        let mut reply = Vec::with_capacity(FRAME_BYTES + batch.len() * Q::USUAL_BYTES);
        reply.push(b'{');
        let hits = Q::answer_batch(&batch, &limits, &mut reply)?;
        app.metrics.count_lookups(batch.len() as u64, hits);
        Ok(finish(reply, &served))
    };
    if inline { answer() } else { spawn_blocking(answer).await.map_err(CatalogError::from)? }
}

/// The key from the path, or else from `?key=`. Anything more in the URL may be the rest of a key
/// that was not escaped, and answering for its first part would be answering for another key.
fn key_and_version<'a>(uri: &'a Uri, in_path: &'a str) -> Result<(Cow<'a, str>, Option<u64>), ApiError> {
    let stray =
        |name: &str| IngestError::option(name, "a key in the path takes only ?version=N; write a ? in a key as %3F");
    let (mut key, mut version) = (None, None);
    request::for_each_parameter(uri, |name, value| match name {
        "version" => request::set_version(&mut version, &value),
        _ if !in_path.is_empty() => Err(stray(name)),
        "key" if key.replace(value).is_none() => Ok(()),
        "key" => Err(IngestError::option(name, "given twice; POST a batch to look up several")),
        _ => Err(IngestError::option(name, "a lookup takes only key and version; write & in a key as %26")),
    })?;
    if in_path.is_empty() {
        let missing = || IngestError::option("key", "missing; end the URL with /KEY or ?key=KEY");
        return Ok((key.ok_or_else(missing)?, version));
    }
    if uri.query().is_some() && version.is_none() {
        return Err(stray("").into());
    }
    Ok((request::decode(in_path, "invalid_key")?, version))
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
