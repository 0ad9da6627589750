//! The routes that change sets, and those of their jobs and previews.

use axum::Json;
use axum::http::request::Parts;
use axum::http::{HeaderName, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use serde_json::Number;
use utoipa::ToSchema;

use super::request::{self, SetPath};
use super::sets::version_headers;
use crate::ingest::{FormatHint, IngestError, UploadOptions, parse_option};
use crate::query::{Action, BodySource, Error, Permit, Service, WriteOptions};
use crate::server::body::Incoming;

const PREFERENCE_APPLIED: HeaderName = HeaderName::from_static("preference-applied");

/// An upload, a patch or a finished file, whichever `permit` is for.
pub async fn write(
    service: &Service,
    permit: &Permit,
    head: &Parts,
    body: Incoming,
) -> Result<Response, Error> {
    let options = write_options(permit.action(), head, body.announced())?;
    let write = service.begin_write(permit, options)?;
    if request::prefers_async(&head.headers) {
        let job = write.into_job(body).await?;
        let headers = [
            (header::LOCATION, format!("/jobs/{}", job.id)),
            (PREFERENCE_APPLIED, "respond-async".to_owned()),
        ];
        return Ok((StatusCode::ACCEPTED, headers, Json(job)).into_response());
    }
    let written = write.run(body).await?;
    let headers = version_headers(written.description.version);
    if written.replaced {
        return Ok((headers, Json(written)).into_response());
    }
    let location = [(
        header::LOCATION,
        format!("/sets/{}", written.description.id),
    )];
    Ok((StatusCode::CREATED, location, headers, Json(written)).into_response())
}

fn write_options(
    action: Action,
    head: &Parts,
    announced_bytes: u64,
) -> Result<WriteOptions, Error> {
    let mut options = UploadOptions::default();
    // Only a write that names its set in the path may replace it.
    let may_replace = action != Action::Create;
    if may_replace {
        options.set("id", &SetPath::of(&head.uri).id)?;
    }
    let is_upload = matches!(action, Action::Create | Action::Replace);
    request::for_each_parameter(&head.uri, |name, value| {
        if is_upload || UploadOptions::is_for_any_write(name) {
            return options.set(name, &value);
        }
        let known = "this route takes only min_keys, max_shrink, remember_guards and if_changed";
        Err(IngestError::option(name, known))
    })?;
    let hint = match action {
        Action::PutFile => FormatHint::None,
        _ => request::hint(&head.headers)?,
    };
    Ok(WriteOptions {
        options,
        hint,
        may_replace,
        condition: request::condition(&head.headers),
        announced_bytes,
    })
}

pub async fn delete(service: &Service, permit: &Permit, head: &Parts) -> Result<Response, Error> {
    request::no_parameters(&head.uri)?;
    let (id, condition) = (SetPath::of(&head.uri).id, request::condition(&head.headers));
    service.delete(permit, &id, condition).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Rollback {
    /// Default: the one that the content now served replaced.
    #[schema(value_type = Option<u64>)]
    version: Option<Number>,
}

pub async fn roll_back(
    service: &Service,
    permit: &Permit,
    head: &Parts,
    body: Incoming,
) -> Result<Response, Error> {
    request::no_parameters(&head.uri)?;
    let text = service.receive_short_text(body).await?;
    let json = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text);
    let version = asked_version(json.trim_ascii()).map_err(|reason| {
        let advice =
            format!("invalid JSON: {reason}; send {{\"version\":N}}, or no body to go back one");
        Error::invalid("invalid_json", advice)
    })?;
    let (id, condition) = (SetPath::of(&head.uri).id, request::condition(&head.headers));
    let description = service.roll_back(permit, &id, version, condition).await?;
    Ok((version_headers(description.version), Json(description)).into_response())
}

fn asked_version(json: &[u8]) -> Result<Option<u64>, String> {
    if json.is_empty() {
        return Ok(None);
    }
    let Rollback { version } = serde_json::from_slice(json).map_err(|error| error.to_string())?;
    // serde also reads a struct from an array of its fields.
    if !json.starts_with(b"{") {
        return Err("it is not an object".to_owned());
    }
    // Some languages write 2 as 2.0, which JSON Schema counts as an integer too.
    let whole = |number: Number| match (number.as_u64(), number.as_f64()) {
        (Some(version), _) => Ok(version),
        (None, Some(float)) if float >= 0.0 && float.fract() == 0.0 => Ok(float as u64),
        _ => Err(format!("{number} is no version")),
    };
    version.map(whole).transpose()
}

pub fn show_job(service: &Service, permit: &Permit, head: &Parts) -> Result<Response, Error> {
    request::no_parameters(&head.uri)?;
    let job = service.show_job(permit, &SetPath::of(&head.uri).id)?;
    Ok(Json(job).into_response())
}

pub async fn cancel_job(
    service: &Service,
    permit: &Permit,
    head: &Parts,
) -> Result<Response, Error> {
    request::no_parameters(&head.uri)?;
    let job = service
        .cancel_job(permit, &SetPath::of(&head.uri).id)
        .await?;
    Ok(Json(job).into_response())
}

pub async fn preview(
    service: &Service,
    permit: &Permit,
    head: &Parts,
    body: Incoming,
) -> Result<Response, Error> {
    let (mut options, mut whole_bytes) = (UploadOptions::default(), None);
    request::for_each_parameter(&head.uri, |name, value| match name {
        "size" if whole_bytes.is_some() => Err(IngestError::option(name, "given twice; keep one")),
        "size" => parse_option(name, &value).map(|size| whole_bytes = Some(size)),
        _ => options.set(name, &value),
    })?;
    let hint = request::hint(&head.headers)?;
    let preview = service
        .preview(permit, options, hint, whole_bytes, body)
        .await?;
    Ok(Json(preview).into_response())
}
