//! gRPC: decodes messages and encodes replies, for the service in `proto/`.
//!
//! A [`Method`] is the row of the table of operations that a call leads to, and [`Grpc::call`]
//! hands the call to that row's handler. `messages` receives, `reply` sends and `error` writes
//! refusals. `keys` and `lookup` serve every question, `sets` and `upload` manage sets, and
//! `standard` holds the health and reflection services.

mod error;
mod keys;
mod lookup;
mod messages;
mod method;
mod reply;
mod sets;
mod standard;
mod upload;

#[allow(
    clippy::items_after_test_module,
    reason = "the generated client is only for tests"
)]
mod proto {
    tonic::include_proto!("setstone.v1");

    pub const DESCRIPTORS: &[u8] = tonic::include_file_descriptor_set!("descriptors");
}

use std::sync::Arc;

use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::Response;
use bytes::Bytes;
use futures_util::stream;
use tokio::sync::watch;

pub use method::Method;

use super::body::Incoming;
use super::request_id::REQUEST_ID;
use super::timer::RequestTimer;
use crate::ingest::IngestError;
use crate::query::{Action, Class, Error, Permit, Service};
use keys::LookupMessage;
use messages::Messages;
use reply::Outcome;
use standard::Standard;

pub struct Grpc {
    service: Arc<Service>,
    standard: Standard,
    stopping: watch::Sender<bool>,
}

impl Grpc {
    pub fn new(service: Arc<Service>) -> Self {
        Self {
            service,
            standard: Standard::new(),
            stopping: watch::Sender::new(false),
        }
    }

    /// Sets what the health service says.
    pub async fn report(&self, is_serving: bool) {
        self.standard.report(is_serving).await;
    }

    /// Ends the streams that only wait, which would otherwise use up the shutdown timeout.
    pub async fn stop(&self) {
        self.standard.stop().await;
        self.stopping.send_replace(true);
    }

    /// Answers one call. `permit` is the outcome of its access check.
    pub async fn call(
        self: Arc<Self>,
        method: Method,
        permit: Result<Permit, Error>,
        request: Request,
        timer: RequestTimer,
    ) -> Response {
        let id = timer.id.clone();
        let (head, body) = request.into_parts();
        let body = timer.shared().receive(body);
        let permit = permit.and_then(|it| messages::check_encoding(&head.headers).map(|()| it));
        let mut response = match permit {
            Err(error) => reply::one(Err(error), timer),
            Ok(permit) => match permit.action() {
                Action::Liveness | Action::Reference => {
                    let request = Request::from_parts(head, messages::timed(body));
                    self.standard.call(request, timer).await
                }
                Action::Ask(_) if method.is_stream => self.stream(permit, body, timer),
                _ => reply::one(self.answer_once(&permit, body).await, timer),
            },
        };
        response.headers_mut().extend(id.map(|id| (REQUEST_ID, id)));
        response
    }

    /// Answers a call that has a single reply.
    async fn answer_once(&self, permit: &Permit, body: Incoming) -> Outcome {
        let service = &*self.service;
        let messages = Messages::new(body);
        match permit.action() {
            Action::Ask(_) => self.ask(permit, messages.only_batch(service).await?).await,
            Action::Describe => {
                sets::describe(service, permit, messages.only_decoded(service).await?).await
            }
            Action::List => {
                sets::list(service, permit, messages.only_decoded(service).await?).await
            }
            Action::Delete => {
                sets::delete(service, permit, messages.only_decoded(service).await?).await
            }
            Action::Create => upload::upload(service, permit, messages).await,
            _ => {
                let message =
                    "there is no such method; see setstone/v1/setstone.proto, or ask by reflection";
                Err(Error::new(
                    Class::UnknownOperation,
                    "route_not_found",
                    message,
                ))
            }
        }
    }

    async fn ask(&self, permit: &Permit, message: Bytes) -> Outcome {
        self.service.access().confirm(permit)?;
        let reply = self.service.ask(permit, LookupMessage(message)).await?;
        Ok((StatusCode::OK, self.service.send(reply)))
    }

    /// While a batch waits for a thread, later ones pile up unread. So they are reserved for.
    async fn ask_in_stream(&self, permit: &Permit, message: Bytes) -> Outcome {
        self.service.access().confirm(permit)?;
        if let Some(reply) = self
            .service
            .ask_now(permit, &LookupMessage(message.clone()))
        {
            return Ok((StatusCode::OK, self.service.send(reply)));
        }
        let _unread = self.service.hold_unread_body().await?;
        self.ask(permit, message).await
    }

    /// Each batch counts as a request. The next is read only once the client has room for its
    /// answer.
    fn stream(
        self: Arc<Self>,
        permit: Permit,
        body: Incoming,
        mut timer: RequestTimer,
    ) -> Response {
        timer.stop();
        let messages = Messages::new(body);
        let start = Some((self, permit, messages, timer));
        reply::many(stream::unfold(start, |state| async move {
            let (grpc, permit, mut messages, mut timer) = state?;
            // The timer runs during the wait too, so that an open stream keeps its connection open.
            timer.restart();
            let outcome = match grpc.next_unless_stopping(&mut messages).await {
                Ok(Some(message)) => {
                    timer.restart();
                    grpc.ask_in_stream(&permit, message).await
                }
                Ok(None) => {
                    timer.stop();
                    return Some((reply::end(), None));
                }
                Err(error) => Err(error),
            };
            let next = reply::record(outcome, &mut timer);
            let state = next.is_ok().then_some((grpc, permit, messages, timer));
            Some((next, state))
        }))
    }

    async fn next_unless_stopping(&self, messages: &mut Messages) -> Result<Option<Bytes>, Error> {
        let mut stopping = self.stopping.subscribe();
        let next = async {
            match messages.next_length().await.map_err(IngestError::Read)? {
                Some(length) => self
                    .service
                    .receive_batch(messages.content(length))
                    .await
                    .map(Some),
                None => Ok(None),
            }
        };
        tokio::select! {
            biased;
            _ = stopping.wait_for(|&is_stopping| is_stopping) => {
                let message = "the server is stopping; send the unanswered batches on a new stream";
                Err(Error::new(Class::Unavailable, "not_ready", message))
            }
            message = next => message,
        }
    }
}
