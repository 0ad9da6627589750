//! The shape of one level, and the way from a hash to a bucket and a base slot in it.
//!
//! A hash's top bits choose a partition. Its next 32 bits, read as a fraction, choose both a bucket
//! and the start of a *window* of slots, so the windows move right as the buckets do. Its lowest
//! bits choose the base slot within the window. All partitions of a level have the same shape, so a
//! lookup needs no table of partitions.

use crate::bits::low_mask;
use crate::container::{FileWriter, Manifest};
use crate::engine::records::Bins;
use crate::error::OpenError;
use crate::key::Hash;

/// The seed of a bumped bucket. Any other seed is the bucket's shift plus one.
pub const BUMPED: u8 = 0;
const MAX_WINDOW_BITS: u32 = 9;

#[derive(Clone, Copy)]
pub struct Level {
    pub hash: Hash,
    partition_bits: u32,
    /// The number of buckets in each partition.
    pub buckets: u32,
    /// A partition's windows start in its first `span` slots.
    span: u32,
    /// A key's base lies in a window of `2^window_bits` slots.
    window_bits: u32,
    /// The number of buckets in the earlier levels.
    first_bucket: u64,
    /// The number of slots in the earlier levels.
    first_slot: u64,
}

impl Level {
    /// Chooses the shape of a level for that many `keys`. `before` is the previous level, if any.
    pub fn sized(hash: Hash, keys: u64, partition_bits: u32, before: Option<&Self>) -> Self {
        let partition_keys = keys.div_ceil(1 << partition_bits);
        // Later levels hold few keys, so they can afford the room that makes bumping rare.
        let (buckets, span) = match before {
            None => (partition_keys.div_ceil(4), partition_keys),
            Some(_) => (
                partition_keys.div_ceil(3),
                partition_keys + partition_keys / 16,
            ),
        };
        let window_bits = (partition_keys / 32).max(16).ilog2().min(MAX_WINDOW_BITS);
        Self::new(
            hash,
            partition_bits,
            buckets as u32,
            span as u32,
            window_bits,
            before,
        )
    }

    /// A level that bumps every key.
    pub fn empty(hash: Hash) -> Self {
        Self::new(hash, 0, 0, 0, 0, None)
    }

    fn new(
        hash: Hash,
        partition_bits: u32,
        buckets: u32,
        span: u32,
        window_bits: u32,
        before: Option<&Self>,
    ) -> Self {
        let (first_bucket, first_slot) =
            before.map_or((0, 0), |level| (level.end_bucket(), level.end_slot()));
        Self {
            hash,
            partition_bits,
            buckets,
            span,
            window_bits,
            first_bucket,
            first_slot,
        }
    }

    #[inline(always)]
    pub fn window(&self) -> u32 {
        1 << self.window_bits
    }

    /// How many shifts a bucket may try.
    #[inline(always)]
    pub fn shifts(&self) -> u32 {
        self.window().min(u8::MAX.into())
    }

    /// The slots of a partition, with room at its end for the last window and the longest shift.
    #[inline(always)]
    pub fn partition_slots(&self) -> u32 {
        self.span + self.window() + self.shifts()
    }

    pub fn end_bucket(&self) -> u64 {
        self.first_bucket + (u64::from(self.buckets) << self.partition_bits)
    }

    pub fn end_slot(&self) -> u64 {
        self.first_slot + (u64::from(self.partition_slots()) << self.partition_bits)
    }

    /// Returns a hash's bucket and base slot, counted from the start of its partition.
    #[inline(always)]
    pub fn within_partition(&self, hash: u64) -> (u64, u64) {
        let fraction = hash << self.partition_bits >> 32;
        let bucket = (fraction * u64::from(self.buckets)) >> 32;
        let window_start = (fraction * u64::from(self.span)) >> 32;
        (bucket, window_start + (hash & low_mask(self.window_bits)))
    }

    /// The lowest slot that a key of this bucket, or of a later one, can have.
    pub fn first_slot_of(&self, bucket: u64) -> u64 {
        let fraction = (bucket << 32).div_ceil(self.buckets.into());
        (fraction * u64::from(self.span)) >> 32
    }

    /// A number of leading buckets whose keys can only have slots below `slot`.
    pub fn buckets_below(&self, slot: u64) -> u64 {
        let last_start = slot.saturating_sub((self.window() + self.shifts() + 1).into());
        last_start * u64::from(self.buckets) / u64::from(self.span)
    }

    /// Returns a hash's bucket and base slot, counted from the start of the first level.
    #[inline(always)]
    pub fn locate(&self, hash: u64) -> (u64, u64) {
        let partition = (hash >> 32) << self.partition_bits >> 32 & u64::from(u32::MAX);
        let (bucket, base) = self.within_partition(hash);
        (
            self.first_bucket + partition * u64::from(self.buckets) + bucket,
            self.first_slot + partition * u64::from(self.partition_slots()) + base,
        )
    }

    pub fn save(&self, file: &mut FileWriter<'_>) {
        for number in [
            self.partition_bits,
            self.buckets,
            self.span,
            self.window_bits,
        ] {
            file.number(number);
        }
    }

    pub fn load(
        manifest: &mut Manifest,
        hash: Hash,
        before: Option<&Self>,
    ) -> Result<Self, OpenError> {
        let partition_bits = manifest.number_in(..=Bins::MAX_PARTITION_BITS)?;
        let buckets = manifest.number_in(1..)?;
        let span = manifest.number_in(1..=u32::MAX - (2 << MAX_WINDOW_BITS))?;
        let window_bits = manifest.number_in(..=MAX_WINDOW_BITS)?;
        Ok(Self::new(
            hash,
            partition_bits,
            buckets,
            span,
            window_bits,
            before,
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::key::HashFamily;

    #[test]
    fn nothing_wraps_beyond_four_billion_keys() {
        assert_nothing_wraps((1 << 32) + 9);
        assert_nothing_wraps(Bins::MAX_RECORDS);
    }

    fn assert_nothing_wraps(keys: u64) {
        let hash = HashFamily::new(0).position(0);
        let first = Level::sized(hash, keys, Bins::MAX_PARTITION_BITS, None);
        let second = Level::sized(hash, keys, Bins::MAX_PARTITION_BITS, Some(&first));
        assert!((keys..keys + keys / 1000).contains(&first.end_slot()));
        assert_eq!(second.locate(0), (first.end_bucket(), first.end_slot()));
        for level in [first, second] {
            let (bucket, base) = level.locate(u64::MAX);
            assert_eq!(bucket, level.end_bucket() - 1);
            assert!(base > keys && base + u64::from(level.shifts()) <= level.end_slot());
            let (bucket, base) = level.within_partition(u64::MAX);
            assert!((base - 520..=base).contains(&level.first_slot_of(bucket)));
            assert!((bucket - 300..bucket).contains(&level.buckets_below(base)));
        }
    }
}
