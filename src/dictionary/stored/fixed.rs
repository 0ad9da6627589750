//! Keys of one length, each stored in its slot.
//!
//! A vacant slot holds a copy of some member. A lookup of that member goes to its own slot, so the
//! copy never matches, and no key has to be reserved to mean "vacant".

use bytes::Bytes;

use crate::bits::{append_key, prefetch, same_key};
use crate::engine::displace::PerfectHash;
use crate::engine::{Fetcher, Placed};
use crate::error::{OpenError, require};
use crate::key::Keys;

/// Returns the bytes of a run of slots, with `member` in the vacant ones.
pub fn render(placed: &Placed<'_>, member: &[u8]) -> Vec<u8> {
    /// A faster copy for keys of `WIDTH` bytes. It returns `None` for any other length.
    fn arrays<const WIDTH: usize>(placed: &Placed<'_>, member: &[u8]) -> Option<Vec<u8>> {
        let keys = placed.records.keys().as_arrays::<WIDTH>()?;
        let member = member.try_into().ok()?;
        let slots = placed
            .occupants
            .iter()
            .map(|&occupant| *keys.get(occupant as usize).unwrap_or(member));
        Some(slots.collect::<Vec<_>>().into_flattened())
    }
    if let Some(slots) = arrays::<8>(placed, member).or_else(|| arrays::<16>(placed, member)) {
        return slots;
    }
    let mut slots = Vec::with_capacity(placed.occupants.len() * member.len());
    placed
        .keys()
        .for_each(|key| append_key(&mut slots, key.unwrap_or(member)));
    slots
}

pub struct FixedKeys {
    slots: Bytes,
    width: usize,
}

impl FixedKeys {
    pub fn new(slots: Bytes, width: usize, count: u64) -> Result<Self, OpenError> {
        require(
            slots.len() as u64 == count * width as u64,
            "its keys do not fill its slots",
        )?;
        Ok(Self { slots, width })
    }

    #[inline(always)]
    pub fn get(&self, slot: u64) -> Option<&[u8]> {
        self.slots
            .get(slot as usize * self.width..)?
            .get(..self.width)
    }

    #[inline(always)]
    pub fn holds(&self, slot: u64, key: &[u8]) -> bool {
        match (self.width, key.len()) {
            (8, 8) => self.slots.as_chunks::<8>().0.get(slot as usize) == key.first_chunk(),
            (16, 16) => self.slots.as_chunks::<16>().0.get(slot as usize) == key.first_chunk(),
            _ => self.get(slot).is_some_and(|stored| same_key(stored, key)),
        }
    }

    pub fn fetch(&self, slot: u64, fetcher: Fetcher<'_>) {
        fetcher.bytes(self.get(slot).unwrap_or_default(), 0..u64::MAX);
    }

    /// Tells `answer` each key's index, its slot, and whether the slot holds it.
    #[inline(always)]
    pub fn find(
        &self,
        index: &PerfectHash,
        keys: Keys<'_>,
        mut answer: impl FnMut(usize, u64, bool),
    ) {
        match (self.width, keys.as_arrays::<8>(), keys.as_arrays::<16>()) {
            (8, Some(arrays), _) => self.find_arrays(index, arrays, answer),
            (16, _, Some(arrays)) => self.find_arrays(index, arrays, answer),
            _ => {
                let bytes = &self.slots[..];
                let width = self.width as u64;
                let prefetch_slot = |slot: u64| {
                    prefetch(bytes, slot * width);
                    prefetch(bytes, slot * width + width - 1);
                };
                let found = |key, _, slot| answer(key, slot, self.holds(slot, keys.get(key)));
                index.find(keys.len(), |key| keys.get(key), prefetch_slot, found);
            }
        }
    }

    /// A faster [`Self::find`] for 8 or 16 bytes. Such a key never straddles two cache lines, and
    /// compares in one instruction.
    #[inline(never)]
    fn find_arrays<const WIDTH: usize>(
        &self,
        index: &PerfectHash,
        arrays: &[[u8; WIDTH]],
        mut answer: impl FnMut(usize, u64, bool),
    ) {
        let bytes = &self.slots[..];
        let stored = self.slots.as_chunks::<WIDTH>().0;
        let prefetch_slot = |slot: u64| prefetch(bytes, slot * WIDTH as u64);
        let found =
            |key, _, slot| answer(key, slot, stored.get(slot as usize) == Some(&arrays[key]));
        index.find(arrays.len(), |key| &arrays[key], prefetch_slot, found);
    }
}
