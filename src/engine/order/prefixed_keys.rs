//! Sorted keys of one length, without the leading bytes that their place already tells. It is exact.
//! On evenly spread keys, such as hashes, it takes from 2 to 11 bits a key more than the least that
//! any structure could.
//!
//! The keys that share a *prefix* lie side by side. A *directory* says where those of each prefix
//! start, and only their *suffixes* are stored. A search reads the directory, and then
//! searches the few keys around the place where an even spread would put its key. If the keys are
//! uneven, a binary search of the whole prefix follows.

use std::io;
use std::ops::Range;

use bytes::Bytes;

use crate::bits::{bits_for, partition_point, prefetch, search_steps};
use crate::container::{FileWriter, Manifest};
use crate::engine::pipeline::in_three_stages;
use crate::engine::{Array, ArrayWriter, Fetcher};
use crate::error::{OpenError, require};
use crate::key::{Keys, MAX_KEY_BYTES};
use crate::spill::{Scratch, ScratchWriter};

/// How far a listing prefetches.
const KEYS_AHEAD: u64 = 48;

const MAX_PREFIX_BYTES: usize = 4;

/// How the keys of a set are divided. It follows from their number and their length.
#[derive(Clone, Copy)]
struct Shape {
    len: u64,
    prefix_bytes: usize,
    suffix_bytes: usize,
}

impl Shape {
    /// Chooses the length of prefix that takes the least room, and of two the shorter.
    fn new(len: u64, width: usize) -> Self {
        let shapes = (0..=MAX_PREFIX_BYTES.min(width)).map(|prefix_bytes| Self {
            len,
            prefix_bytes,
            suffix_bytes: width - prefix_bytes,
        });
        let bits = |shape: &Self| {
            u128::from(shape.prefixes()) * u128::from(bits_for(len))
                + u128::from(len) * 8 * shape.suffix_bytes as u128
        };
        shapes.min_by_key(bits).expect("a prefix may be empty")
    }

    fn prefixes(self) -> u64 {
        1 << (8 * self.prefix_bytes)
    }

    /// Returns the key's prefix as a number, and its suffix.
    #[inline(always)]
    fn split(self, key: &[u8]) -> (u64, &[u8]) {
        let (prefix, suffix) = key.split_at(self.prefix_bytes.min(key.len()));
        let number = prefix
            .iter()
            .fold(0, |number, &byte| number << 8 | u64::from(byte));
        (number, suffix)
    }
}

pub struct PrefixedKeys {
    shape: Shape,
    /// For each prefix and the one after the last, how many keys have a lower one.
    directory: Array,
    suffixes: Bytes,
}

pub struct PrefixedKeysWriter {
    shape: Shape,
    directory: ArrayWriter,
    suffixes: ScratchWriter,
    next_prefix: u64,
    next_rank: u64,
}

impl PrefixedKeysWriter {
    /// It must then be given `len` keys of `width` bytes, in rising order.
    pub fn new(len: u64, width: usize, scratch: &Scratch) -> Self {
        Self {
            shape: Shape::new(len, width),
            directory: ArrayWriter::new(bits_for(len), scratch),
            suffixes: ScratchWriter::new(scratch),
            next_prefix: 0,
            next_rank: 0,
        }
    }

    #[inline]
    pub fn push(&mut self, key: &[u8]) {
        let (prefix, suffix) = self.shape.split(key);
        self.start_prefixes_up_to(prefix);
        self.suffixes.push(suffix);
        self.next_rank += 1;
    }

    fn start_prefixes_up_to(&mut self, prefix: u64) {
        while self.next_prefix <= prefix {
            self.directory.push(self.next_rank);
            self.next_prefix += 1;
        }
    }

    pub fn finish(mut self) -> io::Result<PrefixedKeys> {
        self.start_prefixes_up_to(self.shape.prefixes());
        Ok(PrefixedKeys {
            shape: self.shape,
            directory: self.directory.finish()?,
            suffixes: self.suffixes.finish()?,
        })
    }
}

impl PrefixedKeys {
    pub fn save(&self, file: &mut FileWriter<'_>) -> io::Result<()> {
        file.number(self.width() as u64);
        self.directory.save(file)?;
        file.section(&self.suffixes)
    }

    pub fn load(manifest: &mut Manifest, len: u64) -> Result<Self, OpenError> {
        let shape = Shape::new(len, manifest.number_in(..=MAX_KEY_BYTES)?);
        let directory = Array::load_index(manifest, shape.prefixes() + 1)?;
        let suffixes = manifest.section_of(len, 8 * shape.suffix_bytes as u32)?;
        require(
            directory.width() == bits_for(len)
                && (shape.suffix_bytes > 0 || len <= shape.prefixes()),
            "it has more keys than room for them",
        )?;
        Ok(Self {
            shape,
            directory,
            suffixes,
        })
    }

    /// Whether the directory covers all keys, and those of each prefix rise.
    pub fn is_consistent(&self) -> bool {
        let (prefixes, start) = (self.shape.prefixes(), |prefix| self.directory.get(prefix));
        let rise = |ranks: Range<u64>| {
            let suffixes = ranks.map(|rank| self.suffix(rank));
            suffixes.is_sorted_by(|one, next| one < next)
        };
        (start(0), start(prefixes)) == (0, self.shape.len)
            && (0..=prefixes).map(start).is_sorted()
            && (0..prefixes).all(|prefix| rise(self.ranks_of(prefix)))
    }

    fn width(&self) -> usize {
        self.shape.prefix_bytes + self.shape.suffix_bytes
    }

    #[inline(always)]
    fn ranks_of(&self, prefix: u64) -> Range<u64> {
        let (start, end) = self.directory.pair(prefix);
        start.min(self.shape.len)..end.min(self.shape.len)
    }

    #[inline(always)]
    fn suffix(&self, rank: u64) -> &[u8] {
        let length = self.shape.suffix_bytes;
        let start = (rank as usize).wrapping_mul(length);
        let suffix = self.suffixes.get(start..start.wrapping_add(length));
        suffix.unwrap_or_default()
    }

    fn prefix_of(&self, rank: u64, candidates: Range<u64>) -> u64 {
        let ends_before = |prefix: u64| self.directory.get(prefix + 1) <= rank;
        partition_point(candidates, ends_before)
    }

    /// Shows `visit` the keys that have these ranks, in order. None of them may start with eight
    /// bytes that are below `floor`. One that is just below the first saves a search.
    #[inline(always)]
    pub fn for_each(&self, ranks: Range<u64>, floor: u64, mut visit: impl FnMut(&[u8])) {
        let (prefix_bytes, last_prefix) = (self.shape.prefix_bytes, self.shape.prefixes() - 1);
        let start = ranks.start.wrapping_mul(self.shape.suffix_bytes as u64);
        let first_keys = ranks.end.saturating_sub(ranks.start).min(KEYS_AHEAD);
        for line in 0..(first_keys * self.shape.suffix_bytes.min(32) as u64).div_ceil(64) {
            prefetch(&self.suffixes, start.wrapping_add(64 * line));
        }
        let mut key = vec![0; self.width()];
        let floor_prefix = floor.checked_shr(64 - 8 * prefix_bytes as u32);
        let (mut next_prefix, mut end_of_prefix) = (floor_prefix.unwrap_or(0), 0);
        for rank in ranks.start..ranks.end.min(self.shape.len) {
            let ahead = rank.wrapping_add(KEYS_AHEAD);
            prefetch(
                &self.suffixes,
                ahead.wrapping_mul(self.shape.suffix_bytes as u64),
            );
            if rank >= end_of_prefix {
                let prefix = match self.ranks_of(next_prefix).end > rank {
                    true => next_prefix,
                    false => self.prefix_of(rank, next_prefix..last_prefix),
                };
                for (byte, shift) in key[..prefix_bytes].iter_mut().rev().zip(0..) {
                    *byte = (prefix >> (8 * shift)) as u8;
                }
                (next_prefix, end_of_prefix) = (prefix + 1, self.ranks_of(prefix).end);
            }
            copy_suffix(&mut key[prefix_bytes..], self.suffix(rank));
            visit(&key);
        }
    }

    /// Counts the keys that are at most `key`, and says whether it is one of them.
    #[inline(always)]
    pub fn search(&self, key: &[u8]) -> (u64, bool) {
        let (prefix, suffix) = self.shape.split(key);
        let (all, likely) = (self.ranks_of(prefix), self.likely_ranks(key));
        let is_up_to = |rank: u64| self.suffix(rank) <= suffix;
        let mut up_to = partition_point(likely.clone(), is_up_to);
        if up_to == likely.start && up_to > all.start {
            up_to = partition_point(all.start..up_to, is_up_to);
        } else if up_to == likely.end && up_to < all.end {
            up_to = partition_point(up_to..all.end, is_up_to);
        }
        (up_to, up_to > all.start && self.suffix(up_to - 1) == suffix)
    }

    /// The ranks of its prefix among which the key nearly always falls if the keys are even.
    #[inline(always)]
    fn likely_ranks(&self, key: &[u8]) -> Range<u64> {
        let (prefix, suffix) = self.shape.split(key);
        let all = self.ranks_of(prefix);
        let count = all.end.saturating_sub(all.start);
        let fraction = u16::from_be_bytes(suffix.first_chunk().copied().unwrap_or_default());
        let expected = count.saturating_mul(fraction.into()) >> u16::BITS;
        // That is at least three standard deviations.
        let margin = 2 + count.isqrt() * 3 / 2;
        all.start + expected.saturating_sub(margin)..all.start + count.min(expected + margin)
    }

    /// Tells `answer` each key's index and what [`Self::search`] gives.
    pub fn search_all(&self, keys: Keys<'_>, mut answer: impl FnMut(usize, (u64, bool))) {
        in_three_stages(
            keys.len(),
            |key| self.directory.prefetch(self.shape.split(keys.get(key)).0),
            |key, ()| {
                let likely = self.likely_ranks(keys.get(key));
                let middle = likely.start.midpoint(likely.end) * self.shape.suffix_bytes as u64;
                for near in [middle.wrapping_sub(64), middle, middle + 64] {
                    prefetch(&self.suffixes, near);
                }
                Some(())
            },
            |key, ()| answer(key, self.search(keys.get(key))),
        );
    }

    pub fn fetch_searches(&self, keys: Keys<'_>, fetcher: Fetcher<'_>) {
        for key in keys.iter() {
            self.directory.fetch(self.shape.split(key).0, 2, fetcher);
        }
        for key in keys.iter() {
            self.fetch_ranks(self.likely_ranks(key), fetcher);
        }
    }

    pub fn fetch_ranks(&self, ranks: Range<u64>, fetcher: Fetcher<'_>) {
        fetcher.packed(&self.suffixes, 8 * self.shape.suffix_bytes as u32, ranks);
    }

    /// The most reads of a search, which it takes if all keys have one prefix.
    pub fn search_reads(&self) -> u64 {
        2 + search_steps(4 + 3 * self.shape.len.isqrt()) + search_steps(self.shape.len)
    }

    pub fn get_reads(&self) -> u64 {
        3 + search_steps(self.shape.prefixes())
    }
}

/// The suffixes of hashes take two copies of a fixed size, which is quicker than a call.
#[inline(always)]
fn copy_suffix(to: &mut [u8], from: &[u8]) {
    #[inline(always)]
    fn copy_ends<const N: usize>(to: &mut [u8], from: &[u8]) {
        let last = from.len() - N;
        to[..N].copy_from_slice(&from[..N]);
        to[last..][..N].copy_from_slice(&from[last..]);
    }
    match from.len() {
        8..16 => copy_ends::<8>(to, from),
        16..=32 => copy_ends::<16>(to, from),
        _ => to.copy_from_slice(from),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spill::after_zeros;

    /// The first 2^32 keys are all zeros, and are never written.
    #[test]
    fn ranks_are_right_beyond_four_billion_keys() {
        const FAR: u64 = 1 << 32;
        let mut writer = PrefixedKeysWriter::new(FAR + 3, 3, &Scratch::unlimited());
        (writer.shape.prefix_bytes, writer.shape.suffix_bytes) = (1, 2);
        writer.start_prefixes_up_to(0);
        writer.next_rank = FAR;
        let last: [&[u8]; 3] = [b"\0zz", b"fig", b"fir"];
        last.iter().for_each(|key| writer.push(key));
        let mut keys = writer.finish().unwrap();
        keys.suffixes = after_zeros(2 * FAR, &keys.suffixes);
        for (key, up_to) in last.into_iter().zip(FAR + 1..) {
            assert_eq!(keys.search(key), (up_to, true));
        }
        assert_eq!(keys.search(b"\0aa"), (FAR, false));
        assert_eq!(keys.search(b"fin"), (FAR + 2, false));
        let mut listed = Vec::new();
        keys.for_each(FAR..FAR + 9, 0, |key| listed.push(key.to_vec()));
        assert_eq!(listed, last);
    }

    /// The least for n keys of b bits is about b − lg n + 1.44 bits a key.
    #[test]
    fn the_size_stays_near_the_least_far_beyond_four_billion_keys() {
        for len in (10..40).map(|bits| (1u64 << bits) + 5) {
            let shape = Shape::new(len, 20);
            let directory = (shape.prefixes() * u64::from(bits_for(len))) as f64 / len as f64;
            let bits = directory + 8.0 * shape.suffix_bytes as f64;
            let excess = bits - (160.0 - (len as f64).log2() + 1.44);
            assert!((2.0..11.0).contains(&excess), "{excess} for {len}");
        }
    }
}
