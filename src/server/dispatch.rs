//! The one service that hyper calls. It tells gRPC from HTTP, finds the request's operation, starts
//! its timer and has its access checked. Then the protocol takes over.
//!
//! It is written by hand, since a general router with tower layers takes longer than a lookup does.

use std::convert::Infallible;
use std::sync::Arc;

use axum::body::{Body, HttpBody};
use axum::http::{HeaderValue, Method, Request, Version, header};
use axum::response::Response;
use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Either, Ready, ready};
use hyper::body::Incoming;
use hyper::service::Service;

use super::arrival::Arriving;
use super::connection::{Closing, Connection};
use super::grpc::{self, Grpc};
use super::stream::Outgoing;
use super::timer::RequestTimer;
use super::{credentials, http};
use crate::allowance::Shortage;
use crate::query::{Action, Error, Operation, Permit};

type Outcome = Result<Response<Outgoing>, Infallible>;

pub struct Dispatcher {
    pub connection: Arc<Connection>,
    pub grpc: Arc<Grpc>,
}

impl Dispatcher {
    #[inline]
    fn begin(
        &self,
        operation: &'static Operation,
        request: Request<Incoming>,
    ) -> (Request<Body>, RequestTimer, Result<Permit, Error>) {
        let timer = RequestTimer::start(operation, request.headers(), &self.connection);
        let credentials = credentials::read(request.uri(), request.headers());
        let mut permit = timer.shared().service.admit(operation, &credentials);
        let mut wants_no_body = false;
        match request.version() {
            Version::HTTP_2 => {
                self.connection.mark_as_http2();
                if self.connection.is_overdrawn() {
                    permit = permit.and(Err(Shortage::Busy.into()));
                }
                wants_no_body = matches!(
                    *request.method(),
                    Method::GET | Method::HEAD | Method::DELETE
                );
            }
            // Without chunks, nothing else can tell the client where an export ends.
            Version::HTTP_10 if operation.action == Action::ExportKeys => {
                self.connection.mark_as_open_ended();
            }
            _ => {}
        }
        let request = request.map(|body| match (&permit, operation.action) {
            // Wrapping a body allocates, which a request without one is spared.
            _ if body.is_end_stream() => Body::empty(),
            // While the request ran, a window's worth of a body that nobody reads would pile up.
            _ if wants_no_body => Body::empty(),
            // These bodies are read on after the answer, when no running request waits for them.
            (Err(_), _) | (_, Action::Liveness | Action::Reference) => Body::new(body),
            _ => Body::new(Arriving::new(body, Arc::clone(&self.connection))),
        });
        (request, timer, permit)
    }
}

impl Service<Request<Incoming>> for Dispatcher {
    type Response = Response<Outgoing>;
    type Error = Infallible;
    type Future = Either<Ready<Outcome>, BoxFuture<'static, Outcome>>;

    fn call(&self, request: Request<Incoming>) -> Self::Future {
        if let Some(method) = grpc::Method::of(&request) {
            let (request, timer, permit) = self.begin(method.operation, request);
            let call = Arc::clone(&self.grpc).call(method, permit, request, timer);
            let connection = Arc::clone(&self.connection);
            return Either::Right(Box::pin(call.map(move |response| {
                Ok(response.map(|body| Outgoing::duplex(body, &connection)))
            })));
        }
        let route = http::Route::of(request.method(), request.uri().path());
        let (request, mut timer, permit) = self.begin(route.operation, request);
        if let Ok(permit) = &permit
            && let Some(response) = http::respond_now(&route, permit, &request, &mut timer)
        {
            return Either::Left(ready(send(response, &self.connection)));
        }
        let connection = Arc::clone(&self.connection);
        let responding = http::respond(route, permit, request, timer);
        Either::Right(Box::pin(
            responding.map(move |response| send(response, &connection)),
        ))
    }
}

#[inline]
fn send(mut response: Response, connection: &Arc<Connection>) -> Outcome {
    if connection.is_closing(Closing::AfterReply) && !connection.is_http2() {
        let close = HeaderValue::from_static("close");
        response.headers_mut().insert(header::CONNECTION, close);
    }
    Ok(response.map(|body| Outgoing::new(body, connection)))
}
