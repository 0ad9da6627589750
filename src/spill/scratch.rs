//! Arrays that lie in memory while a limit lasts, and in mapped temporary files beyond it.

use std::io;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use bytemuck::Pod;
use memmap2::MmapMut;

use super::Folder;
use crate::bits::map_scratch_file;

/// So few bytes always stay in memory, since a file would take longer than it is worth.
pub(super) const FEW_BYTES: usize = 32 << 10;

/// An amount of memory that arrays share, and the folder for those that do not fit in it.
#[derive(Clone)]
pub struct Scratch {
    pub(super) folder: Folder,
    free_bytes: Arc<AtomicU64>,
}

/// A part of the memory, which goes back when this is dropped.
pub(super) struct Claim {
    pub scratch: Scratch,
    bytes: u64,
}

impl Scratch {
    pub fn new(memory: u64, folder: Folder) -> Self {
        Self {
            folder,
            free_bytes: Arc::new(memory.into()),
        }
    }

    /// Keeps everything in memory, for work whose size has been checked.
    pub fn unlimited() -> Self {
        Self::new(u64::MAX, Folder::new(Some(Default::default())))
    }

    pub(super) fn claim_nothing(&self) -> Claim {
        Claim {
            scratch: self.clone(),
            bytes: 0,
        }
    }

    /// Makes an array of `len` zeros.
    pub fn zeros<T: Pod>(&self, len: usize) -> io::Result<ScratchVec<T>> {
        let (bytes, mut claim) = (len * size_of::<T>(), self.claim_nothing());
        let storage = match claim.grow_to(bytes) {
            true => Storage::Memory(vec![T::zeroed(); len]),
            false => Storage::File(map_scratch_file(self.folder.temporary_file()?, bytes)?),
        };
        Ok(ScratchVec {
            storage,
            len,
            _claim: claim,
        })
    }

    /// Makes an empty array that can take up to `capacity` items.
    pub fn with_capacity<T: Pod>(&self, capacity: usize) -> io::Result<ScratchVec<T>> {
        let mut array = self.zeros(capacity)?;
        array.truncate(0);
        Ok(array)
    }

    pub fn collect<T: Pod>(
        &self,
        items: impl ExactSizeIterator<Item = T>,
    ) -> io::Result<ScratchVec<T>> {
        let mut array = self.zeros(items.len())?;
        for (place, item) in array.iter_mut().zip(items) {
            *place = item;
        }
        Ok(array)
    }
}

impl Claim {
    /// Returns whether this many bytes may be held in memory.
    pub fn grow_to(&mut self, bytes: usize) -> bool {
        if bytes <= FEW_BYTES {
            return true;
        }
        let more = (bytes as u64).saturating_sub(self.bytes);
        let free_bytes = &self.scratch.free_bytes;
        let taken = free_bytes.fetch_update(Relaxed, Relaxed, |free| free.checked_sub(more));
        taken.inspect(|_| self.bytes += more).is_ok()
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.scratch.free_bytes.fetch_add(self.bytes, Relaxed);
    }
}

/// An array of a fixed capacity. If it lies in a file, it is fast only while it is used roughly in
/// order, or while the system has memory to spare.
pub struct ScratchVec<T> {
    storage: Storage<T>,
    len: usize,
    _claim: Claim,
}

enum Storage<T> {
    Memory(Vec<T>),
    File(MmapMut),
}

impl<T: Pod> ScratchVec<T> {
    /// It panics if the array is full.
    #[inline(always)]
    pub fn push(&mut self, item: T) {
        self.len += 1;
        let last = self.len - 1;
        self[last] = item;
    }

    #[inline(always)]
    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    /// Sorts the items, and keeps one of each.
    pub fn sort_and_dedup(&mut self)
    where
        T: Ord,
    {
        let items = &mut self[..];
        items.sort_unstable();
        let mut kept = items.len().min(1);
        for read in 1..items.len() {
            if items[read] != items[kept - 1] {
                items[kept] = items[read];
                kept += 1;
            }
        }
        self.truncate(kept);
    }
}

impl<T: Pod> Deref for ScratchVec<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        match &self.storage {
            Storage::Memory(items) => &items[..self.len],
            Storage::File(map) => &bytemuck::cast_slice(map)[..self.len],
        }
    }
}

impl<T: Pod> DerefMut for ScratchVec<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        match &mut self.storage {
            Storage::Memory(items) => &mut items[..self.len],
            Storage::File(map) => &mut bytemuck::cast_slice_mut(map)[..self.len],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_array_goes_to_a_file_only_while_others_hold_the_memory() {
        let scratch = Scratch::new(1 << 20, Folder::new(None));
        let numbers = || scratch.collect((0..100_000u32).map(|number| u64::from(number % 777)));
        let is_in_file = |array: &ScratchVec<u64>| matches!(array.storage, Storage::File(_));
        let (first, mut second) = (numbers().unwrap(), numbers().unwrap());
        assert!(!is_in_file(&first) && is_in_file(&second) && *first == *second);
        second.sort_and_dedup();
        assert!(second.iter().copied().eq(0..777));
        drop(first);
        assert!(!is_in_file(&numbers().unwrap()));
    }
}
