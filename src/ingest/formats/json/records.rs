//! Reads JSON objects or arrays as the rows of a table.
//!
//! Fields are found by name, since their order may vary. Writers often leave out a field that is
//! null, so the first records wait until every field that is needed has been seen once.

use std::collections::HashSet;

use crate::allowance::Reservation;
use crate::ingest::error::{IngestError, Position, RowPiece, as_option, excerpt};
use crate::ingest::limits::{COLUMNS, reserve_columns};
use crate::ingest::options::ReadFrom;
use crate::ingest::rows::{Alternatives, Field, Header, Rows};
use crate::ingest::spool::Spool;
use crate::ingest::syntax::json_cursor::Cursor;
use crate::{KeyType, Kind, ValueType};

/// Records with ever new names must not fill the memory while they wait.
const MAX_GATHERED_NAMES: usize = 1024;
const MAX_GATHERED_BYTES: usize = 256 << 10;

pub struct Records {
    opener: char,
    state: State,
}

enum State {
    Pending(Box<Pending>),
    Streaming(Box<Fields>),
}

/// The records that came before the fields could be chosen.
struct Pending {
    /// The names of their fields, in the order in which they were first seen.
    names: Vec<String>,
    seen: HashSet<String>,
    name_bytes: usize,
    memory: Reservation,
    /// The position and the text of each record in turn.
    records: Spool,
}

impl Records {
    pub fn like(first: &str, rows: &Rows) -> Self {
        let records = Spool::new(rows.resources.spill_dir.as_deref(), &rows.allowance);
        Self {
            opener: if first.starts_with('{') { '{' } else { '[' },
            state: State::Pending(Box::new(Pending {
                names: Vec::new(),
                seen: HashSet::new(),
                name_bytes: 0,
                memory: rows.allowance.reserve_nothing(),
                records,
            })),
        }
    }

    pub fn add(&mut self, rows: &mut Rows, at: Position, record: &str) -> Result<(), IngestError> {
        if !record.starts_with(self.opener) {
            return rows.reject(RowPiece::Row, at, "it is not a record like the first");
        }
        let pending = match &mut self.state {
            State::Streaming(fields) => return fields.add(rows, at, record),
            State::Pending(pending) => pending,
        };
        let has_new_names = pending.add(at, record)?;
        if self.opener == '[' || has_new_names && pending.has_all_fields(rows) {
            self.start_reading(rows)?;
        }
        Ok(())
    }

    pub fn finish(mut self, rows: &mut Rows) -> Result<(), IngestError> {
        self.start_reading(rows)
    }

    fn start_reading(&mut self, rows: &mut Rows) -> Result<(), IngestError> {
        let State::Pending(pending) = &mut self.state else {
            return Ok(());
        };
        let Pending { names, records, .. } = &mut **pending;
        let header = if self.opener == '[' {
            Header::unnamed(names.len())
        } else {
            Header::named(names.clone())
        };
        let mut fields = Fields::choose(&header, rows)?;
        std::mem::replace(records, Spool::new(None, &rows.allowance)).replay_pairs(
            |_, at, record| {
                let number = at[1..].parse().expect("it was written as a number");
                let at = if at.starts_with('L') {
                    Position::Line(number)
                } else {
                    Position::Index(number)
                };
                fields.add(rows, at, record)
            },
        )?;
        self.state = State::Streaming(Box::new(fields));
        Ok(())
    }
}

impl Pending {
    /// Holds a record back, and returns whether it has a name that none before it had.
    fn add(&mut self, at: Position, record: &str) -> Result<bool, IngestError> {
        let known = self.names.len();
        if known == 0 {
            let mut fields = 0;
            for_each_field(record, |_, _, _| fields += 1)?;
            COLUMNS.check(fields as u64)?;
            reserve_columns(&mut self.memory, fields)?;
        }
        for_each_field(record, |_, name, _| {
            let name = name.unwrap_or_default();
            let has_room = self.names.len() < MAX_GATHERED_NAMES
                && self.name_bytes + name.len() <= MAX_GATHERED_BYTES;
            if known == 0 || has_room && !self.seen.contains(name) {
                self.name_bytes += name.len();
                self.seen.insert(name.to_owned());
                self.names.push(name.to_owned());
            }
        })?;
        self.records.push(&match at {
            Position::Line(line) => format!("L{line}"),
            Position::Index(index) => format!("I{index}"),
        })?;
        self.records.push(record)?;
        Ok(self.names.len() > known)
    }

    fn has_all_fields(&self, rows: &Rows) -> bool {
        let header = Header::named(self.names.clone());
        let ReadFrom {
            key, end, value, ..
        } = rows.expected_columns();
        let needed = 1
            + usize::from(end.is_some())
            + usize::from(rows.value_type.is_some() && value.is_none());
        self.names.len() >= needed
            && [key, end, value]
                .iter()
                .flatten()
                .all(|name| header.find("", name).is_ok())
    }
}

/// What to take from each record.
struct Fields {
    /// The key, the end and the value, as far as there are any.
    wanted: [Option<WantedField>; 3],
    /// The option `default_value`, as JSON text.
    default_value: Option<String>,
    /// If ranges have no values because the first record had no field left over, the number of its
    /// fields. A later record with more is refused.
    most_fields: Option<u64>,
}

/// One field to take from each record.
struct WantedField {
    /// The field as an option would name it.
    spelled: String,
    /// The names that it may have, the best first. The fields of an array go by their places.
    names: Vec<String>,
    places: Alternatives,
    /// These three describe the current record: the JSON of the best match so far, its rank among
    /// `names`, and whether the record has that field twice.
    json: String,
    rank: Option<usize>,
    is_repeated: bool,
}

impl WantedField {
    fn new(header: &Header, places: Alternatives, spelled: String) -> Self {
        let as_seen = |name: &str| {
            header
                .find("", name)
                .map_or(name.trim(), |found| &header.names[found.first()])
                .into()
        };
        let names = match spelled.contains('|') {
            true => [spelled.clone()]
                .into_iter()
                .chain(spelled.split('|').map(as_seen))
                .collect(),
            false => vec![header.names[places.first()].clone()],
        };
        Self {
            spelled,
            names,
            places,
            json: String::new(),
            rank: None,
            is_repeated: false,
        }
    }

    #[inline]
    fn offer(&mut self, place: u64, name: Option<&str>, json: &str) {
        let rank = match (name, &self.names[..]) {
            (None, _) => self
                .places
                .all()
                .iter()
                .position(|&wanted| wanted as u64 == place),
            (Some(name), [only]) => (name == only).then_some(0),
            (Some(name), names) => names
                .iter()
                .position(|wanted| wanted.eq_ignore_ascii_case(name)),
        };
        // Any field with content is better than one that is null.
        let Some(rank) = rank.map(|rank| rank + usize::from(json == "null") * self.names.len())
        else {
            return;
        };
        self.is_repeated |= self
            .rank
            .is_some_and(|best| best % self.names.len() == rank % self.names.len());
        if self.rank.is_none_or(|best| rank < best) {
            json.clone_into(&mut self.json);
            self.rank = Some(rank);
        }
    }
}

impl Fields {
    fn choose(header: &Header, rows: &mut Rows) -> Result<Self, IngestError> {
        let columns = rows.choose_columns(header)?;
        let key_name = &header.names[columns.key.first()];
        if header.has_names && header.names.len() > 1 && columns.is_key_default && key_name != "key"
        {
            let first = excerpt(key_name);
            rows.warn(format!(
                "the keys are from the field {first}, as it came first; to be sure, set key"
            ));
        }
        let most_fields = rows
            .spare_column_type
            .filter(|_| columns.value.is_none())
            .map(|_| header.names.len() as u64);
        let as_json = |text: &String| match serde_json::from_str::<serde::de::IgnoredAny>(text) {
            Ok(_) => text.trim().to_owned(),
            Err(_) => serde_json::Value::from(&**text).to_string(),
        };
        let ReadFrom {
            key, end, value, ..
        } = columns.spelled;
        let wanted = [
            Some(columns.key).zip(key),
            columns.end.zip(end),
            columns.value.zip(value),
        ];
        Ok(Self {
            wanted: wanted.map(|wanted| {
                wanted.map(|(places, spelled)| WantedField::new(header, places, spelled))
            }),
            default_value: rows.options.default_value.as_ref().map(as_json),
            most_fields,
        })
    }

    fn add(&mut self, rows: &mut Rows, at: Position, record: &str) -> Result<(), IngestError> {
        for wanted in self.wanted.iter_mut().flatten() {
            wanted.rank = None;
            wanted.is_repeated = false;
        }
        let mut fields = 0;
        for_each_field(record, |place, name, json| {
            fields += 1;
            self.wanted
                .iter_mut()
                .flatten()
                .for_each(|wanted| wanted.offer(place, name, json));
        })?;
        COLUMNS.check(fields)?;
        if let ([.., Some(value)], Some(default)) = (&mut self.wanted, &self.default_value)
            && value.rank.is_none()
        {
            default.clone_into(&mut value.json);
            value.rank = Some(0);
        }
        for (role, wanted) in self.wanted.iter().enumerate() {
            let Some(wanted) = wanted
                .as_ref()
                .filter(|wanted| wanted.rank.is_none() || wanted.is_repeated)
            else {
                continue;
            };
            let count = if wanted.is_repeated {
                "more than one"
            } else {
                "no"
            };
            let advice = match role {
                0 if !wanted.is_repeated => other_key_field(rows, record, &wanted.spelled)?,
                2 if !wanted.is_repeated => Some(missing_value_advice(rows).to_owned()),
                _ => None,
            };
            let reason = format!("the record has {count} field {}", excerpt(&wanted.spelled));
            return rows.reject_with(RowPiece::Row, at, reason, advice.as_deref());
        }
        if self.most_fields.is_some_and(|most| fields > most) {
            let reason = "the record has more fields than the first, which had no value; \
                give each one, or set value=none";
            return rows.reject(RowPiece::Row, at, reason);
        }
        let [key, end, value] = self
            .wanted
            .each_ref()
            .map(|wanted| Some(Field::Json(&wanted.as_ref()?.json)));
        rows.add_with_end(at, key.unwrap_or(Field::Null), end, value)
    }
}

/// Advises a field in which a record has an address or a block, as lists of IPv4 and IPv6 do.
fn other_key_field(rows: &Rows, record: &str, key: &str) -> Result<Option<String>, IngestError> {
    let mut other = None;
    for_each_field(record, |_, name, json| {
        let is_address = rows.stored.key_type == KeyType::Ip && json.contains(['.', ':']);
        if other.is_none() && is_address && rows.is_valid_key(json.trim_matches('"')) {
            other = name.map(|name| as_option(&format!("{key}|{name}")));
        }
    })?;
    Ok(other.map(|both| format!("to take whichever a record has, set key={both}")))
}

fn missing_value_advice(rows: &Rows) -> &'static str {
    if rows.value_type == Some(ValueType::Json) || rows.stored.kind == Kind::Tree {
        "default_value=null keeps such keys, and skip_invalid=true leaves them out"
    } else {
        "the option default_value gives such keys a value, and skip_invalid=true leaves them out"
    }
}

/// Calls `visit` with the place, name and JSON text of each field of an object or array.
pub fn for_each_field(
    record: &str,
    mut visit: impl FnMut(u64, Option<&str>, &str),
) -> Result<(), IngestError> {
    let mut cursor = Cursor::of_text(record);
    if record.starts_with('{') {
        cursor.object(|cursor, place, name| {
            cursor
                .element(RowPiece::Value, place)
                .map(|json| visit(place, Some(name), json))
        })
    } else {
        cursor.array(|cursor, place| {
            cursor
                .element(RowPiece::Value, place)
                .map(|json| visit(place, None, json))
        })
    }
}
