//! Reads the table of distinct values, which turns value bits into a value.

use std::ops::Range;

use bytes::Bytes;

use super::{Value, checked_json};
use crate::bits::{bits_for, prefetch, read_bits, word_at};
use crate::container::Manifest;
use crate::dictionary::ValueType;
use crate::engine::Fetcher;
use crate::engine::order::KeyTable;
use crate::engine::pipeline::in_three_stages;
use crate::error::{OpenError, require};

const MAX_CACHED_VALUES: u64 = 1024;
const MAX_CACHED_VALUE_BYTES: usize = 256;

/// Turns value bits into a value. A non-member of a Bloomier filter or a damaged file can give any
/// bits, so all bits give some value.
pub enum ValueTable {
    /// Integers without a table. A value is `base` plus its bits.
    InPlace { base: u64 },
    /// A table of integers. The bits are an index up to `last`.
    Integers { last: u64, words: Bytes },
    /// A table of text or JSON. The bits are an index.
    Texts(Texts),
    /// A few short texts, copied into a `String` so that lookups need not check their UTF-8.
    Cached {
        texts: Texts,
        joined: String,
        spans: Vec<Range<u32>>,
    },
    /// The spelling of a tree's nodes. The bits are one more than a parent's number, or 0 for none.
    Parents(KeyTable),
}

pub struct Texts {
    is_json: bool,
    count: u64,
    bytes: Bytes,
    starts: Bytes,
    start_bits: u32,
}

/// Reads stored text. Only a damaged file has invalid UTF-8, and it gets the empty text.
#[inline(always)]
fn text(bytes: &[u8]) -> &str {
    str::from_utf8(bytes).unwrap_or_default()
}

impl Texts {
    /// Returns the bit at which a value's start is stored. A number past the end gets the last
    /// value.
    #[inline(always)]
    fn start_bit(&self, number: u64) -> u64 {
        number.min(self.count.saturating_sub(1)) * u64::from(self.start_bits)
    }

    #[inline(always)]
    fn bytes(&self, number: u64) -> &[u8] {
        let at = self.start_bit(number);
        let width = self.start_bits;
        let start = read_bits(&self.starts, at, width);
        let end = read_bits(&self.starts, at + u64::from(width), width);
        self.bytes
            .get(start as usize..end as usize)
            .unwrap_or_default()
    }

    #[inline(always)]
    fn value<'a>(&self, text: &'a str) -> Value<'a> {
        if self.is_json {
            Value::Json(text)
        } else {
            Value::Text(text)
        }
    }

    /// Makes the table, with a cached copy of the texts if they are few and short.
    fn into_table(self) -> ValueTable {
        if !(1..=MAX_CACHED_VALUES).contains(&self.count)
            || (0..self.count).any(|number| self.bytes(number).len() > MAX_CACHED_VALUE_BYTES)
        {
            return ValueTable::Texts(self);
        }
        let mut joined = String::new();
        let span = |number: u64| {
            let start = joined.len() as u32;
            joined.push_str(text(self.bytes(number)));
            start..joined.len() as u32
        };
        ValueTable::Cached {
            spans: (0..self.count).map(span).collect(),
            joined,
            texts: self,
        }
    }
}

impl ValueTable {
    pub fn load(manifest: &mut Manifest, value_type: ValueType) -> Result<Self, OpenError> {
        let count = manifest.number_in(..1u64 << 56)?;
        Ok(match (value_type, count.checked_sub(1)) {
            (ValueType::U64, None) => Self::InPlace {
                base: manifest.number()?,
            },
            (ValueType::U64, Some(last)) => Self::Integers {
                last,
                words: manifest.section_of(count, 64)?,
            },
            _ => {
                let bytes = manifest.section()?;
                // The values are distinct, so all but one of them take at least a byte.
                require(
                    count <= bytes.len() as u64 + 1,
                    "it has more values than bytes for them",
                )?;
                let start_bits = bits_for(bytes.len() as u64);
                let starts = manifest.section_of(count + 1, start_bits)?;
                Texts {
                    is_json: value_type == ValueType::Json,
                    count,
                    bytes,
                    starts,
                    start_bits,
                }
                .into_table()
            }
        })
    }

    #[inline(always)]
    pub fn get(&self, bits: u64) -> Value<'_> {
        match self {
            Self::InPlace { base } => Value::U64(base.wrapping_add(bits)),
            Self::Integers { last, words } => Value::U64(word_at(words, 8 * bits.min(*last))),
            Self::Texts(texts) => texts.value(text(texts.bytes(bits))),
            Self::Cached {
                texts,
                joined,
                spans,
            } => {
                let span = &spans[(bits as usize).min(spans.len() - 1)];
                texts.value(&joined[span.start as usize..span.end as usize])
            }
            Self::Parents(nodes) => bits
                .checked_sub(1)
                .map_or(Value::NO_PARENT, |node| Value::Text(text(nodes.get(node)))),
        }
    }

    /// The length of the text that [`Self::get`] gives, or 0 for a number. The text is not read.
    #[inline(always)]
    pub fn text_bytes(&self, bits: u64) -> usize {
        match self {
            Self::InPlace { .. } | Self::Integers { .. } => 0,
            Self::Texts(texts) => texts.bytes(bits).len(),
            Self::Cached { spans, .. } => spans[(bits as usize).min(spans.len() - 1)].len(),
            Self::Parents(nodes) => bits.checked_sub(1).map_or(0, |node| nodes.get(node).len()),
        }
    }

    pub fn get_all(&self, all_bits: &[Option<u64>]) -> Vec<Option<Value<'_>>> {
        self.get_all_within(all_bits, usize::MAX).0
    }

    /// Returns the values, and the length of their texts together. If that is above `room`, texts
    /// were left unread, and the values must not be used.
    pub fn get_all_within(
        &self,
        all_bits: &[Option<u64>],
        room: usize,
    ) -> (Vec<Option<Value<'_>>>, usize) {
        if let Self::InPlace { base } = *self {
            let value = |bits: &Option<u64>| bits.map(|bits| Value::U64(base.wrapping_add(bits)));
            return (all_bits.iter().map(value).collect(), 0);
        }
        // The found keys are gathered without a branch, which would often be mispredicted.
        let mut found = vec![(0, 0); all_bits.len()];
        let mut count = 0;
        for (key, bits) in all_bits.iter().enumerate() {
            found[count] = (key, bits.unwrap_or(0));
            count += usize::from(bits.is_some());
        }
        let mut values = vec![None; all_bits.len()];
        let mut length = 0;
        let Self::Texts(texts) = self else {
            for &(key, bits) in &found[..count] {
                length += self.text_bytes(bits);
                if length > room {
                    break;
                }
                values[key] = Some(self.get(bits));
            }
            return (values, length);
        };
        in_three_stages(
            count,
            |item| prefetch(&texts.starts, texts.start_bit(found[item].1) / 8),
            |item, ()| Some(texts.bytes(found[item].1)).inspect(|bytes| prefetch(bytes, 0)),
            |item, bytes| {
                length += bytes.len();
                if length <= room {
                    values[found[item].0] = Some(texts.value(text(bytes)));
                }
            },
        );
        (values, length)
    }

    pub fn fetch(&self, all_bits: &[Option<u64>], fetcher: Fetcher<'_>) {
        let found = all_bits.iter().flatten().copied();
        match self {
            Self::InPlace { .. } | Self::Cached { .. } => {}
            Self::Integers { words, .. } => found.for_each(|bits| fetcher.item(words, 64, bits)),
            Self::Texts(texts) => {
                for bits in found.clone() {
                    fetcher.packed(
                        &texts.starts,
                        texts.start_bits,
                        bits..bits.saturating_add(2),
                    );
                }
                found.for_each(|bits| fetcher.bytes(texts.bytes(bits), 0..u64::MAX));
            }
            Self::Parents(nodes) => nodes.fetch(found.filter_map(|it| it.checked_sub(1)), fetcher),
        }
    }

    pub fn max_reads(&self) -> u64 {
        match self {
            Self::InPlace { .. } => 0,
            Self::Integers { .. } => 1,
            Self::Texts(_) | Self::Cached { .. } | Self::Parents(_) => 2,
        }
    }

    /// Checks that every value is of the value type, so that none can break the reply that quotes
    /// it.
    pub fn verify(&self, has_keys: bool) -> Result<(), OpenError> {
        let (Self::Texts(texts) | Self::Cached { texts, .. }) = self else {
            return Ok(());
        };
        require(texts.count > 0 || !has_keys, "it has keys and no values")?;
        let mut unread = texts.bytes.len();
        let is_typed =
            |text: &str| !texts.is_json || checked_json(text).is_ok_and(|json| json == text);
        for number in 0..texts.count {
            let bytes = texts.bytes(number);
            unread = unread
                .checked_sub(bytes.len())
                .ok_or(OpenError::Damaged("its values overlap"))?;
            require(
                std::str::from_utf8(bytes).is_ok_and(is_typed),
                "a stored value is not of the set's value type",
            )?;
        }
        Ok(())
    }
}
