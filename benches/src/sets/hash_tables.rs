//! Swiss tables, allocated once at their final size. They have no batch lookup and no prefetch.

use std::collections::HashSet;
use std::hash::BuildHasher;

use crate::field::{Built, Table};

pub fn integers(keys: &[u64]) -> Built<u64> {
    let mut set = hashbrown::HashSet::with_capacity(keys.len());
    set.extend(keys.iter().copied());
    Ok(Box::new(set))
}

impl Table<u64> for hashbrown::HashSet<u64> {
    fn bytes(&self) -> usize {
        self.allocation_size()
    }

    #[inline(always)]
    fn answer(&self, query: u64) -> bool {
        self.contains(&query)
    }
}

pub fn text<'a, S: BuildHasher + Default + 'static>(keys: &[&'a str]) -> Built<&'a str> {
    let mut set = HashSet::with_capacity_and_hasher(keys.len(), S::default());
    set.extend(keys.iter().map(|key| Box::<[u8]>::from(key.as_bytes())));
    Ok(Box::new(set))
}

impl<S: BuildHasher> Table<&str> for HashSet<Box<[u8]>, S> {
    /// A lower bound: it leaves out what the allocator adds to each key.
    fn bytes(&self) -> usize {
        // The table is at most 7/8 full, and has a control byte for each slot.
        let table = self.capacity() / 7 * 8 * (size_of::<Box<[u8]>>() + 1);
        table + self.iter().map(|key| key.len()).sum::<usize>()
    }

    #[inline(always)]
    fn answer(&self, query: &str) -> bool {
        self.contains(query.as_bytes())
    }
}
