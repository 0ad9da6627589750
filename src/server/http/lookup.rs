//! HTTP's side of every question: a `GET` with its keys in the URL, or a `POST` with a batch.

use std::borrow::Borrow;
use std::sync::Arc;

use axum::http::Uri;
use axum::http::request::Parts;
use axum::response::Response;

use super::accept;
use super::reply::Reply;
use super::request::{self, SetPath};
use super::url::{self, BatchUrl};
use crate::ingest::BatchBody;
use crate::query::{
    Answered, Error, Keys, LookupCodec, Matched, Permit, Query, Question, Request, Service,
};
use crate::server::body::Incoming;

/// The future does not hold the request, whose body could not be shared between threads.
pub fn single<'a>(
    service: &'a Arc<Service>,
    permit: &'a Permit,
    question: &Question,
    request: &axum::extract::Request,
) -> impl Future<Output = Result<Response, Error>> + use<'a> {
    let name = permit.operation().label;
    let wants_bits = accept::wants_bits(request.headers(), question.shape, name);
    let uri = request.uri().clone();
    async move {
        let wants_bits = wants_bits?;
        let reply = service
            .ask(permit, SingleLookup { uri, wants_bits })
            .await?;
        Ok(reply.into_response(service))
    }
}

/// Gives what [`single`] would, if that is an answer and needs no waiting.
#[inline]
pub fn single_now(
    service: &Service,
    permit: &Permit,
    question: &Question,
    request: &axum::extract::Request,
) -> Option<Response> {
    let name = permit.operation().label;
    let wants_bits = accept::wants_bits(request.headers(), question.shape, name).ok()?;
    let uri = request.uri();
    let reply = service.ask_now(permit, &SingleLookup { uri, wants_bits })?;
    Some(reply.into_response(service))
}

pub async fn batch(
    service: &Arc<Service>,
    permit: &Permit,
    question: &Question,
    head: Parts,
    body: Incoming,
) -> Result<Response, Error> {
    let url = url::batch(question, &head.uri)?;
    let with_headers = request::batch_body(&head.headers)?;
    let wants_bits = if url.wants_matched {
        accept::require_json(&head.headers, "matched")?;
        false
    } else {
        accept::wants_bits(&head.headers, question.shape, permit.operation().label)?
    };
    // The whole body comes first, so that a slow client does not keep an old version pinned.
    let body = with_headers(service.receive_batch(body).await?);
    let lookup = BatchLookup {
        uri: head.uri,
        url,
        body,
        wants_bits,
    };
    Ok(service.ask(permit, lookup).await?.into_response(service))
}

/// A `GET` for one answer.
pub struct SingleLookup<U = Uri> {
    /// It is owned only where the lookup may move to another thread.
    pub uri: U,
    pub wants_bits: bool,
}

impl<U: Borrow<Uri>> LookupCodec for SingleLookup<U> {
    type Reply = Reply;

    fn batch_bytes(&self) -> usize {
        0
    }

    #[inline]
    fn parse(&self, question: &Question) -> Result<Request<'_>, Error> {
        url::single(question, self.uri.borrow())
    }

    #[inline]
    fn write(
        &self,
        query: &Query<'_>,
        answered: Answered<'_>,
        version: u64,
    ) -> Result<Reply, Error> {
        Reply::new(query, &answered, version, self.wants_bits)
    }
}

/// A `POST` whose body has arrived.
struct BatchLookup {
    uri: Uri,
    url: BatchUrl,
    body: BatchBody,
    wants_bits: bool,
}

impl LookupCodec for BatchLookup {
    type Reply = Reply;

    fn batch_bytes(&self) -> usize {
        self.body.sent_bytes()
    }

    fn parse(&self, _: &Question) -> Result<Request<'_>, Error> {
        let url = &self.url;
        Ok(Request {
            set: SetPath::of(&self.uri).id,
            version: url.parameters.version,
            query: Query {
                keys: Keys::Body(&self.body, url.options),
                parameter: url.parameters.own,
                skips_invalid: url.options.skip_invalid,
                matched: Matched::required_if(url.wants_matched),
            },
        })
    }

    fn write(
        &self,
        query: &Query<'_>,
        answered: Answered<'_>,
        version: u64,
    ) -> Result<Reply, Error> {
        Reply::new(query, &answered, version, self.wants_bits)
    }
}
