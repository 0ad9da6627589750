//! Sorts records in memory, and merges those that have the same key.
//!
//! The records are sorted by their leads, and those that tie by the keys themselves. The second
//! step keeps the time bounded even if all leads are equal. Hashes are even, so a radix sort on 22
//! of their bits does most of the first step.

use std::ops::Range;

use super::{BIN_BITS, Order, Records};
use crate::bits::word_at;
use crate::error::BuildError;
use crate::key::{Hash, Keys, sort_by_length_then_bytes, sort_lexically};
use crate::spill::Scratch;

/// Chooses a repeated key's value, given the key, the value that it has so far and a later one.
///
/// The later value may itself stand for several that were merged before.
pub trait Merge: Fn(&[u8], u64, u64) -> Result<u64, BuildError> + Sync {}
impl<F: Fn(&[u8], u64, u64) -> Result<u64, BuildError> + Sync> Merge for F {}

const DIGIT_BITS: u32 = 11;
/// The low bits of an entry that the radix sort ignores. Two digits leave few ties.
const UNSORTED_BITS: u32 = 64 - 2 * DIGIT_BITS;

/// The indices of some keys, sorted by their leads, and the runs in which those are equal.
type Ranking = (Vec<u32>, Vec<Range<u32>>);

/// Sorts the records, and keeps one for each key. With [`Order::Hash`] they must be of one bin.
pub fn deduplicate(
    mut records: Records,
    order: Order,
    merge: &impl Merge,
    scratch: &Scratch,
) -> Result<Records, BuildError> {
    let mut values = std::mem::take(&mut records.values);
    let keys = records.keys();
    let (mut indices, equal_leads) = match order {
        Order::Integers(mask) if values.is_empty() => return Ok(sort_integers(keys, mask)),
        Order::Hash(hash) => rank_by_hash(keys, hash),
        _ => rank_by_lead(keys, order),
    };
    // Repeats can only lie among equal leads. `indices` is compacted in place: its first `kept`
    // items are final, and those from `read` on have not been looked at.
    let (mut kept, mut read) = (0, 0);
    for tie in equal_leads {
        let tie = tie.start as usize..tie.end as usize;
        indices.copy_within(read..tie.start, kept);
        kept += tie.start - read;
        read = tie.end;
        match order {
            Order::Bytes => sort_lexically(keys, &mut indices[tie.clone()]),
            _ => sort_by_length_then_bytes(keys, &mut indices[tie.clone()]),
        }
        for position in tie.clone() {
            let index = indices[position] as usize;
            let earlier = (position > tie.start).then(|| indices[kept - 1] as usize);
            match earlier.filter(|&earlier| keys.get(earlier) == keys.get(index)) {
                None => {
                    indices[kept] = index as u32;
                    kept += 1;
                }
                Some(_) if values.is_empty() => {}
                Some(first) => {
                    values[first] = merge(keys.get(index), values[first], values[index])?
                }
            }
        }
    }
    indices.drain(kept..read);
    records.values = values;
    Ok(records.gather(&indices, scratch)?)
}

/// Integers without values need no indices, which makes them twice as fast to sort.
fn sort_integers(keys: Keys<'_>, mask: u64) -> Records {
    let mut numbers: Vec<u64> = keys.iter().map(|key| word_at(key, 0) ^ mask).collect();
    numbers.sort_unstable();
    numbers.dedup();
    let mut sorted = Records::default();
    sorted.keys.add_lengths(numbers.len(), 8);
    let words = numbers.into_iter().map(|it| (it ^ mask).to_le_bytes());
    *sorted.keys.bytes_mut() = words.collect::<Vec<_>>().into_flattened();
    sorted
}

fn rank_by_lead(keys: Keys<'_>, order: Order) -> Ranking {
    let leads = keys.iter().map(|key| order.lead(key).0);
    let mut entries: Vec<(u64, u32)> = leads.zip(0..).collect();
    entries.sort_unstable_by_key(|&(lead, _)| lead);
    let equal_leads = ties(&entries, |(lead, _)| lead).collect();
    let indices = entries.iter().map(|&(_, index)| index).collect();
    (indices, equal_leads)
}

fn rank_by_hash(keys: Keys<'_>, hash: Hash) -> Ranking {
    let mut entries = nearly_sorted_entries(keys, hash);
    finish_sorting(&mut entries);
    let equal_hashes = ties(&entries, |entry| entry >> 32).collect();
    let indices = entries.iter().map(|&entry| entry as u32).collect();
    (indices, equal_hashes)
}

/// Sorts entries that are sorted already by all but their lowest [`UNSORTED_BITS`].
fn finish_sorting(entries: &mut [u64]) {
    let mut next = 1;
    while next < entries.len() {
        if entries[next - 1] <= entries[next] {
            next += 1;
            continue;
        }
        let sorted_bits = entries[next] >> UNSORTED_BITS;
        let is_tied = |entry: &&u64| **entry >> UNSORTED_BITS == sorted_bits;
        let start = next - entries[..next].iter().rev().take_while(is_tied).count();
        next += entries[next..].iter().take_while(is_tied).count();
        entries[start..next].sort_unstable();
    }
}

/// Returns an entry for each key, which is 32 hash bits above the record's index. The entries are
/// sorted by all but their lowest [`UNSORTED_BITS`].
fn nearly_sorted_entries(keys: Keys<'_>, hash: Hash) -> Vec<u64> {
    let mut entries = hash.of_all(keys);
    for (index, entry) in entries.iter_mut().enumerate() {
        *entry = *entry << BIN_BITS >> 32 << 32 | index as u64;
    }
    if entries.len() < 1 << DIGIT_BITS {
        entries.sort_unstable();
        return entries;
    }
    let digit = |entry: u64, place: u32| {
        (entry >> (UNSORTED_BITS + place * DIGIT_BITS)) as usize % (1 << DIGIT_BITS)
    };
    let mut starts = [[0u32; 1 << DIGIT_BITS]; 2];
    for &entry in &entries {
        starts[0][digit(entry, 0)] += 1;
        starts[1][digit(entry, 1)] += 1;
    }
    let mut moved = vec![0; entries.len()];
    for (place, starts) in (0..).zip(&mut starts) {
        // Turn each digit's count into the position where its entries start.
        starts
            .iter_mut()
            .fold(0, |start, count| start + std::mem::replace(count, start));
        for &entry in &entries {
            let start = &mut starts[digit(entry, place)];
            moved[*start as usize] = entry;
            *start += 1;
        }
        std::mem::swap(&mut entries, &mut moved);
    }
    entries
}

/// Finds the runs of two or more entries that have the same `lead`.
fn ties<E: Copy>(entries: &[E], lead: impl Fn(E) -> u64) -> impl Iterator<Item = Range<u32>> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let is_tied = |pair: &[E]| lead(pair[0]) == lead(pair[1]);
        start += entries[start..].windows(2).position(is_tied)?;
        let end = start
            + 1
            + entries[start..]
                .windows(2)
                .take_while(|it| is_tied(it))
                .count();
        Some(std::mem::replace(&mut start, end) as u32..end as u32)
    })
}
