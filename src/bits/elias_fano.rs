//! A sorted sequence in Elias–Fano code. It takes about lg(span / count) + 2.5 bits an element, and
//! any element is read in bounded time.
//!
//! The sequence is cut into *groups* of 256. A group stores each element's distance from its first:
//! the low bits of all as they are, and then their high bits in unary. In the unary part, each
//! element is a one, and has as many zeros before it as its high bits say. Each group chooses its
//! own number of low bits, so that its unary part has at most 3 bits an element.
//!
//! [`EliasFanoWriter`] encodes, [`EliasFano`] reads by index, and a [`Group`] searches by value.

use std::hint::select_unpredictable;
use std::ops::Range;

use bytes::Bytes;

use super::cpu::fastest;
use super::select::WINDOW;
use super::{
    BitWriter, low_mask, partition_point, prefetch, read_bits, search_steps, select, word_at,
};

const GROUP: u64 = 256;
/// The most bits that a group's unary part takes.
const UNARY_BITS: u64 = 3 * GROUP;
/// A header is two words. One is the group's first element. The other says where the group's bits
/// start, above 6 bits that give its number of low bits.
const HEADER_BYTES: u64 = 16;

#[derive(Default)]
pub struct EliasFanoWriter {
    group: Vec<u64>,
    headers: Vec<u8>,
    bits: BitWriter,
    /// How many bits [`Self::take_finished`] has taken.
    taken_bits: u64,
}

impl EliasFanoWriter {
    /// Appends an element, which must not be below the one before.
    pub fn push(&mut self, element: u64) {
        self.group.push(element);
        if self.group.len() as u64 == GROUP {
            self.end_group();
        }
    }

    fn end_group(&mut self) {
        let (Some(&first), Some(&last)) = (self.group.first(), self.group.last()) else {
            return;
        };
        let low_bits = ((last - first) / self.group.len() as u64).max(1).ilog2();
        let layout = (self.taken_bits + self.bits.len()) << 6 | u64::from(low_bits);
        self.headers.extend(first.to_le_bytes());
        self.headers.extend(layout.to_le_bytes());
        for element in &self.group {
            self.bits.push(element - first, low_bits);
        }
        let mut high = 0;
        for element in self.group.drain(..) {
            while high < (element - first) >> low_bits {
                self.bits.push(0, 1);
                high += 1;
            }
            self.bits.push(1, 1);
        }
    }

    /// Takes the headers and the bits that are complete, so that a long sequence can be written out
    /// as it grows.
    pub fn take_finished(&mut self) -> [Vec<u8>; 2] {
        let bits = self.bits.take_whole_words();
        self.taken_bits += 8 * bits.len() as u64;
        [std::mem::take(&mut self.headers), bits]
    }

    /// Returns the rest of the groups' headers, and of their bits.
    pub fn finish(mut self) -> [Vec<u8>; 2] {
        self.end_group();
        [self.headers, self.bits.finish()]
    }
}

#[derive(PartialEq)]
pub struct EliasFano {
    pub len: u64,
    pub headers: Bytes,
    pub bits: Bytes,
}

impl EliasFano {
    /// The reads of [`Self::get`]: the header, the low bits and the unary part.
    pub const READS: u64 = 3;
    pub const HEADER_BITS: u32 = 8 * HEADER_BYTES as u32;

    /// Returns the element at `index`. An index outside the sequence gives an arbitrary number.
    pub fn get(&self, index: u64) -> u64 {
        let group = self.group_of(index);
        let place = index % GROUP;
        let high = fastest(
            #[inline(always)]
            |_| group.high(&self.bits, place),
        );
        group.element(&self.bits, place, high)
    }

    /// Lists the elements, faster than [`Self::get`] would. The sequence must not be damaged.
    pub fn iter(&self) -> impl Iterator<Item = u64> {
        (0..Self::groups(self.len)).flat_map(move |number| {
            let group = self.group(number);
            let is_one = move |&at: &u64| read_bits(&self.bits, group.unary() + at, 1) == 1;
            let places = (0..group.len.into()).zip((0..UNARY_BITS).filter(is_one));
            places.map(move |(place, at)| group.element(&self.bits, place, at - place))
        })
    }

    /// Returns the number of groups that `len` elements take.
    #[inline(always)]
    pub fn groups(len: u64) -> u64 {
        len.div_ceil(GROUP)
    }

    /// Returns a group's first element.
    #[inline(always)]
    pub fn first_of(&self, group: u64) -> u64 {
        word_at(&self.headers, group * HEADER_BYTES)
    }

    #[inline(always)]
    pub fn prefetch_group(&self, group: u64) {
        prefetch(&self.headers, group * HEADER_BYTES);
    }

    /// Returns the group that has the element at `index`.
    #[inline(always)]
    pub fn group_of(&self, index: u64) -> Group {
        self.group(index / GROUP)
    }

    #[inline(always)]
    pub fn group(&self, number: u64) -> Group {
        let layout = word_at(&self.headers, number * HEADER_BYTES + 8);
        let before = number * GROUP;
        let low_bits = (layout & 63) as u32;
        let len = self.len.saturating_sub(before).min(GROUP) as u32;
        Group {
            before,
            first: self.first_of(number),
            start: layout >> 6,
            len,
            low_bits,
        }
    }
}

/// One group's header. Its methods take the sequence's bits.
#[derive(Clone, Copy, Default)]
pub struct Group {
    /// The number of elements in the earlier groups.
    before: u64,
    first: u64,
    /// The bit at which the group's low bits start.
    start: u64,
    len: u32,
    low_bits: u32,
}

/// The places in a group of the elements that share their high bits with some number.
#[derive(Clone, Copy)]
pub struct Bucket {
    start: u32,
    end: u32,
    /// The high bits of the element just before `start`.
    earlier_high: u32,
}

/// A search for a number takes three steps, so that a batch can work on other numbers in between:
/// [`Self::prefetch`], [`Self::bucket`] and [`Self::floor`]. The number must not be below the
/// group's first element.
impl Group {
    /// The most reads of a search: the unary part, and a binary search of the low bits.
    pub fn search_reads() -> u64 {
        2 + search_steps(GROUP) + 1
    }

    /// The bytes that the group's bits lie in, at most.
    pub fn bytes(self) -> Range<u64> {
        self.start / 8..(self.unary() + UNARY_BITS) / 8 + 8
    }

    #[inline(always)]
    pub fn prefetch(self, bits: &[u8]) {
        prefetch(bits, self.unary() / 8);
        prefetch(bits, self.unary() / 8 + 64);
    }

    /// Finds the elements that have the same high bits as `number`.
    #[inline(always)]
    pub fn bucket(self, bits: &[u8], number: u64) -> Bucket {
        // For a number past the group's last element, the search runs on into the bits that follow
        // and counts too many. So the places are clamped to the group's length.
        let high = (number.wrapping_sub(self.first) >> self.low_bits).min(2 * GROUP);
        let unary = self.unary();
        let len = u64::from(self.len);
        let zero = |rank: u64| select::<false>(bits, unary, UNARY_BITS, rank as u32);
        // The bucket is the run of ones that follows the first `high` zeros.
        let at = if high == 0 { 0 } else { zero(high - 1) + 1 };
        let start = (at - high).min(len);
        let run = read_bits(bits, unary + at, WINDOW).trailing_ones();
        let end = if run < WINDOW {
            start + u64::from(run)
        } else {
            zero(high) - high
        };
        let end = end.min(len);

        // The element before the bucket is the last set bit before `at`, usually one read away.
        let back = at.min(WINDOW.into());
        let earlier_high = match read_bits(bits, unary + at - back, back as u32).checked_ilog2() {
            Some(place) if start < len => (at - back + u64::from(place) + 1).wrapping_sub(start),
            _ => self.high(bits, start.saturating_sub(1)),
        };
        prefetch(bits, self.low_at(start.saturating_sub(1)) / 8);
        prefetch(bits, self.low_at(start + 2) / 8 + 7);
        Bucket {
            start: start as u32,
            end: end as u32,
            earlier_high: earlier_high as u32,
        }
    }

    /// Returns how many elements of the whole sequence are at most `number`, and the last of them.
    #[inline(always)]
    pub fn floor(self, bits: &[u8], bucket: Bucket, number: u64) -> (u64, u64) {
        let distance = number.wrapping_sub(self.first);
        let start = u64::from(bucket.start);
        let low = distance & low_mask(self.low_bits);
        let count = partition_point(
            start..bucket.end.into(),
            #[inline(always)]
            |place| self.low(bits, place) <= low,
        );
        let high = select_unpredictable(
            count > start,
            distance >> self.low_bits,
            bucket.earlier_high.into(),
        );
        let element = self.element(bits, count.saturating_sub(1), high);
        (self.before + count, element)
    }

    /// Returns the bit at which an element's low bits start.
    #[inline(always)]
    fn low_at(self, place: u64) -> u64 {
        self.start + place * u64::from(self.low_bits)
    }

    /// Returns the bit at which the unary part starts.
    #[inline(always)]
    fn unary(self) -> u64 {
        self.low_at(self.len.into())
    }

    #[inline(always)]
    fn low(self, bits: &[u8], place: u64) -> u64 {
        read_bits(bits, self.low_at(place), self.low_bits)
    }

    #[inline(always)]
    fn high(self, bits: &[u8], place: u64) -> u64 {
        select::<true>(bits, self.unary(), UNARY_BITS, place as u32).wrapping_sub(place)
    }

    #[inline(always)]
    fn element(self, bits: &[u8], place: u64, high: u64) -> u64 {
        self.first
            .wrapping_add(high << self.low_bits | self.low(bits, place))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gives_back_dense_sparse_and_clustered_sequences() {
        let mut random = fastrand::Rng::with_seed(11);
        for (len, shift) in [1, 2, 255, 256, 257, 3000]
            .into_iter()
            .flat_map(|len| [0, 30, 55, 63].map(|s| (len, s)))
        {
            let mut elements: Vec<u64> = (0..len)
                .map(|_| random.u64(..) >> shift >> (random.u32(..9) / 8 * 20))
                .collect();
            elements.extend([0, u64::MAX].iter().filter(|_| shift == 0));
            elements.sort_unstable();
            let mut writer = EliasFanoWriter::default();
            elements.iter().for_each(|&element| writer.push(element));
            let [headers, bits] = writer.finish().map(Bytes::from);
            let sequence = EliasFano {
                len: elements.len() as u64,
                headers,
                bits,
            };
            assert_eq!(
                (0..sequence.len)
                    .map(|index| sequence.get(index))
                    .collect::<Vec<_>>(),
                elements
            );
            assert!(sequence.iter().eq(elements));
        }
    }
}
