//! The one service around the router: access, request ids, metrics and the request log.
//!
//! It is written by hand since each tower layer would cost every lookup a boxed future or two.

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use axum::body::{Body, HttpBody};
use axum::http::{HeaderMap, HeaderName, HeaderValue, Request, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::future::RouteFuture;
use axum::{BoxError, Router};
use bytes::Bytes;
use tower::Service;
use uuid::Uuid;

use super::access::Access;
use super::body::Incoming;
use super::connection::Connection;
use super::error::ApiError;
use super::metrics::Metrics;
use super::route::{Need, Route};

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const MAX_ID_BYTES: usize = 128;

/// Stands for the status of a request whose client left first, as in nginx.
const CLIENT_LEFT: u16 = 499;

/// What all connections share.
pub struct Shared {
    access: Access,
    metrics: Arc<Metrics>,
    body_timeout: Duration,
    /// Starts at random, so that the ids of replicas and restarts differ.
    next_id: AtomicU64,
}

impl Shared {
    pub fn new(access: Access, metrics: Arc<Metrics>, body_timeout: Duration) -> Self {
        let (high, low) = Uuid::new_v4().as_u64_pair();
        Self { access, metrics, body_timeout, next_id: AtomicU64::new(high ^ low) }
    }

    /// The client's id if it is short and plain, or else a new one.
    fn request_id(&self, headers: &HeaderMap) -> HeaderValue {
        let is_plain = |id: &[u8]| (1..=MAX_ID_BYTES).contains(&id.len()) && id.iter().all(u8::is_ascii_graphic);
        headers.get(REQUEST_ID).filter(|id| is_plain(id.as_bytes())).cloned().unwrap_or_else(|| {
            let mut digits = [0; 16];
            let number = self.next_id.fetch_add(1, Ordering::Relaxed);
            hex::encode_to_slice(number.to_be_bytes(), &mut digits).expect("8 bytes are 16 digits");
            HeaderValue::from_bytes(&digits).expect("digits are valid in a header")
        })
    }
}

#[derive(Clone)]
pub struct Gate {
    pub router: Router,
    pub connection: Arc<Connection>,
}

impl<B: HttpBody<Data = Bytes, Error: Into<BoxError>> + Send + 'static> Service<Request<B>> for Gate {
    type Response = Response;
    type Error = Infallible;
    type Future = Exchange;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<B>) -> Exchange {
        let started = Instant::now();
        let server = &self.connection.server;
        let route = Route::of(request.method(), request.uri().path());
        let id = Some(server.request_id(request.headers()));
        let answer = match server.access.check(route.need(), request.uri(), request.headers()) {
            Ok(()) => Answer::Routed(self.router.call(request)),
            Err(error) => {
                // Dropped this way, the body is drained, and a client that is sending hears the refusal.
                drop(Incoming::new(Body::new(request.into_body()), server.body_timeout));
                Answer::Refused(Some(refusal(error)))
            }
        };
        self.connection.begin_request();
        Exchange { answer, route, id, started, connection: Arc::clone(&self.connection) }
    }
}

fn refusal(error: ApiError) -> Response {
    let mut response = error.into_response();
    if response.status() == StatusCode::UNAUTHORIZED {
        response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    response
}

/// A request until the head of its response is ready.
pub struct Exchange {
    answer: Answer,
    route: Route,
    /// `None` once the request is recorded.
    id: Option<HeaderValue>,
    started: Instant,
    connection: Arc<Connection>,
}

enum Answer {
    Routed(RouteFuture<Infallible>),
    Refused(Option<Response>),
}

impl Exchange {
    /// Counts and logs the request, once, and gives up its id.
    fn record(&mut self, status: u16) -> Option<HeaderValue> {
        let id = self.id.take()?;
        let elapsed = self.started.elapsed();
        self.connection.end_request();
        self.connection.server.metrics.count_request(self.route, status, elapsed);
        macro_rules! log {
            ($level:ident) => {
                tracing::$level!(
                    request_id = id.to_str().unwrap_or_default(),
                    route = self.route.name(),
                    status,
                    micros = elapsed.as_micros() as u64,
                    "request"
                )
            };
        }
        if self.route.need() == Need::Admin || status == StatusCode::INTERNAL_SERVER_ERROR {
            log!(info);
        } else {
            log!(debug);
        }
        Some(id)
    }
}

impl Future for Exchange {
    type Output = Result<Response, Infallible>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let Ok(mut response) = match &mut self.answer {
            Answer::Routed(future) => ready!(Pin::new(future).poll(context)),
            Answer::Refused(response) => Ok(response.take().expect("a finished future is not polled")),
        };
        if let Some(id) = self.record(response.status().as_u16()) {
            response.headers_mut().insert(REQUEST_ID, id);
        }
        Poll::Ready(Ok(response))
    }
}

impl Drop for Exchange {
    fn drop(&mut self) {
        self.record(CLIENT_LEFT);
    }
}
