//! The endpoints that stand in for the API of Pwned Passwords.

use utoipa::openapi::path::{ParameterBuilder, ParameterIn};
use utoipa::openapi::{Required, ResponseBuilder};

use super::TEXT;
use super::endpoint::{Endpoint, header, parameter, reply, with_version};
use super::schema::text;
use crate::query::Action;

pub const TAG: &str = "Pwned Passwords";

pub fn endpoints() -> Vec<Endpoint> {
    let range = reply(
        "Sorted lines of `SUFFIX:COUNT`, with CRLF between them",
        TEXT,
        text(),
    )
    .header(
        "Last-Modified",
        header("When the version was published", text()),
    );
    let five_digits = text().pattern(Some("^[0-9A-Fa-f]{5}$"));
    let allowed = ResponseBuilder::new().description("Pages of any origin may ask");
    vec![
        Endpoint::new(
            TAG,
            "getPwnedRange",
            Action::PwnedRange,
            "List the hashes with a prefix",
        )
        .details("A set that is missing, loading or not a map of such hashes is a 503.")
        .parameter(prefix().schema(Some(five_digits)))
        .query(
            "mode",
            "`ntlm` asks for NTLM hashes, and anything else for SHA-1",
            text(),
        )
        .header(
            "Add-Padding",
            "`true` adds 10 to 209 random lines with a count of 0",
        )
        .reply(200, with_version(range))
        .reply(
            400,
            reply("The prefix is not five hex digits", TEXT, text()),
        )
        .refuses(&[404, 413, 503]),
        Endpoint::new(
            TAG,
            "allowPwnedRange",
            Action::PwnedPreflight,
            "A browser's CORS preflight",
        )
        .parameter(prefix())
        .reply(204, allowed)
        .refuses(&[404]),
    ]
}

fn prefix() -> ParameterBuilder {
    let about = "The first five hex digits of a hash";
    parameter(ParameterIn::Path, "prefix", about, text()).required(Required::True)
}
