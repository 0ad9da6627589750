//! Describes every question in the table of operations, from what the question declares.

use serde_json::json;
use utoipa::openapi::path::ParameterIn;
use utoipa::openapi::schema::ArrayBuilder;
use utoipa::openapi::{Content, Object, Required, ResponseBuilder, Type};

use super::endpoint::{Endpoint, header, negotiated, parameter, reply, with_version};
use super::schema::{
    Schema, Shorthand, any_of, binary, boolean, closed_object, derived, list, named, of_type,
    one_of, text, unsigned,
};
use super::{JSON, TEXT};
use crate::ingest::{BatchOptions, Grouping};
use crate::query::{Action, Operation, Question, Shape, operations};
use crate::server::http::reply_types::{
    ManyAncestors, ManyBooleans, ManyEntries, ManyRanges, ManyValues, OneAncestor, OneBoolean,
    OneEntry, OneRange, OneValue,
};

pub const TAG: &str = "Lookups";

const PACKED_KEYS: &str = "Keys back to back: `u64` and `i64` as 8 bytes little-endian, `uuid` and \
    `ip` as 16 bytes (IPv4 as `::ffff:a.b.c.d`), `hex` as its bytes, and `text` and `domain` as a \
    32-bit little-endian length and that many bytes.";

pub fn endpoints() -> Vec<Endpoint> {
    let mut endpoints = Vec::new();
    for operation in operations::all() {
        if let Action::Ask(question) = operation.action {
            endpoints.extend(
                QuestionRow {
                    operation,
                    question,
                }
                .endpoints(),
            );
        }
    }
    endpoints
}

struct QuestionRow {
    operation: &'static Operation,
    question: &'static Question,
}

impl QuestionRow {
    fn endpoints(&self) -> impl Iterator<Item = Endpoint> {
        let singles = match self.question.grouping {
            Grouping::Single => vec![self.key_in_path(), self.key_in_query()],
            Grouping::Pair => vec![self.pair_in_query()],
            Grouping::Ends => vec![self.ends_in_query()],
        };
        let singles = singles
            .into_iter()
            .map(|it| it.reply(200, self.answer(false)));
        let batch = self.batch().conditional().reply(200, self.answer(true));
        singles.chain([batch]).map(|endpoint| self.finish(endpoint))
    }

    fn start(&self, variant: &str, method: &'static str, path_end: &str, asked: &str) -> Endpoint {
        let help = &self.question.help;
        let id = format!("{}{variant}", self.operation.label);
        let summary = format!("{} {asked}", help.summary);
        Endpoint::new(TAG, &id, self.operation.action, &summary)
            .variant(method, path_end)
            .details(help.details)
            .reads_set(help.example_set)
    }

    fn finish(&self, mut endpoint: Endpoint) -> Endpoint {
        if let Some(own) = &self.question.parameter {
            let values = unsigned().default(Some(own.default.into()));
            endpoint = endpoint.query(own.name, own.meaning, values);
        }
        endpoint.refuses(&[413])
    }

    fn key_in_path(&self) -> Endpoint {
        let about = "The whole rest of the path, percent-decoded once. A `+` is a plus";
        let key = text().min_length(Some(1));
        let example = self.question.help.example_keys[0];
        self.start("ByPath", "GET", "/{key}", "a key").needs(
            ParameterIn::Path,
            "key",
            about,
            key,
            example,
        )
    }

    fn key_in_query(&self) -> Endpoint {
        let about = "Any key, also those that a path cannot carry: the empty one, `.` and `..`";
        let example = self.question.help.example_keys[0];
        self.start("ByQuery", "GET", "", "a key in the query")
            .needs(ParameterIn::Query, "key", about, text(), example)
    }

    fn pair_in_query(&self) -> Endpoint {
        let two_keys = parameter(ParameterIn::Query, "key", "Given twice", text())
            .schema(Some(pair(text().into())))
            .required(Required::True)
            .example(Some(json!(self.question.help.example_keys)));
        self.start("ByQuery", "GET", "", "two keys")
            .parameter(two_keys)
    }

    fn ends_in_query(&self) -> Endpoint {
        self.start("ByQuery", "GET", "", "two keys")
            .query(
                "from",
                "The lower end, which is included (default: open)",
                text(),
            )
            .query(
                "to",
                "The upper end, which is included (default: open)",
                text(),
            )
    }

    fn batch(&self) -> Endpoint {
        let asked = match self.question.grouping {
            Grouping::Single => "each key of a batch",
            Grouping::Pair | Grouping::Ends => "each pair of a batch",
        };
        let formats = one_of(["lines", "json", "ndjson", "packed"]);
        let skipping = "Answer the other keys if some cannot be read: true or false (default)";
        let trimming = "Remove spaces and tabs around each line: true (default) or false";
        let mut endpoint = self
            .start("Batch", "POST", "", asked)
            .query(
                "format",
                "How to read the body (default: by its type and content)",
                formats,
            )
            .query("skip_invalid", skipping, boolean())
            .query("trim", trimming, boolean());
        if !self.question.shape.has_keys() {
            let about = "For domain names, add the entry that answered for each key";
            endpoint = endpoint.query("matched", about, boolean());
        }
        match self.question.grouping {
            Grouping::Single => self.with_keys(endpoint),
            Grouping::Pair => self.with_pairs(endpoint, named("Key")),
            Grouping::Ends => {
                let open_end = of_type(Type::Null).about("An open end.");
                self.with_pairs(endpoint, any_of([named("Key"), open_end.into()]))
            }
        }
    }

    fn with_keys(&self, endpoint: Endpoint) -> Endpoint {
        let member = self.question.help.example_keys[0];
        let lines = "One key a line, or JSON. In a set of text, a blank line is the empty key.";
        let forms = vec![
            (JSON, named("Batch"), Some(json!([member, "zzzx"]))),
            (
                TEXT,
                text().about(lines).into(),
                Some(format!("{member}\nzzzx\n").into()),
            ),
            (
                BatchOptions::PACKED,
                binary().about(PACKED_KEYS).into(),
                None,
            ),
        ];
        let about =
            "The keys, which may be compressed with gzip or zstd. The answers come in their order.";
        endpoint.body(Required::False, about, forms)
    }

    fn with_pairs(&self, endpoint: Endpoint, key: Schema) -> Endpoint {
        let example = self.question.help.example_keys;
        let keys = list(any_of([pair(key.clone()), key]));
        let json = any_of([keys.clone(), closed_object().field("keys", keys).into()]);
        let lines = text().about("One pair a line, with a tab between its keys.");
        let forms = vec![
            (JSON, json, Some(json!([example]))),
            (TEXT, lines.into(), Some((example.join("\t") + "\n").into())),
            (
                BatchOptions::PACKED,
                binary().about(PACKED_KEYS).into(),
                None,
            ),
        ];
        let about = "The pairs, which may be compressed. Keys that are not nested in pairs are \
                     taken two by two.";
        endpoint.body(Required::False, about, forms)
    }

    fn answer(&self, is_batch: bool) -> ResponseBuilder {
        let shape = self.question.shape;
        let fields = match (shape, is_batch) {
            (Shape::Booleans(name), false) => renamed(derived::<OneBoolean>(), "contains", name),
            (Shape::Booleans(name), true) => renamed(derived::<ManyBooleans>(), "contains", name),
            (Shape::Values, false) => derived::<OneValue>(),
            (Shape::Values, true) => derived::<ManyValues>(),
            (Shape::Entries, false) => derived::<OneEntry>(),
            (Shape::Entries, true) => derived::<ManyEntries>(),
            (Shape::Ranges, false) => derived::<OneRange>(),
            (Shape::Ranges, true) => derived::<ManyRanges>(),
            (Shape::Ancestors, false) => derived::<OneAncestor>(),
            (Shape::Ancestors, true) => derived::<ManyAncestors>(),
        };
        let answer = reply("The answer, also for absent keys", JSON, fields);
        let answer = match is_batch {
            true => with_version(answer),
            false => negotiated(answer),
        };
        match shape {
            Shape::Booleans(_) => or_bits(answer, is_batch),
            _ => answer,
        }
    }
}

fn pair(key: Schema) -> Schema {
    let array = ArrayBuilder::new().items(key);
    array.min_items(Some(2)).max_items(Some(2)).into()
}

fn renamed(mut object: Object, old: &str, new: &str) -> Object {
    let rename = |name: String| if name == old { new.to_owned() } else { name };
    let properties = object.properties.into_iter();
    object.properties = properties
        .map(|(name, schema)| (rename(name), schema))
        .collect();
    object.required = object.required.into_iter().map(rename).collect();
    object
}

fn or_bits(answer: ResponseBuilder, is_batch: bool) -> ResponseBuilder {
    let bits = binary().about(
        "One bit a key, the lowest first, if `Accept` asks for this type. With `skip_invalid`, as \
         many bytes follow, whose bits mark the unreadable keys.",
    );
    let answer = answer
        .content(BatchOptions::PACKED, Content::new(Some(bits)))
        .header(
            "Setstone-Exact",
            header("The `exact` of a packed answer", boolean()),
        );
    if !is_batch {
        return answer;
    }
    let about = "With `skip_invalid`, the number of unreadable keys in a packed answer";
    answer.header("Setstone-Invalid", header(about, unsigned()))
}
