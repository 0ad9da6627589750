//! A first level for large sets of 8-byte keys. It is exact: a non-member is absent, or bumped to
//! the next structure. It takes 66 bits a key, and answers 95% of lookups from one cache line.
//!
//! It uses the quotienting of Knuth and Cleary: the bits that choose a key's place need not be
//! stored there. The hash of an 8-byte key is invertible, so it can stand for the key. Its high
//! bits choose a cache line, and the line stores only its low 48 bits, as a 16-bit *tag* and a
//! 32-bit *remainder*. Each line also has a *limit*, and these invariants hold:
//!
//! - A key is bumped exactly if its tag is at least its line's limit.
//! - A line holds at most ten keys, and their tags all differ.
//! - Two hashes of one line differ in their low 48 bits, because there are at least 2^16 lines.

mod build;
mod line;

use bytes::Bytes;

use self::line::{
    KEYS_PER_LINE, MAX_LINES, MIN_LINES, REMAINDERS_AT, STORED_BITS, half_word, line_of, probe,
};
use super::Fetcher;
use super::pipeline::in_two_stages;
use crate::bits::cpu::fastest;
use crate::bits::{equal_lanes, low_mask, prefetch};
use crate::container::Manifest;
use crate::error::{OpenError, require};
use crate::key::{Hash, Keys};

pub struct QuotientLevel {
    hash: Hash,
    lines: Bytes,
}

impl QuotientLevel {
    /// Returns `None` if the section is empty, which means that the set has no such level.
    pub fn load(manifest: &mut Manifest, hash: Hash) -> Result<Option<Self>, OpenError> {
        let lines = manifest.section()?;
        let fits =
            lines.len() % 64 == 0 && (MIN_LINES..=MAX_LINES).contains(&(lines.len() as u64 / 64));
        require(
            fits || lines.is_empty(),
            "its first level has an impossible size",
        )?;
        Ok(fits.then_some(Self { hash, lines }))
    }

    /// Whether the key is a member, or `None` if it is bumped.
    #[inline(always)]
    pub fn contains(&self, key: &[u8; 8]) -> Option<bool> {
        let lines = self.lines.as_chunks().0;
        let hash = self.hash.of(key);
        let line = lines.get(line_of(hash, lines.len() as u64) as usize)?;
        let (holds, is_bumped) = probe(line, hash);
        (!is_bumped).then_some(holds)
    }

    pub fn fetch(&self, keys: Keys<'_>, fetcher: Fetcher<'_>) {
        for key in keys.iter() {
            let line = line_of(self.hash.of(key), self.lines.len() as u64 / 64);
            fetcher.bytes(&self.lines, 64 * line..64 * (line + 1));
        }
    }

    /// Answers for the keys that are not bumped, and returns the indices of those that are.
    pub fn contains_all(&self, keys: &[[u8; 8]], answers: &mut [bool]) -> Vec<u32> {
        let function = self.hash;
        let lines = self.lines.as_chunks::<64>().0;
        let answers = &mut answers[..keys.len()];
        let mut bumped = Vec::with_capacity(keys.len() / 8);
        fastest(
            #[inline(always)]
            |_| {
                in_two_stages(
                    keys.len(),
                    #[inline(always)]
                    |key| {
                        let hash = function.of(&keys[key]);
                        let line = line_of(hash, lines.len() as u64);
                        prefetch(lines.as_flattened(), 64 * line);
                        (hash, line as usize)
                    },
                    #[inline(always)]
                    |key, (hash, line)| match probe(&lines[line], hash) {
                        (holds, false) => answers[key] = holds,
                        (_, true) => bumped.push(key as u32),
                    },
                )
            },
        );
        bumped
    }

    /// Lists the keys that a lookup finds in this level, by inverting their hashes.
    pub fn keys(&self) -> impl Iterator<Item = [u8; 8]> {
        let lines = self.lines.as_chunks::<64>().0;
        (0u64..).zip(lines).flat_map(move |(number, line)| {
            let least_hash = (number << 32).div_ceil(lines.len() as u64) << 32;
            (0..KEYS_PER_LINE).filter_map(move |place| {
                let tag = half_word(line, 2 * place) as u16;
                let stored =
                    u64::from(half_word(line, REMAINDERS_AT + 4 * place)) << 16 | u64::from(tag);
                // Only one hash of this line ends in the stored bits.
                let hash = least_hash
                    .wrapping_add(stored.wrapping_sub(least_hash) & low_mask(STORED_BITS));
                let is_first =
                    equal_lanes(&line.as_chunks().0[0], tag).trailing_zeros() as usize == place;
                let is_found = line_of(hash, lines.len() as u64) == number
                    && probe(line, hash) == (true, false);
                (is_first && is_found).then(|| self.hash.undo(hash))
            })
        })
    }
}
