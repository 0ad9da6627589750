//! The OpenAPI description and its reference page.
//!
//! An `Endpoint` describes one method of one path, and takes both, with the access rule, from the
//! table of operations. `lookups` makes the endpoints of every question from what the question
//! declares. `writes`, `preview`, `sets`, `pwned` and `service` add the prose for the other rows.
//! `replies` and `bodies` hold the schemas that have names, and `page` serves Swagger UI.

mod bodies;
mod endpoint;
mod lookups;
mod options;
mod page;
mod preview;
mod pwned;
mod replies;
mod schema;
mod service;
mod sets;
#[cfg(test)]
mod tests;
mod writes;

use std::sync::LazyLock;

use axum::http::header;
use axum::response::{IntoResponse, Response};
use utoipa::openapi::security::{HttpAuthScheme, HttpBuilder, SecurityScheme};
use utoipa::openapi::tag::TagBuilder;
use utoipa::openapi::{ComponentsBuilder, InfoBuilder, OpenApi, OpenApiBuilder, Paths};

pub use page::page;

const JSON: &str = "application/json";
const TEXT: &str = "text/plain";
const CSV: &str = "text/csv";
const NDJSON: &str = "application/x-ndjson";
const BYTES: &str = "application/octet-stream";

/// The name of the security scheme. The reference page knows it too.
const BEARER: &str = "bearer";

const INTRODUCTION: &str = "Upload a set of keys once, and look keys up in it many times. The examples create the set \
    `words` and the map `parts`, and then ask them.\n\n\
    An absent key is a 200, and a 404 always means no such set, version, job or route. An unknown query parameter is \
    a 400. Every `GET` route also takes `HEAD`, and a method that is not listed gets a 405. Every reply has an `X-Request-Id`.";

const TAGS: [(&str, &str); 6] = [
    (
        writes::TAG,
        "A write is acknowledged once it is on disk and being served. Until then the old version answers.",
    ),
    (lookups::TAG, "Every answer comes whole from one version."),
    (sets::TAG, "Descriptions, versions and downloads."),
    (
        writes::JOBS_TAG,
        "Builds that were sent with `Prefer: respond-async`. They end with the process.",
    ),
    (
        pwned::TAG,
        "The range API of Pwned Passwords, for the sets that the settings name. It ignores unknown parameters.",
    ),
    (service::TAG, "Health, metrics and pages."),
];

/// The response to `GET /openapi.json`.
pub fn document() -> Response {
    static TEXT: LazyLock<String> =
        LazyLock::new(|| description().to_json().expect("its keys are all strings"));
    ([(header::CONTENT_TYPE, JSON)], TEXT.as_str()).into_response()
}

fn description() -> OpenApi {
    let mut paths = Paths::new();
    for endpoints in [
        writes::endpoints,
        preview::endpoints,
        lookups::endpoints,
        sets::endpoints,
        pwned::endpoints,
        service::endpoints,
    ] {
        endpoints()
            .into_iter()
            .for_each(|endpoint| endpoint.add_to(&mut paths));
    }
    let bearer = HttpBuilder::new()
        .scheme(HttpAuthScheme::Bearer)
        .description(Some(
            "The admin key or the read key. A server that has neither asks for none.",
        ));
    let components = ComponentsBuilder::new()
        .schemas_from_iter(replies::schemas().into_iter().chain(bodies::schemas()))
        .security_scheme(BEARER, SecurityScheme::Http(bearer.build()));
    OpenApiBuilder::new()
        .info(
            InfoBuilder::new()
                .title("setstone")
                .version(env!("CARGO_PKG_VERSION"))
                .description(Some(INTRODUCTION)),
        )
        .tags(Some(TAGS.map(|(name, about)| {
            TagBuilder::new()
                .name(name)
                .description(Some(about))
                .build()
        })))
        .paths(paths)
        .components(Some(components.build()))
        .build()
}
