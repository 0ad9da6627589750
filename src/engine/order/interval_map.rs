//! Finds the narrowest interval that holds a point. A point that none holds is always absent. It
//! takes O(n) words for n intervals, which may nest and overlap.
//!
//! The intervals' ends *cut* the number line into *pieces*. All points of a piece lie in the same
//! intervals, so each piece stores the answer for all of them, and a lookup is one predecessor
//! search however deep the nesting. The intervals themselves are kept only to be listed.

use std::io;

use super::narrowest::{ValuedInterval, interval_of, narrowest};
use super::{Integers, KeyTable};
use crate::bits::bits_for;
use crate::container::{FileWriter, Manifest};
use crate::engine::{Array, ArrayWriter, Fetcher};
use crate::error::{OpenError, require};
use crate::key::Interval;
use crate::spill::Scratch;

#[derive(PartialEq)]
pub struct IntervalMap {
    /// Where each piece starts.
    cuts: Cuts,
    /// For each piece, a bit that says whether any interval holds it.
    held: Array,
    /// For each piece, the value bits of the narrowest interval that holds it.
    answers: Array,
    pub len: u64,
    /// For each interval, its first piece and the one after its last.
    ends: Array,
    /// For each interval, its value bits.
    values: Array,
}

#[derive(PartialEq)]
enum Cuts {
    /// Points of 64 bits.
    Narrow(Integers),
    /// Points of 128 bits, in big-endian form so that their bytes compare as they do.
    Wide(KeyTable),
}

fn greatest(is_wide: bool) -> u128 {
    if is_wide { u128::MAX } else { u64::MAX.into() }
}

impl IntervalMap {
    /// Builds on distinct, sorted intervals, each with its value bits. Unless the map `is_wide`,
    /// their ends must fit in 64 bits.
    pub fn new(
        intervals: &[ValuedInterval],
        value_width: u32,
        is_wide: bool,
        scratch: &Scratch,
    ) -> io::Result<Self> {
        let mut cuts = scratch.with_capacity(2 * intervals.len())?;
        for interval in intervals.iter().map(interval_of) {
            cuts.push(interval.first);
            if interval.last < greatest(is_wide) {
                cuts.push(interval.last + 1);
            }
        }
        cuts.sort_and_dedup();
        let cuts = &cuts[..];
        // Each search starts where the last interval did, which keeps it near in a file.
        let mut first = 0;
        let ends = intervals.iter().map(interval_of).flat_map(|interval| {
            first += count_leading(&cuts[first..], |cut| cut < interval.first);
            let after = first + count_leading(&cuts[first..], |cut| cut <= interval.last);
            [first as u64, after as u64]
        });
        let ends = Array::new(bits_for(cuts.len() as u64), ends, scratch)?;
        let mut held = ArrayWriter::new(1, scratch);
        let answers = narrowest(intervals, cuts, scratch)?.map(|bits| {
            held.push(bits.is_some().into());
            bits.unwrap_or_default()
        });
        let values = intervals.iter().map(|&[.., bits]| bits as u64);
        Ok(Self {
            answers: Array::new(value_width, answers, scratch)?,
            held: held.finish()?,
            len: intervals.len() as u64,
            ends,
            values: Array::new(value_width, values, scratch)?,
            cuts: if is_wide {
                let points = cuts.iter().map(|cut| cut.to_be_bytes());
                Cuts::Wide(KeyTable::new(points, scratch)?)
            } else {
                let points = cuts.iter().map(|&cut| cut as u64);
                Cuts::Narrow(Integers::new(points, false, scratch)?)
            },
        })
    }

    pub fn save(&self, file: &mut FileWriter<'_>) -> io::Result<()> {
        file.number(self.len);
        file.number(self.pieces());
        match &self.cuts {
            Cuts::Narrow(cuts) => cuts.save(file)?,
            Cuts::Wide(cuts) => cuts.save(file)?,
        }
        [&self.held, &self.answers, &self.ends, &self.values]
            .into_iter()
            .try_for_each(|array| array.save(file))
    }

    pub fn load(manifest: &mut Manifest, is_wide: bool) -> Result<Self, OpenError> {
        let len = manifest.number_in(..1u64 << 56)?;
        let pieces = manifest.number_in(..=2 * len)?;
        let line = Self {
            cuts: match is_wide {
                true => Cuts::Wide(KeyTable::load(manifest, pieces)?),
                false => Cuts::Narrow(Integers::load(manifest, pieces)?),
            },
            held: Array::load(manifest, pieces)?,
            answers: Array::load(manifest, pieces)?,
            len,
            ends: Array::load(manifest, 2 * len)?,
            values: Array::load(manifest, len)?,
        };
        require(
            len == 0 || line.ends.width() > 0,
            "its intervals have no ends",
        )?;
        Ok(line)
    }

    /// Whether the intervals are sorted, all satisfy `belongs`, and would build this same map.
    /// `belongs` must refuse an interval that ends before it starts.
    pub fn is_consistent(
        &self,
        belongs: impl Fn(Interval) -> bool,
        scratch: &Scratch,
    ) -> io::Result<bool> {
        if !self.intervals().is_sorted_by(|one, next| one.0 < next.0)
            || !self.intervals().all(|(interval, _)| belongs(interval))
        {
            return Ok(false);
        }
        let mut intervals = scratch.with_capacity(self.len as usize)?;
        for (Interval { first, last }, bits) in self.intervals() {
            intervals.push([first, last, bits.into()]);
        }
        Ok(Self::new(&intervals, self.values.width(), self.is_wide(), scratch)? == *self)
    }

    fn is_wide(&self) -> bool {
        matches!(self.cuts, Cuts::Wide(_))
    }

    fn pieces(&self) -> u64 {
        match &self.cuts {
            Cuts::Narrow(cuts) => cuts.len(),
            Cuts::Wide(cuts) => cuts.len,
        }
    }

    /// Lists the sorted intervals, each with its value bits.
    pub fn intervals(&self) -> impl Iterator<Item = (Interval, u64)> {
        let cut = |end: u64| {
            let piece = Some(self.ends.get(end)).filter(|&piece| piece < self.pieces())?;
            Some(match &self.cuts {
                Cuts::Narrow(cuts) => cuts.get(piece).into(),
                Cuts::Wide(cuts) => u128::from_be_bytes(*cuts.get(piece).first_chunk()?),
            })
        };
        (0..self.len).map(move |number| {
            let first = cut(2 * number).unwrap_or(0);
            // An interval that ends at the greatest point has no cut after it.
            let after = cut(2 * number + 1);
            let last = after.map_or(greatest(self.is_wide()), |after| after.saturating_sub(1));
            (Interval { first, last }, self.values.get(number))
        })
    }

    /// Returns the answer for a point that has this many `cuts` at or below it.
    #[inline(always)]
    fn answer(&self, cuts: u64) -> Option<u64> {
        let piece = cuts.checked_sub(1)?;
        Some(self.answers.get(piece)).filter(|_| self.held.get(piece) == 1)
    }

    /// Returns the value bits of the narrowest interval that holds `point`.
    pub fn get(&self, point: u128) -> Option<u64> {
        self.answer(self.cuts_up_to(point))
    }

    #[inline(always)]
    fn cuts_up_to(&self, point: u128) -> u64 {
        match &self.cuts {
            Cuts::Narrow(cuts) => cuts.floor(point as u64).count,
            Cuts::Wide(cuts) => cuts.count_up_to(&point.to_be_bytes()),
        }
    }

    pub fn fetch(&self, points: &[u128], fetcher: Fetcher<'_>) {
        match &self.cuts {
            Cuts::Narrow(cuts) => points.iter().for_each(|&it| cuts.fetch(it as u64, fetcher)),
            Cuts::Wide(cuts) => {
                let keys: Vec<_> = points.iter().map(|point| point.to_be_bytes()).collect();
                cuts.fetch_searches(keys.iter().map(|key| &key[..]), fetcher);
            }
        }
        for piece in points
            .iter()
            .map(|&it| self.cuts_up_to(it).saturating_sub(1))
        {
            self.held.fetch(piece, 1, fetcher);
            self.answers.fetch(piece, 1, fetcher);
        }
    }

    /// Does [`Self::get`] for each point, with the cache misses overlapped.
    pub fn get_all(&self, points: &[u128]) -> impl Iterator<Item = Option<u64>> {
        let mut counts = vec![0; points.len()];
        match &self.cuts {
            Cuts::Narrow(cuts) => {
                cuts.floors(
                    points.len(),
                    |item| points[item] as u64,
                    |item, floor| counts[item] = floor.count,
                );
            }
            Cuts::Wide(cuts) => {
                let keys: Vec<_> = points.iter().map(|point| point.to_be_bytes()).collect();
                cuts.counts_up_to(
                    keys.len(),
                    |item| &keys[item],
                    |item, count| counts[item] = count,
                );
            }
        }
        counts.into_iter().map(|count| self.answer(count))
    }

    pub fn max_reads(&self) -> u64 {
        2 + match &self.cuts {
            Cuts::Narrow(cuts) => cuts.floor_reads(),
            Cuts::Wide(cuts) => cuts.search_reads(),
        }
    }
}

/// Counts the leading cuts for which `holds` is true. It reads only about twice as far as they go.
fn count_leading(cuts: &[u128], holds: impl Fn(u128) -> bool) -> usize {
    let mut bound = 1;
    while cuts.get(bound).is_some_and(|&cut| holds(cut)) {
        bound *= 2;
    }
    cuts[..bound.min(cuts.len())].partition_point(|&cut| holds(cut))
}
