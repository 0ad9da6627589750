//! Bounded displacement, the default perfect hash. It stores no keys, so a non-member gets an
//! arbitrary slot. It takes about 2.1 bits a key, and has 4% more slots than keys.
//!
//! A key's hash gives it a *bucket*, of about four keys, and a *base* slot. Each bucket has a
//! one-byte *seed*, which either shifts all of its keys from their bases onto free slots, or bumps
//! them to the next level. What the last level bumps goes to the [`Tail`]. With no levels, this
//! is the `hmp` engine. [`build()`] makes a [`BuiltPerfectHash`](build::BuiltPerfectHash) to save,
//! and [`PerfectHash`] reads it.
//!
//! # Relation to PHast+
//!
//! This is close to PHast+ without wrapping (Beling and Sanders, "PHast: Perfect Hashing made
//! fast", 2025). Both give a bucket a seed of fixed width, put a key at its base plus the seed less
//! one, bump a bucket with seed 0, and test many shifts at once in a bitmap of the taken slots. A
//! window here is a *slice* there. It differs from their implementation, the `ph` crate, as
//! follows:
//!
//! - The levels are limited to three, and the last resort is `hmp` and not another hashed level. So
//!   the bounds on time hold even for keys whose hashes collide.
//! - A level is cut into independent partitions by the hash alone, so that a build works within a
//!   memory budget, and gives the same bytes with any number of threads.
//! - The buckets' sequence is fixed beforehand by a counting sort, not by a priority queue.
//! - It is not minimal. Only `kind=ids` remaps the slots to the numbers below n.
//!
//! # Invariants
//!
//! - No two members share a slot. Levels and partitions have disjoint ranges of slots.
//! - The keys of a bucket are placed together or bumped together, so a lookup ends at the first
//!   level whose seed is not 0.
//! - A bucket is tried once and never moved again, so a level takes linear time to place.

mod build;
mod level;
mod place;
mod sweep;

use bytes::Bytes;

pub use self::build::{Method, build};
use self::level::{BUMPED, Level};
use super::Fetcher;
use super::pipeline::in_three_stages;
use super::tail::Tail;
use crate::bits::prefetch;
use crate::container::Manifest;
use crate::error::OpenError;
use crate::key::{HashFamily, Keys};

const MAX_LEVELS: usize = 3;

/// A perfect hash as it lies in a file.
pub struct PerfectHash {
    /// The first level is kept apart from the others, because nearly every lookup ends there.
    first: Level,
    later: Vec<Level>,
    seeds: Bytes,
    tail: Tail,
    /// The tail's first slot, which follows the slots of all levels.
    tail_start: u64,
}

impl PerfectHash {
    /// Returns the key's hash at the first level, which [`Self::slot`] takes.
    #[inline(always)]
    pub fn hash(&self, key: &[u8]) -> u64 {
        self.first.hash.of(key)
    }

    /// Returns the key's slot. `hash` must be what [`Self::hash`] gives for it.
    #[inline(always)]
    pub fn slot(&self, key: &[u8], hash: u64) -> u64 {
        self.slot_in(&self.first, hash)
            .unwrap_or_else(|| self.slot_of_bumped(key))
    }

    /// Returns a hash's slot in one level, or `None` if that level bumps it.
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
        let in_levels = self
            .later
            .iter()
            .find_map(|level| self.slot_in(level, level.hash.of(key)));
        in_levels.unwrap_or_else(|| self.tail_start + self.tail.slot(key))
    }

    /// Finds the slots of `count` keys, so that their cache misses overlap.
    ///
    /// `prefetch_slot` is told each slot early. `found` later gets the key's index, its first-level
    /// hash and its slot. Bumped keys come after all others.
    #[inline(always)]
    pub fn find<'k>(
        &self,
        count: usize,
        key_at: impl Fn(usize) -> &'k [u8],
        prefetch_slot: impl Fn(u64),
        mut found: impl FnMut(usize, u64, u64),
    ) {
        let level = self.first;
        let seeds = &self.seeds[..];
        let mut bumped = Vec::new();
        in_three_stages(
            count,
            #[inline(always)]
            |key| {
                let hash = level.hash.of(key_at(key));
                let (bucket, base) = level.locate(hash);
                prefetch(seeds, bucket);
                (hash, bucket, base)
            },
            #[inline(always)]
            |key, (hash, bucket, base)| match seeds.get(bucket as usize).copied().unwrap_or(BUMPED)
            {
                BUMPED => {
                    bumped.push((key, hash));
                    None
                }
                seed => {
                    let slot = base + u64::from(seed) - 1;
                    prefetch_slot(slot);
                    Some((hash, slot))
                }
            },
            #[inline(always)]
            |key, (hash, slot)| found(key, hash, slot),
        );
        // The few bumped keys go through a pipeline of their own, so that they stall no others.
        let second = self.later.first().unwrap_or(&level);
        in_three_stages(
            bumped.len(),
            |item| {
                let hash = second.hash.of(key_at(bumped[item].0));
                let (bucket, _) = second.locate(hash);
                prefetch(seeds, bucket);
            },
            |item, ()| {
                let slot = self.slot_of_bumped(key_at(bumped[item].0));
                prefetch_slot(slot);
                Some(slot)
            },
            |item, slot| found(bumped[item].0, bumped[item].1, slot),
        );
    }

    /// Returns the slot of each key, for the caller to fetch next.
    pub fn fetch(&self, keys: Keys<'_>, fetcher: Fetcher<'_>) -> Vec<u64> {
        for key in keys.iter() {
            let (bucket, _) = self.first.locate(self.hash(key));
            fetcher.bytes(&self.seeds, bucket..bucket + 1);
        }
        let slots = keys.iter().map(|key| self.slot(key, self.hash(key)));
        slots.collect()
    }

    pub fn slots(&self) -> u64 {
        self.tail_start + self.tail.slots()
    }

    /// Counts the reads for one key: a seed in each level that it reaches, and the tail's reads if
    /// all of them bump it.
    pub fn reads_of(&self, key: &[u8]) -> u64 {
        let levels = || {
            std::iter::once(&self.first)
                .filter(|_| self.tail_start > 0)
                .chain(&self.later)
        };
        match levels().position(|level| self.slot_in(level, level.hash.of(key)).is_some()) {
            Some(bumps) => bumps as u64 + 1,
            None => levels().count() as u64 + self.tail.reads_of(key),
        }
    }

    /// The most table reads that finding a slot takes.
    pub fn max_reads(&self) -> u64 {
        u64::from(self.tail_start > 0) + self.later.len() as u64 + self.tail.max_reads()
    }

    pub fn load(manifest: &mut Manifest, family: HashFamily) -> Result<Self, OpenError> {
        let mut levels: Vec<Level> = Vec::new();
        for number in 0..manifest.number_in(..=MAX_LEVELS)? {
            levels.push(Level::load(
                manifest,
                family.position(number),
                levels.last(),
            )?);
        }
        let seeds = manifest.section_of(levels.last().map_or(0, Level::end_bucket), 8)?;
        manifest.add_to_index(&seeds);
        let tail_start = levels.last().map_or(0, Level::end_slot);
        let first = if levels.is_empty() {
            Level::empty(family.position(0))
        } else {
            levels.remove(0)
        };
        Ok(Self {
            first,
            later: levels,
            seeds,
            tail: Tail::load(manifest)?,
            tail_start,
        })
    }
}
