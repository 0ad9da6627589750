//! One pass of step 4: chooses a displacement for each row of a sparse table, so that few of its
//! entries land in the same column.
//!
//! A random displacement would cause few collisions on average. The method of conditional
//! expectations finds one that is no worse, without randomness: it fixes the displacement one bit
//! at a time, each to the value under which fewer collisions are expected.

use std::io;

use crate::spill::{Scratch, ScratchVec};

/// A filled place of the table. Its row is the high half, and its column the low half.
pub type TableEntry = u64;

pub fn entry(row: u32, column: u32) -> TableEntry {
    u64::from(row) << 32 | u64::from(column)
}

pub fn row_and_column(entry: TableEntry) -> (u32, u32) {
    ((entry >> 32) as u32, entry as u32)
}

pub struct Displaced {
    /// An entry moves to its column xor its row's displacement.
    pub displacements: ScratchVec<u32>,
    /// How many pairs of entries land in the same column.
    pub collisions: u64,
}

/// Displaces the rows of a table that has `2^bits` rows and columns, the fullest rows first. The
/// `entries` must be sorted and distinct, and no more than there are columns.
pub fn displace(entries: &[TableEntry], bits: u32, scratch: &Scratch) -> io::Result<Displaced> {
    let columns = 1usize << bits;
    // A binary trie, laid out like a heap, that counts the entries which have landed under each
    // prefix of a column's number. These counts are proportional to the expected collisions.
    let landed = &mut scratch.zeros::<u32>(2 * columns)?[..];
    let mut displacements = scratch.zeros::<u32>(columns)?;

    let rows = || entries.chunk_by(|left, right| left >> 32 == right >> 32);
    // Each row of several entries, as its inverted length and its start, so that the longest sorts
    // first.
    let mut crowded = scratch.with_capacity(rows().filter(|row| row.len() > 1).count())?;
    let mut start = 0;
    for length in rows().map(|row| row.len() as u32) {
        if length > 1 {
            crowded.push([!length, start]);
        }
        start += length;
    }
    crowded.sort_unstable();

    let mut collisions = 0;
    let leaf = |entry: TableEntry| columns | entry as u32 as usize;
    for &[inverted_length, start] in crowded.iter() {
        let row = &entries[start as usize..][..!inverted_length as usize];
        let mut displacement = 0;
        for bit in (0..bits).rev() {
            let (mut if_zero, mut if_one) = (0u64, 0u64);
            for &entry in row {
                let node = (leaf(entry) >> bit) ^ (displacement << 1);
                if_zero += u64::from(landed[node]);
                if_one += u64::from(landed[node ^ 1]);
            }
            displacement = displacement << 1 | usize::from(if_one < if_zero);
        }
        displacements[(row[0] >> 32) as usize] = displacement as u32;
        for &entry in row {
            let leaf = leaf(entry) ^ displacement;
            collisions += u64::from(landed[leaf]);
            (0..bits).for_each(|bit| landed[leaf >> bit] += 1);
        }
    }

    // A row with a single entry needs no search, since it can take any column that is still free.
    let free_columns = (0..columns).filter(|column| landed[columns + column] == 0);
    for (single, free) in rows().filter(|row| row.len() == 1).zip(free_columns) {
        let (row, column) = row_and_column(single[0]);
        displacements[row as usize] = column ^ free as u32;
    }
    Ok(Displaced {
        displacements,
        collisions,
    })
}
