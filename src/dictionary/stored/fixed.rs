//! Keys of one length, each in its slot.
//!
//! A vacant slot holds a copy of some member. That key's lookup goes to its own slot, so the copy
//! matches nothing, and no key has to be reserved to mean "vacant".

use bytes::Bytes;

use crate::bits::prefetch;
use crate::engine::Placed;
use crate::engine::displace::{Block, Index};
use crate::error::{OpenError, require};
use crate::key::Keys;

pub fn render(placed: &Placed, member: &[u8]) -> Vec<u8> {
    fn arrays<const WIDTH: usize>(placed: &Placed, member: &[u8]) -> Option<Vec<u8>> {
        let (keys, member) = (placed.records.keys.keys().as_arrays::<WIDTH>()?, member.try_into().ok()?);
        let slots = placed.occupants.iter().map(|&occupant| *keys.get(occupant as usize).unwrap_or(member));
        Some(slots.collect::<Vec<_>>().into_flattened())
    }
    arrays::<8>(placed, member).or_else(|| arrays::<16>(placed, member)).unwrap_or_else(|| {
        let mut slots = Vec::with_capacity(placed.occupants.len() * member.len());
        placed.keys().for_each(|key| slots.extend_from_slice(key.unwrap_or(member)));
        slots
    })
}

pub struct FixedKeys {
    slots: Bytes,
    width: usize,
}

impl FixedKeys {
    pub fn new(slots: Bytes, width: usize, count: u64) -> Result<Self, OpenError> {
        require(slots.len() as u64 == count * width as u64, "its keys do not fill its slots")?;
        Ok(Self { slots, width })
    }

    #[inline(always)]
    pub fn get(&self, slot: u64) -> Option<&[u8]> {
        self.slots.get(slot as usize * self.width..)?.get(..self.width)
    }

    #[inline(always)]
    pub fn holds(&self, slot: u64, key: &[u8]) -> bool {
        match (self.width, key.len()) {
            (8, 8) => self.slots.as_chunks::<8>().0.get(slot as usize) == key.first_chunk(),
            (16, 16) => self.slots.as_chunks::<16>().0.get(slot as usize) == key.first_chunk(),
            _ => self.get(slot) == Some(key),
        }
    }

    pub fn find(&self, index: &Index, keys: Keys<'_>, block: &mut Block, answers: &mut [bool]) {
        match (self.width, keys.width()) {
            (8, Some(8)) => self.find_arrays::<8>(index, keys, block, answers),
            (16, Some(16)) => self.find_arrays::<16>(index, keys, block, answers),
            _ => {
                let width = self.width as u64;
                index.find(keys, block, |slot| {
                    prefetch(&self.slots, slot.wrapping_mul(width));
                    prefetch(&self.slots, slot.wrapping_mul(width).wrapping_add(width - 1));
                });
                for ((answer, &slot), key) in answers.iter_mut().zip(&block.slots).zip(keys.iter()) {
                    *answer = self.holds(slot, key);
                }
            }
        }
    }

    /// These widths divide a cache line, and compare in one instruction.
    fn find_arrays<const WIDTH: usize>(&self, index: &Index, keys: Keys<'_>, block: &mut Block, answers: &mut [bool]) {
        let bytes = &self.slots[..];
        index.find(keys, block, |slot| prefetch(bytes, slot.wrapping_mul(WIDTH as u64)));
        let (stored, keys) = (bytes.as_chunks::<WIDTH>().0, keys.as_arrays::<WIDTH>().unwrap_or_default());
        for ((answer, &slot), key) in answers.iter_mut().zip(&block.slots).zip(keys) {
            *answer = stored.get(slot as usize) == Some(key);
        }
    }
}
