//! Range minimum queries in less than a tenth of a bit a value. A query reads up to some 550
//! values, nearly all side by side. Of equal values, the first wins. The caller keeps the values.
//!
//! Each *block* of 256 values notes where its least one is. A [`RangeMinimum`] over those answers
//! for whole blocks, and what is left at the ends of a range is scanned.

use std::io;
use std::ops::Range;

use super::range_minimum::{RangeMinimum, scan};
use crate::container::{FileWriter, Manifest};
use crate::engine::Array;
use crate::error::OpenError;
use crate::spill::Scratch;

const BLOCK_BITS: u32 = 8;
const BLOCK: u64 = 1 << BLOCK_BITS;

#[derive(PartialEq)]
pub struct BlockMinimum {
    /// For each whole block, the place of its least value within it.
    offsets: Array,
    blocks: RangeMinimum,
}

impl BlockMinimum {
    pub fn new(len: u64, value: impl Fn(u64) -> u64, scratch: &Scratch) -> io::Result<Self> {
        let offset = |block: u64| scan(block * BLOCK..(block + 1) * BLOCK, &value).1 % BLOCK;
        let offsets = Array::new(BLOCK_BITS, (0..len / BLOCK).map(offset), scratch)?;
        let least = |block: u64| value(block * BLOCK + offsets.get(block));
        let blocks = RangeMinimum::new(len / BLOCK, least, scratch)?;
        Ok(Self { offsets, blocks })
    }

    pub fn save(&self, file: &mut FileWriter<'_>) -> io::Result<()> {
        self.offsets.save(file)?;
        self.blocks.save(file)
    }

    pub fn load(manifest: &mut Manifest, len: u64) -> Result<Self, OpenError> {
        Ok(Self {
            offsets: Array::load(manifest, len / BLOCK)?,
            blocks: RangeMinimum::load(manifest, len / BLOCK)?,
        })
    }

    /// Returns the least value at `places`, which must not be empty, and its place.
    pub fn find(&self, places: Range<u64>, value: impl Fn(u64) -> u64) -> (u64, u64) {
        let whole = places.start.div_ceil(BLOCK)..places.end / BLOCK;
        if whole.is_empty() {
            return scan(places, &value);
        }
        let place_in = |block: u64| block * BLOCK + self.offsets.get(block) % BLOCK;
        let (least, block) = self
            .blocks
            .find(whole.clone(), |block| value(place_in(block)));
        (least, place_in(block))
            .min(scan(places.start..whole.start * BLOCK, &value))
            .min(scan(whole.end * BLOCK..places.end, &value))
    }
}
