//! Describes one method of one path. Both, and the access rule, come from the table of operations.

use serde_json::Value;
use utoipa::openapi::path::{OperationBuilder, ParameterBuilder, ParameterIn};
use utoipa::openapi::request_body::RequestBodyBuilder;
use utoipa::openapi::{
    Content, ContentBuilder, Header, HeaderBuilder, HttpMethod, ObjectBuilder, Paths, Required,
    ResponseBuilder, SecurityRequirement,
};

use super::schema::{Schema, named, text, unsigned};
use super::{BEARER, JSON, options};
use crate::query::{Action, Need, operations};

/// A media type, its schema, and an example if one can be typed.
pub type Form = (&'static str, Schema, Option<Value>);

pub struct Endpoint {
    method: &'static str,
    path: String,
    need: Need,
    details: &'static str,
    parts: OperationBuilder,
}

impl Endpoint {
    pub fn new(tag: &str, id: &str, action: Action, summary: &str) -> Self {
        let operation = operations::of(action);
        let parts = OperationBuilder::new()
            .tag(tag)
            .operation_id(Some(id))
            .summary(Some(summary));
        Self {
            method: operation.methods[0],
            path: operation.path.to_owned(),
            need: operation.need,
            details: "",
            parts,
        }
    }

    /// A question has several endpoints, which differ in their method or in the end of their path.
    pub fn variant(self, method: &'static str, path_end: &str) -> Self {
        Self {
            method,
            path: self.path + path_end,
            ..self
        }
    }

    pub fn details(self, details: &'static str) -> Self {
        Self { details, ..self }
    }

    pub fn parameter(self, parameter: ParameterBuilder) -> Self {
        Self {
            parts: self.parts.parameter(parameter),
            ..self
        }
    }

    pub fn query(self, name: &str, about: &str, schema: ObjectBuilder) -> Self {
        self.parameter(parameter(ParameterIn::Query, name, about, schema))
    }

    pub fn header(self, name: &str, about: &str) -> Self {
        self.parameter(parameter(ParameterIn::Header, name, about, text()))
    }

    /// A parameter that must be given.
    pub fn needs(
        self,
        place: ParameterIn,
        name: &str,
        about: &str,
        schema: ObjectBuilder,
        example: &str,
    ) -> Self {
        self.parameter(
            parameter(place, name, about, schema)
                .required(Required::True)
                .example(Some(example.into())),
        )
    }

    pub fn on_set(self, example: &str) -> Self {
        self.needs(
            ParameterIn::Path,
            "id",
            "The set",
            options::set_id(),
            example,
        )
        .refuses(&[421])
    }

    /// What every read of one version of a set has.
    pub fn reads_set(self, example: &str) -> Self {
        self.on_set(example)
            .query(
                "version",
                "A kept version (default: the newest)",
                unsigned(),
            )
            .refuses(&[400, 404, 500, 503])
    }

    pub fn conditional(self) -> Self {
        self.header(
            "If-Match",
            "Go on only if the set has this version, as in any of its `ETag`s, or with `*` if it exists",
        )
        .header(
            "If-None-Match",
            "Go on only if the set has another version, or with `*` if it does not exist",
        )
        .refuses(&[412])
    }

    /// What every `GET` has. Only `*` can match a reply that has no `ETag`.
    fn conditional_read(self) -> Self {
        let unchanged = ResponseBuilder::new().description("`If-None-Match` matches the reply");
        self.header("If-Match", "Answer 412 unless the reply has this `ETag`")
            .header("If-None-Match", "Answer 304 if the reply has this `ETag`")
            .reply(304, unchanged)
            .refuses(&[412])
    }

    pub fn body(self, required: Required, about: &str, forms: Vec<Form>) -> Self {
        let mut body = RequestBodyBuilder::new()
            .description(Some(about))
            .required(Some(required));
        for (media_type, schema, example) in forms {
            body = body.content(
                media_type,
                ContentBuilder::new()
                    .schema(Some(schema))
                    .example(example)
                    .build(),
            );
        }
        Self {
            parts: self.parts.request_body(Some(body.build())),
            ..self
        }
        .refuses(&[400, 408, 413, 503])
    }

    pub fn reply(self, status: u16, reply: ResponseBuilder) -> Self {
        Self {
            parts: self.parts.response(status.to_string(), reply),
            ..self
        }
    }

    pub fn refuses(self, statuses: &[u16]) -> Self {
        statuses.iter().fold(self, |endpoint, &status| {
            endpoint.reply(status, refusal(status))
        })
    }

    pub fn add_to(mut self, paths: &mut Paths) {
        if self.method == "GET" {
            self = self.conditional_read();
        }
        let need = self.need;
        let access = match need {
            Need::Nothing => "Needs no key.",
            Need::Lookup => "Needs the read key or the admin key, unless `public_reads` is on.",
            Need::Read => "Needs the read key or the admin key.",
            Need::Admin => "Needs the admin key.",
        };
        let Self {
            method,
            path,
            details,
            mut parts,
            ..
        } = if need == Need::Nothing {
            self
        } else {
            self.refuses(&[401, 403])
        };
        if need != Need::Nothing {
            parts = parts.security(SecurityRequirement::new(BEARER, [""; 0]));
        }
        let method = match method {
            "GET" => HttpMethod::Get,
            "POST" => HttpMethod::Post,
            "PUT" => HttpMethod::Put,
            "PATCH" => HttpMethod::Patch,
            "DELETE" => HttpMethod::Delete,
            "OPTIONS" => HttpMethod::Options,
            other => unreachable!("no route takes {other}"),
        };
        paths.add_path_operation(
            path,
            vec![method],
            parts.description(Some(format!("{details} {access}").trim())),
        );
    }
}

pub fn parameter(
    place: ParameterIn,
    name: &str,
    about: &str,
    schema: ObjectBuilder,
) -> ParameterBuilder {
    let parameter = ParameterBuilder::new()
        .name(name)
        .parameter_in(place)
        .required(Required::False);
    parameter.description(Some(about)).schema(Some(schema))
}

pub fn reply(about: &str, media_type: &str, schema: impl Into<Schema>) -> ResponseBuilder {
    ResponseBuilder::new()
        .description(about)
        .content(media_type, Content::new(Some(schema)))
}

pub fn header(about: &str, schema: ObjectBuilder) -> Header {
    HeaderBuilder::new()
        .description(Some(about))
        .schema(Some(schema))
        .build()
}

pub fn with_version(reply: ResponseBuilder) -> ResponseBuilder {
    reply.header(
        "Setstone-Version",
        header("The version of the set", unsigned()),
    )
}

pub fn with_version_and_tag(reply: ResponseBuilder) -> ResponseBuilder {
    with_version(reply).header(
        "ETag",
        header(
            "The version in quotes",
            text().pattern(Some("^\"[0-9]+\"$")),
        ),
    )
}

/// The headers of a reply whose representation `Accept` chooses.
pub fn negotiated(reply: ResponseBuilder) -> ResponseBuilder {
    let about = "The version in quotes, with a suffix for packed bits, lines and CSV";
    let tag = text().pattern(Some("^\"[0-9]+(-bits|-lines|-csv)?\"$"));
    with_version(reply)
        .header("ETag", header(about, tag))
        .header("Vary", header("`accept`", text()))
}

fn refusal(status: u16) -> ResponseBuilder {
    let about = match status {
        400 => "The request cannot be read, or this kind of set cannot answer it",
        401 => "The access key is missing or wrong",
        403 => {
            "The key only reads, the replica only reads (`read_only`), or a server without keys does not serve this \
             origin or host name"
        }
        404 => "There is no such set, version or job",
        408 => "The body stopped arriving, or came too slowly (`body_timeout`)",
        409 => "The id is taken",
        412 => "`If-Match` or `If-None-Match` does not hold",
        413 => {
            "Past a limit, which the message names, or too large for the memory budget (`over_memory_budget`)"
        }
        421 => "This replica does not hold the set (`set_elsewhere`)",
        422 => "Readable, but refused",
        500 => "A fault of the server or its storage",
        503 => {
            "A set is loading or damaged, the memory budget is in use (`memory_busy`), the queue of builds is \
             full, or a write cannot reach the bucket"
        }
        507 => "The disk is full",
        other => unreachable!("no error has the status {other}"),
    };
    let refusal = reply(about, JSON, named("Refusal"));
    match status {
        401 => refusal.header("WWW-Authenticate", header("`Bearer`", text())),
        503 => refusal.header("Retry-After", header("Seconds to wait", unsigned())),
        _ => refusal,
    }
}
