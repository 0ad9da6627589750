//! An open dictionary file.

use std::fmt;
use std::fs::File;
use std::io;
use std::path::Path;

use bytes::Bytes;

use super::set::Set;
use super::{Batch, Options};
use crate::bits::map_file;
use crate::container::{Manifest, verify_checksum};
use crate::error::{OpenError, QueryError, require};
use crate::key::{HashFamily, Key, KeyCodec, KeyType, Keys, MAX_KEY_BYTES};

/// An immutable dictionary, used in place in its file's bytes. Any number of threads may share it.
///
/// Opening checks only that the file's parts lie within it, so it takes no time. No file can make a
/// lookup panic or run long, but a damaged one can give wrong answers: call
/// [`Self::verify_checksum`] on a file from disk, and [`Self::verify`] on one from a stranger.
pub struct Dictionary {
    file: Bytes,
    options: Options,
    len: u64,
    pub(super) codec: KeyCodec,
    pub(super) set: Set,
}

impl Dictionary {
    /// Maps a file, which must not be changed or cut short while it is open. Replace it by renaming.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, OpenError> {
        let file = File::open(path)?;
        if !file.metadata()?.is_file() {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, "it is not a regular file").into());
        }
        Self::load(map_file(&file)?)
    }

    /// Uses a file's bytes, wherever they are kept.
    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + 'static) -> Result<Self, OpenError> {
        Self::load(Bytes::from_owner(bytes))
    }

    pub(super) fn load(file: Bytes) -> Result<Self, OpenError> {
        let mut manifest = Manifest::find(&file)?;
        let options = Options::load(&mut manifest)?;
        let hex_digits = manifest.number_in(..=2 * MAX_KEY_BYTES)?;
        let codec = KeyCodec { key_type: options.key_type, normalize: options.normalize, hex_digits };
        let len = manifest.number()?;
        let set = Set::load(&mut manifest, HashFamily::new(options.salt))?;
        manifest.finish()?;
        Ok(Self { file, options, len, codec, set })
    }

    /// Reads the whole file and compares its checksum, which finds accidental damage.
    pub fn verify_checksum(&self) -> Result<(), OpenError> {
        verify_checksum(&self.file)
    }

    /// Checks the checksum, and that every stored key is well formed, counted and found.
    pub fn verify(&self) -> Result<(), OpenError> {
        self.verify_checksum()?;
        let (mut count, mut scratch) = (0, Vec::new());
        for key in self.set.keys() {
            require(self.codec.is_canonical(&key, &mut scratch), "a stored key is not of the set's key type")?;
            count += 1;
        }
        require(count == self.len, "it does not find as many keys as it says that it holds")
    }

    /// The whole file.
    pub fn as_bytes(&self) -> &[u8] {
        &self.file
    }

    /// The options that it was built with, their defaults filled in.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// The number of distinct keys.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Whether it has no keys.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The most table reads that any lookup takes.
    pub fn max_reads(&self) -> u64 {
        self.set.reads()
    }

    /// Whether `key` is a member.
    #[inline(always)]
    pub fn contains<'k>(&self, key: impl Into<Key<'k>>) -> Result<bool, QueryError> {
        match (self.codec.key_type, key.into()) {
            (KeyType::U64, Key::U64(number)) => Ok(self.set.contains(&number.to_le_bytes())),
            (_, key) => self.contains_any(key),
        }
    }

    fn contains_any(&self, key: Key<'_>) -> Result<bool, QueryError> {
        Ok(self.codec.encode(key, &mut Vec::new(), |key| self.set.contains(key))?)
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

    pub(super) fn contains_all(&self, keys: Keys<'_>) -> Result<Vec<bool>, QueryError> {
        let mut answers = vec![false; keys.len()];
        self.set.contains_all(keys, &mut answers);
        Ok(answers)
    }

    /// Starts an empty batch of lookups.
    pub fn batch(&self) -> Batch<'_> {
        Batch::new(self)
    }
}

impl fmt::Debug for Dictionary {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Dictionary").field("options", &self.options).field("len", &self.len).finish()
    }
}
