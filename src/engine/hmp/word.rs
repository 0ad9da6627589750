//! The perfect hash of distinct 64-bit words, which puts steps 1 to 4 together.
//!
//! A word's distinguishing bits are cut into groups of r bits. A *stage* reads two r-bit numbers as
//! a row and a column, and maps distinct pairs to distinct r-bit slots by double displacement. The
//! first stage takes the first two groups. Each later one (step 3) takes the slot so far and the
//! next group.

use std::io;

use bytes::Bytes;

use super::code::{Code, chosen_bits};
use super::distinguish::distinguishing_bits;
use super::rows::{Displaced, TableEntry, displace, entry, row_and_column};
use crate::bits::{bits_for, low_mask, read_bits};
use crate::container::{FileWriter, Manifest};
use crate::engine::Progress;
use crate::error::{BuildError, OpenError, require};
use crate::spill::{PackedWriter, Scratch, ScratchVec};

/// Slots are numbered in 32 bits, and there can be up to four for each word.
pub const MAX_WORDS: u64 = 1 << 31;

pub struct WordHash {
    /// The distinguishing bits, as a mask of the codeword.
    chosen: Code,
    /// The paper's r: the width of a slot number and of a displacement.
    slot_bits: u32,
    stages: u32,
    /// Two tables of displacements for each stage.
    tables: Bytes,
}

/// Returns how many stages it takes to use up the chosen bits.
fn stages_for(chosen: &Code, slot_bits: u32) -> u32 {
    let chosen_count: u32 = chosen.iter().map(|word| word.count_ones()).sum();
    chosen_count.div_ceil(slot_bits).max(2) - 1
}

/// Step 4: displaces the rows, and then swaps rows with columns and displaces again. The first pass
/// leaves few entries in each column, which lets the second avoid all collisions.
fn displace_twice(
    entries: impl ExactSizeIterator<Item = TableEntry>,
    bits: u32,
    scratch: &Scratch,
) -> io::Result<[Displaced; 2]> {
    let mut entries = scratch.collect(entries)?;
    entries.sort_and_dedup();
    let first = displace(&entries, bits, scratch)?;
    let displacements = &first.displacements[..];
    for moved in entries.iter_mut() {
        let (row, column) = row_and_column(*moved);
        *moved = entry(column ^ displacements[row as usize], row);
    }
    entries.sort_unstable();
    let second = displace(&entries, bits, scratch)?;
    Ok([first, second])
}

/// A function, and the slot of each word that it was built on.
type Built = (WordHash, ScratchVec<u32>);

impl WordHash {
    pub fn build(
        words: impl ExactSizeIterator<Item = u64> + Clone,
        scratch: &Scratch,
        progress: &Progress,
    ) -> Result<Built, BuildError> {
        let chosen = distinguishing_bits(words.clone(), scratch, progress)?;
        Self::build_on(chosen, words, scratch, progress)
    }

    fn build_on(
        chosen: Code,
        words: impl ExactSizeIterator<Item = u64> + Clone,
        scratch: &Scratch,
        progress: &Progress,
    ) -> Result<Built, BuildError> {
        // The fewest slot bits nearly always work, so they are tried first.
        let tight = bits_for(words.len().max(2) as u64 - 1);
        let reduced = words.map(|word| chosen_bits(word, &chosen));
        if let Some(built) = Self::with_slot_bits(chosen, reduced.clone(), tight, scratch)? {
            return Ok(built);
        }
        progress.check()?;
        // With 2^r >= 2n the first pass leaves q < n/4 colliding pairs. A row of the second then
        // expects at most 4q/2^r < 1 collisions, so it gets none.
        let built = Self::with_slot_bits(chosen, reduced, tight + 1, scratch)?;
        Ok(built.expect("twice the slots always suffice"))
    }

    /// Builds all stages with this r, or returns `None` if one of them leaves a collision.
    fn with_slot_bits(
        chosen: Code,
        reduced: impl ExactSizeIterator<Item = u64> + Clone,
        slot_bits: u32,
        scratch: &Scratch,
    ) -> io::Result<Option<Built>> {
        let stages = stages_for(&chosen, slot_bits);
        let groups = |number: u32| {
            let group = move |bits: u64| bits >> (number * slot_bits) & low_mask(slot_bits);
            reduced.clone().map(move |bits| group(bits) as u32)
        };
        let mut slots = scratch.collect(groups(0))?;
        let mut tables = PackedWriter::new(scratch);
        for stage in 1..=stages {
            let entries = slots.iter().zip(groups(stage));
            let entries = entries.map(|(&slot, group)| entry(slot, group));
            let [first, second] = displace_twice(entries, slot_bits, scratch)?;
            if second.collisions > 0 {
                return Ok(None);
            }
            let (first, second) = (&first.displacements[..], &second.displacements[..]);
            for (slot, group) in slots.iter_mut().zip(groups(stage)) {
                *slot ^= second[(group ^ first[*slot as usize]) as usize];
            }
            for &displacement in first.iter().chain(second) {
                tables.push(displacement.into(), slot_bits);
            }
        }
        let hash = Self {
            chosen,
            slot_bits,
            stages,
            tables: tables.finish()?,
        };
        Ok(Some((hash, slots)))
    }

    /// Returns the word's slot. A non-member gets an arbitrary one.
    #[inline]
    pub fn slot(&self, word: u64) -> u64 {
        let bits = self.slot_bits;
        let mask = low_mask(self.slot_bits);
        let displacement = |table: u64, row: u64| {
            read_bits(&self.tables, (table << bits | row) * u64::from(bits), bits)
        };
        let mut reduced = chosen_bits(word, &self.chosen);
        let mut slot = reduced & mask;
        for stage in 0..u64::from(self.stages) {
            reduced >>= bits;
            let column = (reduced & mask) ^ displacement(2 * stage, slot);
            slot ^= displacement(2 * stage + 1, column);
        }
        slot
    }

    pub fn slots(&self) -> u64 {
        1 << self.slot_bits
    }

    pub fn max_reads(&self) -> u64 {
        2 * u64::from(self.stages)
    }

    pub fn save(&self, file: &mut FileWriter<'_>) -> io::Result<()> {
        self.chosen.iter().for_each(|&word| file.number(word));
        file.number(self.slot_bits);
        file.section(&self.tables)
    }

    pub fn load(manifest: &mut Manifest) -> Result<Self, OpenError> {
        let chosen = [
            manifest.number()?,
            manifest.number()?,
            manifest.number()?,
            manifest.number()?,
        ];
        let slot_bits = manifest.number_in(1..=32)?;
        let stages = stages_for(&chosen, slot_bits);
        require(stages * slot_bits < 64, "it chooses too many code bits")?;
        let tables = manifest.section_of(u64::from(2 * stages) << slot_bits, slot_bits)?;
        Ok(Self {
            chosen,
            slot_bits,
            stages,
            tables,
        })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn build_on(chosen: Code, words: &[u64]) -> Built {
        let (scratch, progress) = (Scratch::unlimited(), Progress::default());
        WordHash::build_on(chosen, words.iter().copied(), &scratch, &progress).unwrap()
    }

    fn assert_perfect((hash, slots): &Built, words: &[u64]) {
        assert!(
            words
                .iter()
                .zip(slots.iter())
                .all(|(&word, &slot)| hash.slot(word) == u64::from(slot))
        );
        assert_eq!(slots.iter().collect::<BTreeSet<_>>().len(), words.len());
        assert!(slots.iter().all(|&slot| u64::from(slot) < hash.slots()));
    }

    /// The greedy choice needs so few bits that a chain is rare, so this chooses 64 by force. The
    /// generator ends in 1, so a codeword's lowest 64 bits tell all words apart.
    #[test]
    fn more_than_2r_bits_are_chained() {
        let mut random = fastrand::Rng::with_seed(6);
        for count in [2, 3, 50, 1000, 4096] {
            // Differences in high bits alone leave the early stages with repeated prefixes.
            let words: BTreeSet<u64> = (0..count).map(|i| random.u64(..) << (i % 4 * 16)).collect();
            let words: Vec<u64> = words.into_iter().collect();
            let built = build_on([u64::MAX, 0, 0, 0], &words);
            assert!(built.0.stages >= 4);
            assert_perfect(&built, &words);
        }
    }

    #[test]
    fn random_words_need_no_spare_slot_bit() {
        let mut random = fastrand::Rng::with_seed(7);
        let words: Vec<u64> = (0..1024).map(|_| random.u64(..)).collect();
        let (scratch, progress) = (Scratch::unlimited(), Progress::default());
        let built = WordHash::build(words.iter().copied(), &scratch, &progress).unwrap();
        assert_perfect(&built, &words);
        assert_eq!(built.0.slots(), 1024);
    }

    /// Few tables leave a collision at r = lg n. A search found this one.
    #[test]
    fn a_crowded_table_takes_one_more_slot_bit() {
        let columns_by_row: [&[u64]; 4] = [
            &[0, 9, 12],
            &[0, 4, 9, 14],
            &[2, 4, 8, 10, 13],
            &[3, 6, 9, 13],
        ];
        let chosen = [0xff, 0, 0, 0];
        let in_table = |bits: u64| {
            columns_by_row
                .get(bits as usize % 16)
                .is_some_and(|row| row.contains(&(bits / 16)))
        };
        let words: Vec<u64> = (0..256)
            .filter(|&word| in_table(chosen_bits(word, &chosen)))
            .collect();
        let built = build_on(chosen, &words);
        assert_perfect(&built, &words);
        assert_eq!((words.len(), built.0.slots()), (16, 32));
    }

    #[test]
    fn collisions_stay_within_their_bounds() {
        let mut random = fastrand::Rng::with_seed(8);
        let mut collided = false;
        for round in 0..300 {
            let tight = 3 + round % 8;
            let row_count = 1 << random.u32(..=tight);
            let column_count = ((2 << tight) / row_count).min(1 << tight);
            let entries: BTreeSet<TableEntry> = (0..1 << tight)
                .map(|_| entry(random.u32(..row_count), random.u32(..column_count)))
                .collect();
            let n = entries.len() as u64;
            for bits in [tight, tight + 1] {
                let [first, second] =
                    displace_twice(entries.iter().copied(), bits, &Scratch::unlimited()).unwrap();
                let mut landed = vec![0u64; 1 << bits];
                for (row, column) in entries.iter().copied().map(row_and_column) {
                    landed[(column ^ first.displacements[row as usize]) as usize] += 1;
                }
                let pairs: u64 = landed
                    .iter()
                    .map(|&count| count * count.saturating_sub(1) / 2)
                    .sum();
                assert_eq!(first.collisions, pairs);
                assert!(
                    pairs << (bits + 1) < n * n,
                    "{pairs} pairs of {n} entries in {bits} bits"
                );
                assert!(bits == tight || second.collisions == 0);
                collided |= pairs > 0;
            }
        }
        assert!(collided);
    }
}
