//! Sorts keys in O(bytes + n log n) time, however long the prefixes that they share.

use std::ops::Range;

use super::Keys;

/// Word 0 of a key is its length; the others are its bytes, padded with zeros.
fn word(key: &[u8], depth: usize) -> u64 {
    let Some(chunk) = depth.checked_sub(1) else { return key.len() as u64 };
    let rest = &key[chunk * 8..];
    let mut word = [0; 8];
    word[..rest.len().min(8)].copy_from_slice(&rest[..rest.len().min(8)]);
    u64::from_be_bytes(word)
}

/// Sorts `indices` by their keys' length, then bytes, then by index.
///
/// A multikey quicksort around the exact median: each pass over a key either halves its group or
/// uses up one of its words.
pub fn sort_by_key_bytes(keys: Keys<'_>, indices: &mut [u32]) {
    const FEW: usize = 16;
    let key = |index: u32| keys.get(index as usize);
    let sort_directly = |group: &mut [u32]| group.sort_unstable_by_key(|&index| (key(index).len(), key(index), index));
    if indices.len() <= FEW {
        return sort_directly(indices);
    }
    let mut pending: Vec<(Range<usize>, usize)> = vec![(0..indices.len(), 0)];
    let mut words: Vec<(u64, u32)> = Vec::new();
    while let Some((range, depth)) = pending.pop() {
        let group = &mut indices[range.clone()];
        if group.len() <= FEW {
            sort_directly(group);
            continue;
        }
        if depth > key(group[0]).len().div_ceil(8) {
            group.sort_unstable();
            continue;
        }
        words.clear();
        words.extend(group.iter().map(|&index| (word(key(index), depth), index)));
        let median = words.select_nth_unstable_by_key(group.len() / 2, |entry| entry.0).1.0;
        let mut end = range.start;
        for side in [std::cmp::Ordering::Less, std::cmp::Ordering::Equal, std::cmp::Ordering::Greater] {
            let start = end;
            for &(_, index) in words.iter().filter(|entry| entry.0.cmp(&median) == side) {
                indices[end] = index;
                end += 1;
            }
            pending.push((start..end, depth + usize::from(side.is_eq())));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::key::KeyList;

    #[test]
    fn agrees_with_a_comparison_sort() {
        let mut random = fastrand::Rng::with_seed(4);
        for count in [0, 1, 16, 17, 500, 5000] {
            let mut list = KeyList::default();
            for _ in 0..count {
                let mut key = vec![7; random.usize(..3) * 9];
                key.extend((0..random.usize(..4)).map(|_| random.u8(..3)));
                list.push(&key);
            }
            let key = |index: u32| list.keys().get(index as usize);
            let mut expected: Vec<u32> = (0..count).collect();
            let mut sorted = expected.clone();
            expected.sort_by_key(|&index| (key(index).len(), key(index)));
            random.shuffle(&mut sorted);
            sort_by_key_bytes(list.keys(), &mut sorted);
            assert_eq!(sorted, expected);
        }
    }
}
