//! The slots of an exact classic engine. Each is vacant, or has a key and its value bits.

use std::cmp::Ordering;
use std::io;

use bytes::Bytes;

use super::{ClassicBuild, MAX_SLOTS};
use crate::bits::bits_for;
use crate::container::{FileWriter, Manifest};
use crate::engine::{Array, Placed};
use crate::error::{OpenError, require};

/// Longer keys are stored apart from the slots, because half of the slots may be vacant.
const MAX_INLINE_BYTES: usize = 16;

pub struct Table {
    slots: u64,
    key_bytes: Bytes,
    layout: Layout,
    values: Array,
}

enum Layout {
    /// A slot is a byte that is 0 if it is vacant, and a key of this length.
    Inline { width: u64 },
    /// A slot is where its key starts, above a bit that is 0 if it is vacant. The key ends where
    /// the next slot's starts.
    Apart { starts: Array },
}

impl Table {
    /// Writes the slots. `value_bits` turns a record's value into `value_width` bits.
    pub fn write(
        build: ClassicBuild<'_>,
        occupants: Vec<u32>,
        value_width: u32,
        value_bits: impl Fn(u64) -> u64,
        file: &mut FileWriter<'_>,
    ) -> io::Result<()> {
        let mut lengths = build.keys().iter().map(<[u8]>::len);
        let width = lengths
            .next()
            .filter(|&first| first <= MAX_INLINE_BYTES && lengths.all(|other| other == first));
        drop(lengths);
        let placed = Placed {
            records: &build.records,
            occupants: &occupants,
        };
        file.number(placed.occupants.len() as u64);
        file.number(width.unwrap_or(0) as u64);
        if let Some(width @ 1..) = width {
            for key in placed.keys() {
                file.append(&[key.is_some().into()])?;
                file.append(key.unwrap_or(&[0; MAX_INLINE_BYTES][..width]))?;
            }
            file.end_section();
        } else {
            for key in placed.keys().flatten() {
                file.append(key)?;
            }
            file.end_section();
            let mut end = 0;
            let starts = placed.keys().chain([None]).map(|key| {
                let start = end;
                end += key.map_or(0, <[u8]>::len) as u64;
                start << 1 | u64::from(key.is_some())
            });
            let key_bytes = placed.records.key_bytes().len() as u64;
            Array::write(file, bits_for(key_bytes) + 1, starts)?;
        }
        let values = placed
            .entries()
            .map(|entry| entry.map_or(0, |(_, value)| value_bits(value)));
        Array::write(file, value_width, values)
    }

    pub fn load(manifest: &mut Manifest) -> Result<Self, OpenError> {
        let slots = manifest.number_in(..=MAX_SLOTS)?;
        let (key_bytes, layout) = match manifest.number_in(..=MAX_INLINE_BYTES as u32)? {
            0 => {
                let key_bytes = manifest.section()?;
                let starts = Array::load(manifest, slots + 1)?;
                require(starts.width() > 0, "its slots have no bits")?;
                (key_bytes, Layout::Apart { starts })
            }
            width => (
                manifest.section_of(slots, 8 * (1 + width))?,
                Layout::Inline {
                    width: width.into(),
                },
            ),
        };
        Ok(Self {
            slots,
            key_bytes,
            layout,
            values: Array::load(manifest, slots)?,
        })
    }

    #[inline(always)]
    fn key(&self, slot: u64) -> Option<&[u8]> {
        if slot >= self.slots {
            return None;
        }
        match &self.layout {
            Layout::Inline { width } => {
                let bytes = self.key_bytes.get((slot * (1 + width)) as usize..)?;
                let (&is_taken, rest) = bytes.split_first()?;
                rest.get(..*width as usize).filter(|_| is_taken != 0)
            }
            Layout::Apart { starts } => {
                let (start, end) = starts.pair(slot);
                self.key_bytes
                    .get((start >> 1) as usize..(end >> 1) as usize)
                    .filter(|_| start & 1 != 0)
            }
        }
    }

    /// Compares a slot's key with `key`, by length and then by bytes. A vacant slot gives `None`.
    #[inline(always)]
    pub fn probe(&self, slot: u64, key: &[u8], reads: &mut u64) -> Option<Ordering> {
        *reads += 1;
        let stored = self.key(slot)?;
        Some(stored.len().cmp(&key.len()).then_with(|| {
            *reads += self.probe_reads() - 1;
            stored.cmp(key)
        }))
    }

    #[inline(always)]
    pub fn holds(&self, slot: u64, key: &[u8], reads: &mut u64) -> bool {
        self.probe(slot, key, reads) == Some(Ordering::Equal)
    }

    /// The most reads that a probe takes: the slot, and the key if that lies apart.
    #[inline(always)]
    pub fn probe_reads(&self) -> u64 {
        1 + u64::from(matches!(self.layout, Layout::Apart { .. }))
    }

    #[cfg(test)]
    pub fn slots(&self) -> u64 {
        self.slots
    }

    pub fn value_bits(&self, slot: u64) -> u64 {
        self.values.get(slot)
    }

    /// Lists the keys with their slots. The list stops once it has given as many bytes as are
    /// stored, since the slots of a damaged file could repeat the same long key without end.
    pub fn keys(&self) -> impl Iterator<Item = (u64, &[u8])> {
        let keys = (0..self.slots).filter_map(|slot| Some((slot, self.key(slot)?)));
        keys.scan(self.key_bytes.len(), |unread, (slot, key)| {
            *unread = unread.checked_sub(key.len())?;
            Some((slot, key))
        })
    }
}
