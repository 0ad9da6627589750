//! Writes each shape of answers as JSON.
//!
//! This is the hot path, so the bytes are written by hand into one buffer. `reply_types` has the
//! same replies as types, and its tests show that the two agree. Where a single answer has a field,
//! a batch has a list with an item for each answer.

use super::json_size;
use crate::ingest::{Unreadable, write_json};
use crate::query::{
    Answered, Answers, Error, Keys, Query, RangeListing, ReplyBytes, ReplyLimit, Shape,
};
use crate::{Ancestor, Entry, Value, ValueType};

#[inline]
pub fn write(
    query: &Query<'_>,
    answered: &Answered<'_>,
    version: u64,
) -> Result<ReplyBytes, Error> {
    let asked_key = match &query.keys {
        Keys::One([key, _]) if !answered.shape.has_keys() => key.as_deref(),
        _ => None,
    };
    let asked_key_bytes = asked_key.map_or(0, <[u8]>::len);
    let (reply, capacity) = json_size::reserve(answered, asked_key_bytes)?;
    let mut object = Object {
        out: Vec::with_capacity(capacity),
        unreadable: &answered.unreadable,
        is_batch: query.is_batch(),
    };
    object.out.push(b'{');
    if let Some(key) = asked_key {
        // The key has been looked up, so it is known to be text.
        let key = str::from_utf8(key).unwrap_or_default();
        object.field("key", |out| write_json(out, Some(Value::Text(key))));
    }
    object.answers(answered)?;
    if let Some(entries) = &answered.matched {
        object.each(["matched"; 2], entries, |out, entry| {
            text(out, entry.as_ref())
        });
        if object.is_batch {
            object.check(answered.limit)?;
        }
    }
    if query.skips_invalid {
        let place = |out: &mut Vec<u8>, &place: &u64| write_json(out, Some(place.into()));
        object.field("invalid", |out| {
            list(out, answered.unreadable.places(), place)
        });
    }
    if answered.shape.has_keys() {
        object.check(answered.limit)?;
    }
    object.field("exact", |out| boolean(out, answered.is_exact()));
    let mut out = object.out;
    out.extend_from_slice(b"\"version\":");
    out.extend_from_slice(itoa::Buffer::new().format(version).as_bytes());
    out.push(b'}');
    debug_assert!(
        json_size::exact_bound(answered, asked_key_bytes).map_or(true, |bound| out.len() <= bound)
    );
    Ok(reply.filled(out))
}

/// A JSON object that is being written. Each field so far is followed by a comma.
struct Object<'a> {
    out: Vec<u8>,
    unreadable: &'a Unreadable,
    is_batch: bool,
}

impl Object<'_> {
    #[inline]
    fn answers(&mut self, answered: &Answered<'_>) -> Result<(), Error> {
        let value_type = answered.options.value_type;
        match (&answered.answers, answered.shape) {
            (Answers::Booleans(answers), Shape::Booleans(name)) => self.booleans(name, answers),
            (Answers::Booleans(answers), _) => self.booleans("found", answers),
            (Answers::Values(values), _) if self.is_batch => self.values(values, answered.limit)?,
            (Answers::Values(values), _) => {
                self.found(values);
                self.field("value", |out| write_json(out, values[0]));
            }
            (Answers::Entries(entries), _) => self.entries(entries, value_type),
            (Answers::Ranges(ranges), _) => self.ranges(ranges, value_type),
            (Answers::Ancestors(ancestors), _) => self.ancestors(ancestors),
        }
        Ok(())
    }

    /// Checks the size so far, without the comma at its end.
    fn check(&self, limit: ReplyLimit) -> Result<(), Error> {
        limit.check(self.out.len() - 1)
    }

    #[inline(always)]
    fn field<R>(&mut self, name: &str, write: impl FnOnce(&mut Vec<u8>) -> R) -> R {
        self.out.push(b'"');
        self.out.extend_from_slice(name.as_bytes());
        self.out.extend_from_slice(b"\":");
        let outcome = write(&mut self.out);
        self.out.push(b',');
        outcome
    }

    /// Writes a field of the only answer, or a list of that field of each. `names` are those for
    /// the two cases. An unreadable key gets `null`, since `false` would say that it is absent.
    #[inline]
    fn each<T>(&mut self, names: [&str; 2], answers: &[T], write: impl Fn(&mut Vec<u8>, &T)) {
        if !self.is_batch {
            return self.field(names[0], |out| write(out, &answers[0]));
        }
        let marked = self.unreadable.marks(answers.len()).zip(answers);
        let item = |out: &mut Vec<u8>, (is_unreadable, answer): (bool, &T)| match is_unreadable {
            true => write_json(out, None),
            false => write(out, answer),
        };
        self.field(names[1], |out| list(out, marked, item));
    }

    #[inline]
    fn booleans(&mut self, name: &str, answers: &[bool]) {
        if self.is_batch && self.unreadable.is_empty() {
            self.field(name, |out| boolean_list(out, answers));
        } else {
            self.each([name; 2], answers, |out, &answer| boolean(out, answer));
        }
    }

    fn found<T>(&mut self, answers: &[Option<T>]) {
        self.each(["found"; 2], answers, |out, answer| {
            boolean(out, answer.is_some())
        });
    }

    fn values(&mut self, values: &[Option<Value<'_>>], limit: ReplyLimit) -> Result<(), Error> {
        // The places of the members are gathered without a branch, since they come in no pattern.
        let mut found = vec![false; values.len()];
        let mut places = vec![0; values.len()];
        let mut count = 0;
        for (place, (value, is_found)) in values.iter().zip(&mut found).enumerate() {
            *is_found = value.is_some();
            places[count] = place;
            count += usize::from(*is_found);
        }
        self.booleans("found", &found);
        self.field("values", |out| {
            value_list(out, values, &places[..count], limit)
        })?;
        self.check(limit)
    }

    fn entries(&mut self, entries: &[Option<Entry<'_>>], value_type: Option<ValueType>) {
        self.found(entries);
        self.each(["key", "keys"], entries, |out, entry| {
            text(out, entry.as_ref().map(|entry| &entry.key))
        });
        if value_type.is_some() {
            self.each(["value", "values"], entries, |out, entry| {
                write_json(out, entry.as_ref().and_then(|entry| entry.value))
            });
        }
    }

    fn ranges(&mut self, ranges: &[RangeListing<'_>], value_type: Option<ValueType>) {
        self.each(["count", "counts"], ranges, |out, range| {
            write_json(out, Some(range.count.into()))
        });
        self.each(["keys"; 2], ranges, |out, range| {
            list(out, &range.entries, |out, entry| {
                text(out, Some(&entry.key))
            })
        });
        if value_type.is_some() {
            self.each(["values"; 2], ranges, |out, range| {
                list(out, &range.entries, |out, entry| {
                    write_json(out, entry.value)
                })
            });
        }
        if value_type == Some(ValueType::U64) {
            self.each(["min"; 2], ranges, |out, range| {
                entry(out, range.min.as_ref())
            });
            self.each(["max"; 2], ranges, |out, range| {
                entry(out, range.max.as_ref())
            });
        }
    }

    fn ancestors(&mut self, ancestors: &[Option<Ancestor>]) {
        self.found(ancestors);
        self.each(["key", "keys"], ancestors, |out, ancestor| {
            text(out, ancestor.as_ref().map(|ancestor| &ancestor.key))
        });
        self.each(["depth", "depths"], ancestors, |out, ancestor| {
            write_json(out, ancestor.as_ref().map(|ancestor| ancestor.depth.into()))
        });
    }
}

#[inline]
fn boolean(out: &mut Vec<u8>, value: bool) {
    out.extend_from_slice(if value { b"true" } else { b"false" });
}

fn text(out: &mut Vec<u8>, text: Option<&String>) {
    write_json(out, text.map(Value::from));
}

fn entry(out: &mut Vec<u8>, entry: Option<&Entry<'_>>) {
    let Some(Entry { key, value, .. }) = entry else {
        return write_json(out, None);
    };
    out.extend_from_slice(b"{\"key\":");
    text(out, Some(key));
    out.extend_from_slice(b",\"value\":");
    write_json(out, *value);
    out.push(b'}');
}

fn list<T>(out: &mut Vec<u8>, items: impl IntoIterator<Item = T>, write: impl Fn(&mut Vec<u8>, T)) {
    out.push(b'[');
    for item in items {
        write(out, item);
        out.push(b',');
    }
    out.pop_if(|last| *last == b',');
    out.push(b']');
}

/// Writes the list without branching on the answers, which no CPU could predict.
fn boolean_list(out: &mut Vec<u8>, answers: &[bool]) {
    const WORDS: [[u8; 8]; 2] = [*b"false,  ", *b"true,   "];
    const LONGEST: usize = "false,".len();
    out.push(b'[');
    let start = out.len();
    out.resize(start + LONGEST * answers.len() + 2, 0);
    let words = &mut out[start..];
    let mut length = 0;
    for &answer in answers {
        words[length..length + 8].copy_from_slice(&WORDS[usize::from(answer)]);
        length += LONGEST - usize::from(answer);
    }
    out.truncate(start + length.saturating_sub(1));
    out.push(b']');
}

/// Writes the values at `places`, which are those that were found, and `null` for all others.
fn value_list(
    out: &mut Vec<u8>,
    values: &[Option<Value<'_>>],
    places: &[usize],
    limit: ReplyLimit,
) -> Result<(), Error> {
    out.push(b'[');
    let mut written = 0;
    for &place in places {
        // Escapes can make a reply several times as long as its texts.
        limit.check(out.len())?;
        nulls(out, place - written);
        write_json(out, values[place]);
        out.push(b',');
        written = place + 1;
    }
    nulls(out, values.len() - written);
    out.pop_if(|last| *last == b',');
    out.push(b']');
    Ok(())
}

/// Writes too many and takes the rest back, so that the usual counts need no branch.
#[inline(always)]
fn nulls(out: &mut Vec<u8>, count: usize) {
    const EIGHT: &[u8; 40] = b"null,null,null,null,null,null,null,null,";
    let end = out.len() + "null,".len() * count;
    out.extend_from_slice(EIGHT);
    while out.len() < end {
        out.extend_from_slice(EIGHT);
    }
    out.truncate(end);
}
