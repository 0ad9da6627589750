//! An array of integers that are all packed into the same number of bits.

use std::io;

use bytes::Bytes;

use crate::bits::{BitWriter, bits_for, prefetch, read_bits};
use crate::container::{FileWriter, Manifest};
use crate::engine::Fetcher;
use crate::engine::pipeline::in_two_stages;
use crate::error::OpenError;
use crate::spill::{PackedWriter, Scratch};

#[derive(Clone, PartialEq)]
pub struct Array {
    bytes: Bytes,
    width: u32,
}

pub struct ArrayWriter {
    packed: PackedWriter,
    width: u32,
}

impl ArrayWriter {
    pub fn new(width: u32, scratch: &Scratch) -> Self {
        Self {
            packed: PackedWriter::new(scratch),
            width,
        }
    }

    #[inline]
    pub fn push(&mut self, number: u64) {
        self.packed.push(number, self.width);
    }

    pub fn finish(self) -> io::Result<Array> {
        Ok(Array {
            bytes: self.packed.finish()?,
            width: self.width,
        })
    }
}

impl Array {
    pub fn new(
        width: u32,
        numbers: impl IntoIterator<Item = u64>,
        scratch: &Scratch,
    ) -> io::Result<Self> {
        let mut writer = ArrayWriter::new(width, scratch);
        numbers.into_iter().for_each(|number| writer.push(number));
        writer.finish()
    }

    /// Packs the numbers into the fewest bits that hold the largest.
    pub fn of<T: Copy + Into<u64>>(numbers: &[T], scratch: &Scratch) -> io::Result<Self> {
        let numbers = numbers.iter().map(|&number| number.into());
        Self::new(
            bits_for(numbers.clone().max().unwrap_or(0)),
            numbers,
            scratch,
        )
    }

    pub fn save(&self, file: &mut FileWriter<'_>) -> io::Result<()> {
        file.number(self.width);
        file.section(&self.bytes)
    }

    /// Saves the array that [`Self::new`] would make, without holding all of it in memory.
    pub fn write(
        file: &mut FileWriter<'_>,
        width: u32,
        numbers: impl IntoIterator<Item: Into<u64>>,
    ) -> io::Result<()> {
        const BLOCK_BITS: u64 = 1 << 20;
        let mut block = BitWriter::default();
        for number in numbers {
            block.push(number.into(), width);
            if block.len() >= BLOCK_BITS {
                file.append(&block.take_whole_words())?;
            }
        }
        file.number(width);
        file.section(&block.finish())
    }

    /// Loads an array, and checks that it holds at least `len` numbers.
    pub fn load(manifest: &mut Manifest, len: u64) -> Result<Self, OpenError> {
        let width = manifest.number_in(..=64)?;
        Ok(Self {
            bytes: manifest.section_of(len, width)?,
            width,
        })
    }

    /// Loads an array that belongs to the file's index.
    pub fn load_index(manifest: &mut Manifest, len: u64) -> Result<Self, OpenError> {
        Self::load(manifest, len).inspect(|array| manifest.add_to_index(&array.bytes))
    }

    pub fn width(&self) -> u32 {
        self.width
    }

    pub fn bytes(&self) -> u64 {
        self.bytes.len() as u64
    }

    /// Returns the number at `index`. An index past the end gives an arbitrary number.
    #[inline(always)]
    pub fn get(&self, index: u64) -> u64 {
        read_bits(
            &self.bytes,
            index.wrapping_mul(self.width.into()),
            self.width,
        )
    }

    /// Returns the numbers at `index` and `index + 1`. They lie side by side, and count as one
    /// read.
    #[inline(always)]
    pub fn pair(&self, index: u64) -> (u64, u64) {
        (self.get(index), self.get(index.wrapping_add(1)))
    }

    #[inline(always)]
    pub fn prefetch(&self, index: u64) {
        prefetch(&self.bytes, index.wrapping_mul(self.width.into()) / 8);
    }

    pub fn fetch(&self, first: u64, count: u64, fetcher: Fetcher<'_>) {
        fetcher.packed(&self.bytes, self.width, first..first.saturating_add(count));
    }

    /// Replaces each index by the number at that index, with the cache misses overlapped.
    pub fn look_up(&self, indices: &mut [Option<u64>]) {
        let indices = std::cell::Cell::from_mut(indices).as_slice_of_cells();
        in_two_stages(
            indices.len(),
            |item| self.prefetch(indices[item].get().unwrap_or(0)),
            |item, ()| indices[item].update(|index| index.map(|index| self.get(index))),
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spill::after_zeros;

    #[test]
    fn reads_beyond_four_billion_numbers() {
        let (first, numbers) = (1 << 32, [(1 << 33) - 1, 7, 1 << 32]);
        let end = Array::new(33, numbers, &Scratch::unlimited()).unwrap();
        let array = Array {
            bytes: after_zeros(first / 8 * 33, &end.bytes),
            width: 33,
        };
        assert_eq!([0, 1, 2].map(|index| array.get(first + index)), numbers);
        assert_eq!(array.pair(first - 1), (0, numbers[0]));
    }
}
