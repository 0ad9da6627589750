//! The endpoints that describe and download sets.

use utoipa::openapi::Content;

use super::endpoint::{Endpoint, header, negotiated, reply, with_version_and_tag};
use super::schema::{binary, named, one_of, text, unsigned};
use super::{BYTES, CSV, JSON, NDJSON, TEXT};
use crate::query::Action;

pub const TAG: &str = "Sets";

pub fn endpoints() -> Vec<Endpoint> {
    let get = |id, action, summary| Endpoint::new(TAG, id, action, summary);
    let rows = reply("One key or entry a row", NDJSON, text())
        .content(TEXT, Content::new(Some(text())))
        .content(CSV, Content::new(Some(text())));
    let file = reply("The file", BYTES, binary())
        .header("Content-Disposition", header("Its name", text()));
    let formulas =
        "For CSV: what to do with a cell that a spreadsheet would run (default: refuse the export)";
    vec![
        get("listSets", Action::List, "List the sets, by id")
            .query("limit", "The most sets on a page (default 1000)", unsigned().minimum(Some(1)))
            .query("after", "The `next` of the page before", text())
            .reply(200, reply("A page", JSON, named("Page")))
            .refuses(&[400]),
        get("getSet", Action::Describe, "Describe a set")
            .reads_set("words")
            .reply(200, with_version_and_tag(reply("The description", JSON, named("Description")))),
        get("listVersions", Action::Versions, "List the kept versions")
            .on_set("words")
            .query("version", "Only this one", unsigned())
            .reply(200, reply("Their descriptions, newest first", JSON, named("History")))
            .refuses(&[400, 404]),
        get("exportKeys", Action::ExportKeys, "Export the keys of an exact kind, with any values")
            .details("They come normalized, and sorted only if the set is ordered. Only NDJSON carries every key.")
            .reads_set("words")
            .query("format", "Default: by `Accept`, or else ndjson", one_of(["ndjson", "lines", "csv"]))
            .query("formulas", formulas, one_of(["keep", "escape"]))
            .reply(200, negotiated(rows))
            .refuses(&[413, 422]),
        get("getFile", Action::ExportFile, "Download the dictionary file")
            .reads_set("words")
            .reply(200, with_version_and_tag(file))
            .refuses(&[413]),
    ]
}
