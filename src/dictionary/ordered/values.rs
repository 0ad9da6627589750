//! The value bits of an ordered map by rank, and what finds the extreme ones in a range.
//!
//! `engine=compact` has a smaller and slower form of each.

use std::io;
use std::ops::Range;

use crate::container::{FileWriter, Manifest};
use crate::engine::order::{BlockMinimum, RangeMinimum};
use crate::engine::{
    Array, ArrayWriter, Fetcher, VaryingArray, VaryingArrayReader, VaryingArrayWriter,
};
use crate::error::OpenError;
use crate::spill::Scratch;

/// In a set, the values are 0 bits wide.
pub enum RankedValues {
    Even(Array),
    Compact(VaryingArray),
}

pub enum ValueReader<'a> {
    Even(&'a Array, u64),
    Compact(VaryingArrayReader<'a>),
}

impl ValueReader<'_> {
    #[inline(always)]
    pub fn read(&mut self) -> u64 {
        match self {
            Self::Even(array, rank) => array.get(std::mem::replace(rank, *rank + 1)),
            Self::Compact(reader) => reader.read(),
        }
    }
}

pub enum RankedValuesWriter {
    Even(ArrayWriter),
    Compact(VaryingArrayWriter),
}

impl RankedValuesWriter {
    pub fn new(is_compact: bool, len: u64, width: u32, scratch: &Scratch) -> Self {
        match is_compact {
            true => Self::Compact(VaryingArrayWriter::new(len, width, scratch)),
            false => Self::Even(ArrayWriter::new(width, scratch)),
        }
    }

    #[inline]
    pub fn push(&mut self, bits: u64) {
        match self {
            Self::Even(writer) => writer.push(bits),
            Self::Compact(writer) => writer.push(bits),
        }
    }

    pub fn finish(self) -> io::Result<RankedValues> {
        match self {
            Self::Even(writer) => writer.finish().map(RankedValues::Even),
            Self::Compact(writer) => writer.finish().map(RankedValues::Compact),
        }
    }
}

impl RankedValues {
    pub fn save(&self, file: &mut FileWriter<'_>) -> io::Result<()> {
        match self {
            Self::Even(array) => array.save(file),
            Self::Compact(array) => array.save(file),
        }
    }

    pub fn load(manifest: &mut Manifest, is_compact: bool, len: u64) -> Result<Self, OpenError> {
        match is_compact {
            true => VaryingArray::load(manifest, len).map(Self::Compact),
            false => Array::load(manifest, len).map(Self::Even),
        }
    }

    #[inline(always)]
    pub fn get(&self, rank: u64) -> u64 {
        match self {
            Self::Even(array) => array.get(rank),
            Self::Compact(array) => array.get(rank),
        }
    }

    /// Gives the value bits of one rank after another, from `rank` on.
    #[inline(always)]
    pub fn reader(&self, rank: u64) -> ValueReader<'_> {
        match self {
            Self::Even(array) => ValueReader::Even(array, rank),
            Self::Compact(array) => ValueReader::Compact(array.reader(rank)),
        }
    }

    /// Replaces each rank by its value bits.
    pub fn look_up(&self, ranks: &mut [Option<u64>]) {
        match self {
            Self::Even(array) => array.look_up(ranks),
            Self::Compact(array) => ranks
                .iter_mut()
                .flatten()
                .for_each(|it| *it = array.get(*it)),
        }
    }

    pub fn fetch(&self, runs: impl Iterator<Item = Range<u64>> + Clone, fetcher: Fetcher<'_>) {
        match self {
            Self::Even(array) => {
                runs.for_each(|it| array.fetch(it.start, it.end - it.start, fetcher))
            }
            Self::Compact(array) => array.fetch(runs, fetcher),
        }
    }

    pub fn reads(&self) -> u64 {
        match self {
            Self::Even(array) => u64::from(array.width() > 0),
            Self::Compact(_) => VaryingArray::READS,
        }
    }
}

#[derive(Clone, Copy)]
pub enum Extreme {
    Least,
    Greatest,
}

impl Extreme {
    pub const BOTH: [Self; 2] = [Self::Least, Self::Greatest];

    /// Maps each rank to a number that is least where the value is most extreme. Inverting the bits
    /// turns a search for the maximum into one for the minimum.
    fn of(self, values: &RankedValues) -> impl Fn(u64) -> u64 {
        let mask = match self {
            Self::Least => 0,
            Self::Greatest => u64::MAX,
        };
        move |rank| values.get(rank) ^ mask
    }
}

/// Finds one of the two extremes in any range of ranks.
#[derive(PartialEq)]
pub enum Extremes {
    Fast(RangeMinimum),
    Compact(BlockMinimum),
}

impl Extremes {
    pub fn new(
        extreme: Extreme,
        values: &RankedValues,
        len: u64,
        scratch: &Scratch,
    ) -> io::Result<Self> {
        let value = extreme.of(values);
        match values {
            RankedValues::Even(_) => RangeMinimum::new(len, value, scratch).map(Self::Fast),
            RankedValues::Compact(_) => BlockMinimum::new(len, value, scratch).map(Self::Compact),
        }
    }

    pub fn save(&self, file: &mut FileWriter<'_>) -> io::Result<()> {
        match self {
            Self::Fast(minima) => minima.save(file),
            Self::Compact(minima) => minima.save(file),
        }
    }

    pub fn load(
        manifest: &mut Manifest,
        values: &RankedValues,
        len: u64,
    ) -> Result<Self, OpenError> {
        match values {
            RankedValues::Even(_) => RangeMinimum::load(manifest, len).map(Self::Fast),
            RankedValues::Compact(_) => BlockMinimum::load(manifest, len).map(Self::Compact),
        }
    }

    /// Returns the lowest of the `ranks` that has the extreme value. They must not be empty.
    pub fn find(&self, extreme: Extreme, values: &RankedValues, ranks: Range<u64>) -> u64 {
        let (_, rank) = match self {
            Self::Fast(minima) => minima.find(ranks, extreme.of(values)),
            Self::Compact(minima) => minima.find(ranks, extreme.of(values)),
        };
        rank
    }
}
