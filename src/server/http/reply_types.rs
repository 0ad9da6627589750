//! HTTP's own replies as types, from which the OpenAPI schemas derive. So the comment on a field is
//! also shown to users.
//!
//! The replies to lookups are never built from these types, because `json` writes them by hand. The
//! test below shows that its bytes are those that serde would write.

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::query::reports::ErrorReport;

#[derive(Serialize, ToSchema)]
pub struct Refusal {
    pub error: ErrorReport,
}

#[derive(Serialize, ToSchema)]
pub struct Health {
    pub status: &'static str,
}

/// Reads a field that is there as `Some`, even if it is `null`.
fn present<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    field: D,
) -> Result<Option<T>, D::Error> {
    T::deserialize(field).map(Some)
}

/// The fields with which every reply to a lookup ends.
#[derive(Serialize, Deserialize, ToSchema)]
pub struct Source {
    /// `false` for the kinds that can take a non-member for a member.
    exact: bool,
    version: u64,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct BatchEnd {
    /// With `skip_invalid`, the places of the unreadable keys or pairs, from 0. Every other list
    /// has `null` there.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    invalid: Option<Vec<u64>>,
    #[serde(flatten)]
    #[schema(inline)]
    source: Source,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct OneMatched {
    /// In a set of domain names, the entry that answered, if any did.
    #[serde(default, deserialize_with = "present")]
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    matched: Option<Option<String>>,
    #[serde(flatten)]
    #[schema(inline)]
    source: Source,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct ManyMatched {
    /// In a set of domain names, the entry that answered for each key, if any did.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    matched: Option<Vec<Option<String>>>,
    #[serde(flatten)]
    #[schema(inline)]
    end: BatchEnd,
}

/// Another question of this shape has its own name in the place of `contains`.
#[derive(Serialize, Deserialize, ToSchema)]
pub struct OneBoolean {
    key: String,
    contains: bool,
    #[serde(flatten)]
    #[schema(inline)]
    end: OneMatched,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct ManyBooleans {
    /// `null` for a key that `skip_invalid` has skipped.
    contains: Vec<Option<bool>>,
    #[serde(flatten)]
    #[schema(inline)]
    end: ManyMatched,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct OneValue {
    key: String,
    found: bool,
    /// Of the set's `value_type`, or `null` if the key is not found.
    value: Value,
    #[serde(flatten)]
    #[schema(inline)]
    end: OneMatched,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct ManyValues {
    /// `null` for a key that `skip_invalid` has skipped.
    found: Vec<Option<bool>>,
    /// Of the set's `value_type`, or `null` if the key is not found.
    values: Vec<Value>,
    #[serde(flatten)]
    #[schema(inline)]
    end: ManyMatched,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct OneEntry {
    found: bool,
    /// The member that was found.
    #[schema(required)]
    key: Option<String>,
    /// Only in a map.
    #[serde(default, deserialize_with = "present")]
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<Value>,
    #[serde(flatten)]
    #[schema(inline)]
    source: Source,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct ManyEntries {
    found: Vec<Option<bool>>,
    /// The members that were found.
    keys: Vec<Option<String>>,
    /// Only in a map.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    values: Option<Vec<Value>>,
    #[serde(flatten)]
    #[schema(inline)]
    end: BatchEnd,
}

/// Of the whole range, in a map of `u64` values.
#[derive(Serialize, Deserialize, ToSchema)]
pub struct Extreme {
    key: String,
    value: u64,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct OneRange {
    /// Also of the members beyond `limit`.
    count: u64,
    keys: Vec<String>,
    /// Only in a map.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    values: Option<Vec<Value>>,
    #[serde(default, deserialize_with = "present")]
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Extreme>, inline)]
    min: Option<Option<Extreme>>,
    #[serde(default, deserialize_with = "present")]
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Extreme>, inline)]
    max: Option<Option<Extreme>>,
    #[serde(flatten)]
    #[schema(inline)]
    source: Source,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct ManyRanges {
    /// Also of the members beyond `limit`.
    counts: Vec<Option<u64>>,
    keys: Vec<Option<Vec<String>>>,
    /// Only in a map.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    values: Option<Vec<Option<Vec<Value>>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false, inline)]
    min: Option<Vec<Option<Extreme>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false, inline)]
    max: Option<Vec<Option<Extreme>>>,
    #[serde(flatten)]
    #[schema(inline)]
    end: BatchEnd,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct OneAncestor {
    found: bool,
    #[schema(required)]
    key: Option<String>,
    /// A root has depth 0.
    #[schema(required)]
    depth: Option<u64>,
    #[serde(flatten)]
    #[schema(inline)]
    source: Source,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct ManyAncestors {
    found: Vec<Option<bool>>,
    keys: Vec<Option<String>>,
    /// A root has depth 0.
    depths: Vec<Option<u64>>,
    #[serde(flatten)]
    #[schema(inline)]
    end: BatchEnd,
}

#[cfg(test)]
mod tests {
    use serde::de::DeserializeOwned;

    use super::*;
    use crate::allowance::Allowance;
    use crate::catalog::View;
    use crate::ingest::{BatchBody, BatchOptions, FormatHint};
    use crate::query::Effort;
    use crate::query::{Action, Keys, Matched, Query, Question, Shape, evaluate, operations};
    use crate::server::http::json;
    use crate::settings::Settings;
    use crate::{Builder, KeyType, Kind, Options, ValueType};

    const KEYS: [&str; 3] = ["a.example", "b.example", "c.example"];

    fn view(kind: Kind, key_type: KeyType, value_type: Option<ValueType>) -> View {
        let ordered = kind != Kind::Tree && key_type == KeyType::Text;
        let options = Options {
            kind,
            key_type,
            value_type,
            ordered,
            ..Options::default()
        };
        let mut builder = Builder::new(options).unwrap();
        match (kind, value_type) {
            (Kind::Tree, _) => {
                builder.insert(KEYS[0]).unwrap();
                builder.insert_entry(KEYS[1], KEYS[0]).unwrap();
            }
            (_, Some(ValueType::U64)) => builder.insert_entry(KEYS[1], 7_u64).unwrap(),
            (_, Some(_)) => builder.insert_entry(KEYS[1], "say \"é\"").unwrap(),
            (_, None) => builder.insert(KEYS[1]).unwrap(),
        }
        View::new(builder.build().unwrap())
    }

    fn rewritten<T: Serialize + DeserializeOwned>(json: &str) -> String {
        serde_json::to_string(&serde_json::from_str::<T>(json).expect(json)).unwrap()
    }

    /// Returns whether the set could answer.
    fn check(question: &Question, view: &View, query: &Query<'_>) -> bool {
        let limits = Settings::from_toml("").unwrap().capacity().limits;
        let effort = Effort::full(limits, Allowance::unlimited());
        let Ok(answered) = evaluate(question, view, query, &effort) else {
            return false;
        };
        let mut json =
            String::from_utf8(json::write(query, &answered, 3).unwrap().to_vec()).unwrap();
        if let Shape::Booleans(name) = question.shape {
            json = json.replace(&format!("\"{name}\":"), "\"contains\":");
        }
        let rewrite = match (question.shape, query.is_batch()) {
            (Shape::Booleans(_), false) => rewritten::<OneBoolean>,
            (Shape::Booleans(_), true) => rewritten::<ManyBooleans>,
            (Shape::Values, false) => rewritten::<OneValue>,
            (Shape::Values, true) => rewritten::<ManyValues>,
            (Shape::Entries, false) => rewritten::<OneEntry>,
            (Shape::Entries, true) => rewritten::<ManyEntries>,
            (Shape::Ranges, false) => rewritten::<OneRange>,
            (Shape::Ranges, true) => rewritten::<ManyRanges>,
            (Shape::Ancestors, false) => rewritten::<OneAncestor>,
            (Shape::Ancestors, true) => rewritten::<ManyAncestors>,
        };
        assert_eq!(rewrite(&json), json);
        true
    }

    #[test]
    fn the_bytes_written_by_hand_are_those_of_the_types() {
        let views = [
            view(Kind::Set, KeyType::Text, None),
            view(Kind::Map, KeyType::Text, Some(ValueType::Text)),
            view(Kind::Map, KeyType::Text, Some(ValueType::U64)),
            view(Kind::Map, KeyType::Domain, Some(ValueType::U64)),
            view(Kind::Tree, KeyType::Text, None),
        ];
        let [a, b, c] = KEYS;
        let bodies = [
            format!(r#"["{a}","{b}","{c}","{c}"]"#),
            format!(r#"["{a}","{b}",true,"{c}"]"#),
            "[]".to_owned(),
        ];
        let bodies = bodies.map(|body| BatchBody::new(body.into(), FormatHint::None, Vec::new()));
        let mut queries = Vec::new();
        for pair in [[a, b], [b, b], [c, c]] {
            let keys = Keys::One(pair.map(|key| Some(key.as_bytes().into())));
            queries.push(Query::of(keys));
        }
        for (body, skips_invalid) in bodies.iter().zip([false, true, false]) {
            let mut options = BatchOptions::default();
            options.skip_invalid = skips_invalid;
            let query = Query::of(Keys::Body(body, options));
            queries.push(Query {
                skips_invalid,
                ..query
            });
        }
        for query in &mut queries {
            query.matched = Matched::IfKnown;
        }
        for operation in operations::all() {
            let Action::Ask(question) = operation.action else {
                continue;
            };
            for query in &queries {
                let answering = views.iter().filter(|view| check(question, view, query));
                assert!(answering.count() > 0, "{}", operation.label);
            }
        }
    }
}
