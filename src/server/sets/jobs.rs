//! Watching and cancelling the builds that were sent with `Prefer: respond-async`.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::{HeaderName, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::write::WriteReply;
use crate::catalog::{CatalogError, Job, Stage};
use crate::server::App;
use crate::server::error::ApiError;
use crate::server::request::{self, SetPath};

const PREFERENCE_APPLIED: HeaderName = HeaderName::from_static("preference-applied");

pub(super) fn accepted(job: &Job) -> Response {
    let headers = [(header::LOCATION, format!("/jobs/{}", job.id)), (PREFERENCE_APPLIED, "respond-async".to_owned())];
    (StatusCode::ACCEPTED, headers, report(job)).into_response()
}

pub async fn show(State(app): State<Arc<App>>, uri: Uri) -> Result<Json<Value>, ApiError> {
    Ok(report(&*find(&app, &uri)?))
}

pub async fn cancel(State(app): State<Arc<App>>, uri: Uri) -> Result<Json<Value>, ApiError> {
    let job = find(&app, &uri)?;
    job.cancel().await;
    Ok(report(&job))
}

fn find(app: &App, uri: &Uri) -> Result<Arc<Job>, ApiError> {
    request::no_parameters(uri)?;
    Ok(app.catalog.job(&SetPath::of(uri).id)?)
}

fn report(job: &Job) -> Json<Value> {
    let mut report = json!({"id": job.id, "state": null, "set": job.set, "progress": job.fraction()});
    let state = match job.stage() {
        Stage::Queued => "queued",
        Stage::Running => "running",
        Stage::Ended(outcome) => match &*outcome {
            Ok(published) => {
                report["set"] = json!(published.description.id);
                report["progress"] = json!(1.0);
                report["result"] = json!(WriteReply::from(published));
                "succeeded"
            }
            Err(CatalogError::Cancelled) => "cancelled",
            Err(error) => {
                report["error"] = ApiError::from(error).to_json();
                "failed"
            }
        },
    };
    report["state"] = state.into();
    Json(report)
}
