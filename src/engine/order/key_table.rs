//! Keys stored back to back, each found by its number. If they are sorted, they can also be
//! searched. It takes the keys' bytes, and an offset for each unless all are equally long.

use std::io;
use std::ops::Range;

use bytes::Bytes;

use crate::bits::{bits_for, partition_point, prefetch, search_steps};
use crate::container::{FileWriter, Manifest};
use crate::engine::{Array, Fetcher};
use crate::error::OpenError;
use crate::key::MAX_KEY_BYTES;
use crate::spill::{Scratch, ScratchWriter};

#[derive(Clone, PartialEq)]
pub struct KeyTable {
    pub len: u64,
    bytes: Bytes,
    bounds: Bounds,
}

#[derive(Clone, PartialEq)]
enum Bounds {
    /// The length of every key, which is not 0.
    Width(u64),
    /// Where each key starts, and where the last ends.
    Starts(Array),
}

pub struct KeyTableWriter {
    scratch: Scratch,
    bytes: ScratchWriter,
    len: u64,
    /// How many keys at the start are `width` bytes long.
    uniform: u64,
    width: u64,
    /// The lengths of the keys that follow those.
    lengths: ScratchWriter,
}

impl KeyTableWriter {
    pub fn new(scratch: &Scratch) -> Self {
        Self {
            scratch: scratch.clone(),
            bytes: ScratchWriter::new(scratch),
            len: 0,
            uniform: 0,
            width: 0,
            lengths: ScratchWriter::new(scratch),
        }
    }

    #[inline]
    pub fn push(&mut self, key: &[u8]) {
        if self.uniform == self.len && (self.len == 0 || key.len() as u64 == self.width) {
            self.uniform += 1;
            self.width = key.len() as u64;
        } else {
            self.lengths.push(&(key.len() as u32).to_le_bytes());
        }
        self.bytes.push(key);
        self.len += 1;
    }

    pub fn finish(self) -> io::Result<KeyTable> {
        let (bytes, lengths) = (self.bytes.finish()?, self.lengths.finish()?);
        let bounds = if lengths.is_empty() && self.width > 0 {
            Bounds::Width(self.width)
        } else {
            let varying = lengths.as_chunks().0.iter();
            let lengths = (0..self.uniform)
                .map(|_| self.width)
                .chain(varying.map(|length| u32::from_le_bytes(*length).into()));
            let starts = lengths.chain([0]).scan(0, |start, length| {
                Some(std::mem::replace(start, *start + length))
            });
            Bounds::Starts(Array::new(
                bits_for(bytes.len() as u64),
                starts,
                &self.scratch,
            )?)
        };
        Ok(KeyTable {
            len: self.len,
            bytes,
            bounds,
        })
    }
}

impl KeyTable {
    pub fn new(keys: impl Iterator<Item: AsRef<[u8]>>, scratch: &Scratch) -> io::Result<Self> {
        let mut writer = KeyTableWriter::new(scratch);
        keys.for_each(|key| writer.push(key.as_ref()));
        writer.finish()
    }

    pub fn save(&self, file: &mut FileWriter<'_>) -> io::Result<()> {
        file.number(if let Bounds::Width(width) = self.bounds {
            width
        } else {
            0
        });
        file.section(&self.bytes)?;
        if let Bounds::Starts(starts) = &self.bounds {
            starts.save(file)
        } else {
            Ok(())
        }
    }

    /// Loads `len` keys. The caller must bound `len` by something else in the file, because empty
    /// keys take no room here.
    pub fn load(manifest: &mut Manifest, len: u64) -> Result<Self, OpenError> {
        // A tree also keeps spellings here, and a hex key's spelling is twice as long as the key.
        let width = manifest.number_in(..=2 * MAX_KEY_BYTES as u32)?;
        let bytes = manifest.section_of(len, 8 * width)?;
        let bounds = match width {
            0 => Bounds::Starts(Array::load(manifest, len.saturating_add(1))?),
            _ => Bounds::Width(width.into()),
        };
        Ok(Self { len, bytes, bounds })
    }

    /// Whether the keys do not overlap, so that reading them all takes no longer than reading the
    /// file.
    pub fn is_consistent(&self) -> bool {
        let Bounds::Starts(starts) = &self.bounds else {
            return true;
        };
        (0..=self.len).map(|number| starts.get(number)).is_sorted()
            && starts.get(self.len) <= self.bytes.len() as u64
    }

    #[inline(always)]
    fn start_of(&self, number: u64) -> u64 {
        match &self.bounds {
            Bounds::Width(width) => number.wrapping_mul(*width),
            Bounds::Starts(starts) => starts.get(number),
        }
    }

    /// Returns the key with this number. A number past the end gives arbitrary bytes.
    #[inline(always)]
    pub fn get(&self, number: u64) -> &[u8] {
        let (start, end) = (self.start_of(number), self.start_of(number.wrapping_add(1)));
        self.bytes
            .get(start as usize..end as usize)
            .unwrap_or_default()
    }

    pub fn keys(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len).map(|number| self.get(number))
    }

    /// Prefetches the offsets that say where a key lies.
    #[inline(always)]
    pub fn prefetch_bounds(&self, number: u64) {
        if let Bounds::Starts(starts) = &self.bounds {
            starts.prefetch(number);
        }
    }

    /// Like [`Self::get`], and also prefetches the key's bytes.
    #[inline(always)]
    pub fn get_and_prefetch(&self, number: u64) -> &[u8] {
        let key = self.get(number);
        prefetch(key, 0);
        key
    }

    /// Counts the keys that are at most `key`. The table must be sorted.
    pub fn count_up_to(&self, key: &[u8]) -> u64 {
        partition_point(0..self.len, |number| self.get(number) <= key)
    }

    /// Tells `answer` [`Self::count_up_to`] for each of `count` keys. Several searches go in step,
    /// so that their cache misses overlap.
    pub fn counts_up_to<'k>(
        &self,
        count: usize,
        key: impl Fn(usize) -> &'k [u8],
        mut answer: impl FnMut(usize, u64),
    ) {
        const INTERLEAVED: usize = 16;
        for first in (0..count).step_by(INTERLEAVED) {
            let mut starts = [0; INTERLEAVED];
            let mut probes = [&[][..]; INTERLEAVED];
            let mut len = self.len + 1;
            let starts = &mut starts[..INTERLEAVED.min(count - first)];
            while len > 1 {
                let half = len / 2;
                for start in starts.iter() {
                    self.prefetch_bounds(start + half - 1);
                }
                for (start, probe) in starts.iter().zip(&mut probes) {
                    *probe = self.get_and_prefetch(start + half - 1);
                }
                for (item, start) in starts.iter_mut().enumerate() {
                    *start += half * u64::from(probes[item] <= key(first + item));
                }
                len -= half;
            }
            for (item, &start) in starts.iter().enumerate() {
                answer(first + item, start);
            }
        }
    }

    /// Fetches the keys that have these numbers.
    pub fn fetch(&self, numbers: impl Iterator<Item = u64> + Clone, fetcher: Fetcher<'_>) {
        if let Bounds::Starts(starts) = &self.bounds {
            numbers
                .clone()
                .for_each(|number| starts.fetch(number, 2, fetcher));
        }
        for key in numbers.map(|number| self.get(number)) {
            fetcher.bytes(key, 0..u64::MAX);
        }
    }

    pub fn fetch_run(&self, numbers: Range<u64>, fetcher: Fetcher<'_>) {
        if let Bounds::Starts(starts) = &self.bounds {
            starts.fetch(numbers.start, numbers.end + 1 - numbers.start, fetcher);
        }
        let bytes = self.start_of(numbers.start)..self.start_of(numbers.end);
        fetcher.bytes(&self.bytes, bytes);
    }

    /// Fetches what a search for each of the keys reads, one step of all searches at a time.
    pub fn fetch_searches<'k>(&self, keys: impl Iterator<Item = &'k [u8]>, fetcher: Fetcher<'_>) {
        let mut searches: Vec<(&[u8], u64)> = keys.map(|key| (key, 0)).collect();
        let mut len = self.len + 1;
        while len > 1 {
            let half = len / 2;
            self.fetch(searches.iter().map(|(_, start)| start + half - 1), fetcher);
            for (key, start) in &mut searches {
                *start += half * u64::from(self.get(*start + half - 1) <= *key);
            }
            len -= half;
        }
    }

    pub fn get_reads(&self) -> u64 {
        1 + u64::from(matches!(self.bounds, Bounds::Starts(_)))
    }

    pub fn search_reads(&self) -> u64 {
        search_steps(self.len) * self.get_reads()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spill::after_zeros;

    const FAR: u64 = 1 << 32;

    #[test]
    fn searches_beyond_four_billion_keys() {
        let table = KeyTable {
            len: FAR + 3,
            bytes: after_zeros(2 * FAR, b"aabbdd"),
            bounds: Bounds::Width(2),
        };
        assert_eq!(table.get(FAR + 1), b"bb");
        assert_eq!(table.count_up_to(b"cc"), FAR + 2);
        let mut counts = Vec::new();
        table.counts_up_to(1, |_| b"dd", |_, count| counts.push(count));
        assert_eq!(counts, [FAR + 3]);
    }

    #[test]
    fn offsets_are_right_beyond_four_gibibytes() {
        let starts = [0, FAR - 1, FAR + 3, FAR + 6];
        let table = KeyTable {
            len: 3,
            bytes: after_zeros(FAR - 1, b"pearfig"),
            bounds: Bounds::Starts(Array::of(&starts, &Scratch::unlimited()).unwrap()),
        };
        assert!(table.is_consistent());
        assert_eq!([table.get(1), table.get(2)], [&b"pear"[..], b"fig"]);
    }
}
