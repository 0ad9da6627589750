//! One line of the quotient level: how it is filled, and how it is read.

use crate::bits::{equal_lanes, low_mask};

pub const KEYS_PER_LINE: usize = 10;
pub const STORED_BITS: u32 = 48;
/// With fewer lines, two hashes of one line could agree in all of their stored bits.
pub const MIN_LINES: u64 = 1 << (64 - STORED_BITS);
pub const MAX_LINES: u64 = u32::MAX as u64;

/// One cache line: ten tags, the limit and ten remainders. Unused places repeat the last used one.
pub type Line = [u8; 64];
const LIMIT_AT: usize = 2 * KEYS_PER_LINE;
pub const REMAINDERS_AT: usize = LIMIT_AT + 4;
/// A limit above every tag, which bumps no key.
pub const NO_LIMIT: u32 = 1 << 16;

#[inline(always)]
pub fn line_of(hash: u64, lines: u64) -> u64 {
    ((hash >> 32) * lines) >> 32
}

#[inline(always)]
pub fn half_word(line: &Line, at: usize) -> u32 {
    line[at..]
        .first_chunk()
        .map_or(0, |bytes| u32::from_le_bytes(*bytes))
}

/// Returns whether the line holds the hash, and whether the line bumps it.
#[inline(always)]
pub fn probe(line: &Line, hash: u64) -> (bool, bool) {
    let tag = hash as u16;
    let equal = equal_lanes(&line.as_chunks().0[0], tag) & low_mask(KEYS_PER_LINE as u32) as u32;
    // If no tag matches, the last place is read, so that there is no branch.
    let place = (equal | 1 << (KEYS_PER_LINE - 1)).trailing_zeros() as usize;
    let holds = (equal != 0) & (half_word(line, REMAINDERS_AT + 4 * place) == (hash >> 16) as u32);
    (holds, u32::from(tag) >= half_word(line, LIMIT_AT))
}

/// Fills a line from the hashes that lead to it, and returns its limit. `kept` is scratch space.
#[inline(always)]
pub fn fill(line: &mut Line, hashes: &[u64], kept: &mut Vec<u64>) -> u32 {
    let mut limit = NO_LIMIT;
    if hashes.len() > KEYS_PER_LINE || !store(line, hashes) {
        limit = limit_of(hashes);
        kept.clear();
        kept.extend(
            hashes
                .iter()
                .filter(|&&hash| u32::from(hash as u16) < limit),
        );
        *line = [0; 64];
        if kept.is_empty() || !store(line, kept) {
            // A line with no keys must bump everything, or its zeros would read as a member.
            limit = 0;
        }
    }
    line[LIMIT_AT..REMAINDERS_AT].copy_from_slice(&limit.to_le_bytes());
    limit
}

/// Returns the lowest tag that must be bumped, because it occurs twice or has ten tags below it.
/// The hashes must not all fit.
#[inline(always)]
fn limit_of(hashes: &[u64]) -> u32 {
    const FEW: usize = 16;
    if hashes.len() > FEW {
        let mut tags: Vec<u16> = hashes.iter().map(|&hash| hash as u16).collect();
        tags.sort_unstable();
        let pairs = tags.windows(2).take(KEYS_PER_LINE);
        let staying = pairs.take_while(|pair| pair[0] != pair[1]).count();
        return tags[staying].into();
    }
    // For few tags, counting gives the same limit. The branches of a sort would take most of the
    // build's time.
    let tags: [u32; FEW] = std::array::from_fn(|at| {
        hashes
            .get(at)
            .map_or(NO_LIMIT, |&hash| (hash as u16).into())
    });
    let (mut lower, mut equal) = ([0u32; FEW], [0u32; FEW]);
    for other in tags {
        for at in 0..FEW {
            lower[at] += u32::from(other < tags[at]);
            equal[at] += u32::from(other == tags[at]);
        }
    }
    let cannot_stay = |at: usize| (lower[at] >= KEYS_PER_LINE as u32) | (equal[at] > 1);
    (0..FEW)
        .map(|at| if cannot_stay(at) { tags[at] } else { NO_LIMIT })
        .fold(NO_LIMIT, u32::min)
}

/// Stores from one to ten hashes, and says whether their tags all differ.
#[inline(always)]
fn store(line: &mut Line, hashes: &[u64]) -> bool {
    let stored: [u64; KEYS_PER_LINE] =
        std::array::from_fn(|place| hashes[place.min(hashes.len() - 1)]);
    for (place, hash) in stored.into_iter().enumerate() {
        line[2 * place..][..2].copy_from_slice(&(hash as u16).to_le_bytes());
        line[REMAINDERS_AT + 4 * place..][..4]
            .copy_from_slice(&((hash >> 16) as u32).to_le_bytes());
    }
    let earlier = |place: usize| {
        equal_lanes(&line.as_chunks().0[0], stored[place] as u16) & low_mask(place as u32) as u32
    };
    (1..KEYS_PER_LINE).fold(true, |differ, place| {
        differ & ((earlier(place) == 0) | (place >= hashes.len()))
    })
}
