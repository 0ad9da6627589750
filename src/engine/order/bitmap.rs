//! Dense sorted integers, as a bitmap that can count its ones. It is exact, and takes about 1.05
//! bits for each number from the least key to the greatest.
//!
//! The bits are cut into *blocks* of one cache line, and each block has a count of the keys before
//! it.

use std::io;

use bytes::Bytes;

use super::Floor;
use crate::bits::cpu::fastest;
use crate::bits::{bits_for, low_mask, partition_point, prefetch, search_steps, select, word_at};
use crate::container::{FileWriter, Manifest};
use crate::engine::pipeline::in_two_stages;
use crate::engine::{Array, Fetcher};
use crate::error::{OpenError, require};
use crate::spill::{Scratch, ScratchWriter};

const BLOCK_BITS: u64 = 512;

#[derive(PartialEq)]
pub struct RankedBitmap {
    pub len: u64,
    least: u64,
    /// A whole number of blocks, and at least one.
    bits: Bytes,
    /// For each block, the number of keys before it.
    counts: Array,
}

impl RankedBitmap {
    /// Estimates the size for `len` keys, of which the least and the greatest lie `span` apart.
    pub fn bytes_for(len: u64, span: u64) -> u64 {
        (span / BLOCK_BITS + 1) * (BLOCK_BITS + u64::from(bits_for(len))).div_ceil(8)
    }

    /// `keys` must be strictly rising, from `least` to `least + span`.
    pub fn new(
        keys: impl Iterator<Item = u64>,
        least: u64,
        span: u64,
        scratch: &Scratch,
    ) -> io::Result<Self> {
        let mut offsets = keys.map(|key| key - least).peekable();
        let (mut bits, mut len) = (ScratchWriter::new(scratch), 0);
        for number in 0..=span / BLOCK_BITS {
            let mut block = [0u8; BLOCK_BITS as usize / 8];
            while let Some(offset) = offsets.next_if(|offset| offset / BLOCK_BITS == number) {
                block[(offset % BLOCK_BITS / 8) as usize] |= 1 << (offset % 8);
                len += 1;
            }
            bits.push(&block);
        }
        let bits = bits.finish()?;
        let counts = bits
            .chunks(BLOCK_BITS as usize / 8)
            .scan(0, |count, block| {
                let ones: u32 = block.iter().map(|byte| byte.count_ones()).sum();
                Some(std::mem::replace(count, *count + u64::from(ones)))
            });
        Ok(Self {
            counts: Array::new(bits_for(len), counts, scratch)?,
            len,
            least,
            bits,
        })
    }

    pub fn save(&self, file: &mut FileWriter<'_>) -> io::Result<()> {
        file.number(self.least);
        file.section(&self.bits)?;
        self.counts.save(file)
    }

    pub fn load(manifest: &mut Manifest, len: u64) -> Result<Self, OpenError> {
        let least = manifest.number()?;
        let bits = manifest.section_of(len, 1)?;
        let blocks = 8 * bits.len() as u64 / BLOCK_BITS;
        require(blocks > 0, "its bitmap is empty")?;
        Ok(Self {
            len,
            least,
            bits,
            counts: Array::load_index(manifest, blocks)?,
        })
    }

    #[inline(always)]
    fn blocks(&self) -> u64 {
        8 * self.bits.len() as u64 / BLOCK_BITS
    }

    /// Returns the key that has `rank` keys below it, by a binary search of the counts.
    pub fn get(&self, rank: u64) -> u64 {
        let block = partition_point(1..self.blocks(), |block| self.counts.get(block) <= rank) - 1;
        let start = block * BLOCK_BITS;
        let rest = rank.wrapping_sub(self.counts.get(block));
        // The block is copied and padded, because reading its last bits loads a word past its end.
        let mut padded = [0; BLOCK_BITS as usize / 8 + 8];
        padded[..BLOCK_BITS as usize / 8]
            .copy_from_slice(&self.bits[start as usize / 8..][..BLOCK_BITS as usize / 8]);
        self.least
            .wrapping_add(start + select::<true>(&padded, 0, BLOCK_BITS, rest as u32))
    }

    /// Returns the bit for `number`, or the nearest one if it lies outside the bitmap.
    #[inline(always)]
    fn place(&self, number: u64) -> u64 {
        number
            .saturating_sub(self.least)
            .min(self.blocks() * BLOCK_BITS - 1)
    }

    #[inline(always)]
    pub fn floor(&self, number: u64) -> Floor {
        if number < self.least {
            return Floor { count: 0, key: 0 };
        }
        let place = self.place(number);
        let block = place / BLOCK_BITS;
        let word = place / 64;
        let near = word_at(&self.bits, 8 * word) & low_mask(place as u32 % 64 + 1);
        let mut ones = near.count_ones();
        for earlier in block * BLOCK_BITS / 64..word {
            ones += word_at(&self.bits, 8 * earlier).count_ones();
        }
        let count = self
            .counts
            .get(block)
            .wrapping_add(ones.into())
            .min(self.len);
        // The predecessor is usually in the same word. If not, it is found by its rank.
        let key = match near.checked_ilog2() {
            Some(bit) => self.least.wrapping_add(64 * word + u64::from(bit)),
            None => self.get(count.saturating_sub(1)),
        };
        Floor { count, key }
    }

    #[inline(always)]
    pub fn floors(
        &self,
        count: usize,
        number: impl Fn(usize) -> u64,
        mut answer: impl FnMut(usize, Floor),
    ) {
        fastest(
            #[inline(always)]
            |_| {
                in_two_stages(
                    count,
                    #[inline(always)]
                    |item| {
                        prefetch(&self.bits, self.place(number(item)) / 8);
                        self.counts.prefetch(self.place(number(item)) / BLOCK_BITS);
                    },
                    #[inline(always)]
                    |item, ()| answer(item, self.floor(number(item))),
                );
            },
        );
    }

    pub fn fetch(&self, number: u64, fetcher: Fetcher<'_>) {
        let block = self.place(number) / BLOCK_BITS;
        fetcher.packed(&self.bits, BLOCK_BITS as u32, block..block + 1);
    }

    /// The most reads of [`Self::get`]. [`Self::floor`] takes two more.
    pub fn get_reads(&self) -> u64 {
        search_steps(self.blocks()) + 2
    }
}
