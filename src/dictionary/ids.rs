//! `kind=ids`: a minimal perfect hash. A non-member gets some member's number. With `displace` it
//! takes about 2.4 bits a key.
//!
//! The perfect hash has a few more slots than the n keys. A key whose slot is below n has that slot
//! as its number. The occupied slots from n on are remapped, left to right, to the vacant slots
//! below n, so the remapping never falls and can be stored in Elias–Fano code.

use std::io;

use super::context::WriteContext;
use crate::bits::EliasFano;
use crate::container::{FileWriter, Manifest};
use crate::engine::displace::{self, PerfectHash};
use crate::engine::records::Bins;
use crate::engine::{Fetcher, Placed, RisingWriter, VACANT};
use crate::error::{BuildError, OpenError};
use crate::key::{HashFamily, Keys};
use crate::spill::{Pool, SpillBuffer};

pub struct Ids {
    keys: u64,
    index: PerfectHash,
    /// The number of each slot from `keys` on. A vacant slot repeats the number before it.
    remapped: EliasFano,
}

/// Pairs the occupied slots from `keys` on with the vacant ones below, as the slots come in order.
struct Remapper {
    keys: u64,
    next_slot: u64,
    /// The vacant slots below `keys` that have no partner yet, as words.
    vacant: SpillBuffer,
    /// The last one that was given out.
    number: u64,
    remapped: RisingWriter,
}

impl Remapper {
    fn add(&mut self, is_taken: &[bool], pool: &Pool) -> io::Result<()> {
        let count = self.keys.saturating_sub(self.next_slot) as usize;
        let (below, beyond) = is_taken.split_at(count.min(is_taken.len()));
        for (slot, _) in (self.next_slot..).zip(below).filter(|(_, taken)| !**taken) {
            self.vacant.write(pool, &slot.to_le_bytes())?;
        }
        self.next_slot += is_taken.len() as u64;
        let mut partners = Vec::new();
        let wanted = beyond.iter().filter(|&&is_taken| is_taken).count();
        self.vacant.read(pool, 8 * wanted, &mut partners)?;
        let mut partners = partners.as_chunks().0.iter();
        for &is_taken in beyond {
            if is_taken {
                let partner = partners.next();
                let partner = partner.expect("as many are vacant below as are taken beyond");
                self.number = u64::from_le_bytes(*partner);
            }
            self.remapped.push(self.number);
        }
        Ok(())
    }
}

impl Ids {
    pub fn write(
        bins: Bins,
        context: WriteContext<'_>,
        file: &mut FileWriter<'_>,
    ) -> Result<(), BuildError> {
        let WriteContext {
            family, workspace, ..
        } = context;
        let mut remapper = Remapper {
            keys: bins.size().records,
            next_slot: 0,
            vacant: SpillBuffer::default(),
            number: 0,
            remapped: RisingWriter::new(&workspace.scratch),
        };
        let render = |placed: &Placed<'_>| {
            let is_taken = placed.occupants.iter().map(|&occupant| occupant != VACANT);
            Vec::from_iter(is_taken)
        };
        let commit = |run: Vec<bool>| remapper.add(&run, &workspace.pool);
        let index = displace::build(bins, family, context.method(), workspace, render, commit)?;
        index.save(file, &workspace.pool)?;
        let remapped = remapper.remapped.finish()?;
        file.section(&remapped.headers)?;
        Ok(file.section(&remapped.bits)?)
    }

    pub fn load(manifest: &mut Manifest, keys: u64, family: HashFamily) -> Result<Self, OpenError> {
        let index = PerfectHash::load(manifest, family)?;
        let len = index
            .slots()
            .checked_sub(keys)
            .ok_or(OpenError::Damaged("it has more keys than slots"))?;
        Ok(Self {
            keys,
            index,
            remapped: EliasFano {
                len,
                headers: manifest.section()?,
                bits: manifest.section()?,
            },
        })
    }

    #[inline(always)]
    fn number_at(&self, slot: u64) -> Option<u64> {
        match slot.checked_sub(self.keys) {
            None => Some(slot),
            Some(past) => Some(self.remapped.get(past).min(self.keys.checked_sub(1)?)),
        }
    }

    /// Returns the key's number, which is `None` only if the set is empty.
    pub fn get(&self, key: &[u8]) -> Option<u64> {
        self.number_at(self.index.slot(key, self.index.hash(key)))
    }

    pub fn get_all(&self, keys: Keys<'_>, numbers: &mut [Option<u64>]) {
        let found = |key: usize, _, slot| numbers[key] = self.number_at(slot);
        match keys.as_arrays::<8>() {
            Some(words) => self
                .index
                .find(words.len(), |key| &words[key], |_| {}, found),
            None => self
                .index
                .find(keys.len(), |key| keys.get(key), |_| {}, found),
        }
    }

    pub fn fetch(&self, keys: Keys<'_>, fetcher: Fetcher<'_>) {
        let slots = self.index.fetch(keys, fetcher).into_iter();
        for past in slots.filter_map(|slot| slot.checked_sub(self.keys)) {
            let group = self.remapped.group_of(past);
            fetcher.bytes(&self.remapped.bits, group.bytes());
        }
    }

    pub fn max_reads(&self) -> u64 {
        let remapping = if self.remapped.len > 0 {
            EliasFano::READS
        } else {
            0
        };
        self.index.max_reads() + remapping
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spill::{Folder, Scratch};

    #[test]
    fn slots_beyond_four_billion_are_remapped() {
        let pool = Pool::new(0, 8, Folder::new(None), Default::default());
        let keys = (5 << 32) + 2;
        let mut remapper = Remapper {
            keys,
            next_slot: keys - 4,
            vacant: SpillBuffer::default(),
            number: 0,
            remapped: RisingWriter::new(&Scratch::unlimited()),
        };
        for run in [&[false, true][..], &[true, false, true], &[false, true]] {
            remapper.add(run, &pool).unwrap();
        }
        let remapped = remapper.remapped.finish().unwrap();
        assert!(remapped.iter().eq([keys - 4, keys - 4, keys - 1]));
    }
}
