//! HTTP: parses URLs, headers and bodies, and writes JSON and packed bits.
//!
//! A [`Route`] is the row of the table of operations that a method and a path lead to. [`respond`]
//! hands the request to the handler of that row's action: `lookup` for every question, `sets` for
//! reading about sets, and `writes` for changing them. `request`, `url` and `accept` parse; `json`
//! and `reply` write; `error` writes refusals. `conditions` and `caching` finish every reply.
//! `pwned` stands in for the API of Pwned Passwords.
//! [`Express`] parses the commonest request without hyper, and then does what `lookup` does.

mod accept;
mod caching;
mod conditions;
mod error;
mod express;
mod file_body;
mod json;
mod json_size;
mod lookup;
mod pwned;
mod reply;
pub mod reply_types;
mod request;
mod route;
mod sets;
mod url;
mod writes;

use axum::Json;
use axum::body::{Body, HttpBody};
use axum::extract::Request;
use axum::http::{Method, StatusCode, header};
use axum::response::{IntoResponse, Response};

pub use express::Express;
pub use route::Route;
pub use writes::Rollback;

use super::body::outgoing;
use super::connection::Shared;
use super::request_id::REQUEST_ID;
use super::timer::RequestTimer;
use super::{console, openapi};
use crate::query::{Action, Error, Permit};
use caching::{Caching, tag_static};
use conditions::Conditions;
use reply_types::Health;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// The short cut: answers a `GET` lookup that succeeds at once, which then needs no boxed future.
/// It has no rules of its own. For any other request it counts nothing and returns `None`, and
/// [`respond`] takes over.
#[inline]
pub fn respond_now(
    route: &Route,
    permit: &Permit,
    request: &Request,
    timer: &mut RequestTimer,
) -> Option<Response> {
    let is_plain_get = request.method() == Method::GET
        && request.body().is_end_stream()
        && !Conditions::are_in(request.headers());
    let (Action::Ask(question), true) = (permit.action(), route.is_served && is_plain_get) else {
        return None;
    };
    let mut response = lookup::single_now(&timer.shared().service, permit, question, request)?;
    Caching::of(permit.action(), request).finish(&mut response);
    finish(&mut response, timer);
    Some(response)
}

/// Answers one request. `permit` is the outcome of its access check.
pub async fn respond(
    route: Route,
    permit: Result<Permit, Error>,
    request: Request,
    mut timer: RequestTimer,
) -> Response {
    let is_head = request.method() == Method::HEAD;
    let caching = Caching::of(route.operation.action, &request);
    let shared = timer.shared();
    let outcome = match permit {
        Ok(_) if !route.is_served => Ok(error::unserved(request.method(), request.uri().path())),
        // All but a single lookup are boxed, so that they do not enlarge its future.
        Ok(permit) => match permit.action() {
            Action::Ask(question) if request.method() != Method::POST => {
                lookup::single(&shared.service, &permit, question, &request).await
            }
            _ => Box::pin(handle(shared, &permit, request)).await,
        },
        Err(error) => {
            // Dropping it this way drains the body, so a client that is sending hears the refusal.
            drop(shared.receive(request.into_body()));
            Err(error)
        }
    };
    let mut response = outcome.unwrap_or_else(error::refusal);
    caching.finish(&mut response);
    let has_length = !matches!(
        response.status(),
        StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED
    );
    if has_length && (is_head || response.body().is_end_stream()) {
        replace_body_by_length(&mut response);
    }
    finish(&mut response, &mut timer);
    response
}

/// Counts the request, and puts its id in the response.
#[inline]
fn finish(response: &mut Response, timer: &mut RequestTimer) {
    timer.record(response.status().as_u16());
    if let Some(id) = timer.id.take() {
        response.headers_mut().insert(REQUEST_ID, id);
    }
}

async fn handle(shared: &Shared, permit: &Permit, request: Request) -> Result<Response, Error> {
    let service = &shared.service;
    let (head, body) = request.into_parts();
    match permit.action() {
        Action::Ask(question) => {
            lookup::batch(service, permit, question, head, shared.receive(body)).await
        }
        Action::PwnedRange => Ok(pwned::range(service, &shared.pwned_sets, permit, &head).await),
        Action::PwnedPreflight => pwned::preflight(&shared.pwned_sets),
        Action::List => sets::list(service, permit, &head).await,
        Action::Describe => sets::describe(service, permit, &head).await,
        Action::Versions => sets::versions(service, permit, &head).await,
        Action::ExportKeys => sets::export_keys(service, permit, &head).await,
        Action::ExportFile => sets::export_file(service, permit, &head).await,
        Action::Create | Action::Replace | Action::Patch | Action::PutFile => {
            writes::write(service, permit, &head, shared.receive(body)).await
        }
        Action::Rollback => writes::roll_back(service, permit, &head, shared.receive(body)).await,
        Action::Preview => writes::preview(service, permit, &head, shared.receive(body)).await,
        Action::Delete => writes::delete(service, permit, &head).await,
        Action::ShowJob => writes::show_job(service, permit, &head),
        Action::CancelJob => writes::cancel_job(service, permit, &head).await,
        Action::Liveness => Ok(Json(Health { status: "ok" }).into_response()),
        Action::Readiness => {
            service.check_ready()?;
            Ok(Json(Health { status: "ready" }).into_response())
        }
        Action::Metrics => {
            let text = outgoing(service.scrape(permit).await?);
            Ok(([(header::CONTENT_TYPE, OPEN_METRICS)], text).into_response())
        }
        Action::Console => Ok(tag_static(console::page()).await),
        Action::ConsoleFile => {
            let file = console::file(head.uri.path()).ok_or_else(error::no_route)?;
            Ok(tag_static(file).await)
        }
        Action::Docs | Action::DocsFile => {
            let file = openapi::page(head.uri.path()).ok_or_else(error::no_route)?;
            Ok(tag_static(file).await)
        }
        Action::Reference => Ok(tag_static(openapi::document()).await),
        Action::Unknown => Err(error::no_route()),
    }
}

/// hyper states the length only of a body that it sends, which leaves out `HEAD` and empty ones.
fn replace_body_by_length(response: &mut Response) {
    if let Some(length) = response.body().size_hint().exact() {
        response
            .headers_mut()
            .insert(header::CONTENT_LENGTH, length.into());
    }
    *response.body_mut() = Body::empty();
}
