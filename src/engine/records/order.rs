//! The orders into which records are sorted.

use crate::bits::word_at;
use crate::key::{Hash, Interval, KeyType};

#[derive(Clone, Copy)]
pub enum Order {
    /// By the top 40 bits of the hash, then by length, then by bytes.
    Hash(Hash),
    LengthThenBytes,
    Bytes,
    /// Keys of 8 bytes as numbers, once they are xored with this mask.
    Integers(u64),
    /// Intervals by their ends, with those of IPv6 last.
    Intervals(KeyType),
}

/// The start of a key's place in an order. Keys with equal leads compare as their bytes do.
pub type Lead = (u64, usize);

impl Order {
    #[inline(always)]
    pub(super) fn lead(self, key: &[u8]) -> Lead {
        match self {
            Self::Hash(hash) => (hash.of(key) >> 24, key.len()),
            Self::LengthThenBytes => (key.len() as u64, 0),
            Self::Bytes => (first_word(key), 0),
            Self::Integers(mask) => (word_at(key, 0) ^ mask, 0),
            Self::Intervals(key_type) => match Interval::from_bytes(key) {
                wide if wide.is_ipv6(key_type) => (1 << 63 | (wide.first >> 65) as u64, 0),
                narrow => (narrow.first as u64, 0),
            },
        }
    }
}

/// The first eight bytes as a big-endian number, padded with zeros.
#[inline(always)]
fn first_word(key: &[u8]) -> u64 {
    let padded = || std::array::from_fn(|at| key.get(at).copied().unwrap_or(0));
    u64::from_be_bytes(key.first_chunk().copied().unwrap_or_else(padded))
}
