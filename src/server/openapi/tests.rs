//! Holds the description against the router, which only this crate can see.

use std::collections::BTreeSet;

use axum::http::Method;

use crate::query::{Action, operations};
use crate::server::http::Route;

#[test]
fn the_description_and_the_router_have_the_same_routes() {
    // The files of the pages need no description.
    let rows = operations::all();
    let rows = rows.filter(|row| !matches!(row.action, Action::ConsoleFile | Action::DocsFile));
    let paths = rows.flat_map(|row| match row.action {
        Action::Ask(_) => vec![row.path.to_owned(), format!("{}/{{key}}", row.path)],
        _ => vec![row.path.to_owned()],
    });
    let mut routed = BTreeSet::new();
    for path in paths {
        for method in [
            Method::GET,
            Method::POST,
            Method::PUT,
            Method::PATCH,
            Method::DELETE,
            Method::OPTIONS,
        ] {
            if Route::of(&method, &path).is_served {
                routed.insert(format!("{} {path}", method.as_str().to_lowercase()));
            }
        }
    }
    let mut described = BTreeSet::new();
    let description = serde_json::to_value(super::description()).unwrap();
    for (path, methods) in description["paths"].as_object().unwrap() {
        let methods = methods.as_object().unwrap().keys();
        described.extend(methods.map(|method| format!("{method} {path}")));
    }
    let missing: Vec<_> = routed.difference(&described).collect();
    let invented: Vec<_> = described.difference(&routed).collect();
    assert!(
        missing.is_empty() && invented.is_empty(),
        "not described: {missing:?}; not routed: {invented:?}"
    );
}
