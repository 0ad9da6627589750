//! One bin: a first-in, first-out queue of records, which may spill to disk.

use std::io;

use super::{Records, Size};
use crate::engine::Workspace;
use crate::spill::{Pool, ScratchWriter, SpillBuffer};

/// The keys, their lengths and their values, each in a buffer of its own. Most sets have keys of
/// one length, so lengths are stored only from the first key that differs.
#[derive(Default)]
pub struct Bin {
    keys: SpillBuffer,
    /// How many keys at the front of the queue are `width` bytes long.
    uniform: usize,
    width: usize,
    /// How many keys follow those. Each of these has its length in `lengths`.
    varying: usize,
    lengths: SpillBuffer,
    values: SpillBuffer,
}

impl Bin {
    pub fn size(&self) -> Size {
        Size {
            records: (self.uniform + self.varying) as u64,
            bytes: self.keys.len() as u64,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.size().records == 0
    }

    /// Whether all keys are known to have this length.
    pub(super) fn has_only_width(&self, width: usize) -> bool {
        self.varying == 0 && (self.uniform == 0 || self.width == width)
    }

    /// The peak memory for sorting it at once: two copies of all that it holds, and the entries that
    /// are sorted in their place.
    pub(super) fn sorting_bytes(&self) -> u64 {
        let size = self.size();
        let bounds = if self.varying > 0 { size.records } else { 0 };
        2 * (size.bytes + 8 * bounds + self.values.len() as u64) + 28 * size.records
    }

    #[inline(always)]
    pub fn push(&mut self, pool: &Pool, key: &[u8], value: Option<u64>) -> io::Result<()> {
        self.note_length(pool, key.len())?;
        self.keys.write(pool, key)?;
        value.map_or(Ok(()), |value| {
            self.values.write(pool, &value.to_le_bytes())
        })
    }

    /// Adds a copy of `records`.
    pub fn append(&mut self, pool: &Pool, records: &Records) -> io::Result<()> {
        let keys = records.keys();
        match keys.width() {
            Some(width) if self.has_only_width(width) => {
                self.uniform += keys.len();
                self.width = width;
            }
            _ => keys
                .iter()
                .try_for_each(|key| self.note_length(pool, key.len()))?,
        }
        self.keys.write(pool, records.key_bytes())?;
        self.values
            .write(pool, bytemuck::cast_slice(&records.values))
    }

    #[inline(always)]
    fn note_length(&mut self, pool: &Pool, length: usize) -> io::Result<()> {
        if self.varying == 0 && (length == self.width || self.uniform == 0) {
            self.uniform += 1;
            self.width = length;
            return Ok(());
        }
        self.varying += 1;
        self.lengths.write(pool, &(length as u32).to_le_bytes())
    }

    /// Moves all records to the end of `out`, in memory.
    pub(super) fn take_all(&mut self, pool: &Pool, out: &mut Records) -> io::Result<()> {
        let taken = self.take_lengths_and_values(pool, u64::MAX, out)?;
        self.keys
            .read(pool, taken.bytes as usize, out.keys.bytes_mut())
    }

    /// Takes the next records, until they need about `working_bytes`. Unless the bin is empty, that
    /// is at least one, however long it is.
    pub fn take(&mut self, workspace: &Workspace, working_bytes: u64) -> io::Result<Records> {
        let (pool, mut records) = (&workspace.pool, Records::default());
        let taken = self.take_lengths_and_values(pool, working_bytes, &mut records)?;
        let mut unread = taken.bytes as usize;
        if taken.bytes <= working_bytes / 2 {
            self.keys.read(pool, unread, records.keys.bytes_mut())?;
            return Ok(records);
        }
        let (mut bytes, mut piece) = (ScratchWriter::new(&workspace.scratch), Vec::new());
        while unread > 0 {
            piece.clear();
            self.keys
                .read(pool, unread.min(pool.page_bytes), &mut piece)?;
            bytes.push(&piece);
            unread -= piece.len();
        }
        records.in_scratch = Some(bytes.finish()?);
        Ok(records)
    }

    fn take_lengths_and_values(
        &mut self,
        pool: &Pool,
        working_bytes: u64,
        out: &mut Records,
    ) -> io::Result<Size> {
        let cost = |width: usize| {
            Size {
                records: 1,
                bytes: width as u64,
            }
            .working_bytes()
        };
        let uniform = self
            .uniform
            .min(working_bytes.div_ceil(cost(self.width)) as usize);
        out.keys.add_lengths(uniform, self.width);
        self.uniform -= uniform;
        let mut taken = Size {
            records: uniform as u64,
            bytes: (uniform * self.width) as u64,
        };

        let mut words = Vec::new();
        while self.uniform == 0 && self.varying > 0 && taken.working_bytes() < working_bytes {
            // Take as many as would fit at the mean length, but in small steps, so that a run of
            // long keys seldom overshoots.
            let mean = (self.keys.len() - taken.bytes as usize) / self.varying;
            let fitting = (working_bytes - taken.working_bytes()) / cost(mean);
            let count = self.varying.min(fitting.clamp(1, 8192) as usize);
            words.clear();
            self.lengths.read(pool, 4 * count, &mut words)?;
            for length in words.as_chunks().0 {
                let length = u32::from_le_bytes(*length);
                out.keys.add_lengths(1, length as usize);
                taken.bytes += u64::from(length);
            }
            taken.records += count as u64;
            self.varying -= count;
        }
        // The values come a page at a time, so that there is no second copy of them all.
        let mut unread = self.values.len().min(8 * taken.records as usize);
        out.values.reserve(unread / 8);
        while unread > 0 {
            words.clear();
            self.values
                .read(pool, unread.min(pool.page_bytes), &mut words)?;
            let values = words.as_chunks().0.iter();
            out.values
                .extend(values.map(|value| u64::from_le_bytes(*value)));
            unread -= words.len();
        }
        Ok(taken)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Resources;

    /// Empty keys take no room, so a bin can hold any number of them.
    #[test]
    fn counts_beyond_four_billion_records() {
        let workspace = Workspace::new(Resources::default());
        let mut bin = Bin {
            uniform: u32::MAX as usize,
            ..Bin::default()
        };
        for key in ["", "", "pear"] {
            bin.push(&workspace.pool, key.as_bytes(), None).unwrap();
        }
        assert_eq!((bin.size().records, bin.size().bytes), ((1 << 32) + 2, 4));
        assert!(bin.sorting_bytes() > 28 << 32);
        let taken = bin.take(&workspace, 1 << 20).unwrap().len() as u64;
        assert_eq!(
            (taken, bin.size().records),
            (1 << 14, (1 << 32) + 2 - taken)
        );
    }
}
