//! Takes the records of one partition through a [`System`], in bounded memory.
//!
//! The last bucket of a step is *open*, since the next step may add to it. Its equations wait in
//! memory, and its records in a bin, until its threshold is known.

use super::coefficients;
use super::level::{BAND, BUCKET, Level};
use super::solve::{Equation, System, bucket_of, drop_implied, equation};
use crate::engine::Workspace;
use crate::engine::cell::CellShape;
use crate::engine::parallel::Emit;
use crate::engine::records::{Bin, Partition, Records};
use crate::error::BuildError;
use crate::key::Hash;

/// The most equations that an open bucket has once the implied ones are dropped.
const MAX_NEEDED: usize = (BUCKET * (BAND + 1)) as usize;
/// The table is emitted in runs of this many blocks, and the thresholds in runs of as many buckets.
const RUN: usize = 1 << 12;

/// What has become final of a partition.
pub enum Piece {
    Bumped(Records),
    Words(Vec<u32>),
    Thresholds(Vec<u8>),
}

/// What all partitions of a level are built with.
pub struct Sweep<'a, F> {
    pub level: Level,
    pub check: Hash,
    pub shape: CellShape,
    /// Turns a record's value into the bits to store.
    pub value_bits: F,
    pub workspace: &'a Workspace,
}

impl<F: Fn(u64) -> u64> Sweep<'_, F> {
    pub fn run(&self, partition: Partition, emit: &mut Emit<'_, Piece>) -> Result<(), BuildError> {
        match self.shape.wide_bits() {
            ..=u32::BITS => self.run_with::<2>(partition, emit),
            _ => self.run_with::<4>(partition, emit),
        }
    }

    fn run_with<const WORDS: usize>(
        &self,
        mut partition: Partition,
        emit: &mut Emit<'_, Piece>,
    ) -> Result<(), BuildError> {
        let workspace = self.workspace;
        let mut system = System::<WORDS>::new(self.level.partition_rows, &workspace.scratch)?;
        let (mut starts, mut equations) = (Vec::new(), Vec::new());
        let mut undecided = Bin::default();
        while !partition.is_empty() {
            let (records, waiting) = (partition.take(workspace)?, starts.len());
            starts.extend(self.starts_of(&records));
            equations.extend(self.equations_of(&records));
            let complete = match starts.last() {
                Some(&last) if !partition.is_empty() => {
                    starts.partition_point(|&start| bucket_of(start) < bucket_of(last))
                }
                _ => starts.len(),
            };
            system.add_buckets(&starts[..complete], &equations[..complete]);
            if complete > 0 {
                while !undecided.is_empty() {
                    let records = undecided.take(workspace, workspace.step_bytes())?;
                    let starts = Vec::from_iter(self.starts_of(&records));
                    self.emit_bumped(&system, &records, &starts, emit)?;
                }
                self.emit_bumped(&system, &records, &starts[waiting..complete], emit)?;
            }
            for (key, value) in records.iter().skip(complete.saturating_sub(waiting)) {
                undecided.push(&workspace.pool, key, value)?;
            }
            starts.drain(..complete);
            equations.drain(..complete);
            if starts.len() > 2 * MAX_NEEDED {
                drop_implied(&mut starts, &mut equations);
            }
        }
        self.emit_table(&system, partition.number, emit)
    }

    fn starts_of(&self, records: &Records) -> impl Iterator<Item = u32> {
        let hashes = self.level.hash.of_all(records.keys()).into_iter();
        hashes.map(|hash| self.level.start_in_partition(hash) as u32)
    }

    fn equations_of<const WORDS: usize>(
        &self,
        records: &Records,
    ) -> impl Iterator<Item = Equation<WORDS>> {
        let checks = self.check.of_all(records.keys()).into_iter().enumerate();
        checks.map(|(index, check)| {
            let value_bits = (self.value_bits)(records.value(index));
            equation(coefficients(check), self.shape.cell(check, value_bits))
        })
    }

    /// `starts` are those of the first records, whose buckets have been added.
    fn emit_bumped<const WORDS: usize>(
        &self,
        system: &System<WORDS>,
        records: &Records,
        starts: &[u32],
        emit: &mut Emit<'_, Piece>,
    ) -> Result<(), BuildError> {
        let bumped = records.gather(&system.bumped(starts), &self.workspace.scratch)?;
        let (placed, bytes) = (starts.len() - bumped.len(), bumped.held_bytes());
        self.workspace.progress().advance(placed as u64);
        emit(Piece::Bumped(bumped), bytes)
    }

    fn emit_table<const WORDS: usize>(
        &self,
        system: &System<WORDS>,
        partition: u64,
        emit: &mut Emit<'_, Piece>,
    ) -> Result<(), BuildError> {
        let (level, columns) = (&self.level, self.shape.wide_bits() as usize);
        let table = system.solve(columns, &self.workspace.scratch)?;
        let blocks = (level.partition_rows / BAND) as usize;
        for first in (0..blocks).step_by(RUN) {
            let mut words = Vec::new();
            for block in first..blocks.min(first + RUN) {
                // Every block is solved with the wide column, but a narrow block drops it.
                let in_level = partition * blocks as u64 + block as u64;
                let kept = (level.word(in_level + 1) - level.word(in_level)) as usize;
                words.extend_from_slice(&table[block * columns..][..kept]);
            }
            let bytes = size_of_val(&words[..]) as u64;
            emit(Piece::Words(words), bytes)?;
        }
        let mut thresholds = system.thresholds.chunks(RUN);
        thresholds.try_for_each(|run| emit(Piece::Thresholds(run.to_vec()), RUN as u64))
    }
}
