//! Numbered keys, and a perfect hash that finds a key's number. A non-member is always absent.
//!
//! The caller chooses the numbering: an ordered set numbers its keys by rank, and a tree in
//! preorder. A lookup goes from the key to its slot, from there to a number, and then compares the
//! key that has this number.

use super::context::WriteContext;
use crate::bits::{BitWriter, bits_for, same_key};
use crate::container::{FileWriter, Manifest};
use crate::engine::displace::{self, PerfectHash};
use crate::engine::order::KeyTable;
use crate::engine::pipeline::in_three_stages;
use crate::engine::records::Bins;
use crate::engine::{Array, Fetcher, Placed};
use crate::error::{BuildError, OpenError, require};
use crate::key::{HashFamily, Keys};
use crate::spill::BitSpillBuffer;

pub struct IndexedKeys {
    pub keys: KeyTable,
    index: PerfectHash,
    /// The number of each slot's key. A vacant slot has 0. That is harmless, because the only key
    /// that equals key 0 leads to a slot of its own.
    numbers: Array,
}

impl IndexedKeys {
    pub fn write(
        keys: KeyTable,
        context: WriteContext<'_>,
        file: &mut FileWriter<'_>,
    ) -> Result<(), BuildError> {
        let WriteContext {
            family, workspace, ..
        } = context;
        let (len, pool) = (keys.len, &workspace.pool);
        keys.save(file)?;
        let mut bins = Bins::new(family.position(0));
        for (number, key) in (0..).zip(keys.keys()) {
            bins.push(pool, key, Some(number))?;
        }
        drop(keys);
        bins.sort(workspace)?;
        let (mut numbers, width) = (BitSpillBuffer::default(), bits_for(len));
        let render = |placed: &Placed<'_>| {
            let mut run = BitWriter::default();
            for entry in placed.entries() {
                run.push(entry.map_or(0, |(_, number)| number), width);
            }
            run
        };
        let commit = |run| numbers.append(pool, &run);
        let index = displace::build(bins, family, context.method(), workspace, render, commit)?;
        index.save(file, pool)?;
        // This is how an `Array` is saved.
        file.number(width);
        Ok(file.section_from(numbers.finish(pool)?, pool)?)
    }

    pub fn load(manifest: &mut Manifest, len: u64, family: HashFamily) -> Result<Self, OpenError> {
        let keys = KeyTable::load(manifest, len)?;
        let index = PerfectHash::load(manifest, family)?;
        let numbers = Array::load(manifest, index.slots())?;
        require(
            len <= index.slots() && numbers.width() == bits_for(len),
            "it has more keys than numbers for them",
        )?;
        Ok(Self {
            keys,
            index,
            numbers,
        })
    }

    pub fn verify(&self) -> Result<(), OpenError> {
        require(self.keys.is_consistent(), "its keys overlap")?;
        let is_found = |(number, key)| self.number(key) == Some(number);
        require(
            (0..).zip(self.keys.keys()).all(is_found),
            "a stored key is not found",
        )
    }

    /// Returns the key's number, if it is a member.
    pub fn number(&self, key: &[u8]) -> Option<u64> {
        let number = self.numbers.get(self.index.slot(key, self.index.hash(key)));
        (number < self.keys.len && same_key(self.keys.get(number), key)).then_some(number)
    }

    /// Tells `answer` a key's index and what [`Self::number`] gives. It may skip non-members.
    pub fn numbers(&self, keys: Keys<'_>, mut answer: impl FnMut(usize, Option<u64>)) {
        let mut numbers = vec![u64::MAX; keys.len()];
        let found = |key: usize, _, slot| numbers[key] = self.numbers.get(slot);
        self.index.find(
            keys.len(),
            |key| keys.get(key),
            |slot| self.numbers.prefetch(slot),
            found,
        );
        in_three_stages(
            keys.len(),
            |key| self.keys.prefetch_bounds(numbers[key]),
            |key, ()| {
                (numbers[key] < self.keys.len).then(|| self.keys.get_and_prefetch(numbers[key]))
            },
            |key, stored| answer(key, same_key(stored, keys.get(key)).then_some(numbers[key])),
        );
    }

    pub fn fetch(&self, keys: Keys<'_>, fetcher: Fetcher<'_>) {
        let slots = self.index.fetch(keys, fetcher);
        for &slot in &slots {
            self.numbers.fetch(slot, 1, fetcher);
        }
        let numbers = slots.iter().map(|&slot| self.numbers.get(slot));
        self.keys.fetch(numbers, fetcher);
    }

    pub fn max_reads(&self) -> u64 {
        self.index.max_reads() + 1 + self.keys.get_reads()
    }
}
