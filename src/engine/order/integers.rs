//! A sorted set of integers with predecessor search. It is exact, and is stored in whichever of two
//! forms is smaller: [`Sparse`] or [`RankedBitmap`].

use std::io;

use super::Floor;
use super::bitmap::RankedBitmap;
use super::sparse::Sparse;
use crate::bits::EliasFano;
use crate::container::{FileWriter, Manifest};
use crate::engine::{Fetcher, RisingWriter};
use crate::error::OpenError;
use crate::spill::Scratch;

#[derive(PartialEq)]
pub enum Integers {
    Sparse(Sparse),
    RankedBitmap(RankedBitmap),
}

impl Integers {
    /// Stores `keys`, which must be strictly rising. With `constant_time` the bitmap is ruled out,
    /// because [`Self::get`] has to search it.
    pub fn new(
        keys: impl Iterator<Item = u64>,
        constant_time: bool,
        scratch: &Scratch,
    ) -> io::Result<Self> {
        let mut sequence = RisingWriter::new(scratch);
        keys.for_each(|key| sequence.push(key));
        Self::of_sequence(sequence.finish()?, constant_time, scratch)
    }

    /// Like [`Self::new`], for keys that are encoded already.
    pub fn of_sequence(
        keys: EliasFano,
        constant_time: bool,
        scratch: &Scratch,
    ) -> io::Result<Self> {
        let sparse = Sparse::new(keys, scratch)?;
        let keys = &sparse.sequence;
        if keys.len > 0 && !constant_time {
            let least = keys.get(0);
            let span = keys.get(keys.len - 1) - least;
            if RankedBitmap::bytes_for(keys.len, span) < sparse.bytes() {
                return RankedBitmap::new(keys.iter(), least, span, scratch)
                    .map(Self::RankedBitmap);
            }
        }
        Ok(Self::Sparse(sparse))
    }

    pub fn save(&self, file: &mut FileWriter<'_>) -> io::Result<()> {
        file.number(matches!(self, Self::RankedBitmap(_)));
        match self {
            Self::Sparse(sparse) => sparse.save(file),
            Self::RankedBitmap(bitmap) => bitmap.save(file),
        }
    }

    pub fn load(manifest: &mut Manifest, len: u64) -> Result<Self, OpenError> {
        Ok(match manifest.number_in(..2u64)? {
            0 => Self::Sparse(Sparse::load(manifest, len)?),
            _ => Self::RankedBitmap(RankedBitmap::load(manifest, len)?),
        })
    }

    pub fn is_consistent(&self, constant_time: bool, scratch: &Scratch) -> io::Result<bool> {
        let keys = (0..self.len()).map(|rank| self.get(rank));
        Ok(keys.clone().is_sorted_by(|one, next| one < next)
            && Self::new(keys, constant_time, scratch)? == *self)
    }

    pub fn len(&self) -> u64 {
        match self {
            Self::Sparse(sparse) => sparse.sequence.len,
            Self::RankedBitmap(bitmap) => bitmap.len,
        }
    }

    /// Returns the key that has `rank` keys below it.
    pub fn get(&self, rank: u64) -> u64 {
        match self {
            Self::Sparse(sparse) => sparse.sequence.get(rank),
            Self::RankedBitmap(bitmap) => bitmap.get(rank),
        }
    }

    /// Finds the greatest key that is at most `number`, and how many keys are.
    pub fn floor(&self, number: u64) -> Floor {
        match self {
            Self::Sparse(sparse) => sparse.floor(number),
            Self::RankedBitmap(bitmap) => bitmap.floor(number),
        }
    }

    /// Tells `answer` the index and the floor of each of `count` numbers, from the first to the
    /// last.
    #[inline(always)]
    pub fn floors(
        &self,
        count: usize,
        number: impl Fn(usize) -> u64,
        answer: impl FnMut(usize, Floor),
    ) {
        match self {
            Self::Sparse(sparse) => sparse.floors(count, number, answer),
            Self::RankedBitmap(bitmap) => bitmap.floors(count, number, answer),
        }
    }

    pub fn fetch(&self, number: u64, fetcher: Fetcher<'_>) {
        match self {
            Self::Sparse(sparse) => sparse.fetch(number, fetcher),
            Self::RankedBitmap(bitmap) => bitmap.fetch(number, fetcher),
        }
    }

    pub fn floor_reads(&self) -> u64 {
        match self {
            Self::Sparse(sparse) => sparse.max_reads(),
            Self::RankedBitmap(bitmap) => 2 + bitmap.get_reads(),
        }
    }

    pub fn get_reads(&self) -> u64 {
        match self {
            Self::Sparse(_) => EliasFano::READS,
            Self::RankedBitmap(bitmap) => bitmap.get_reads(),
        }
    }
}
