//! The routes that read about sets: descriptions, listings and downloads.

use axum::Json;
use axum::body::Body;
use axum::http::request::Parts;
use axum::http::{HeaderName, HeaderValue, header};
use axum::response::{IntoResponse, Response};

use super::accept;
use super::conditions::{Conditions, Representation, Verdict};
use super::reply::VERSION_HEADER;
use super::request::{self, SetPath};
use crate::ingest::{IngestError, parse_option};
use crate::query::reports::Page;
use crate::query::{DEFAULT_PAGE, Error, Export, ExportFormat, Permit, Service};
use crate::server::body::outgoing;

pub async fn list(service: &Service, permit: &Permit, head: &Parts) -> Result<Response, Error> {
    let mut limit = DEFAULT_PAGE;
    let mut after = String::new();
    request::for_each_parameter(&head.uri, |name, value| {
        match name {
            "limit" => match parse_option(name, &value)? {
                0 => return Err(IngestError::option(name, "give 1 or more")),
                given => limit = given,
            },
            "after" => after = value.into_owned(),
            _ => {
                return Err(IngestError::option(
                    name,
                    "a listing takes only limit and after",
                ));
            }
        }
        Ok(())
    })?;
    let write = |page: &Page| serde_json::to_vec(page).expect("a page has only text keys");
    let page = service.list(permit, after, limit, write).await?;
    Ok(([(header::CONTENT_TYPE, "application/json")], outgoing(page)).into_response())
}

pub async fn describe(service: &Service, permit: &Permit, head: &Parts) -> Result<Response, Error> {
    let (id, version) = (SetPath::of(&head.uri).id, request::only_version(&head.uri)?);
    let description = service.describe(permit, &id, version).await?;
    Ok((version_headers(description.version), Json(description)).into_response())
}

pub async fn versions(service: &Service, permit: &Permit, head: &Parts) -> Result<Response, Error> {
    let (id, version) = (SetPath::of(&head.uri).id, request::only_version(&head.uri)?);
    Ok(Json(service.versions(permit, &id, version).await?).into_response())
}

pub async fn export_file(
    service: &Service,
    permit: &Permit,
    head: &Parts,
) -> Result<Response, Error> {
    let (id, version) = (SetPath::of(&head.uri).id, request::only_version(&head.uri)?);
    let representation = Representation::Default;
    if let Some(headers) = settled_early(service, permit, head, version, representation).await? {
        return Ok(headers);
    }
    let (description, file) = service.export_file(permit, &id, version).await?;
    let disposition = format!("attachment; filename=\"{}.setstone\"", description.id);
    let name = [(header::CONTENT_DISPOSITION, disposition)];
    Ok((version_headers(description.version), name, file).into_response())
}

pub async fn export_keys(
    service: &Service,
    permit: &Permit,
    head: &Parts,
) -> Result<Response, Error> {
    let mut export = Export::new(accept::export_format(&head.headers));
    let (mut version, mut has_formulas) = (None, false);
    request::for_each_parameter(&head.uri, |name, value| {
        has_formulas |= name == "formulas";
        match name {
            "version" => request::set_version(&mut version, &value),
            _ => export.set(name, &value),
        }
    })?;
    let (content_type, representation) = match export.format() {
        ExportFormat::Ndjson => ("application/x-ndjson", Representation::Default),
        ExportFormat::Lines => ("text/plain; charset=utf-8", Representation::Lines),
        ExportFormat::Csv => ("text/csv; charset=utf-8", Representation::Csv),
    };
    // The export refuses an option that does not suit its format, whatever the conditions are.
    let is_valid = !has_formulas || export.format() == ExportFormat::Csv;
    if is_valid
        && let Some(headers) = settled_early(service, permit, head, version, representation).await?
    {
        return Ok(headers);
    }
    let id = SetPath::of(&head.uri).id;
    let (version, chunks) = service.export_keys(permit, &id, version, export).await?;
    let labels = [
        (header::CONTENT_TYPE, content_type),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    let validators = validators(version, representation);
    Ok((labels, validators, Body::from_stream(chunks)).into_response())
}

/// If the conditions rule out sending an export, this gives only its validators, without its work.
/// `caching` then makes a 304 or a 412 of them, as it would have of the whole reply.
async fn settled_early(
    service: &Service,
    permit: &Permit,
    head: &Parts,
    version: Option<u64>,
    representation: Representation,
) -> Result<Option<Response>, Error> {
    if !Conditions::are_in(&head.headers) {
        return Ok(None);
    }
    let id = SetPath::of(&head.uri).id;
    let version = service.version_to_export(permit, &id, version).await?;
    let verdict = Conditions::of(&head.headers).judge(Some(&representation.tag(version)));
    Ok((verdict != Verdict::Proceed).then(|| validators(version, representation).into_response()))
}

pub fn version_headers(version: u64) -> [(HeaderName, HeaderValue); 2] {
    validators(version, Representation::Default)
}

fn validators(version: u64, representation: Representation) -> [(HeaderName, HeaderValue); 2] {
    [
        (header::ETAG, representation.tag(version)),
        (VERSION_HEADER, version.into()),
    ]
}
