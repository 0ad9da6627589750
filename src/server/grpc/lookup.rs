//! gRPC's side of every question. It writes the message for each shape of answers.

use prost::Message;
use prost::encoding::{WireType, encode_key, encode_varint, encoded_len_varint};

use super::keys::LookupMessage;
use super::messages::PREFIX_BYTES;
use super::proto::{
    AncestorResponse, ContainsResponse, Extreme, NearestResponse, RangeAnswer, RangeResponse,
    ValuesResponse,
};
use super::reply;
use crate::allowance::Allowance;
use crate::query::{
    Answered, Answers, Error, LookupCodec, Query, Question, RangeListing, ReplyBytes, ReplyLimit,
    Request,
};
use crate::{Ancestor, Entry, Kind, Options, Value, ValueType};

/// The number of the field `ValuesResponse.values`.
const VALUES: u32 = 5;

/// The size of a `RangeAnswer`, which is the largest of the answers.
const BYTES_AN_ANSWER: u64 = size_of::<RangeAnswer>() as u64;

impl LookupCodec for LookupMessage {
    /// The message, already framed.
    type Reply = ReplyBytes;

    const PARSE_READS_KEYS: bool = true;
    const MAX_REPLY_BYTES: u64 = reply::MAX_MESSAGE_BYTES;

    fn batch_bytes(&self) -> usize {
        self.0.len()
    }

    fn parse(&self, question: &Question) -> Result<Request<'_>, Error> {
        self.read(question)
    }

    fn write(
        &self,
        _: &Query<'_>,
        mut answered: Answered<'_>,
        version: u64,
    ) -> Result<ReplyBytes, Error> {
        if answered.shape.has_keys() {
            // The generated messages own their values and have lists of their own.
            let lists = answered.counts().0 * BYTES_AN_ANSWER;
            answered.memory.add(answered.text_bytes as u64 + lists)?;
        }
        let matched = answered.matched.unwrap_or_default().into_iter();
        let writer = Writer {
            options: answered.options,
            frame: Framer {
                limit: answered.limit,
                allowance: answered.allowance,
            },
            version,
            invalid: answered.unreadable.places().to_vec(),
            matched: matched.map(Option::unwrap_or_default).collect(),
        };
        match answered.answers {
            Answers::Booleans(answers) => writer.booleans(answers),
            Answers::Values(values) => writer.values(values),
            Answers::Entries(entries) => writer.entries(entries),
            Answers::Ranges(ranges) => writer.ranges(ranges),
            Answers::Ancestors(ancestors) => writer.ancestors(ancestors),
        }
    }
}

/// Holds what the messages have besides their answers.
struct Writer<'a> {
    options: &'a Options,
    frame: Framer<'a>,
    version: u64,
    invalid: Vec<u64>,
    /// The entry for each key if the request wants them, with an empty text where none matched.
    matched: Vec<String>,
}

impl Writer<'_> {
    fn booleans(self, answers: Vec<bool>) -> Result<ReplyBytes, Error> {
        let response = ContainsResponse {
            contains: answers,
            exact: self.options.kind.is_exact(),
            version: self.version,
            invalid: self.invalid,
            matched: self.matched,
        };
        if response.matched.is_empty() {
            return self.frame.with_appended(&response, 0, |_| {});
        }
        self.frame.within_limit(&response)
    }

    /// Text values are appended by hand, since the generated type would allocate for each.
    fn values(self, mut values: Vec<Option<Value<'_>>>) -> Result<ReplyBytes, Error> {
        let kind = self.options.kind;
        // Without stored values, `ids` answers with numbers and a tree with keys.
        let implied_type = if kind == Kind::Ids {
            ValueType::U64
        } else {
            ValueType::Text
        };
        let value_type = self.options.value_type.unwrap_or(implied_type);
        if kind == Kind::Tree {
            // The parent of a root is JSON's `null`, which here is the empty text.
            for parent in values.iter_mut().flatten() {
                if matches!(parent, Value::Json(_)) {
                    *parent = "".into();
                }
            }
        }
        let (numbers, texts) = match value_type {
            ValueType::U64 => (&values[..], &[][..]),
            _ => (&[][..], &values[..]),
        };
        let response = ValuesResponse {
            found: values.iter().map(Option::is_some).collect(),
            exact: kind.is_exact(),
            version: self.version,
            value_type: value_type.to_string(),
            values: Vec::new(),
            u64_values: numbers.iter().map(number).collect(),
            invalid: self.invalid,
            matched: self.matched,
        };
        let field_bytes = |text: &str| 1 + encoded_len_varint(text.len() as u64) + text.len();
        let text_bytes: usize = texts.iter().map(text).map(field_bytes).sum();
        self.frame
            .limit
            .check(response.encoded_len() + text_bytes)?;
        self.frame.with_appended(&response, text_bytes, |out| {
            for text in texts.iter().map(text) {
                encode_key(VALUES, WireType::LengthDelimited, out);
                encode_varint(text.len() as u64, out);
                out.extend_from_slice(text.as_bytes());
            }
        })
    }

    fn entries(self, entries: Vec<Option<Entry<'_>>>) -> Result<ReplyBytes, Error> {
        let found = entries.iter().map(Option::is_some).collect();
        let columns = Columns::of(entries.into_iter(), self.options.value_type);
        let response = NearestResponse {
            found,
            keys: columns.keys,
            version: self.version,
            value_type: self.stored_type(),
            values: columns.values,
            u64_values: columns.u64_values,
            invalid: self.invalid,
        };
        self.frame.within_limit(&response)
    }

    fn ranges(self, ranges: Vec<RangeListing<'_>>) -> Result<ReplyBytes, Error> {
        let extreme = |entry: Entry<'_>| Extreme {
            value: number(&entry.value),
            key: entry.key,
        };
        let ranges = ranges.into_iter().map(|range| {
            let columns = Columns::of(range.entries.into_iter().map(Some), self.options.value_type);
            RangeAnswer {
                count: range.count,
                keys: columns.keys,
                values: columns.values,
                u64_values: columns.u64_values,
                min: range.min.map(extreme),
                max: range.max.map(extreme),
            }
        });
        let response = RangeResponse {
            ranges: ranges.collect(),
            version: self.version,
            value_type: self.stored_type(),
            invalid: self.invalid,
        };
        self.frame.within_limit(&response)
    }

    fn ancestors(self, ancestors: Vec<Option<Ancestor>>) -> Result<ReplyBytes, Error> {
        let found = ancestors.iter().map(Option::is_some).collect();
        let rows = ancestors.into_iter().map(|ancestor| match ancestor {
            Some(ancestor) => (ancestor.key, ancestor.depth),
            None => Default::default(),
        });
        let (keys, depths) = rows.unzip();
        let response = AncestorResponse {
            found,
            keys,
            version: self.version,
            depths,
            invalid: self.invalid,
        };
        self.frame.within_limit(&response)
    }

    fn stored_type(&self) -> String {
        let value_type = self.options.value_type;
        value_type.map(|it| it.to_string()).unwrap_or_default()
    }
}

/// Frames a message in memory that it reserves first.
struct Framer<'a> {
    limit: ReplyLimit,
    allowance: &'a Allowance,
}

impl Framer<'_> {
    fn within_limit(&self, response: &impl Message) -> Result<ReplyBytes, Error> {
        self.limit.check(response.encoded_len())?;
        self.with_appended(response, 0, |_| {})
    }

    /// `append` adds fields, of `more_bytes`, behind those of `response`.
    fn with_appended(
        &self,
        response: &impl Message,
        more_bytes: usize,
        append: impl FnOnce(&mut Vec<u8>),
    ) -> Result<ReplyBytes, Error> {
        let bytes = PREFIX_BYTES + response.encoded_len() + more_bytes;
        let reserved = ReplyBytes::reserve(self.allowance, bytes)?;
        Ok(reserved.filled(reply::framed_with(response, more_bytes, append)))
    }
}

/// Entries as parallel lists. A map fills one of the two lists of values, and a set neither.
#[derive(Default)]
struct Columns {
    keys: Vec<String>,
    values: Vec<String>,
    u64_values: Vec<u64>,
}

impl Columns {
    fn of<'a>(entries: impl Iterator<Item = Option<Entry<'a>>>, stored: Option<ValueType>) -> Self {
        let mut columns = Self::default();
        for entry in entries {
            let (key, value) = entry.map(|it| (it.key, it.value)).unwrap_or_default();
            columns.keys.push(key);
            match stored {
                None => {}
                Some(ValueType::U64) => columns.u64_values.push(number(&value)),
                Some(_) => columns.values.push(text(&value).to_owned()),
            }
        }
        columns
    }
}

fn number(value: &Option<Value<'_>>) -> u64 {
    match value {
        Some(Value::U64(number)) => *number,
        Some(Value::Text(_) | Value::Json(_)) | None => 0,
    }
}

fn text<'a>(value: &Option<Value<'a>>) -> &'a str {
    match value {
        Some(Value::Text(text) | Value::Json(text)) => text,
        Some(Value::U64(_)) | None => "",
    }
}
