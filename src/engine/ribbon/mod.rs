//! Bumped ribbon retrieval, which stores a cell for each key without the keys. A non-member gets an
//! arbitrary cell, and passes only if its check bits happen to match. It takes 1.4% more than the
//! cells themselves, and 0.06 bits a key.
//!
//! It follows Dillinger, Hübschle-Schneider, Sanders and Walzer, "Fast Succinct Retrieval and
//! Approximate Membership using Ribbon" (2022). A key's hashes choose a *band* of 32 neighbouring
//! rows of a table, and some rows within that band. The key's cell is the xor of those rows, so
//! each key is one linear equation over GF(2). [`solve`] finds the table by Gaussian elimination
//! and back substitution, and bumps the keys whose equations do not fit. Here a threshold is a
//! whole byte, and what six levels leave goes to a [`PackedCells`] tail on `hmp`, so that the
//! bounds hold for any keys.
//!
//! # Invariants
//!
//! - Each *bucket* of 128 starting rows has a *threshold*. A key is bumped exactly if its band
//!   starts less than that far into the bucket.
//! - The table satisfies the equation of every key that is not bumped.
//! - No band crosses the end of its partition, so the partitions are solved independently.

mod build;
mod level;
mod solve;
mod sweep;

use bytes::Bytes;

use self::level::{BAND, BUCKET, Level};
use super::Fetcher;
use super::cell::{Cell, CellShape};
use super::packed_cells::PackedCells;
use super::pipeline::in_two_stages;
use crate::bits::cpu::{Cpu, fastest};
use crate::bits::{parities, prefetch};
use crate::container::Manifest;
use crate::error::{OpenError, require};
use crate::key::{Hash, HashFamily, Keys};

/// Each level bumps about 3% of its keys, so this many leave almost none for the tail.
const MAX_LEVELS: usize = 6;
/// A lookup loads eight columns at a time, so the table ends with this much padding.
const LOADED_BYTES: usize = 32;

/// Chooses which rows of its band a key adds up, from the half of the check hash that the check
/// bits do not use. The first row is always one of them.
#[inline(always)]
fn coefficients(check: u64) -> u32 {
    (check >> 32) as u32 | 1
}

/// A ribbon as it lies in a file.
pub struct Ribbon {
    levels: Vec<Level>,
    thresholds: Bytes,
    words: Bytes,
    tail: PackedCells,
    shape: CellShape,
    check: Hash,
}

/// Where a key's band lies in one level. It follows from the hash, without a read.
#[derive(Clone, Copy, Default)]
struct Band {
    /// The band's first row.
    start: u64,
    /// The byte offsets of the two blocks that the band lies in.
    blocks: [u64; 2],
}

impl Band {
    #[inline(always)]
    fn new(level: &Level, hash: u64) -> Self {
        let start = level.start(hash);
        Self {
            start,
            blocks: [
                4 * level.word(start / BAND),
                4 * level.word(start / BAND + 1),
            ],
        }
    }

    #[inline(always)]
    fn is_bumped(self, level: &Level, thresholds: &[u8]) -> bool {
        thresholds
            .get(level.bucket(self.start) as usize)
            .is_none_or(|&least| self.start % BUCKET < least.into())
    }

    /// Adds up the key's rows, eight columns at a time. Bits above `width` are arbitrary.
    #[inline(always)]
    fn cell(self, cpu: Cpu, words: &[u8], width: u32, check: u64) -> Cell {
        let row = u64::from(coefficients(check)) << (self.start % BAND);
        let mut cell = 0;
        for group in (0..u64::from(width.div_ceil(8))).rev() {
            let skipped = group * LOADED_BYTES as u64;
            let load = |block: u64| words.get((block + skipped) as usize..)?.first_chunk();
            let (Some(low), Some(high)) = (load(self.blocks[0]), load(self.blocks[1])) else {
                break;
            };
            cell = cell << 8 | Cell::from(parities(cpu, [low, high], row));
        }
        cell
    }
}

impl Ribbon {
    pub fn load(
        manifest: &mut Manifest,
        family: HashFamily,
        shape: CellShape,
    ) -> Result<Self, OpenError> {
        let words = manifest.section()?;
        let mut levels: Vec<Level> = Vec::new();
        for number in 0..manifest.number_in(..=MAX_LEVELS)? {
            levels.push(Level::load(
                manifest,
                family.position(number),
                shape,
                levels.last(),
            )?);
        }
        let word_bytes = 4 * levels.last().map_or(0, Level::end_word) + LOADED_BYTES as u64;
        require(
            words.len() as u64 == word_bytes,
            "its ribbon has the wrong size",
        )?;
        let thresholds = manifest.section_of(levels.last().map_or(0, Level::end_bucket), 8)?;
        manifest.add_to_index(&thresholds);
        let tail = PackedCells::load(manifest, family, shape)?;
        Ok(Self {
            levels,
            thresholds,
            words,
            tail,
            shape,
            check: family.check(),
        })
    }

    /// Returns the value bits, if the key's check bits match.
    pub fn get(&self, key: &[u8]) -> Option<u64> {
        fastest(
            #[inline(always)]
            |cpu| {
                let check = self.check.of(key);
                let mut is_wide = None;
                for level in &self.levels {
                    let hash = level.hash.of(key);
                    let band = Band::new(level, hash);
                    // The first level's hash decides whether a key is wide, in all levels.
                    let is_wide = *is_wide.get_or_insert(self.shape.is_wide(hash));
                    if !band.is_bumped(level, &self.thresholds) {
                        let cell = band.cell(cpu, &self.words, self.shape.wide_bits(), check);
                        return self.shape.value(cell, check, is_wide);
                    }
                }
                self.tail.get(key)
            },
        )
    }

    /// Tells `answer` each key's index and what [`Self::get`] gives. Bumped keys come last.
    #[inline(always)]
    pub fn get_all(&self, keys: Keys<'_>, answer: impl FnMut(usize, Option<u64>)) {
        // The usual filter gets code of its own, in which the shape is a constant.
        const BYTE_FILTER: CellShape = CellShape {
            value_bits: 0,
            check_bits: 8,
            wide_share: 0,
        };
        match (keys.as_arrays::<8>(), self.shape == BYTE_FILTER) {
            (Some(words), true) => {
                self.get_each(words.len(), |key| &words[key], || BYTE_FILTER, answer)
            }
            (Some(words), false) => {
                self.get_each(words.len(), |key| &words[key], || self.shape, answer)
            }
            (None, _) => self.get_each(keys.len(), |key| keys.get(key), || self.shape, answer),
        }
    }

    /// The pipeline behind [`Self::get_all`]. `shape` is a closure so that each caller gets a copy
    /// of this code, in which a constant shape stays constant.
    #[inline(always)]
    fn get_each<'k>(
        &self,
        count: usize,
        key_at: impl Fn(usize) -> &'k [u8],
        shape: impl Fn() -> CellShape,
        mut answer: impl FnMut(usize, Option<u64>),
    ) {
        let mut bumped = Vec::new();
        match self.levels.first() {
            None => bumped.extend(0..count),
            Some(level) => fastest(
                #[inline(always)]
                |cpu| {
                    let shape = shape();
                    let check = self.check;
                    let words = &self.words[..];
                    let thresholds = &self.thresholds[..];
                    let level = level.first_of(shape);
                    in_two_stages(
                        count,
                        #[inline(always)]
                        |key| {
                            let hash = level.hash.of(key_at(key));
                            let band = Band::new(&level, hash);
                            prefetch(thresholds, level.bucket(band.start));
                            prefetch(words, band.blocks[0]);
                            let block_bytes = 4 * u64::from(shape.wide_bits().max(8));
                            prefetch(words, band.blocks[1] + block_bytes - 1);
                            if shape.wide_bits() > 8 {
                                prefetch(words, band.blocks[1]);
                            }
                            (band, shape.is_wide(hash))
                        },
                        #[inline(always)]
                        |key, (band, is_wide)| {
                            if band.is_bumped(&level, thresholds) {
                                return bumped.push(key);
                            }
                            let check = check.of(key_at(key));
                            let cell = band.cell(cpu, words, shape.wide_bits(), check);
                            answer(key, shape.value(cell, check, is_wide));
                        },
                    );
                },
            ),
        }
        // The few bumped keys go through a pipeline of their own, so that they stall no others.
        let prefetch_band = |level: &Level, key: &[u8]| {
            for block in Band::new(level, level.hash.of(key)).blocks {
                prefetch(&self.words, block);
            }
        };
        in_two_stages(
            bumped.len(),
            |item| {
                if let Some(second) = self.levels.get(1) {
                    prefetch_band(second, key_at(bumped[item]));
                }
            },
            |item, ()| answer(bumped[item], self.get(key_at(bumped[item]))),
        );
    }

    pub fn fetch(&self, keys: Keys<'_>, fetcher: Fetcher<'_>) {
        let mut left: Vec<&[u8]> = keys.iter().collect();
        for level in &self.levels {
            let band_of = |key: &[u8]| Band::new(level, level.hash.of(key));
            for key in &left {
                let bucket = level.bucket(band_of(key).start);
                fetcher.bytes(&self.thresholds, bucket..bucket + 1);
            }
            left.retain(|key| {
                let band = band_of(key);
                let is_bumped = band.is_bumped(level, &self.thresholds);
                let last_block = 4 * u64::from(self.shape.wide_bits().next_multiple_of(8));
                if !is_bumped {
                    fetcher.bytes(&self.words, band.blocks[0]..band.blocks[1] + last_block);
                }
                is_bumped
            });
        }
    }

    pub fn reads_of(&self, key: &[u8]) -> u64 {
        let holds = |level: &Level| {
            !Band::new(level, level.hash.of(key)).is_bumped(level, &self.thresholds)
        };
        match self.levels.iter().position(holds) {
            Some(bumps) => bumps as u64 + 2,
            None => self.levels.len() as u64 + self.tail.reads_of(key),
        }
    }

    /// The most reads of a lookup: a threshold in each level, and then the key's band or the tail.
    pub fn max_reads(&self) -> u64 {
        self.levels.len() as u64 + self.tail.max_reads().max(1)
    }
}
