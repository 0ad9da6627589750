//! Sparse sorted integers in Elias–Fano code, with predecessor search. It is exact, and takes at
//! most lg(U/n) + 2.5 bits a key, where U is the span of the n keys.
//!
//! A search first finds the group of [`EliasFano`] that the number falls in. A directory on the
//! number's high bits narrows that down, to about one group if the keys are evenly spread. It has
//! at most one entry a group, which adds under 0.1 bit a key up to 2^33 keys.

use std::io;
use std::ops::Range;

use super::Floor;
use crate::bits::cpu::fastest;
use crate::bits::{EliasFano, Group, bits_for, partition_point, search_steps};
use crate::container::{FileWriter, Manifest};
use crate::engine::pipeline::in_three_stages;
use crate::engine::{Array, Fetcher};
use crate::error::OpenError;
use crate::spill::Scratch;

#[derive(PartialEq)]
pub struct Sparse {
    pub sequence: EliasFano,
    segments: Segments,
    /// For each segment and the one after the last, how many groups start before it.
    directory: Array,
}

/// Cuts the numbers from the least key on into segments of `2^shift`. The last one has no end.
#[derive(Clone, Copy, PartialEq)]
struct Segments {
    least: u64,
    shift: u32,
    last: u64,
}

impl Segments {
    /// Chooses the shortest segments of which there are no more than groups.
    fn of(sequence: &EliasFano) -> Self {
        let least = sequence.first_of(0);
        let last_group = EliasFano::groups(sequence.len).saturating_sub(1);
        let span = sequence.first_of(last_group).wrapping_sub(least);
        let shift = (0..63)
            .find(|shift| span >> shift <= last_group)
            .unwrap_or(63);
        Self {
            least,
            shift,
            last: span >> shift,
        }
    }

    #[inline(always)]
    fn segment(self, number: u64) -> u64 {
        (number.saturating_sub(self.least) >> self.shift).min(self.last)
    }
}

impl Sparse {
    pub fn new(sequence: EliasFano, scratch: &Scratch) -> io::Result<Self> {
        let segments = Segments::of(&sequence);
        let groups = EliasFano::groups(sequence.len);
        let before = |segment| {
            partition_point(0..groups, |group| {
                segments.segment(sequence.first_of(group)) < segment
            })
        };
        let counts = (0..segments.last + 2).map(before);
        Ok(Self {
            directory: Array::new(bits_for(groups), counts, scratch)?,
            sequence,
            segments,
        })
    }

    pub fn bytes(&self) -> u64 {
        (self.sequence.headers.len() + self.sequence.bits.len()) as u64 + self.directory.bytes()
    }

    pub fn save(&self, file: &mut FileWriter<'_>) -> io::Result<()> {
        file.section(&self.sequence.headers)?;
        file.section(&self.sequence.bits)?;
        self.directory.save(file)
    }

    pub fn load(manifest: &mut Manifest, len: u64) -> Result<Self, OpenError> {
        let headers = manifest.section_of(EliasFano::groups(len), EliasFano::HEADER_BITS)?;
        manifest.add_to_index(&headers);
        let sequence = EliasFano {
            len,
            headers,
            bits: manifest.section_of(len, 1)?,
        };
        let segments = Segments::of(&sequence);
        Ok(Self {
            directory: Array::load_index(manifest, segments.last + 2)?,
            sequence,
            segments,
        })
    }

    /// Returns the groups that start in the same segment as `number`.
    #[inline(always)]
    fn candidates(&self, number: u64) -> Range<u64> {
        let segment = self.segments.segment(number);
        let groups = EliasFano::groups(self.sequence.len);
        self.directory.get(segment).min(groups)..self.directory.get(segment + 1).min(groups)
    }

    /// Returns the last group that starts at or below `number`, or the first group if none does.
    #[inline(always)]
    fn group(&self, number: u64) -> Group {
        let count = partition_point(
            self.candidates(number),
            #[inline(always)]
            |group| self.sequence.first_of(group) <= number,
        );
        self.sequence.group(count.saturating_sub(1))
    }

    /// Corrects a group's answer for a number below all keys, which no group can search for.
    #[inline(always)]
    fn checked(&self, number: u64, (count, key): (u64, u64)) -> Floor {
        Floor {
            count: if number < self.segments.least {
                0
            } else {
                count
            },
            key,
        }
    }

    pub fn floor(&self, number: u64) -> Floor {
        fastest(
            #[inline(always)]
            |_| {
                let bits = &self.sequence.bits[..];
                let group = self.group(number);
                let bucket = group.bucket(bits, number);
                self.checked(number, group.floor(bits, bucket, number))
            },
        )
    }

    #[inline(always)]
    pub fn floors(
        &self,
        count: usize,
        number: impl Fn(usize) -> u64,
        mut answer: impl FnMut(usize, Floor),
    ) {
        /// How many numbers ahead of its search a group's header is prefetched.
        const AHEAD: usize = 16;
        let bits = &self.sequence.bits[..];
        fastest(
            #[inline(always)]
            |_| {
                in_three_stages(
                    count,
                    #[inline(always)]
                    |item| {
                        let upcoming = number((item + AHEAD).min(count - 1));
                        self.sequence
                            .prefetch_group(self.candidates(upcoming).start);
                        let group = self.group(number(item));
                        group.prefetch(bits);
                        group
                    },
                    #[inline(always)]
                    |item, group| Some((group, group.bucket(bits, number(item)))),
                    #[inline(always)]
                    |item, (group, bucket)| {
                        let found = group.floor(bits, bucket, number(item));
                        answer(item, self.checked(number(item), found));
                    },
                );
            },
        );
    }

    pub fn fetch(&self, number: u64, fetcher: Fetcher<'_>) {
        fetcher.bytes(&self.sequence.bits, self.group(number).bytes());
    }

    /// The most reads of a search, which it takes if all groups start in one segment.
    pub fn max_reads(&self) -> u64 {
        2 + search_steps(EliasFano::groups(self.sequence.len)) + Group::search_reads()
    }
}
