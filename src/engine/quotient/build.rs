//! Fills the lines, each partition's from left to right.

use std::ops::Range;

use super::QuotientLevel;
use super::line::{KEYS_PER_LINE, Line, MAX_LINES, MIN_LINES, NO_LIMIT, fill, line_of};
use crate::bits::cpu::fastest;
use crate::container::FileWriter;
use crate::engine::Workspace;
use crate::engine::parallel::Emit;
use crate::engine::records::{Bins, Partition};
use crate::error::BuildError;
use crate::key::Hash;

impl QuotientLevel {
    /// Whether the number of keys allows this level. The caller checks that they have 8 bytes.
    pub fn applies_to(bins: &Bins, hash: Hash) -> bool {
        let lines =
            partition_lines(bins.size().records, bins.partition_bits()) << bins.partition_bits();
        (MIN_LINES..=MAX_LINES).contains(&lines) && hash.can_be_undone()
    }

    /// Appends the lines for `bins`, which are deduplicated by `hash`, to the file's open section.
    /// Returns the bumped keys, sorted by the `next` hash.
    pub fn write(
        bins: Bins,
        [hash, next]: [Hash; 2],
        workspace: &Workspace,
        file: &mut FileWriter<'_>,
    ) -> Result<Bins, BuildError> {
        let partition_lines = partition_lines(bins.size().records, bins.partition_bits());
        let all_lines = partition_lines << bins.partition_bits();
        let mut left = Bins::new(next);
        let work = |partition: Partition, emit: &mut Emit<'_, Piece>| {
            let first = partition.number * partition_lines;
            let lines = first..first + partition_lines;
            sweep(partition, hash, lines, all_lines, workspace, emit)
        };
        bins.sweep_partitions(workspace, work, |(lines, bumped)| {
            for bumped in bumped {
                left.push(&workspace.pool, &hash.undo(bumped), None)?;
            }
            Ok(file.append(lines.as_flattened())?)
        })?;
        left.sort(workspace)?;
        Ok(left)
    }
}

/// Fills the lines from `first_line` on from their sorted hashes, and returns the bumped hashes.
#[inline(always)]
fn fill_lines(lines: &mut [Line], first_line: u64, hashes: &[u64], all_lines: u64) -> Vec<u64> {
    // Where the hashes of each line end, or 0 for a line that has none.
    let mut ends = vec![0; lines.len()];
    for (end, &hash) in (1..).zip(hashes) {
        ends[(line_of(hash, all_lines) - first_line) as usize] = end;
    }
    let mut bumped = Vec::new();
    let mut kept = Vec::new();
    let mut start = 0u32;
    for (line, end) in lines.iter_mut().zip(ends).filter(|&(_, end)| end > 0) {
        let run = &hashes[start as usize..end as usize];
        let limit = fill(line, run, &mut kept);
        if limit < NO_LIMIT {
            bumped.extend(run.iter().filter(|&&hash| u32::from(hash as u16) >= limit));
        }
        start = end;
    }
    bumped
}

/// Takes those hashes of one line out that it is sure to bump, whatever others are still to come.
/// The eleven lowest tags decide the limit, and no higher one is below it.
fn take_hopeless(hashes: &mut Vec<u64>) -> Vec<u64> {
    let mut ranks: Vec<(u16, usize)> = hashes.iter().map(|&it| it as u16).zip(0..).collect();
    if ranks.len() <= KEYS_PER_LINE {
        return Vec::new();
    }
    let (_, &mut last_kept, _) = ranks.select_nth_unstable(KEYS_PER_LINE);
    let mut places = 0..;
    let is_hopeless = |&mut hash: &mut u64| (hash as u16, places.next().unwrap_or(0)) > last_kept;
    hashes.extract_if(.., is_hopeless).collect()
}

/// Some neighbouring lines, and some bumped hashes.
type Piece = (Vec<Line>, Vec<u64>);

/// Emits the `lines` of one partition from left to right.
fn sweep(
    mut partition: Partition,
    hash: Hash,
    mut lines: Range<u64>,
    all_lines: u64,
    workspace: &Workspace,
    emit: &mut Emit<'_, Piece>,
) -> Result<(), BuildError> {
    let lines_at_once = workspace.step_bytes() / size_of::<Line>() as u64;
    let mut emit = |(lines, bumped): Piece| {
        let bytes = size_of_val(&lines[..]) + size_of_val(&bumped[..]);
        emit((lines, bumped), bytes as u64)
    };
    // Between two steps, this holds the hashes of the line that the next step may add to.
    let mut hashes = Vec::new();
    while !lines.is_empty() {
        let (records, waiting) = (partition.take(workspace)?, hashes.len());
        hashes.resize(waiting + records.len(), 0);
        hash.fill(records.keys(), &mut hashes[waiting..]);
        drop(records);
        let complete = match hashes.last() {
            Some(&last) if !partition.is_empty() => line_of(last, all_lines),
            _ => lines.end,
        };
        let mut rest = &hashes[..];
        while lines.start < complete {
            let end = complete.min(lines.start + lines_at_once);
            let count = rest.partition_point(|&hash| line_of(hash, all_lines) < end);
            let mut filled = vec![[0; 64]; (end - lines.start) as usize];
            let bumped = fastest(
                #[inline(always)]
                |_| fill_lines(&mut filled, lines.start, &rest[..count], all_lines),
            );
            workspace.progress().advance((count - bumped.len()) as u64);
            emit((filled, bumped))?;
            (lines.start, rest) = (end, &rest[count..]);
        }
        hashes = rest.to_vec();
        emit((Vec::new(), take_hopeless(&mut hashes)))?;
    }
    Ok(())
}

/// Returns the number of lines in each partition. A mean of 7.75 (31/4) keys a line bumps 4% of
/// them, and keeps the whole set under 70 bits a key.
fn partition_lines(keys: u64, partition_bits: u32) -> u64 {
    (4 * keys).div_ceil(31 << partition_bits)
}

#[cfg(test)]
mod tests {
    use super::super::line::probe;
    use super::*;

    #[test]
    fn the_last_lines_are_filled_beyond_four_billion_keys() {
        for keys in [(1 << 32) + 9, 33_000_000_000] {
            let bits = Bins::MAX_PARTITION_BITS;
            let all_lines = partition_lines(keys, bits) << bits;
            assert!((keys / 8..keys / 7).contains(&all_lines) && all_lines <= MAX_LINES);
            let hashes = [u64::MAX - (9 << 32) - 1, u64::MAX];
            let (mut lines, first) = ([[0; 64]; 12], all_lines - 12);
            assert!(fill_lines(&mut lines, first, &hashes, all_lines).is_empty());
            assert_eq!(line_of(u64::MAX, all_lines), all_lines - 1);
            for hash in hashes {
                let line = &lines[(line_of(hash, all_lines) - first) as usize];
                assert_eq!(probe(line, hash), (true, false));
            }
        }
    }
}
