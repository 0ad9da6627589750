//! An array of integers of which most are small and a few are large, such as counts.
//!
//! Each *block* of 32 numbers is packed into as many bits as its own largest takes.

use std::io;
use std::ops::Range;

use bytes::Bytes;

use super::{Array, ArrayWriter, Fetcher};
use crate::bits::{bits_for, prefetch, read_bits};
use crate::container::{FileWriter, Manifest};
use crate::error::OpenError;
use crate::spill::{PackedWriter, Scratch};

const BLOCK: u64 = 32;

pub struct VaryingArray {
    /// For each block and the one after the last, the sum of the widths of the blocks before it.
    sums: Array,
    bits: Bytes,
}

pub struct VaryingArrayReader<'a> {
    array: &'a VaryingArray,
    index: u64,
    /// The first bit of the next number, and its width.
    at: u64,
    width: u32,
}

impl VaryingArrayReader<'_> {
    #[inline(always)]
    pub fn read(&mut self) -> u64 {
        if self.index.is_multiple_of(BLOCK) {
            (self.at, self.width) = self.array.block(self.index / BLOCK);
        }
        let number = read_bits(&self.array.bits, self.at, self.width);
        self.index += 1;
        self.at = self.at.wrapping_add(self.width.into());
        number
    }
}

pub struct VaryingArrayWriter {
    sums: ArrayWriter,
    sum: u64,
    bits: PackedWriter,
    block: Vec<u64>,
}

impl VaryingArrayWriter {
    /// It must then be given `len` numbers of at most `width` bits.
    pub fn new(len: u64, width: u32, scratch: &Scratch) -> Self {
        let mut sums = ArrayWriter::new(bits_for(len.div_ceil(BLOCK) * u64::from(width)), scratch);
        sums.push(0);
        Self {
            sums,
            sum: 0,
            bits: PackedWriter::new(scratch),
            block: Vec::new(),
        }
    }

    #[inline]
    pub fn push(&mut self, number: u64) {
        self.block.push(number);
        if self.block.len() as u64 == BLOCK {
            self.end_block();
        }
    }

    fn end_block(&mut self) {
        let width = bits_for(self.block.iter().fold(0, |all, number| all | number));
        self.sum += u64::from(width);
        self.sums.push(self.sum);
        for number in self.block.drain(..) {
            self.bits.push(number, width);
        }
    }

    pub fn finish(mut self) -> io::Result<VaryingArray> {
        if !self.block.is_empty() {
            self.end_block();
        }
        Ok(VaryingArray {
            sums: self.sums.finish()?,
            bits: self.bits.finish()?,
        })
    }
}

impl VaryingArray {
    /// The reads of [`Self::get`].
    pub const READS: u64 = 2;

    pub fn save(&self, file: &mut FileWriter<'_>) -> io::Result<()> {
        self.sums.save(file)?;
        file.section(&self.bits)
    }

    pub fn load(manifest: &mut Manifest, len: u64) -> Result<Self, OpenError> {
        Ok(Self {
            sums: Array::load(manifest, len.div_ceil(BLOCK) + 1)?,
            bits: manifest.section()?,
        })
    }

    /// Returns the bit at which a block starts, and the width of its numbers.
    #[inline(always)]
    fn block(&self, block: u64) -> (u64, u32) {
        let (before, with_it) = self.sums.pair(block);
        let width = with_it.wrapping_sub(before).min(64) as u32;
        (before.wrapping_mul(BLOCK), width)
    }

    /// Returns the number at `index`. An index past the end gives an arbitrary number.
    #[inline(always)]
    pub fn get(&self, index: u64) -> u64 {
        let (start, width) = self.block(index / BLOCK);
        let at = start.wrapping_add(index % BLOCK * u64::from(width));
        read_bits(&self.bits, at, width)
    }

    /// The numbers from `index` on. Those past the end are arbitrary.
    #[inline(always)]
    pub fn reader(&self, index: u64) -> VaryingArrayReader<'_> {
        let (start, width) = self.block(index / BLOCK);
        let at = start.wrapping_add(index % BLOCK * u64::from(width));
        for line in 0..4 {
            prefetch(&self.bits, at / 8 + 64 * line);
        }
        VaryingArrayReader {
            array: self,
            index,
            at,
            width,
        }
    }

    /// Fetches the numbers in each of the `runs`.
    pub fn fetch(&self, runs: impl Iterator<Item = Range<u64>> + Clone, fetcher: Fetcher<'_>) {
        let runs = runs.map(|run| run.start / BLOCK..run.end.div_ceil(BLOCK));
        for blocks in runs.clone() {
            let count = blocks.end.saturating_sub(blocks.start) + 1;
            self.sums.fetch(blocks.start, count, fetcher);
        }
        for blocks in runs {
            let sums = self.sums.get(blocks.start)..self.sums.get(blocks.end);
            fetcher.packed(&self.bits, BLOCK as u32, sums);
        }
    }
}
