//! Chooses the seeds of one partition. Each bucket in turn takes the smallest shift that puts all
//! of its keys on free slots, and is bumped if there is none.

use std::io;
use std::ops::Range;

use super::level::{BUMPED, Level};
use crate::bits::cpu::fastest;
use crate::engine::VACANT;
use crate::spill::{Scratch, ScratchVec};

/// A larger bucket is bumped without a try. It would hardly ever fit, and this bounds the work.
pub const MAX_BUCKET_KEYS: usize = 32;
/// How far ahead of its position a bucket of each size is placed, counted in buckets for every 256
/// slots of the window. A large bucket needs many free slots at once, so it goes before the small
/// ones around it.
const LEADS: [u32; 9] = [0, 0, 30, 43, 51, 55, 59, 62, 64];

/// Places the buckets of one partition, from left to right and any number at a time. How they are
/// divided changes nothing.
///
/// A bucket's *turn* is its number plus a delay that depends on its size. A bucket is *retired*
/// once it has had its turn, and all slots that it can reach have been handed out.
pub struct Placer<'a> {
    level: &'a Level,
    seeds: ScratchVec<u8>,
    taken: ScratchVec<u64>,
    /// The first turn that has not been played.
    pub next_turn: u64,
    /// The first bucket that is not retired.
    next_bucket: u64,
    /// The first slot that has not been handed out.
    next_slot: u64,
}

/// What has become final in one call of [`Placer::advance`].
pub struct Placement {
    /// For each further slot, the index of its key, or [`VACANT`].
    pub occupants: Vec<u32>,
    /// The seeds of the buckets that were retired.
    pub seeds: Vec<u8>,
    /// Those buckets have the keys whose indices are below this.
    pub retired_keys: usize,
    /// The indices of the bumped keys among them.
    pub bumped: Vec<u32>,
}

impl<'a> Placer<'a> {
    pub fn new(level: &'a Level, scratch: &Scratch) -> io::Result<Self> {
        Ok(Self {
            level,
            // A bucket that has not had its turn counts as bumped, and so has no slots yet.
            seeds: scratch.zeros(level.buckets as usize)?,
            // The search for a shift reads five words from a base on, so the bitmap is padded.
            taken: scratch.zeros(level.partition_slots() as usize / 64 + 6)?,
            next_turn: 0,
            next_bucket: 0,
            next_slot: 0,
        })
    }

    /// Plays the turns before `end`, or all if that is the number of buckets. The `hashes` must be
    /// sorted by bucket. From index `first` on, they must have all keys of the buckets before `end`
    /// that are not retired.
    pub fn advance(&mut self, hashes: &[u64], first: usize, end: u64) -> Placement {
        let level = self.level;
        let is_last = end == u64::from(level.buckets);
        let count = hashes[first..].partition_point(|&hash| level.within_partition(hash).0 < end);
        let hashes = &hashes[first..][..count];
        let (end_slot, end_bucket, end_turn) = if is_last {
            (level.partition_slots().into(), end, u64::MAX)
        } else {
            let end_slot = level.first_slot_of(end.saturating_sub(delays(level)[0] as u64));
            (end_slot, level.buckets_below(end_slot), end)
        };
        let buckets = self.next_bucket..end;
        let turns = self.next_turn - buckets.start..end_turn - buckets.start;
        let slots = self.next_slot..end_slot;
        let retired = (end_bucket - buckets.start) as usize;
        (self.next_turn, self.next_bucket, self.next_slot) = (end, end_bucket, end_slot);

        let seeds = &mut self.seeds[buckets.start as usize..buckets.end as usize];
        let mut taken = TakenSlots(&mut self.taken);
        fastest(
            #[inline(always)]
            |_| {
                let base_of = |&hash: &u64| level.within_partition(hash).1 as u32;
                let bases: Vec<u32> = hashes.iter().map(base_of).collect();
                let (starts, bucket_of) = bucket_starts(level, hashes, buckets);
                for bucket in schedule(level, &starts, turns) {
                    let bucket = bucket as usize;
                    let bases = &bases[starts[bucket] as usize..starts[bucket + 1] as usize];
                    seeds[bucket] = taken.place(bases, level.shifts());
                }

                let retired_keys = first + starts[retired] as usize;
                let mut occupants = vec![VACANT; (slots.end - slots.start) as usize];
                let mut bumped = Vec::new();
                for (key, (base, bucket)) in (first..).zip(bases.into_iter().zip(bucket_of)) {
                    match seeds[bucket as usize] {
                        BUMPED => bumped.extend((key < retired_keys).then_some(key as u32)),
                        seed => {
                            let slot = u64::from(base) + u64::from(seed) - 1;
                            let place = slot.wrapping_sub(slots.start) as usize;
                            if let Some(occupant) = occupants.get_mut(place) {
                                *occupant = key as u32;
                            }
                        }
                    }
                }
                Placement {
                    occupants,
                    seeds: seeds[..retired].to_vec(),
                    retired_keys,
                    bumped,
                }
            },
        )
    }
}

/// Returns where each bucket starts, so that bucket `b` holds the keys `starts[b]..starts[b + 1]`,
/// and the bucket of each key. Both count from the first of `buckets`.
#[inline(always)]
fn bucket_starts(level: &Level, hashes: &[u64], buckets: Range<u64>) -> (Vec<u32>, Vec<u32>) {
    let bucket_of = |&hash: &u64| (level.within_partition(hash).0 - buckets.start) as u32;
    let bucket_of: Vec<u32> = hashes.iter().map(bucket_of).collect();
    let mut starts = vec![0; (buckets.end - buckets.start) as usize + 1];
    for (end, &bucket) in (1..).zip(&bucket_of) {
        starts[bucket as usize + 1] = end;
    }
    // An empty bucket ends where the one before it does.
    starts.iter_mut().fold(0, |before, start| {
        *start = before.max(*start);
        *start
    });
    (starts, bucket_of)
}

/// The delay of a bucket of each size. The first is the longest.
#[inline(always)]
fn delays(level: &Level) -> [usize; LEADS.len()] {
    let longest = LEADS[LEADS.len() - 1];
    LEADS.map(|lead| ((longest - lead) * level.window() / 256) as usize)
}

/// Lists the buckets that have one of these `turns`, as they are to be placed: from left to right,
/// but larger ones a little early.
#[inline(always)]
fn schedule(level: &Level, starts: &[u32], turns: Range<u64>) -> Vec<u32> {
    let delays = delays(level);
    let delay = |bounds: &[u32]| delays[((bounds[1] - bounds[0]) as usize).min(LEADS.len() - 1)];
    let all_turns = || {
        starts
            .windows(2)
            .enumerate()
            .map(|(bucket, bounds)| bucket + delay(bounds))
    };
    // A counting sort by turn.
    let mut places = vec![0u32; starts.len() + delays[0]];
    all_turns().for_each(|turn| places[turn] += 1);
    places
        .iter_mut()
        .fold(0, |place, count| place + std::mem::replace(count, place));
    let [start, end] =
        [turns.start, turns.end].map(|turn| places[turn.min(places.len() as u64 - 1) as usize]);
    let mut indices = vec![0; starts.len() - 1];
    for (bucket, turn) in (0..).zip(all_turns()) {
        indices[places[turn] as usize] = bucket;
        places[turn] += 1;
    }
    indices.truncate(end as usize);
    indices.drain(..start as usize);
    indices
}

/// One bit for each slot, which is set once a key has that slot.
struct TakenSlots<'a>(&'a mut [u64]);

impl TakenSlots<'_> {
    /// Takes the slots of a bucket at the first of that many `shifts` that fits, and returns its
    /// seed.
    #[inline(always)]
    fn place(&mut self, bases: &[u32], shifts: u32) -> u8 {
        if bases.len() > MAX_BUCKET_KEYS {
            return BUMPED;
        }
        let shift = self.first_free_shift(bases);
        match shift < shifts && self.take(bases, shift) {
            true => shift as u8 + 1,
            false => BUMPED,
        }
    }

    /// Returns the smallest shift at which the slots of all `bases` are free, or 256 if there is
    /// none below that. Oring the 256 bits that follow each base tests all shifts at once.
    #[inline(always)]
    fn first_free_shift(&self, bases: &[u32]) -> u32 {
        let mut blocked = [0u64; 4];
        for &base in bases {
            let words = &self.0[base as usize / 64..][..5];
            for lane in 0..4 {
                blocked[lane] |=
                    words[lane] >> (base % 64) | words[lane + 1] << 1 << (63 - base % 64);
            }
        }
        let half = |low: u64, high: u64| (u128::from(high) << 64 | u128::from(low)).trailing_ones();
        let low = half(blocked[0], blocked[1]);
        let high = half(blocked[2], blocked[3]);
        // The upper half counts only if all 128 shifts of the lower half are blocked.
        low + low / 128 * high
    }

    /// Takes the slots at a shift that is free. It fails, and takes none, if two of the keys share
    /// a base, as those would collide at every shift.
    #[inline(always)]
    fn take(&mut self, bases: &[u32], shift: u32) -> bool {
        for (done, &base) in bases.iter().enumerate() {
            if self.flip(base + shift) {
                bases[..=done]
                    .iter()
                    .for_each(|&base| _ = self.flip(base + shift));
                return false;
            }
        }
        true
    }

    /// Flips a slot's bit, and returns whether the slot was taken before.
    #[inline(always)]
    fn flip(&mut self, slot: u32) -> bool {
        let word = &mut self.0[slot as usize / 64];
        *word ^= 1 << (slot % 64);
        *word >> (slot % 64) & 1 == 0
    }
}
