//! Responses. A message is framed where it is made, so a large one is never copied on an async
//! thread.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use axum::body::{Body, HttpBody};
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::Response;
use bytes::Bytes;
use futures_util::future::Either;
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use http_body::Frame;
use prost::Message;
use tonic::Status;

use super::error;
use super::messages::PREFIX_BYTES;
use crate::query::{Error, Pieces};
use crate::server::status::status_of;
use crate::server::timer::RequestTimer;

/// A framed message, with the status under which the metrics count it.
pub type Outcome = Result<(StatusCode, Pieces), Error>;

pub const MAX_MESSAGE_BYTES: u64 = u32::MAX as u64;

/// Frames a message that is too short to count against the memory budget.
pub fn short(message: &impl Message) -> Pieces {
    Bytes::from(framed_with(message, 0, |_| {})).into()
}

/// `append` adds fields, of about `more_bytes`, behind those of `message`.
pub fn framed_with(
    message: &impl Message,
    more_bytes: usize,
    append: impl FnOnce(&mut Vec<u8>),
) -> Vec<u8> {
    let mut out = Vec::with_capacity(PREFIX_BYTES + message.encoded_len() + more_bytes);
    out.resize(PREFIX_BYTES, 0);
    message.encode(&mut out).expect("a Vec takes any message");
    append(&mut out);
    let length = u32::try_from(out.len() - PREFIX_BYTES).expect("a reply's size was checked");
    out[1..PREFIX_BYTES].copy_from_slice(&length.to_be_bytes());
    out
}

/// A message, or the trailers that end the call.
pub type Next = Result<Pieces, HeaderMap>;

/// Records the outcome, and gives its message or the trailers of its refusal.
pub fn record(outcome: Outcome, timer: &mut RequestTimer) -> Next {
    match outcome {
        Ok((status, message)) => {
            timer.record(status.as_u16());
            Ok(message)
        }
        Err(error) => {
            timer.record(status_of(error.class()).as_u16());
            Err(trailers(&error::refusal(&error)))
        }
    }
}

/// The end of a call that went well.
pub fn end() -> Next {
    Err(trailers(&Status::ok("")))
}

pub fn one(outcome: Outcome, mut timer: RequestTimer) -> Response {
    match record(outcome, &mut timer) {
        // Clients retry only a refusal that comes with nothing before it.
        Err(refusal) => respond(refusal, Body::empty()),
        message => many(stream::iter([message, end()])),
    }
}

/// The last of `messages` must be trailers.
pub fn many(messages: impl Stream<Item = Next> + Send + 'static) -> Response {
    let frames = messages.flat_map(|next| match next {
        Ok(pieces) => Either::Left(pieces.map_ok(Frame::data)),
        Err(trailers) => Either::Right(stream::iter([Ok(Frame::trailers(trailers))])),
    });
    respond(HeaderMap::new(), Body::new(Frames(Box::pin(frames))))
}

fn respond(mut headers: HeaderMap, body: Body) -> Response {
    headers.insert(
        header::CONTENT_TYPE,
        HeaderValue::from_static("application/grpc"),
    );
    headers.insert("grpc-accept-encoding", HeaderValue::from_static("identity"));
    let mut response = Response::new(body);
    *response.headers_mut() = headers;
    response
}

fn trailers(status: &Status) -> HeaderMap {
    let mut trailers = HeaderMap::new();
    status
        .add_header(&mut trailers)
        .expect("an escaped message is valid in a header");
    trailers
}

struct Frames<S>(Pin<Box<S>>);

impl<S: Stream<Item = io::Result<Frame<Bytes>>>> HttpBody for Frames<S> {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        self.0.as_mut().poll_next(context)
    }
}
