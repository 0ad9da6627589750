//! Records that can be read in any order.

use std::io;
use std::iter::Sum;

use bytes::Bytes;

use crate::key::{KeyList, Keys};
use crate::spill::{Scratch, ScratchWriter};

/// An amount of records.
#[derive(Clone, Copy, Debug, Default)]
pub struct Size {
    pub records: u64,
    /// The total length of their keys.
    pub bytes: u64,
}

impl Size {
    /// The peak memory for placing these records: three copies of the keys, and eight words for
    /// each record.
    pub fn working_bytes(self) -> u64 {
        3 * self.bytes + 64 * self.records
    }
}

impl Sum for Size {
    fn sum<I: Iterator<Item = Self>>(sizes: I) -> Self {
        sizes.fold(Self::default(), |sum, size| Self {
            records: sum.records + size.records,
            bytes: sum.bytes + size.bytes,
        })
    }
}

/// Few enough records to be numbered and listed in memory. Their keys may still be too long for it.
#[derive(Default)]
pub struct Records {
    pub(super) keys: KeyList,
    /// The keys' bytes, if they lie in scratch space and `keys` has only their lengths.
    pub(super) in_scratch: Option<Bytes>,
    /// One value for each key, or empty if the records have no values.
    pub values: Vec<u64>,
}

impl Records {
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    #[inline(always)]
    pub fn keys(&self) -> Keys<'_> {
        self.keys.keys_in(self.key_bytes())
    }

    /// All keys, back to back.
    #[inline(always)]
    pub fn key_bytes(&self) -> &[u8] {
        self.in_scratch.as_deref().unwrap_or(self.keys.bytes())
    }

    /// Returns a record's value, or 0 if the records have none.
    #[inline(always)]
    pub fn value(&self, index: usize) -> u64 {
        self.values.get(index).copied().unwrap_or(0)
    }

    /// Lists each key, with its value if the records have any.
    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = (&[u8], Option<u64>)> {
        let keys = self.keys().iter().enumerate();
        keys.map(|(index, key)| (key, self.values.get(index).copied()))
    }

    /// Copies the records at `indices`, as they are listed.
    pub fn gather(&self, indices: &[u32], scratch: &Scratch) -> io::Result<Self> {
        let keys = self.keys();
        let mut gathered = match self.in_scratch {
            None => Self {
                keys: keys.gather(indices),
                ..Self::default()
            },
            Some(_) => {
                let mut writer = RecordsWriter::new(scratch);
                for &index in indices {
                    writer.push(keys.get(index as usize), None);
                }
                writer.finish()?
            }
        };
        if !self.values.is_empty() {
            let values = indices.iter().map(|&index| self.values[index as usize]);
            gathered.values = values.collect();
        }
        Ok(gathered)
    }

    /// About how much memory they hold.
    pub fn held_bytes(&self) -> u64 {
        let bounds = if self.keys().width().is_some() {
            0
        } else {
            self.len()
        };
        (self.key_bytes().len() + 8 * (bounds + self.values.len())) as u64
    }
}

/// Collects records whose keys may be too long for memory.
pub struct RecordsWriter {
    lengths: KeyList,
    bytes: ScratchWriter,
    pub(super) values: Vec<u64>,
}

impl RecordsWriter {
    pub fn new(scratch: &Scratch) -> Self {
        Self {
            lengths: KeyList::default(),
            bytes: ScratchWriter::new(scratch),
            values: Vec::new(),
        }
    }

    pub fn size(&self) -> Size {
        Size {
            records: self.lengths.len() as u64,
            bytes: self.bytes.len(),
        }
    }

    #[inline(always)]
    pub fn push(&mut self, key: &[u8], value: Option<u64>) {
        self.lengths.add_lengths(1, key.len());
        self.bytes.push(key);
        if let Some(value) = value {
            self.values.push(value);
        }
    }

    pub fn append(&mut self, records: &Records) {
        let keys = records.keys();
        match keys.width() {
            Some(width) => self.lengths.add_lengths(keys.len(), width),
            None => keys
                .iter()
                .for_each(|key| self.lengths.add_lengths(1, key.len())),
        }
        self.bytes.push(records.key_bytes());
        self.values.extend(&records.values);
    }

    pub fn finish(self) -> io::Result<Records> {
        Ok(Records {
            keys: self.lengths,
            in_scratch: Some(self.bytes.finish()?),
            values: self.values,
        })
    }
}
