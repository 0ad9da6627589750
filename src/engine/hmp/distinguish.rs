//! Step 2: a few code bits that tell all words apart.
//!
//! A cluster is a group of words that agree on the bits chosen so far. Each round chooses the bit
//! that separates the most pairs within clusters. The code's distance makes that at least 59/248
//! of them, so O(log n) rounds suffice. No chosen bit is a linear function of the earlier ones, so
//! there are at most 64.

use super::code::{Code, encode_all, sources_of};
use crate::bits::cpu::fastest;
use crate::engine::Progress;
use crate::error::BuildError;
use crate::spill::{Scratch, ScratchVec};

/// The most words that one-byte counters can count. A cluster up to this size is *small*.
const CHUNK: usize = 255;
/// How many words are encoded at a time. Encoding them again in each round is cheaper than keeping
/// and moving their codewords.
const WINDOW: usize = 1024;

/// Chooses code bits such that no two of the `words` agree in all of them. The words must be
/// distinct.
pub fn distinguishing_bits(
    words: impl ExactSizeIterator<Item = u64>,
    scratch: &Scratch,
    progress: &Progress,
) -> Result<Code, BuildError> {
    let mut chosen = Code::default();
    // `words` holds the clusters of two or more words back to back, and `sizes` their lengths.
    let mut words = scratch.collect(words)?;
    let mut sizes = scratch.with_capacity(words.len() / 2)?;
    let mut new_sizes = scratch.with_capacity(words.len() / 2)?;
    if words.len() > 1 {
        sizes.push(words.len() as u32);
    }
    while !sizes.is_empty() {
        progress.check()?;
        let separated = fastest(
            #[inline(always)]
            |_| separated_pairs(&words, &sizes),
        );
        let bit = (0..256)
            .min_by_key(|&bit| std::cmp::Reverse(separated[lane_of(bit)]))
            .unwrap_or_default();
        assert!(separated[lane_of(bit)] > 0, "the words must be distinct");
        chosen[bit / 64] |= 1 << (bit % 64);
        let sources = sources_of(bit);
        new_sizes.truncate(0);
        let kept = fastest(
            #[inline(always)]
            |_| split(&mut words, &sizes, sources, &mut new_sizes),
        );
        words.truncate(kept);
        std::mem::swap(&mut sizes, &mut new_sizes);
    }
    Ok(chosen)
}

/// Returns the *lane* of a code bit, which is the index of its counter in [`count_ones`].
fn lane_of(bit: usize) -> usize {
    bit % 8 * 32 + bit / 8
}

/// Counts, for each lane, the codewords that have a one there. It takes at most [`CHUNK`] of them.
#[inline(always)]
fn count_ones(codes: &[Code]) -> [u8; 256] {
    let mut counters = [[0u64; 4]; 8];
    for code in codes {
        for (shift, counters) in counters.iter_mut().enumerate() {
            for (counter, word) in counters.iter_mut().zip(code) {
                *counter += word >> shift & 0x0101_0101_0101_0101;
            }
        }
    }
    bytemuck::cast(counters)
}

/// Counts, for each lane, the pairs within clusters that differ in its code bit. In one cluster,
/// that is the number of ones times the number of zeros.
#[inline(always)]
fn separated_pairs(words: &[u64], sizes: &[u32]) -> [u64; 256] {
    let mut total = [0u64; 256];
    let mut window = vec![Code::default(); WINDOW.min(words.len())];
    // `window` holds the codewords of `words[window_start..window_end]`.
    let (mut window_start, mut window_end, mut at) = (0, 0, 0);
    // A small cluster adds less than 2^14 to a lane, so this many of them fit in 32 bits.
    for sizes in sizes.chunks(1 << 18) {
        let mut small = [0u32; 256];
        for &size in sizes {
            let size = size as usize;
            if size <= CHUNK {
                if at + size > window_end {
                    (window_start, window_end) = (at, words.len().min(at + WINDOW));
                    encode_all(&words[window_start..window_end], &mut window);
                }
                let ones = count_ones(&window[at - window_start..][..size]);
                for (pairs, ones) in small.iter_mut().zip(ones.map(u16::from)) {
                    *pairs += u32::from(ones * (size as u16 - ones));
                }
            } else {
                let mut ones = [0u32; 256];
                for chunk in words[at..at + size].chunks(CHUNK) {
                    encode_all(chunk, &mut window);
                    for (ones, more) in ones.iter_mut().zip(count_ones(&window[..chunk.len()])) {
                        *ones += u32::from(more);
                    }
                }
                // The window was overwritten, so the next small cluster must fill it again.
                window_end = 0;
                for (pairs, ones) in total.iter_mut().zip(ones) {
                    *pairs += u64::from(ones) * u64::from(size as u32 - ones);
                }
            }
            at += size;
        }
        total
            .iter_mut()
            .zip(small)
            .for_each(|(pairs, more)| *pairs += u64::from(more));
    }
    total
}

/// Splits every cluster by the code bit that has these `sources`, and drops the words that are left
/// alone. Returns how many stay.
#[inline(always)]
fn split(words: &mut [u64], sizes: &[u32], sources: u64, new_sizes: &mut ScratchVec<u32>) -> usize {
    let (mut start, mut kept) = (0, 0);
    for &size in sizes {
        let mut middle = start;
        let end = start + size as usize;
        for at in start..end {
            let goes_first = (words[at] & sources).count_ones().is_multiple_of(2);
            words.swap(at, middle);
            middle += usize::from(goes_first);
        }
        for half in [start..middle, middle..end] {
            if half.len() > 1 {
                new_sizes.push(half.len() as u32);
                if kept != half.start {
                    words.copy_within(half.clone(), kept);
                }
                kept += half.len();
            }
        }
        start = end;
    }
    kept
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::engine::hmp::code::chosen_bits;

    #[test]
    fn counts_the_pairs_that_a_direct_comparison_finds() {
        let mut random = fastrand::Rng::with_seed(5);
        let sizes = [2, 255, 3, 256, 250, 251, 252, 253, 254, 600, 2];
        let words: Vec<u64> = (0..sizes.iter().sum()).map(|_| random.u64(..)).collect();
        let separated = separated_pairs(&words, &sizes);
        for bit in 0..256 {
            let (sources, mut rest, mut pairs) = (sources_of(bit), &words[..], 0);
            for size in sizes {
                let cluster = rest.split_off(..size as usize).unwrap();
                let ones = cluster
                    .iter()
                    .filter(|&word| (word & sources).count_ones() % 2 == 1)
                    .count();
                pairs += ones * (cluster.len() - ones);
            }
            assert_eq!(separated[lane_of(bit)], pairs as u64, "bit {bit}");
        }
    }

    #[test]
    fn few_bits_tell_patterned_words_apart() {
        let two_bits = (0..64).flat_map(|high| (0..=high).map(move |low| 1 << high | 1 << low));
        let patterns: [Vec<u64>; 3] = [
            (0..5000).collect(),
            (0..5000).map(|i| i << 40).collect(),
            two_bits.collect(),
        ];
        for words in patterns {
            let (scratch, progress) = (Scratch::unlimited(), Progress::default());
            let chosen = distinguishing_bits(words.iter().copied(), &scratch, &progress).unwrap();
            let reduced: BTreeSet<u64> = words
                .iter()
                .map(|&word| chosen_bits(word, &chosen))
                .collect();
            assert_eq!(reduced.len(), words.len());
            let bits: u32 = chosen.iter().map(|word| word.count_ones()).sum();
            assert!(bits <= 2 * (words.len().ilog2() + 1), "{bits} bits");
        }
    }
}
