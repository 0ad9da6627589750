//! Solves one partition's banded system of equations over GF(2).
//!
//! The system is kept in echelon form as equations are added: each row holds at most one equation,
//! whose first coefficient is at that row. Adding an equation never changes a stored one, so the
//! latest can be taken out again by clearing their rows.
//!
//! Which keys are bumped, and the table, depend only on what the equations of each starting row
//! imply. So those that follow from others of the same start can be left out.

use std::io;

use super::level::{BAND, BUCKET};
use crate::bits::cpu::fastest;
use crate::bits::parity;
use crate::engine::cell::Cell;
use crate::spill::{Scratch, ScratchVec};

/// Says that some rows, counted from a starting row, xor to a key's cell.
///
/// The first word selects the rows, and its lowest bit is always set. Only a row that holds no
/// equation has 0 there. The other words are the cell. Most cells fit in one, which is faster.
pub type Equation<const WORDS: usize> = [u32; WORDS];

#[inline(always)]
pub fn equation<const WORDS: usize>(coefficients: u32, cell: Cell) -> Equation<WORDS> {
    std::array::from_fn(|word| match word {
        0 => coefficients,
        _ => (cell >> (32 * (word - 1))) as u32,
    })
}

pub struct System<const WORDS: usize> {
    rows: ScratchVec<Equation<WORDS>>,
    /// A key is bumped if it starts less than its bucket's threshold into the bucket.
    pub thresholds: ScratchVec<u8>,
}

impl<const WORDS: usize> System<WORDS> {
    pub fn new(rows: u64, scratch: &Scratch) -> io::Result<Self> {
        Ok(Self {
            thresholds: scratch.zeros(rows.div_ceil(BUCKET) as usize)?,
            rows: scratch.zeros(rows as usize)?,
        })
    }

    /// Adds as many of the `equations` of the next buckets as fit. `starts` are their first rows,
    /// and must be sorted.
    pub fn add_buckets(&mut self, starts: &[u32], equations: &[Equation<WORDS>]) {
        let (system, thresholds) = (&mut self.rows[..], &mut self.thresholds[..]);
        fastest(
            #[inline(always)]
            |_| {
                // The start and the row of each equation that the current bucket has stored.
                let mut taken = Vec::new();
                let mut first = 0;
                for bucket in starts.chunk_by(|&left, &right| bucket_of(left) == bucket_of(right)) {
                    // A bucket is added from right to left. The bucket before has crowded its left
                    // end, so the keys that fail come last, and one threshold can bump them all.
                    taken.clear();
                    let keys = bucket.iter().zip(&equations[first..first + bucket.len()]);
                    let failed = keys.rev().find(|&(&start, &equation)| {
                        let outcome = eliminate(system, start as usize, equation);
                        taken.extend(outcome.ok().flatten().map(|row| (start, row)));
                        outcome.is_err()
                    });
                    if let Some((&failed, _)) = failed {
                        // The threshold also bumps the stored keys that have the same start. They
                        // were added last, so no other equation depends on theirs.
                        while let Some((_, row)) = taken.pop_if(|(start, _)| *start == failed) {
                            system[row] = [0; WORDS];
                        }
                        thresholds[bucket_of(failed)] = (failed % BUCKET as u32) as u8 + 1;
                    }
                    first += bucket.len();
                }
            },
        );
    }

    /// Lists the indices of those `starts` that are bumped. Their buckets must have been added.
    pub fn bumped(&self, starts: &[u32]) -> Vec<u32> {
        let thresholds = &self.thresholds[..];
        let is_bumped = |start: u32| start % (BUCKET as u32) < thresholds[bucket_of(start)].into();
        let keys = (0..).zip(starts).filter(|&(_, &start)| is_bumped(start));
        keys.map(|(index, _)| index).collect()
    }

    /// Returns the table: for each block of [`BAND`] rows, one word for each of the `columns`.
    pub fn solve(&self, columns: usize, scratch: &Scratch) -> io::Result<ScratchVec<u32>> {
        let mut words = scratch.zeros(self.rows.len() / BAND as usize * columns)?;
        fastest(
            #[inline(always)]
            |_| substitute(&self.rows, columns, &mut words),
        );
        Ok(words)
    }
}

#[inline(always)]
pub fn bucket_of(start: u32) -> usize {
    start as usize / BUCKET as usize
}

/// Leaves out the equations that add nothing to others of the same start. At most 33 stay of each:
/// one for each row of the band, and one that contradicts those.
pub fn drop_implied<const WORDS: usize>(
    starts: &mut Vec<u32>,
    equations: &mut Vec<Equation<WORDS>>,
) {
    let (mut read, mut kept) = (0, 0);
    while let Some(&start) = starts.get(read) {
        let (mut band, mut is_contradictory) = ([[0; WORDS]; BAND as usize], false);
        while starts.get(read) == Some(&start) {
            let outcome = eliminate(&mut band, 0, equations[read]);
            if !is_contradictory && outcome != Ok(None) {
                (starts[kept], equations[kept]) = (start, equations[read]);
                kept += 1;
                is_contradictory = outcome.is_err();
            }
            read += 1;
        }
    }
    starts.truncate(kept);
    equations.truncate(kept);
}

/// Adds an equation by Gaussian elimination. Returns the row that it took, `None` if it follows
/// from the others, or an error if it contradicts them.
///
/// No stored equation reaches more than a band past the current bucket, which bounds the loop.
#[inline(always)]
fn eliminate<const WORDS: usize>(
    system: &mut [Equation<WORDS>],
    mut row: usize,
    mut new: Equation<WORDS>,
) -> Result<Option<usize>, ()> {
    loop {
        let old = &mut system[row];
        if old[0] == 0 {
            *old = new;
            return Ok(Some(row));
        }
        new = std::array::from_fn(|word| new[word] ^ old[word]);
        if new[0] == 0 {
            return if new == [0; WORDS] { Ok(None) } else { Err(()) };
        }
        row += new[0].trailing_zeros() as usize;
        new[0] >>= new[0].trailing_zeros();
    }
}

/// Finds the table by back substitution, from the last row up and eight columns at a time. A row
/// without an equation gets zero.
#[inline(always)]
fn substitute<const WORDS: usize>(system: &[Equation<WORDS>], columns: usize, words: &mut [u32]) {
    let blocks = system.as_chunks::<{ BAND as usize }>().0;
    for first in (0..columns).step_by(8) {
        // For each of the eight columns, the 32 rows that were solved last.
        let mut windows = [0u32; 8];
        let count = 8.min(columns - first);
        for (number, block) in blocks.iter().enumerate().rev() {
            for equation in block.iter().rev() {
                let side = equation[1 + first / 32] >> (first % 32);
                for (lane, window) in windows.iter_mut().enumerate() {
                    *window =
                        *window << 1 | (parity(*window << 1 & equation[0]) ^ (side >> lane & 1));
                }
            }
            let solved = windows;
            words[number * columns + first..][..count].copy_from_slice(&solved[..count]);
        }
    }
}
