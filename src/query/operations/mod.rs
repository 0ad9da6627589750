//! The table of operations, in which each is declared once.
//!
//! The HTTP router, the access check, the metrics, gRPC's dispatch and the OpenAPI description all
//! read this table. The order of the rows is the order of the labels in `/metrics` and of the
//! methods in an `Allow` header. The other files of this folder are the questions, one in each.

use super::operation::Action::{self, *};
use super::operation::Need::{self, Admin, Lookup, Nothing, Read};
use super::operation::Operation;

/// Declares each question's module and its row. The name of the module is also the last segment of
/// the path and the metric label.
macro_rules! questions {
    ($($name:ident: $need:ident, $grpc:expr;)*) => {
        $(pub mod $name;)*

        static QUESTIONS: &[Operation] = &[$(Operation {
            action: Ask(&$name::QUESTION),
            methods: &["GET", "POST"],
            path: concat!("/sets/{id}/", stringify!($name)),
            grpc: &$grpc,
            need: Need::$need,
            label: stringify!($name),
        }),*];
    };
}

questions! {
    contains:    Lookup, ["Contains", "StreamContains"];
    values:      Lookup, ["Values", "StreamValues"];
    predecessor: Lookup, ["Predecessor"];
    successor:   Lookup, ["Successor"];
    range:       Lookup, ["Range"];
    lca:         Lookup, ["Lca"];
    ancestor:    Lookup, ["Ancestor"];
}

const HEALTH: &[&str] = &["grpc.health.v1.Health"];
const REFLECTION: &[&str] = &[
    "grpc.reflection.v1.ServerReflection",
    "grpc.reflection.v1alpha.ServerReflection",
];

#[rustfmt::skip]
static OTHERS: &[Operation] = &[
    row(List,        &["GET"],    "/sets",               &["List"],     Read,    "describe"),
    row(Describe,    &["GET"],    "/sets/{id}",          &["Describe"], Read,    "describe"),
    row(Versions,    &["GET"],    "/sets/{id}/versions", &[],           Read,    "describe"),
    row(ExportKeys,  &["GET"],    "/sets/{id}/keys",     &[],           Read,    "export"),
    row(ExportFile,  &["GET"],    "/sets/{id}/file",     &[],           Read,    "export"),
    row(Create,      &["POST"],   "/sets",               &["Upload"],   Admin,   "upload"),
    row(Replace,     &["PUT"],    "/sets/{id}",          &[],           Admin,   "upload"),
    row(Patch,       &["PATCH"],  "/sets/{id}",          &[],           Admin,   "upload"),
    row(PutFile,     &["PUT"],    "/sets/{id}/file",     &[],           Admin,   "upload"),
    row(Rollback,    &["POST"],   "/sets/{id}/rollback", &[],           Admin,   "rollback"),
    row(Delete,      &["DELETE"], "/sets/{id}",          &["Delete"],   Admin,   "delete"),
    row(ShowJob,     &["GET"],    "/jobs/{id}",          &[],           Read,    "job"),
    row(CancelJob,   &["DELETE"], "/jobs/{id}",          &[],           Admin,   "cancel"),
    row(Liveness,    &["GET"],    "/healthz",            HEALTH,        Nothing, "health"),
    row(Readiness,   &["GET"],    "/readyz",             &[],           Nothing, "health"),
    row(Console,     &["GET"],    "/",                   &[],           Nothing, "static"),
    row(ConsoleFile, &["GET"],    "/console/{file}",     &[],           Nothing, "static"),
    row(Docs,        &["GET"],    "/docs",               &[],           Nothing, "static"),
    row(DocsFile,    &["GET"],    "/docs/{file}",        &[],           Nothing, "static"),
    row(Reference,   &["GET"],    "/openapi.json",       REFLECTION,    Read,    "reference"),
    row(Preview,     &["POST"],   "/preview",            &[],           Admin,   "preview"),
    row(Metrics,     &["GET"],    "/metrics",            &[],           Read,    "metrics"),

    row(PwnedRange,     &["GET"],     "/range/{prefix}", &[], Lookup,  "pwned"),
    row(PwnedPreflight, &["OPTIONS"], "/range/{prefix}", &[], Nothing, "static"),
];

/// Stands for a request that matches no row. Only an administrator is told that it matches none.
pub static UNKNOWN: Operation = row(Unknown, &[], "", &[], Admin, "other");

const fn row(
    action: Action,
    methods: &'static [&'static str],
    path: &'static str,
    grpc: &'static [&'static str],
    need: Need,
    label: &'static str,
) -> Operation {
    Operation {
        action,
        methods,
        path,
        grpc,
        need,
        label,
    }
}

/// Every row. The questions come first, so that a search finds them soonest.
#[inline]
pub fn all() -> impl Iterator<Item = &'static Operation> {
    QUESTIONS.iter().chain(OTHERS)
}

/// The row of an action.
pub fn of(action: Action) -> &'static Operation {
    let row = all().find(|operation| operation.action == action);
    row.unwrap_or(&UNKNOWN)
}
