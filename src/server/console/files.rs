//! The console's static files, embedded in the binary.

use axum::http::header;
use axum::response::{IntoResponse, Response};

/// This policy allows nothing inline and nothing from elsewhere, and gives a script no way to turn
/// a string into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
                      require-trusted-types-for 'script'; trusted-types 'none'";

macro_rules! embedded {
    ($($name:literal),* $(,)?) => {
        &[$((concat!("/console/", $name), include_str!(concat!("assets/", $name)))),*]
    };
}

/// The path and the content of each file.
const FILES: &[(&str, &str)] = embedded![
    "access.js",
    "api.js",
    "bar.js",
    "base.css",
    "build.js",
    "curl.js",
    "dialog.js",
    "dom.js",
    "format.js",
    "icon.svg",
    "json.js",
    "kind-picker.js",
    "kinds.js",
    "lookup.js",
    "main.js",
    "minimum.js",
    "plot.js",
    "questions.js",
    "reading.js",
    "set-list.js",
    "set-view.js",
    "settings.js",
    "types.js",
    "upload-form.js",
    "upload-view.js",
    "versions.js",
    "views.css",
];

pub fn page() -> Response {
    serve("index.html", include_str!("assets/index.html"))
}

pub fn has_file(path: &str) -> bool {
    FILES.iter().any(|(known, _)| *known == path)
}

pub fn file(path: &str) -> Option<Response> {
    let (_, content) = FILES.iter().find(|(known, _)| *known == path)?;
    Some(serve(path, content))
}

fn serve(name: &str, content: &'static str) -> Response {
    let content_type = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
    ];
    (headers, content).into_response()
}
