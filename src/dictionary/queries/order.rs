//! The questions that only an ordered dictionary answers.

use std::fmt;
use std::ops::Range;

use crate::dictionary::body::Body;
use crate::dictionary::ordered::{Extreme, Ordered, Position, SortedKeys};
use crate::dictionary::values::ValueTable;
use crate::dictionary::{Dictionary, Value};
use crate::error::QueryError;
use crate::key::{Key, Keys};

/// A member of an ordered dictionary.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry<'d> {
    /// The key, in its usual spelling.
    pub key: String,
    /// The key's value, if the dictionary is a map.
    pub value: Option<Value<'d>>,
}

/// Which way to look for the nearest member from a key that is not one.
#[derive(Clone, Copy)]
pub enum Direction {
    Below,
    Above,
}

impl Direction {
    /// The rank of the nearest of `len` members, if there is one this way.
    pub(super) fn nearest_rank(self, position: Position, len: u64) -> Option<u64> {
        let rank = match self {
            Self::Below => position.up_to.checked_sub(1)?,
            Self::Above => position.below,
        };
        (rank < len).then_some(rank)
    }
}

/// These need [`Options::ordered`](crate::Options::ordered). Keys of type `u64`, `i64` and `ip`
/// compare by value, with IPv4 at `::ffff:0:0/96`. Other keys compare by their bytes.
impl Dictionary {
    /// The greatest member at or below `key`.
    pub fn predecessor<'k>(
        &self,
        key: impl Into<Key<'k>>,
    ) -> Result<Option<Entry<'_>>, QueryError> {
        Ok(self.nearest(
            self.ordered()?,
            self.position(key.into())?,
            Direction::Below,
        ))
    }

    /// The least member at or above `key`.
    pub fn successor<'k>(&self, key: impl Into<Key<'k>>) -> Result<Option<Entry<'_>>, QueryError> {
        Ok(self.nearest(
            self.ordered()?,
            self.position(key.into())?,
            Direction::Above,
        ))
    }

    /// The predecessor of each of many `u64` keys. This is much faster than a
    /// [`Batch`](crate::Batch), which spells each answer.
    pub fn predecessors_u64(&self, keys: &[u64]) -> Result<Vec<Option<u64>>, QueryError> {
        // A sign mask of 0 means that the integers are unsigned.
        let SortedKeys::Integers(integers, 0) = &self.ordered()?.keys else {
            let reason = "these keys are not of type u64; ask a batch for predecessors, or build with key_type=u64";
            return Err(QueryError::Unsupported { reason });
        };
        let mut answers = vec![None; keys.len()];
        let out = &mut answers[..];
        integers.floors(
            keys.len(),
            |key| keys[key],
            move |key, floor| out[key] = (floor.count > 0).then_some(floor.key),
        );
        Ok(answers)
    }

    /// The members from `from` to `to`, both included. A missing end is open, and a reversed range
    /// is empty.
    ///
    /// ```
    /// let mut options = setstone::Options::default();
    /// options.ordered = true;
    /// let mut builder = setstone::Builder::new(options)?;
    /// ["fig", "pear", "plum"].into_iter().try_for_each(|word| builder.insert(word))?;
    /// let fruit = builder.build()?;
    /// assert_eq!(fruit.range(Some("p".into()), None)?.count(), 2);
    /// assert_eq!(fruit.predecessor("lime")?.unwrap().key, "fig");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn range(
        &self,
        from: Option<Key<'_>>,
        to: Option<Key<'_>>,
    ) -> Result<KeyRange<'_>, QueryError> {
        let ordered = self.ordered()?;
        let start = match from {
            Some(key) => self.position(key)?.below,
            None => 0,
        };
        let end = match to {
            Some(key) => self.position(key)?.up_to,
            None => ordered.len,
        };
        Ok(KeyRange {
            dictionary: self,
            ordered,
            ranks: start..end.max(start),
        })
    }

    pub(super) fn nearest_all(
        &self,
        keys: Keys<'_>,
        direction: Direction,
    ) -> Result<Vec<Option<Entry<'_>>>, QueryError> {
        let ordered = self.ordered()?;
        let mut entries = vec![None; keys.len()];
        ordered.keys.positions(keys, |key, position| {
            entries[key] = self.nearest(ordered, position, direction)
        });
        Ok(entries)
    }

    pub(super) fn ordered(&self) -> Result<&Ordered, QueryError> {
        let reason = "this set keeps no order of its keys; build a set or a map with ordered=true";
        if let Body::Ordered(ordered) = &self.body {
            Ok(ordered)
        } else {
            Err(QueryError::Unsupported { reason })
        }
    }

    fn position(&self, key: Key<'_>) -> Result<Position, QueryError> {
        let keys = &self.ordered()?.keys;
        Ok(self
            .codec
            .encode(key, &mut Vec::new(), |key| keys.position(key))?)
    }

    fn nearest(
        &self,
        ordered: &Ordered,
        position: Position,
        direction: Direction,
    ) -> Option<Entry<'_>> {
        let rank = direction.nearest_rank(position, ordered.len)?;
        Some(self.entry(ordered, rank))
    }

    pub(super) fn entry(&self, ordered: &Ordered, rank: u64) -> Entry<'_> {
        Entry {
            key: self.codec.decode(&ordered.keys.get(rank)),
            value: self.value(ordered.values.get(rank)),
        }
    }
}

/// The members between two keys. From [`Dictionary::range`].
#[derive(Clone)]
pub struct KeyRange<'d> {
    pub(super) dictionary: &'d Dictionary,
    pub(super) ordered: &'d Ordered,
    pub(super) ranks: Range<u64>,
}

impl<'d> KeyRange<'d> {
    /// Returns the number of members in the range, in constant time.
    pub fn count(&self) -> u64 {
        self.ranks.end - self.ranks.start
    }

    /// The members in ascending order, each read when it is asked for.
    pub fn entries(&self) -> impl Iterator<Item = Entry<'d>> + Send + use<'d> {
        let Self {
            dictionary,
            ordered,
            ..
        } = *self;
        self.ranks
            .clone()
            .map(move |rank| dictionary.entry(ordered, rank))
    }

    /// Shows `visit` the canonical bytes and the value of each member, which is much faster than
    /// spelling them. The values must be of type `u64`. `floor` is the first eight bytes of the
    /// range's lower end, or any lower number.
    #[cfg_attr(not(feature = "service"), allow(dead_code))]
    #[inline(always)]
    pub(crate) fn for_each_count(&self, floor: u64, mut visit: impl FnMut(&[u8], u64)) {
        let Some(&ValueTable::InPlace { base }) = self.dictionary.values.as_ref() else {
            return;
        };
        let mut values = self.ordered.values.reader(self.ranks.start);
        self.ordered.keys.for_each(
            self.ranks.clone(),
            floor,
            #[inline(always)]
            |key| visit(key, base.wrapping_add(values.read())),
        );
    }

    /// Returns the member with the least value, in constant time. Of several, it is the one with
    /// the lowest key. It is `None` if the range is empty or the values are not of type `u64`.
    pub fn min(&self) -> Option<Entry<'d>> {
        self.extreme(Extreme::Least)
    }

    /// Like [`Self::min`], for the greatest value. Of several it is the lowest key too.
    pub fn max(&self) -> Option<Entry<'d>> {
        self.extreme(Extreme::Greatest)
    }

    fn extreme(&self, extreme: Extreme) -> Option<Entry<'d>> {
        let rank = self.ordered.extreme(extreme, self.ranks.clone())?;
        Some(self.dictionary.entry(self.ordered, rank))
    }
}

impl fmt::Debug for KeyRange<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("KeyRange")
            .field("count", &self.count())
            .finish_non_exhaustive()
    }
}
