//! The shape of one level of a ribbon, and where its table lies in the file.
//!
//! The table has a column for each bit of a cell. It is stored in *blocks* of 32 rows, and a block
//! has one 32-bit word for each column. So a key's band lies within two neighbouring blocks.

use crate::container::{FileWriter, Manifest};
use crate::engine::cell::CellShape;
use crate::engine::records::Bins;
use crate::error::OpenError;
use crate::key::Hash;

/// How many rows a key's equation spans. It is also the number of rows in a block.
pub const BAND: u64 = 32;
/// How many starting rows share one threshold.
pub const BUCKET: u64 = 128;

#[derive(Clone, Copy)]
pub struct Level {
    pub hash: Hash,
    partition_bits: u32,
    /// The rows of each partition: a multiple of [`BAND`], and of [`BUCKET`] if there are several
    /// partitions.
    pub partition_rows: u64,
    /// How many blocks, from the first on, have a column for the extra check bit of wide keys.
    wide_blocks: u64,
    narrow_bits: u64,
    /// The number of thresholds in the earlier levels.
    first_bucket: u64,
    /// The number of words in the earlier levels.
    first_word: u64,
}

impl Level {
    /// Chooses the shape of a level for that many `keys`. `before` is the previous level, if any.
    pub fn sized(
        hash: Hash,
        keys: u64,
        partition_bits: u32,
        shape: CellShape,
        before: Option<&Self>,
    ) -> Self {
        let partition_keys = keys.div_ceil(1 << partition_bits);
        // Slightly more keys than rows leave few rows unused, at the cost of bumping some. A small
        // level gets spare rows instead, which is cheaper than one more level.
        let starts = if keys > 2000 {
            partition_keys - partition_keys / 64
        } else {
            partition_keys + partition_keys / 16
        };
        let partition_rows =
            (starts + BAND).next_multiple_of(if partition_bits == 0 { BAND } else { BUCKET });
        Self::new(hash, partition_bits, partition_rows, shape, before)
    }

    fn new(
        hash: Hash,
        partition_bits: u32,
        partition_rows: u64,
        shape: CellShape,
        before: Option<&Self>,
    ) -> Self {
        let (first_bucket, first_word) =
            before.map_or((0, 0), |level| (level.end_bucket(), level.end_word()));
        let narrow_bits = shape.narrow_bits().into();
        let mut level = Self {
            hash,
            partition_bits,
            partition_rows,
            wide_blocks: 0,
            narrow_bits,
            first_bucket,
            first_word,
        };
        // The wide keys are those with the lowest first-level hashes. So only the first level's
        // leading blocks need the extra column, but in a later level all blocks do.
        if let Some(last_wide) = shape.wide_share.checked_sub(1) {
            let last_hash = if before.is_none() {
                last_wide << 32 | u64::from(u32::MAX)
            } else {
                u64::MAX
            };
            level.wide_blocks = level.start(last_hash) / BAND + 2;
        }
        level
    }

    /// Returns the first level unchanged, but with the fields that follow from `shape` set anew. If
    /// `shape` is a constant, the compiler can then fold them.
    #[inline(always)]
    pub fn first_of(self, shape: CellShape) -> Self {
        let wide_blocks = if shape.wide_share == 0 {
            0
        } else {
            self.wide_blocks
        };
        Self {
            wide_blocks,
            narrow_bits: shape.narrow_bits().into(),
            first_bucket: 0,
            first_word: 0,
            ..self
        }
    }

    /// Returns the first row of a hash's equation, counted from the start of its partition.
    #[inline(always)]
    pub fn start_in_partition(&self, hash: u64) -> u64 {
        ((hash << self.partition_bits >> 32) * (self.partition_rows - BAND)) >> 32
    }

    /// Returns the first row of a hash's equation, counted from the start of the level.
    #[inline(always)]
    pub fn start(&self, hash: u64) -> u64 {
        ((hash >> 32) << self.partition_bits >> 32) * self.partition_rows
            + self.start_in_partition(hash)
    }

    /// Returns the index of a starting row's threshold.
    #[inline(always)]
    pub fn bucket(&self, start: u64) -> u64 {
        self.first_bucket + start / BUCKET
    }

    /// Returns the index of a block's first word.
    #[inline(always)]
    pub fn word(&self, block: u64) -> u64 {
        self.first_word + block * self.narrow_bits + block.min(self.wide_blocks)
    }

    fn rows(&self) -> u64 {
        self.partition_rows << self.partition_bits
    }

    pub fn end_bucket(&self) -> u64 {
        self.first_bucket + self.rows().div_ceil(BUCKET)
    }

    pub fn end_word(&self) -> u64 {
        self.word(self.rows() / BAND)
    }

    pub fn save(&self, file: &mut FileWriter<'_>) {
        file.number(self.partition_bits);
        file.number(self.partition_rows / BAND);
    }

    pub fn load(
        manifest: &mut Manifest,
        hash: Hash,
        shape: CellShape,
        before: Option<&Self>,
    ) -> Result<Self, OpenError> {
        let partition_bits = manifest.number_in(..=Bins::MAX_PARTITION_BITS)?;
        let partition_blocks = manifest.number_in(2..=(1 << 32) / BAND)?;
        Ok(Self::new(
            hash,
            partition_bits,
            partition_blocks * BAND,
            shape,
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
        let (hash, shape) = (
            HashFamily::new(0).position(0),
            CellShape::new(64, 0.01, true),
        );
        for keys in [(1 << 32) + 9, Bins::MAX_RECORDS] {
            let level = Level::sized(hash, keys, Bins::MAX_PARTITION_BITS, shape, None);
            assert!(u32::try_from(level.partition_rows).is_ok());
            let last = level.start(u64::MAX);
            assert!((keys - keys / 50..keys).contains(&last));
            assert_eq!(level.word(last / BAND + 2), level.end_word());
            assert_eq!(level.bucket(last) + 1, level.end_bucket());
            let bits_a_row = 32.0 * level.end_word() as f64 / level.rows() as f64;
            assert!((70.0..71.0).contains(&bits_a_row), "{bits_a_row}");
        }
    }
}
