//! Numbers the distinct values that some key ends up with. The values are numbered as the bins sort
//! them, so their numbers do not depend on which came first.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

use super::table_writer::TableWriter;
use crate::bits::{SharedWords, bits_for, word_at};
use crate::container::FileWriter;
use crate::dictionary::{Duplicates, ValueType};
use crate::engine::Workspace;
use crate::engine::records::{Bins, Records};
use crate::error::{BuildError, shortened};
use crate::locking::lock;

/// The link of a value's first id, while no key has that value.
const UNUSED: u64 = 0;
/// The link of a value's first id, once some key has that value.
const USED: u64 = 1;
/// The link of each later id of a value is this plus an earlier one. A chain of such links is no
/// longer than the number of passes that sorting the values takes.
const LINKED: u64 = 2;

/// Maps a value id to the value bits. Both arrays are indexed by id.
pub struct BitsById {
    links: SharedWords,
    /// At a value's first id, its value bits. Until the table is written, it holds the value's
    /// first 8 bytes instead, which for an integer is all of it.
    bits: SharedWords,
}

impl BitsById {
    /// Returns the first id that the same value got.
    #[inline(always)]
    fn first_id(&self, mut value_id: u64) -> usize {
        let link = |value_id: u64| self.links[value_id as usize].load(Relaxed);
        while let Some(earlier) = link(value_id).checked_sub(LINKED) {
            value_id = earlier;
        }
        value_id as usize
    }

    #[inline(always)]
    pub fn bits(&self, value_id: u64) -> u64 {
        self.bits[self.first_id(value_id)].load(Relaxed)
    }
}

/// The distinct values of a build, before they are written.
pub struct DistinctValues {
    value_type: ValueType,
    /// The values. The lock lets any thread search them for the text of an error.
    bins: Mutex<Bins>,
    numbers: BitsById,
    /// How many values some key has, once the keys are deduplicated.
    count: u64,
    /// The least and the greatest of those values, if they are integers.
    least: u64,
    most: u64,
}

/// What [`DistinctValues::write`] stored.
pub struct WrittenValues {
    pub numbers: BitsById,
    pub value_bits: u32,
    pub count: u64,
    pub bytes: u64,
}

impl DistinctValues {
    /// Links the ids of equal values. `bins` hold the values as keys, each with its id.
    pub(super) fn link(
        value_type: ValueType,
        mut bins: Bins,
        value_ids: u64,
        workspace: &Workspace,
    ) -> Result<Self, BuildError> {
        let words = || workspace.shared_words(value_ids as usize);
        let numbers = BitsById {
            links: words()?,
            bits: words()?,
        };
        let link = |_: &[u8], first: u64, later: u64| {
            numbers.links[later as usize].store(LINKED + first, Relaxed);
            Ok(first)
        };
        bins.deduplicate(workspace, link, |records, _| {
            for (value, &value_id) in records.keys().iter().zip(&records.values) {
                numbers.bits[value_id as usize].store(word_at(value, 0), Relaxed);
            }
        })?;
        Ok(Self {
            value_type,
            bins: Mutex::new(bins),
            numbers,
            count: 0,
            least: u64::MAX,
            most: 0,
        })
    }

    /// Deduplicates `keys`, and marks the values that they end up with. `duplicates` decides where
    /// a key has two values. `watch` is called as in [`Bins::deduplicate`].
    pub fn deduplicate_keys(
        &mut self,
        keys: &mut Bins,
        spell: impl Fn(&[u8]) -> String + Sync,
        duplicates: Duplicates,
        workspace: &Workspace,
        mut watch: impl FnMut(&Records, u64),
    ) -> Result<(), BuildError> {
        let numbers = &self.numbers;
        let merge = |key: &[u8], first: u64, later: u64| match duplicates {
            Duplicates::Last => Ok(later),
            Duplicates::Error if numbers.first_id(first) != numbers.first_id(later) => {
                let [first, second] = self.find([first, later], workspace)?;
                Err(BuildError::DuplicateKey {
                    key: shortened(spell(key)),
                    first,
                    second,
                })
            }
            _ => Ok(first),
        };
        let mut count = 0;
        let mut least = u64::MAX;
        let mut most = 0;
        keys.deduplicate(workspace, merge, |records, steps| {
            for &value_id in &records.values {
                let value_id = numbers.first_id(value_id);
                if numbers.links[value_id].load(Relaxed) == UNUSED {
                    numbers.links[value_id].store(USED, Relaxed);
                    let integer = numbers.bits[value_id].load(Relaxed);
                    count += 1;
                    least = least.min(integer);
                    most = most.max(integer);
                }
            }
            watch(records, steps);
        })?;
        self.count = count;
        // Without any value, this makes both ends 0.
        self.least = least.min(most);
        self.most = most;
        Ok(())
    }

    /// Returns the start of two values for an error message. It reads all values, which is too slow
    /// for any other use.
    fn find(&self, value_ids: [u64; 2], workspace: &Workspace) -> Result<[String; 2], BuildError> {
        let mut texts = [String::new(), String::new()];
        lock(&self.bins).visit(workspace, |records| {
            for (text, value_id) in texts.iter_mut().zip(value_ids) {
                let value_id = self.numbers.first_id(value_id) as u64;
                let Some(index) = records.values.iter().position(|&found| found == value_id) else {
                    continue;
                };
                let value = records.keys().get(index);
                *text = match self.value_type {
                    ValueType::U64 => word_at(value, 0).to_string(),
                    _ => shortened(String::from_utf8_lossy(value)),
                };
            }
        })?;
        Ok(texts)
    }

    /// Writes the table of values for that many `keys`.
    ///
    /// Integers get no table if storing them in place, as the value bits, is smaller. With
    /// `keep_order` they never get one, so that their bits compare as they do.
    pub fn write(
        self,
        keys: u64,
        keep_order: bool,
        workspace: &Workspace,
        file: &mut FileWriter<'_>,
    ) -> Result<WrittenValues, BuildError> {
        let Self {
            value_type,
            bins,
            numbers,
            count,
            least,
            most,
        } = self;
        let number_bits = bits_for(count.saturating_sub(1));
        let direct_bits = bits_for(most - least);
        let is_used = |value_id: usize| numbers.links[value_id].load(Relaxed) == USED;
        let is_smaller =
            keys * u64::from(direct_bits) <= keys * u64::from(number_bits) + 64 * count;
        if value_type == ValueType::U64 && (is_smaller || keep_order) {
            for value_id in (0..numbers.bits.len()).filter(|&value_id| is_used(value_id)) {
                numbers.bits[value_id].fetch_sub(least, Relaxed);
            }
            TableWriter::write_none(least, file);
            return Ok(WrittenValues {
                numbers,
                value_bits: direct_bits,
                count,
                bytes: 8 * count,
            });
        }
        let mut table = TableWriter::new(value_type, count, file);
        let bins = bins.into_inner().unwrap_or_else(PoisonError::into_inner);
        for records in bins.into_steps(workspace) {
            let records = records?;
            for (value, &value_id) in records.keys().iter().zip(&records.values) {
                if is_used(value_id as usize) {
                    let number = table.add(value, file, &workspace.pool)?;
                    numbers.bits[value_id as usize].store(number, Relaxed);
                }
            }
        }
        let bytes = table.finish(file, &workspace.pool)?;
        Ok(WrittenValues {
            numbers,
            value_bits: number_bits,
            count,
            bytes,
        })
    }
}
