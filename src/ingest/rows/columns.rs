//! Finds the columns of a table, or fields of a record, that hold the key, its upper end and its
//! value.
//!
//! A column's *place* is its index from 0. Its *position*, which options and messages use, counts
//! from 1.

use super::report::{ColumnReport, NameList};
use crate::Kind;
use crate::ingest::error::{IngestError, excerpt, listed};
use crate::ingest::limits::OPTION_BYTES;
use crate::ingest::options::ReadFrom;

/// The columns that an input has.
pub struct Header {
    pub names: Vec<String>,
    /// The places from which a key and then a value are taken if no option chooses. It leaves out a
    /// column that only numbers the rows, and has a data frame's index first.
    pub default_order: Vec<usize>,
    /// Whether the input names its columns. If it does not, `names` holds their positions.
    pub has_names: bool,
}

impl Header {
    pub fn named(names: Vec<String>) -> Self {
        Self {
            default_order: (0..names.len()).collect(),
            names,
            has_names: true,
        }
    }

    pub fn unnamed(width: usize) -> Self {
        let positions = (1..=width).map(|position| position.to_string());
        Self {
            has_names: false,
            ..Self::named(positions.collect())
        }
    }

    /// The places that an option's value stands for. A column really named `a|b` wins over `a` and
    /// `b`.
    pub fn find(&self, option: &str, wanted: &str) -> Result<Alternatives, IngestError> {
        let whole = self.find_one(option, wanted);
        if whole.is_ok() || !wanted.contains('|') {
            return whole.map(Alternatives::one);
        }
        let places: Vec<_> = wanted
            .split('|')
            .filter_map(|name| self.find_one(option, name).ok())
            .collect();
        if places.is_empty() {
            whole.map(Alternatives::one)
        } else {
            Ok(Alternatives(places))
        }
    }

    /// Finds one column. A position wins over a name, and an exact name over one that differs in
    /// case or spaces.
    fn find_one(&self, option: &str, wanted: &str) -> Result<usize, IngestError> {
        let names = &self.names;
        if let Some(position) = wanted
            .parse::<usize>()
            .ok()
            .filter(|position| (1..=names.len()).contains(position))
        {
            return Ok(position - 1);
        }
        let mut places: Vec<_> = (0..names.len())
            .filter(|&place| alike(&names[place], wanted))
            .collect();
        if places.iter().any(|&place| names[place] == wanted) {
            places.retain(|&place| names[place] == wanted);
        }
        let problem = match places[..] {
            [place] => return Ok(place),
            [] => "there is no column",
            _ => "more than one column is named",
        };
        let (wanted, names) = (excerpt(wanted), listed(names));
        let reason = format!("{problem} {wanted} among {names}; give a name, or a position from 1");
        Err(IngestError::option(option, reason))
    }

    /// How an option would name a column: by its name, unless that would mean another column or
    /// none.
    pub fn spell(&self, place: usize) -> String {
        let name = &self.names[place];
        let is_usable = (1..=OPTION_BYTES.most).contains(&(name.len() as u64))
            && self.find_one("", name).is_ok_and(|found| found == place);
        if is_usable {
            name.clone()
        } else {
            (place + 1).to_string()
        }
    }
}

/// The alternative columns that an option such as `key=a|b` names. In each row, the first that has
/// content is read. There is at least one.
#[derive(Clone, PartialEq)]
pub struct Alternatives(Vec<usize>);

impl Alternatives {
    fn one(place: usize) -> Self {
        Self(vec![place])
    }

    pub fn all(&self) -> &[usize] {
        &self.0
    }

    pub fn first(&self) -> usize {
        self.0[0]
    }

    /// The first place that `has_content`, or else the first.
    #[inline]
    pub fn pick(&self, has_content: impl Fn(usize) -> bool) -> usize {
        match self.0[..] {
            [only] => only,
            _ => self
                .0
                .iter()
                .copied()
                .find(|&place| has_content(place))
                .unwrap_or(self.first()),
        }
    }
}

/// The columns that were chosen for a part.
#[derive(Clone)]
pub struct Columns {
    pub key: Alternatives,
    pub end: Option<Alternatives>,
    pub value: Option<Alternatives>,
    /// The same columns, spelled as options would name them. This keeps the alternatives that the
    /// input lacks.
    pub spelled: ReadFrom,
    /// Whether the keys are from the first column only because nothing chose another.
    pub is_key_default: bool,
}

/// Whether a column of values is to be chosen.
#[derive(Clone, Copy, PartialEq)]
pub enum Values {
    Unwanted,
    /// Take the first column that is neither the key nor the end, if there is one.
    IfAny,
    Needed,
}

impl Columns {
    pub fn choose(
        header: &Header,
        wanted: &ReadFrom,
        kind: Kind,
        values: Values,
    ) -> Result<Self, IngestError> {
        let find = |option, wanted: &Option<String>| {
            wanted
                .as_ref()
                .map(|name| header.find(option, name))
                .transpose()
        };
        let (named_key, end) = (find("key", &wanted.key)?, find("end", &wanted.end)?);
        let named_value = if values == Values::Needed {
            find("value", &wanted.value)?
        } else {
            None
        };
        let order = default_order(header, named_key.as_ref(), [&end, &named_value], values);
        let by_default = |option, rank: usize| match order.get(rank) {
            Some(&place) => Ok(Alternatives::one(place)),
            None => header.find(option, &(rank + 1).to_string()),
        };

        let key = named_key.map_or_else(|| by_default("key", 0), Ok)?;
        let key_name = excerpt(&header.names[key.first()]);
        if end.as_ref() == Some(&key) {
            let reason = format!("the column {key_name} holds the lower ends; name another");
            return Err(IngestError::option("end", reason));
        }
        let is_taken = |place: &usize| {
            [&key]
                .into_iter()
                .chain(&end)
                .any(|places| places.0.contains(place))
        };
        let spare = order
            .iter()
            .copied()
            .find(|place| !is_taken(place))
            .map(Alternatives::one);
        let value = match (values, named_value) {
            (Values::Unwanted, _) => None,
            (Values::IfAny, _) => spare,
            (Values::Needed, Some(value)) => Some(value),
            (Values::Needed, None) if kind == Kind::Ranges => {
                let reason =
                    "no column is left for the values; add one, or set value=none to do without";
                Some(spare.ok_or_else(|| IngestError::option("value", reason))?)
            }
            (Values::Needed, None) => Some(by_default("value", 1)?),
        };
        if value.as_ref() == Some(&key) && (wanted.key.is_none() || wanted.value.is_none()) {
            let missing = if wanted.key.is_none() { "key" } else { "value" };
            let reason = format!("the column {key_name} would be both key and value; name both");
            return Err(IngestError::option(missing, reason));
        }

        let spell = |places: &Alternatives, wanted: &Option<String>| {
            let alternatives = wanted.clone().filter(|wanted| wanted.contains('|'));
            alternatives.unwrap_or_else(|| header.spell(places.first()))
        };
        let spelled = ReadFrom {
            key: Some(spell(&key, &wanted.key)),
            end: end.as_ref().map(|end| spell(end, &wanted.end)),
            value: value.as_ref().map(|value| spell(value, &wanted.value)),
            ..ReadFrom::default()
        };
        Ok(Self {
            key,
            end,
            value,
            spelled,
            is_key_default: wanted.key.is_none(),
        })
    }

    pub fn report(&self, names: &[String], is_preview: bool) -> ColumnReport {
        let name = |places: &Alternatives| {
            NameList::REPORT
                .of(places.0.iter().map(|&place| &names[place]))
                .join("|")
        };
        let used = || [&self.key].into_iter().chain(&self.end).chain(&self.value);
        let ignored =
            (0..names.len()).filter(|place| !used().any(|places| places.0.contains(place)));
        ColumnReport {
            key_column: name(&self.key),
            end_column: self.end.as_ref().map(name),
            value_column: self.value.as_ref().map(name),
            ignored_columns: NameList::REPORT.of(ignored.map(|place| &names[place])),
            names: if is_preview {
                NameList::PREVIEW.of(names)
            } else {
                Vec::new()
            },
        }
    }
}

/// The header's own order of defaults, unless the options show that a column it leaves out is
/// meant.
fn default_order(
    header: &Header,
    key: Option<&Alternatives>,
    others: [&Option<Alternatives>; 2],
    values: Values,
) -> Vec<usize> {
    let order = &header.default_order;
    let needed = 1 + usize::from(others[0].is_some()) + usize::from(values == Values::Needed);
    let suits_key = match key {
        Some(key) => order.contains(&key.first()),
        None => !others
            .into_iter()
            .flatten()
            .any(|other| order.first() == Some(&other.first())),
    };
    if order.len() >= needed && suits_key {
        order.clone()
    } else {
        (0..header.names.len()).collect()
    }
}

/// Whether two names differ only in letter case and the spaces around them.
pub fn alike(name: &str, other: &str) -> bool {
    // No character's lower case has over three times its bytes, or under a third.
    const MAX_LENGTH_RATIO: usize = 9;
    let (name, other) = (name.trim(), other.trim());
    if name.len().max(other.len()) > MAX_LENGTH_RATIO * name.len().min(other.len()) {
        false
    } else if name.is_ascii() && other.is_ascii() {
        name.eq_ignore_ascii_case(other)
    } else {
        name.to_lowercase() == other.to_lowercase()
    }
}

/// Whether an option chooses its column by position and not by name.
pub fn is_position(wanted: &str) -> bool {
    wanted
        .split('|')
        .all(|alternative| alternative.parse::<usize>().is_ok())
}
