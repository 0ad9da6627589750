//! A rising sequence in about lg(span / count) + 2.5 bits an element, any of which is read in
//! bounded time.
//!
//! It is cut into groups, each in the code of Elias and Fano: the elements' low bits, and then their
//! high bits in unary. A group chooses its own split, so its unary part has at most 3 bits an element.

use bytes::Bytes;

use super::cpu::fastest;
use super::{BitWriter, low_mask, read_bits, word_at};

const GROUP: u64 = 256;
/// A group's first element; and where its bits start, above 6 bits that give its low width.
const HEADER_BYTES: u64 = 16;

#[derive(Default)]
pub struct EliasFanoWriter {
    group: Vec<u64>,
    headers: Vec<u8>,
    bits: BitWriter,
}

impl EliasFanoWriter {
    /// `element` must not be below the one before.
    pub fn push(&mut self, element: u64) {
        self.group.push(element);
        if self.group.len() as u64 == GROUP {
            self.end_group();
        }
    }

    fn end_group(&mut self) {
        let (Some(&first), Some(&last)) = (self.group.first(), self.group.last()) else { return };
        let low_bits = ((last - first) / self.group.len() as u64).max(1).ilog2();
        self.headers.extend([first, self.bits.len() << 6 | u64::from(low_bits)].map(u64::to_le_bytes).as_flattened());
        self.group.iter().for_each(|element| self.bits.push(element - first, low_bits));
        let mut high = 0;
        for element in self.group.drain(..) {
            while high < (element - first) >> low_bits {
                self.bits.push(0, 1);
                high += 1;
            }
            self.bits.push(1, 1);
        }
    }

    /// The groups' headers, and their bits.
    pub fn finish(mut self) -> [Vec<u8>; 2] {
        self.end_group();
        [self.headers, self.bits.finish()]
    }
}

pub struct EliasFano {
    pub len: u64,
    pub headers: Bytes,
    pub bits: Bytes,
}

impl EliasFano {
    /// The header, the low bits, and the unary part, which spans at most two cache lines.
    pub const READS: u64 = 3;

    /// An index outside the sequence gives an arbitrary number.
    pub fn get(&self, index: u64) -> u64 {
        let (group, place) = (index / GROUP, index % GROUP);
        let first = word_at(&self.headers, group * HEADER_BYTES);
        let layout = word_at(&self.headers, group * HEADER_BYTES + 8);
        let (start, low_bits) = (layout >> 6, (layout & 63) as u32);
        let low = read_bits(&self.bits, start + place * u64::from(low_bits), low_bits);
        let unary = start + self.len.saturating_sub(group * GROUP).min(GROUP) * u64::from(low_bits);
        let high = fastest(
            #[inline(always)]
            |_| self.select(unary, place as u32),
        )
        .wrapping_sub(place);
        first.wrapping_add(high << low_bits | low)
    }

    /// How far past bit `start` the one lies that has `rank` ones before it.
    #[inline(always)]
    fn select(&self, start: u64, mut rank: u32) -> u64 {
        const STEP: u32 = 56;
        for offset in (0..3 * GROUP).step_by(STEP as usize) {
            let mut word = read_bits(&self.bits, start + offset, STEP);
            if rank < word.count_ones() {
                let mut position = 0;
                for half in [32, 16, 8, 4, 2, 1] {
                    let ones = (word & low_mask(half)).count_ones();
                    let skipped = if rank >= ones { half } else { 0 };
                    rank -= if rank >= ones { ones } else { 0 };
                    (word, position) = (word >> skipped, position + skipped);
                }
                return offset + u64::from(position);
            }
            rank -= word.count_ones();
        }
        0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gives_back_dense_sparse_and_clustered_sequences() {
        let mut random = fastrand::Rng::with_seed(11);
        for (len, shift) in [1, 2, 255, 256, 257, 3000].into_iter().flat_map(|len| [0, 30, 55, 63].map(|s| (len, s))) {
            let mut elements: Vec<u64> =
                (0..len).map(|_| random.u64(..) >> shift >> (random.u32(..9) / 8 * 20)).collect();
            elements.extend([0, u64::MAX].iter().filter(|_| shift == 0));
            elements.sort_unstable();
            let mut writer = EliasFanoWriter::default();
            elements.iter().for_each(|&element| writer.push(element));
            let [headers, bits] = writer.finish().map(Bytes::from);
            let sequence = EliasFano { len: elements.len() as u64, headers, bits };
            assert_eq!((0..sequence.len).map(|index| sequence.get(index)).collect::<Vec<_>>(), elements);
        }
    }
}
