//! Looks up many keys at once, so that their cache misses overlap.

use super::order::{Direction, Entry};
use crate::dictionary::{Dictionary, Value};
use crate::error::QueryError;
use crate::key::{Key, KeyList, KeyType, Keys};

/// Keys to look up together, which is several times faster than one by one.
///
/// Start one with [`Dictionary::batch`]. A few thousand keys at a time stay in cache, and
/// [`Batch::clear`] keeps the memory for the next ones.
pub struct Batch<'a> {
    pub(super) dictionary: &'a Dictionary,
    pub(super) keys: KeyList,
    scratch: Vec<u8>,
}

impl Dictionary {
    /// Starts an empty batch of lookups.
    pub fn batch(&self) -> Batch<'_> {
        Batch {
            dictionary: self,
            keys: KeyList::default(),
            scratch: Vec::new(),
        }
    }

    /// For each of many integers, whether it is a member. This saves a [`Batch`]'s copy of them.
    pub fn contains_all_u64(&self, keys: &[u64]) -> Result<Vec<bool>, QueryError> {
        if self.codec.key_type != KeyType::U64 {
            let mut batch = self.batch();
            keys.iter().try_for_each(|&key| batch.push(key))?;
            return batch.contains();
        }
        self.contains_all(Keys::of_words(keys))
    }
}

impl<'a> Batch<'a> {
    /// Adds a key. After an error the batch is unchanged.
    #[inline(always)]
    pub fn push<'k>(&mut self, key: impl Into<Key<'k>>) -> Result<(), QueryError> {
        Ok(self.dictionary.codec.encode(
            key.into(),
            &mut self.scratch,
            #[inline(always)]
            |key| self.keys.push(key),
        )?)
    }

    /// How the keys are read.
    #[cfg(feature = "service")]
    pub(crate) fn codec(&self) -> crate::key::KeyCodec {
        self.dictionary.codec
    }

    /// Adds canonical keys of `width` bytes that lie back to back.
    #[cfg(feature = "service")]
    pub(crate) fn push_canonical(&mut self, keys: &[u8], width: usize) {
        self.keys.add_lengths(keys.len() / width, width);
        self.keys.bytes_mut().extend_from_slice(keys);
    }

    /// Adds canonical keys that all have `width` bytes.
    #[cfg(feature = "service")]
    pub(crate) fn push_even<'k>(
        &mut self,
        keys: impl ExactSizeIterator<Item = &'k [u8]>,
        width: usize,
    ) {
        self.keys.add_lengths(keys.len(), width);
        keys.for_each(|key| crate::bits::append_key(self.keys.bytes_mut(), key));
    }

    /// Makes room for keys of this many bytes together.
    #[cfg(feature = "service")]
    pub(crate) fn reserve(&mut self, bytes: usize) {
        self.keys.bytes_mut().reserve(bytes);
    }

    /// The bytes of all keys together.
    #[cfg(feature = "service")]
    pub(crate) fn key_bytes(&self) -> usize {
        self.keys.bytes().len()
    }

    /// The number of keys.
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// Whether there are no keys.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Removes all keys.
    pub fn clear(&mut self) {
        self.keys.clear();
    }

    /// Returns, key by key, whether it is a member.
    pub fn contains(&self) -> Result<Vec<bool>, QueryError> {
        self.dictionary.contains_all(self.keys.keys())
    }

    /// Returns, key by key, its value if it is found.
    pub fn values(&self) -> Result<Vec<Option<Value<'a>>>, QueryError> {
        self.dictionary.get_all(self.keys.keys())
    }

    /// Returns, key by key, the entry that [`Dictionary::matched`] gives.
    pub fn matched(&self) -> Result<Vec<Option<String>>, QueryError> {
        self.dictionary.matched_all(self.keys.keys())
    }

    /// Returns, key by key, its [`Dictionary::predecessor`].
    pub fn predecessors(&self) -> Result<Vec<Option<Entry<'a>>>, QueryError> {
        self.dictionary
            .nearest_all(self.keys.keys(), Direction::Below)
    }

    /// Returns, key by key, its [`Dictionary::successor`].
    pub fn successors(&self) -> Result<Vec<Option<Entry<'a>>>, QueryError> {
        self.dictionary
            .nearest_all(self.keys.keys(), Direction::Above)
    }
}
