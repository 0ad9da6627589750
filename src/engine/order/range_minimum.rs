//! Range minimum queries: finds the least value in any range of an array, in constant time and
//! about 9 bits a value. Of equal values, the first wins. The caller keeps the values.
//!
//! Eight values make a *run*, which is simply scanned. 64 runs make a *block*, within which a mask
//! finds the least run. A sparse table answers for whole blocks, and is small because they are few.

use std::io;
use std::ops::Range;

use crate::bits::bits_for;
use crate::container::{FileWriter, Manifest};
use crate::engine::{Array, ArrayWriter};
use crate::error::OpenError;
use crate::spill::Scratch;

const RUN: u64 = 8;
const BLOCK_RUNS: u64 = 64;

#[derive(PartialEq)]
pub struct RangeMinimum {
    /// For each run, a mask of the runs from the start of its block up to itself that are not above
    /// any later one of those. The lowest bit at or after a run then names the least run from there
    /// to here.
    masks: Array,
    blocks: u64,
    /// At `level * blocks + block`, the place of the least value in 2^level blocks from that one
    /// on.
    table: Array,
}

/// A value and its place. The least pair is the answer, since ties go to the lowest place.
type Candidate = (u64, u64);

#[inline(always)]
pub(super) fn scan(places: Range<u64>, value: &impl Fn(u64) -> u64) -> Candidate {
    places
        .map(|place| (value(place), place))
        .min()
        .unwrap_or((u64::MAX, u64::MAX))
}

impl RangeMinimum {
    /// A query reads two masks, two entries of the table, two values, and four runs of up to two
    /// cache lines each.
    pub const READS: u64 = 14;

    pub fn new(len: u64, value: impl Fn(u64) -> u64, scratch: &Scratch) -> io::Result<Self> {
        let (runs, blocks) = Self::shape(len);
        let mut masks = ArrayWriter::new(64, scratch);
        // The current level of the sparse table, which starts as the minimum of each block.
        let mut level = scratch.with_capacity::<[u64; 2]>(blocks as usize)?;
        let mut mask = 0u64;
        let mut least = [(0, 0); BLOCK_RUNS as usize];
        for run in 0..runs {
            let within = (run % BLOCK_RUNS) as usize;
            least[within] = scan(run * RUN..(run + 1) * RUN, &value);
            while let Some(top) = mask
                .checked_ilog2()
                .filter(|&top| least[top as usize] > least[within])
            {
                mask ^= 1 << top;
            }
            mask |= 1 << within;
            masks.push(mask);
            if within as u64 == BLOCK_RUNS - 1 {
                level.push(least[mask.trailing_zeros() as usize].into());
                mask = 0;
            }
        }
        // Later levels only repeat places of the first, whose last is the greatest.
        let width = bits_for(level.last().map_or(0, |&[_, place]| place));
        let (mut table, level) = (ArrayWriter::new(width, scratch), &mut level[..]);
        for reach in (0..bits_for(blocks)).map(|level| 1 << level) {
            level.iter().for_each(|&[_, place]| table.push(place));
            for block in 0..level.len().saturating_sub(reach) {
                level[block] = level[block].min(level[block + reach]);
            }
        }
        Ok(Self {
            masks: masks.finish()?,
            blocks,
            table: table.finish()?,
        })
    }

    /// Counts the whole runs and the whole blocks among `len` values.
    fn shape(len: u64) -> (u64, u64) {
        (len / RUN, len / RUN / BLOCK_RUNS)
    }

    pub fn save(&self, file: &mut FileWriter<'_>) -> io::Result<()> {
        self.masks.save(file)?;
        self.table.save(file)
    }

    pub fn load(manifest: &mut Manifest, len: u64) -> Result<Self, OpenError> {
        let (runs, blocks) = Self::shape(len);
        let masks = Array::load(manifest, runs)?;
        Ok(Self {
            masks,
            blocks,
            table: Array::load(manifest, blocks * u64::from(bits_for(blocks)))?,
        })
    }

    /// Returns the least value at `places`, which must not be empty, and its place.
    #[inline(always)]
    pub fn find(&self, places: Range<u64>, value: impl Fn(u64) -> u64) -> (u64, u64) {
        let runs = places.start.div_ceil(RUN)..places.end / RUN;
        if runs.is_empty() {
            return scan(places, &value);
        }
        let in_block = |first: u64, last: u64| {
            let run =
                first + u64::from((self.masks.get(last) >> (first % BLOCK_RUNS)).trailing_zeros());
            scan(run * RUN..(run + 1) * RUN, &value)
        };
        // The whole runs lie in a first block, a last block, and the whole blocks between those.
        let first = runs.start / BLOCK_RUNS;
        let last = (runs.end - 1) / BLOCK_RUNS;
        let mut least = in_block(runs.start, runs.end.min((first + 1) * BLOCK_RUNS) - 1);
        if last > first {
            least = least.min(in_block(last * BLOCK_RUNS, runs.end - 1));
        }
        if let Some(level) = (last - first).saturating_sub(1).checked_ilog2() {
            for block in [first + 1, last - (1 << level)] {
                let place = self.table.get(u64::from(level) * self.blocks + block);
                least = least.min((value(place), place));
            }
        }
        // Less than a run is left over at each end.
        least = least
            .min(scan(places.start..runs.start * RUN, &value))
            .min(scan(runs.end * RUN..places.end, &value));
        // Only a damaged file gives a place outside the range.
        (least.0, least.1.clamp(places.start, places.end - 1))
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    #[test]
    fn agrees_with_a_scan_and_reads_few_values() {
        let mut random = fastrand::Rng::with_seed(13);
        for (len, spread) in [
            (1, 1),
            (15, 3),
            (512, 2),
            (1100, u64::MAX),
            (5000, 900),
            (5000, u64::MAX),
        ] {
            let values: Vec<u64> = (0..len).map(|_| u64::MAX - random.u64(..spread)).collect();
            let value = |place: u64| values[place as usize];
            let minima = RangeMinimum::new(len, value, &Scratch::unlimited()).unwrap();
            for _ in 0..500 {
                let start = random.u64(..len);
                let (end, reads) = (
                    start + 1 + (random.u64(..len - start) >> (random.u32(..2) * 5)),
                    Cell::new(0),
                );
                let found = minima.find(start..end, |place| {
                    reads.set(reads.get() + 1);
                    values[place as usize]
                });
                assert_eq!(
                    Some(found),
                    (start..end)
                        .map(|place| (values[place as usize], place))
                        .min()
                );
                assert!(reads.get() <= 4 * RUN);
            }
        }
    }
}
