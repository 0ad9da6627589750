//! Which handler answers which route.

use std::sync::Arc;

use axum::Router;
use axum::routing::get;

use super::answers::{Contains, Question, Values};
use super::{App, error, health, lookup, sets};

/// There is no middleware, since each layer would cost every lookup an allocation or two.
pub(super) fn router(app: App) -> Router {
    Router::new()
        .route("/sets", get(sets::list).post(sets::create))
        .route("/sets/{id}", get(sets::describe).put(sets::put).delete(sets::delete))
        .merge(lookups::<Contains>())
        .merge(lookups::<Values>())
        .route("/healthz", get(health::live))
        .route("/readyz", get(health::ready))
        .fallback(error::no_route)
        .method_not_allowed_fallback(error::wrong_method)
        .with_state(Arc::new(app))
}

fn lookups<Q: Question>() -> Router<Arc<App>> {
    let path = format!("/sets/{{id}}/{}", Q::ROUTE);
    let one_or_batch = get(lookup::one::<Q>).post(lookup::batch::<Q>);
    Router::new()
        .route(&path, one_or_batch.clone())
        .route(&format!("{path}/"), one_or_batch)
        .route(&format!("{path}/{{*key}}"), get(lookup::one::<Q>))
}
