//! Keys of differing lengths, stored back to back, slot after slot.
//!
//! Each slot has a 32-bit entry: 8 check bits, which turn most non-members away without a look at
//! the keys, and the low 24 bits of its key's offset. A key ends where the next slot's starts.
//!
//! Each group of slots also has one whole offset. A group is small enough that its keys span less
//! than 2^24 bytes, so the whole offset and the low bits together give any key's offset.

use std::io;
use std::ops::Range;

use bytes::Bytes;

use crate::bits::{bits_for, low_mask, prefetch, same_key, word_at};
use crate::container::{FileWriter, Manifest};
use crate::engine::displace::PerfectHash;
use crate::engine::pipeline::in_two_stages;
use crate::engine::{Fetcher, Placed};
use crate::error::OpenError;
use crate::key::{Hash, Keys};
use crate::spill::{Pool, Scratch, ScratchWriter, SpillBuffer};

const OFFSET_BITS: u32 = 24;
const OFFSET_MASK: u64 = low_mask(OFFSET_BITS);
const MAX_GROUP_BITS: u32 = 16;

/// Takes a key's check bits from a part of its hash that the perfect hash does not use. They are
/// never 0, which marks a vacant slot.
#[inline(always)]
fn check_bits(hash: u64) -> u8 {
    ((hash >> 16) as u8).max(1)
}

/// A run of slots that is ready to be written. Its entries hold the keys' lengths for now, because
/// the offsets depend on the runs before it.
pub struct Run {
    entries: Vec<u32>,
    key_bytes: Bytes,
}

pub fn render(placed: &Placed<'_>, hash: Hash, scratch: &Scratch) -> io::Result<Run> {
    let mut key_bytes = ScratchWriter::new(scratch);
    let entries = placed.keys().map(|key| {
        let Some(key) = key else { return 0 };
        key_bytes.push(key);
        u32::from(check_bits(hash.of(key))) << OFFSET_BITS | key.len() as u32
    });
    Ok(Run {
        entries: entries.collect(),
        key_bytes: key_bytes.finish()?,
    })
}

/// Turns the lengths of successive runs into offsets.
pub struct Writer {
    group_bits: u32,
    slot: u64,
    offset: u64,
    entries: SpillBuffer,
    groups: SpillBuffer,
}

impl Writer {
    pub fn new(longest_key: usize) -> Self {
        let group_bits = (OFFSET_BITS - bits_for(longest_key as u64)).min(MAX_GROUP_BITS);
        Self {
            group_bits,
            slot: 0,
            offset: 0,
            entries: SpillBuffer::default(),
            groups: SpillBuffer::default(),
        }
    }

    /// Appends the run's keys to the file's open section.
    pub fn add(&mut self, run: &Run, file: &mut FileWriter<'_>, pool: &Pool) -> io::Result<()> {
        run.entries
            .iter()
            .try_for_each(|&entry| self.add_entry(entry.into(), pool))?;
        file.append(&run.key_bytes)
    }

    #[inline(always)]
    fn add_entry(&mut self, entry: u64, pool: &Pool) -> io::Result<()> {
        if self.slot & low_mask(self.group_bits) == 0 {
            self.groups.write(pool, &self.offset.to_le_bytes())?;
        }
        let placed = (entry & !OFFSET_MASK | self.offset & OFFSET_MASK) as u32;
        self.slot += 1;
        self.offset += entry & OFFSET_MASK;
        self.entries.write(pool, &placed.to_le_bytes())
    }

    pub fn finish(mut self, file: &mut FileWriter<'_>, pool: &Pool) -> io::Result<()> {
        // One extra entry says where the last key ends.
        self.add_entry(0, pool)?;
        file.number(self.group_bits);
        file.section_from(self.entries, pool)?;
        file.section_from(self.groups, pool)
    }
}

pub struct VaryingKeys {
    key_bytes: Bytes,
    group_bits: u32,
    entries: Bytes,
    groups: Bytes,
}

impl VaryingKeys {
    pub fn load(manifest: &mut Manifest, key_bytes: Bytes, slots: u64) -> Result<Self, OpenError> {
        let group_bits = manifest.number_in(..=MAX_GROUP_BITS)?;
        let entries = manifest.section_of(slots + 1, 32)?;
        let groups = manifest.section_of((slots >> group_bits) + 1, 64)?;
        manifest.add_to_index(&groups);
        Ok(Self {
            key_bytes,
            group_bits,
            entries,
            groups,
        })
    }

    /// Returns a slot's check bits, and where its key lies in `key_bytes`.
    #[inline(always)]
    fn entry(&self, slot: u64) -> (u8, Range<usize>) {
        // One load gives this slot's entry in the low half, and the next slot's in the high half.
        let pair = word_at(&self.entries, 4 * slot);
        let group_start = word_at(&self.groups, 8 * (slot >> self.group_bits));
        let start = group_start.wrapping_add(pair.wrapping_sub(group_start) & OFFSET_MASK);
        let len = (pair >> 32).wrapping_sub(pair) & OFFSET_MASK;
        let check = (pair >> OFFSET_BITS) as u8;
        (check, start as usize..start.wrapping_add(len) as usize)
    }

    pub fn get(&self, slot: u64) -> Option<&[u8]> {
        let (check, place) = self.entry(slot);
        self.key_bytes.get(place).filter(|_| check != 0)
    }

    #[inline(always)]
    pub fn holds(&self, slot: u64, key: &[u8], hash: u64) -> bool {
        let (check, place) = self.entry(slot);
        check == check_bits(hash)
            && self
                .key_bytes
                .get(place)
                .is_some_and(|stored| same_key(stored, key))
    }

    /// Fetches the entry of each slot, and then its key if the hash has the entry's check bits.
    pub fn fetch(&self, slots: &[u64], hashes: impl Iterator<Item = u64>, fetcher: Fetcher<'_>) {
        for &slot in slots {
            fetcher.item(&self.entries, 32, slot);
        }
        for (&slot, hash) in slots.iter().zip(hashes) {
            let (check, place) = self.entry(slot);
            if check == check_bits(hash) {
                fetcher.bytes(&self.key_bytes, place.start as u64..place.end as u64);
            }
        }
    }

    /// Counts the reads at a slot: its entry, its group's offset, and the key if the check bits
    /// match.
    pub fn reads_at(&self, slot: u64, hash: u64) -> u64 {
        2 + u64::from(self.entry(slot).0 == check_bits(hash))
    }

    /// Tells `answer` the index and slot of each key that may be a member, and whether it is one.
    pub fn find(
        &self,
        index: &PerfectHash,
        keys: Keys<'_>,
        mut answer: impl FnMut(usize, u64, bool),
    ) {
        /// The candidates among this many keys stay in cache.
        const RUN: usize = 2048;
        let entries = &self.entries[..];
        let key_bytes = &self.key_bytes[..];
        let mut candidates = vec![(0, 0, 0..0); keys.len().min(RUN)];
        for (start, keys) in (0..).step_by(RUN).zip(keys.chunks(RUN)) {
            // Every key is written to `candidates`, but `count` moves on only if its check bits
            // match. A branch here would often be mispredicted.
            let mut count = 0;
            let prefetch_slot = |slot: u64| {
                prefetch(entries, 4 * slot);
                prefetch(entries, 4 * slot + 7);
            };
            let found = |key, hash, slot| {
                let (check, place) = self.entry(slot);
                candidates[count] = (key, slot, place);
                count += usize::from(check == check_bits(hash));
            };
            index.find(keys.len(), |key| keys.get(key), prefetch_slot, found);
            in_two_stages(
                count,
                |item| {
                    prefetch(key_bytes, candidates[item].2.start as u64);
                    prefetch(key_bytes, (candidates[item].2.end as u64).wrapping_sub(1));
                },
                #[inline(always)]
                |item, ()| {
                    let (key, slot, place) = candidates[item].clone();
                    let stored = key_bytes.get(place);
                    let is_member = stored.is_some_and(|stored| same_key(stored, keys.get(key)));
                    answer(start + key, slot, is_member);
                },
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spill::Folder;

    #[test]
    fn offsets_are_right_beyond_four_gibibytes() {
        let lengths = || (0..400_000u64).map(|slot| slot * 7919 % 65_000);
        let pool = Pool::new(1 << 30, 1 << 15, Folder::new(None), Default::default());
        let (mut writer, mut bytes) = (Writer::new(65_000), Vec::new());
        for length in lengths() {
            writer.add_entry(1 << OFFSET_BITS | length, &pool).unwrap();
        }
        let mut file = FileWriter::new(&mut bytes, 1);
        writer.finish(&mut file, &pool).unwrap();
        file.finish().unwrap();
        let mut manifest = Manifest::find(&bytes.into()).unwrap();
        let keys = VaryingKeys::load(&mut manifest, Bytes::new(), 400_000).unwrap();
        let mut start = 0;
        for (slot, length) in (0..).zip(lengths()) {
            assert_eq!(keys.entry(slot), (1, start..start + length as usize));
            start += length as usize;
        }
        assert!(start > 3 << 32);
    }
}
