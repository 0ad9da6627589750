//! Finds the narrowest interval that holds each cut, in one sweep from left to right.

use std::io;

use crate::key::Interval;
use crate::spill::{Scratch, ScratchVec};

/// An interval's two ends and its value bits, in a form that scratch space can hold.
pub type ValuedInterval = [u128; 3];

pub(super) fn interval_of(&[first, last, _]: &ValuedInterval) -> Interval {
    Interval { first, last }
}

/// Gives, for each cut, the value bits of the narrowest of the sorted `intervals` that holds it. Of
/// two that are equally wide, the one that starts lower wins.
///
/// The intervals that have started are in a heap. One that has ended is removed only when it comes
/// to the top.
pub(super) fn narrowest(
    intervals: &[ValuedInterval],
    cuts: &[u128],
    scratch: &Scratch,
) -> io::Result<impl Iterator<Item = Option<u64>>> {
    let mut open = Heap {
        numbers: scratch.with_capacity(intervals.len())?,
        intervals,
    };
    let mut unopened = 0;
    Ok(cuts.iter().map(move |&cut| {
        while intervals
            .get(unopened)
            .is_some_and(|&[first, ..]| first == cut)
        {
            open.push(unopened);
            unopened += 1;
        }
        loop {
            let [_, last, bits] = intervals[*open.numbers.first()?];
            if cut <= last {
                return Some(bits as u64);
            }
            open.pop();
        }
    }))
}

/// A binary heap of intervals, the narrowest on top. The standard one cannot lie in a file.
struct Heap<'a> {
    numbers: ScratchVec<usize>,
    intervals: &'a [ValuedInterval],
}

impl Heap<'_> {
    fn rank_at(&self, place: usize) -> (u128, usize) {
        let number = self.numbers[place];
        let [first, last, _] = self.intervals[number];
        (last - first, number)
    }

    fn push(&mut self, number: usize) {
        let mut place = self.numbers.len();
        self.numbers.push(number);
        while place > 0 && self.rank_at(place) < self.rank_at((place - 1) / 2) {
            self.numbers.swap(place, (place - 1) / 2);
            place = (place - 1) / 2;
        }
    }

    fn pop(&mut self) {
        let len = self.numbers.len() - 1;
        self.numbers.swap(0, len);
        self.numbers.truncate(len);
        let mut place = 0;
        while let Some(child) = (2 * place + 1..len.min(2 * place + 3))
            .min_by_key(|&child| self.rank_at(child))
            .filter(|&child| self.rank_at(child) < self.rank_at(place))
        {
            self.numbers.swap(place, child);
            place = child;
        }
    }
}
