//! Bounded displacement: a perfect hash of about 2.1 bits a key, with 4% more slots than keys.
//! It stores no keys, so a non-member gets an arbitrary slot.
//!
//! A hash gives a key a bucket and a base slot. The bucket's one byte, its seed, shifts all of its
//! keys onto free slots, or bumps them to the next level. What the last level bumps goes to the
//! [`Hmp`] tail, whose bounds hold for any keys. With no levels, this is the `hmp` engine.

mod build;
mod level;
mod place;

use bytes::Bytes;

pub use self::build::build;
use self::level::{BUMPED, Level};
use super::hmp::Hmp;
use crate::bits::cpu::fastest;
use crate::bits::prefetch;
use crate::container::Manifest;
use crate::error::OpenError;
use crate::key::{HashFamily, Keys};

pub const MAX_LEVELS: usize = 3;
/// Batches are looked up in blocks of this many keys, so that their cache misses overlap.
pub const BLOCK: usize = 256;

pub struct Index {
    first: Level,
    later: Vec<Level>,
    seeds: Bytes,
    tail: Hmp,
    tail_start: u64,
}

/// Room for looking up one block.
pub struct Block {
    pub hashes: [u64; BLOCK],
    pub slots: [u64; BLOCK],
    buckets: [u64; BLOCK],
}

impl Block {
    pub fn new() -> Self {
        Self { hashes: [0; BLOCK], slots: [0; BLOCK], buckets: [0; BLOCK] }
    }
}

impl Index {
    /// The first level's hash, which [`Self::slot`] takes.
    #[inline(always)]
    pub fn hash(&self, key: &[u8]) -> u64 {
        self.first.hash.of(key)
    }

    #[inline(always)]
    pub fn slot(&self, key: &[u8], hash: u64) -> u64 {
        self.slot_in(&self.first, hash).unwrap_or_else(|| self.slot_of_bumped(key))
    }

    #[inline(always)]
    fn slot_in(&self, level: &Level, hash: u64) -> Option<u64> {
        let (bucket, base) = level.locate(hash);
        let seed = self.seed(bucket);
        (seed != BUMPED).then(|| base + u64::from(seed) - 1)
    }

    #[inline(always)]
    fn seed(&self, bucket: u64) -> u8 {
        self.seeds.get(bucket as usize).copied().unwrap_or(BUMPED)
    }

    #[inline(never)]
    fn slot_of_bumped(&self, key: &[u8]) -> u64 {
        let in_levels = self.later.iter().find_map(|level| self.slot_in(level, level.hash.of(key)));
        in_levels.unwrap_or_else(|| self.tail_start + self.tail.slot(key))
    }

    /// Fills `block` for up to [`BLOCK`] keys, calling `foresee` with each slot so that the caller
    /// can prefetch it.
    #[inline(always)]
    pub fn find(&self, keys: Keys<'_>, block: &mut Block, foresee: impl Fn(u64)) {
        let len = keys.len().min(BLOCK);
        let (hashes, slots, buckets) = (&mut block.hashes[..len], &mut block.slots[..len], &mut block.buckets[..len]);
        let (level, seeds) = (self.first, &self.seeds[..]);
        level.hash.fill(keys, hashes);
        fastest(
            #[inline(always)]
            || (0..len).for_each(|key| (buckets[key], slots[key]) = level.locate(hashes[key])),
        );
        buckets.iter().for_each(|&bucket| prefetch(seeds, bucket));
        let (mut bumped, mut bumped_count) = ([0u8; BLOCK], 0);
        for key in 0..len {
            let seed = seeds.get(buckets[key] as usize).copied().unwrap_or(BUMPED);
            slots[key] = (slots[key] + u64::from(seed)).wrapping_sub(1);
            foresee(slots[key]);
            bumped[bumped_count % BLOCK] = key as u8;
            bumped_count += usize::from(seed == BUMPED);
        }
        for key in bumped[..bumped_count].iter().map(|&key| usize::from(key)) {
            slots[key] = self.slot_of_bumped(keys.get(key));
            foresee(slots[key]);
        }
    }

    pub fn slots(&self) -> u64 {
        self.tail_start + self.tail.slots()
    }

    /// The most table reads that finding a slot takes.
    pub fn reads(&self) -> u64 {
        u64::from(self.tail_start > 0) + self.later.len() as u64 + self.tail.reads()
    }

    pub fn load(manifest: &mut Manifest, family: HashFamily) -> Result<Self, OpenError> {
        let mut levels: Vec<Level> = Vec::new();
        for number in 0..manifest.number_in(..=MAX_LEVELS)? {
            levels.push(Level::load(manifest, family.position(number), levels.last())?);
        }
        let seeds = manifest.section_of(levels.last().map_or(0, Level::end_bucket), 8)?;
        let tail_start = levels.last().map_or(0, Level::end_slot);
        let first = if levels.is_empty() { Level::empty(family.position(0)) } else { levels.remove(0) };
        Ok(Self { first, later: levels, seeds, tail: Hmp::load(manifest)?, tail_start })
    }
}
