//! Takes the records of one partition through a [`Placer`], in bounded memory.
//!
//! A key's slot lies near its bucket, so only the keys of a few hundred buckets have to be kept
//! from one step to the next. Of a bucket that is too large to be tried, only enough are kept to
//! show that.

use super::level::Level;
use super::place::{MAX_BUCKET_KEYS, Placer};
use crate::engine::parallel::Emit;
use crate::engine::records::{Partition, Records, RecordsWriter};
use crate::engine::{Placed, Workspace};
use crate::error::BuildError;

/// A step adds at least this many keys. That is more than the step before can have left, so that no
/// key is copied from step to step for long.
const LEAST_NEW_KEYS: usize = 1 << 14;
/// A bound on the memory for the slots of one bucket, once they are rendered.
const BUCKET_BYTES: u64 = 320;

/// What has become final of a partition.
pub struct Piece<R> {
    pub seeds: Vec<u8>,
    pub bumped: Records,
    pub rendered: Option<R>,
}

/// The keys that are not retired, each with its hash.
#[derive(Default)]
struct Held {
    records: Records,
    hashes: Vec<u64>,
}

pub fn sweep<R>(
    level: &Level,
    mut partition: Partition,
    workspace: &Workspace,
    render: impl Fn(&Placed<'_>) -> R,
    emit: &mut Emit<'_, Piece<R>>,
) -> Result<(), BuildError> {
    let (all_buckets, scratch) = (u64::from(level.buckets), &workspace.scratch);
    let buckets_at_once = workspace.step_bytes() / BUCKET_BYTES;
    let mut placer = Placer::new(level, scratch)?;
    let mut held = Held::default();
    while placer.next_turn < all_buckets {
        let Held { records, hashes } = add_step(held, level, &mut partition, workspace, emit)?;
        let complete = match hashes.last() {
            Some(&last) if !partition.is_empty() => level.within_partition(last).0,
            _ => all_buckets,
        };
        let mut retired = 0;
        while placer.next_turn < complete {
            let end = complete.min(placer.next_turn + buckets_at_once);
            let placement = placer.advance(&hashes, retired, end);
            let keys =
                placement.retired_keys - std::mem::replace(&mut retired, placement.retired_keys);
            let placed_keys = keys - placement.bumped.len();
            workspace.progress().advance(placed_keys as u64);
            let piece = Piece {
                seeds: placement.seeds,
                bumped: records.gather(&placement.bumped, scratch)?,
                rendered: Some(render(&Placed {
                    records: &records,
                    occupants: &placement.occupants,
                })),
            };
            // A slot takes about as much as a record does, and a few words more.
            let slot_bytes = 16 + records.held_bytes() / records.len().max(1) as u64;
            let slots = placement.occupants.len().max(keys) as u64;
            emit(piece, slots * slot_bytes)?;
        }
        let left: Vec<u32> = (retired as u32..records.len() as u32).collect();
        held = Held {
            records: records.gather(&left, scratch)?,
            hashes: hashes[retired..].to_vec(),
        };
    }
    Ok(())
}

/// Adds the partition's next keys. Those that their bucket has too many are emitted as bumped.
fn add_step<R>(
    held: Held,
    level: &Level,
    partition: &mut Partition,
    workspace: &Workspace,
    emit: &mut Emit<'_, Piece<R>>,
) -> Result<Held, BuildError> {
    let (scratch, mut hashes) = (&workspace.scratch, held.hashes);
    let enough = hashes.len() + LEAST_NEW_KEYS;
    let mut joined = RecordsWriter::new(scratch);
    joined.append(&held.records);
    while hashes.len() < enough && !partition.is_empty() {
        let (mut records, first) = (partition.take(workspace)?, hashes.len());
        hashes.resize(first + records.len(), 0);
        level.hash.fill(records.keys(), &mut hashes[first..]);
        if first == 0 && partition.is_empty() {
            return Ok(Held { records, hashes });
        }
        if let Some([kept, excess]) = thin_out(level, &mut hashes, first) {
            let piece = Piece {
                seeds: Vec::new(),
                bumped: records.gather(&excess, scratch)?,
                rendered: None,
            };
            emit(piece, records.held_bytes())?;
            records = records.gather(&kept, scratch)?;
        }
        joined.append(&records);
    }
    let records = joined.finish()?;
    Ok(Held { records, hashes })
}

/// Removes the hashes from `first` on that come after the one which makes their bucket too large.
/// Returns the indices of those that stay and of the others, counted from `first`, unless all stay.
fn thin_out(level: &Level, hashes: &mut Vec<u64>, first: usize) -> Option<[Vec<u32>; 2]> {
    const KEPT: usize = MAX_BUCKET_KEYS + 1;
    let bucket = |hash: u64| level.within_partition(hash).0;
    let is_excess = |at: usize| at >= KEPT && bucket(hashes[at - KEPT]) == bucket(hashes[at]);
    (first..hashes.len()).find(|&at| is_excess(at))?;
    let indices = 0..(hashes.len() - first) as u32;
    let (excess, kept): (Vec<u32>, Vec<u32>) =
        indices.partition(|&index| is_excess(first + index as usize));
    for (place, &index) in (first..).zip(&kept) {
        hashes[place] = hashes[first + index as usize];
    }
    hashes.truncate(first + kept.len());
    Some([kept, excess])
}
