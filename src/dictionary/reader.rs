//! Opens a dictionary file, checks it, and looks up keys in it.

use std::fmt;
use std::fs::File;
use std::io;
use std::path::Path;

use bytes::Bytes;

use super::body::Body;
use super::domains::Depths;
use super::values::ValueTable;
use super::{Kind, Options, Value};
use crate::bits::map_file;
use crate::container::{Manifest, verify_checksum};
use crate::error::{OpenError, QueryError, require};
use crate::key::{Key, KeyCodec, KeyType, Keys, MAX_KEY_BYTES};
use crate::spill::Scratch;

/// An immutable dictionary, used in place in its file's bytes. Any number of threads may share it.
///
/// Opening checks only that the file's parts lie within it, so it takes no time. No file can make a
/// lookup panic or run long, but a damaged one can give wrong answers: call
/// [`Self::verify_checksum`] on a file from disk, and [`Self::verify`] on one from an untrusted
/// source.
pub struct Dictionary {
    file: Bytes,
    /// The sections that are worth keeping in memory if the file does not fit there.
    pub(super) index: Vec<Bytes>,
    options: Options,
    len: u64,
    /// The depths of the entries, if the keys are domain names and may be wildcards.
    depths: Option<Depths>,
    pub(super) codec: KeyCodec,
    pub(super) body: Body,
    /// Turns value bits into values, for the kinds that answer with values.
    pub(super) values: Option<ValueTable>,
}

impl Dictionary {
    /// Maps a file, which must not be changed or cut short while it is open. Replace it by
    /// renaming.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, OpenError> {
        Self::map(&File::open(&path)?, path.as_ref())
    }

    /// Maps a file that is open already, and so needs no name. Messages call it `path`.
    pub(crate) fn map(file: &File, path: &Path) -> Result<Self, OpenError> {
        if !file.metadata()?.is_file() {
            return Err(
                io::Error::new(io::ErrorKind::InvalidInput, "it is not a regular file").into(),
            );
        }
        Self::load(map_file(file, path)?)
    }

    /// Uses a file's bytes, wherever they are kept.
    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + 'static) -> Result<Self, OpenError> {
        Self::load(Bytes::from_owner(bytes))
    }

    pub(super) fn load(file: Bytes) -> Result<Self, OpenError> {
        let mut manifest = Manifest::find(&file)?;
        let options = Options::load(&mut manifest)?;
        let hex_digits = manifest.number_in(..=2 * MAX_KEY_BYTES)?;
        let codec = KeyCodec {
            hex_digits,
            ..options.codec()
        };
        let len = manifest.number()?;
        let depths = Depths::new(codec.wildcards)
            .map(|none| none.load(&mut manifest, len))
            .transpose()?;
        let for_probes = options
            .for_probes(depths)
            .or(Err(OpenError::Damaged("its fp rate is too low")))?;
        let values = match options.value_type {
            Some(value_type) => Some(ValueTable::load(&mut manifest, value_type)?),
            // The value bits of `ids` are the key's number itself.
            None => (options.kind == Kind::Ids).then_some(ValueTable::InPlace { base: 0 }),
        };
        let mut body = Body::load(&mut manifest, &for_probes, len)?;
        if let Some(depths) = depths.filter(|depths| depths.has_wildcards()) {
            body = Body::Probed(Box::new(body), depths);
        }
        let index = manifest.finish()?;
        let values = if let Body::Tree(tree) = &body {
            Some(tree.parents())
        } else {
            values
        };
        Ok(Self {
            file,
            index,
            options,
            len,
            depths,
            codec,
            body,
            values,
        })
    }

    /// Reads the whole file and compares its checksum, which finds accidental damage.
    pub fn verify_checksum(&self) -> Result<(), OpenError> {
        verify_checksum(&self.file)
    }

    /// Checks the whole file: its checksum, that every stored key and value is well formed, and
    /// that every key is counted and found. The structures for order and ancestors are built again
    /// in memory, and compared.
    pub fn verify(&self) -> Result<(), OpenError> {
        self.verify_in(&Scratch::unlimited())
    }

    /// Like [`Self::verify`], but beyond its budget it builds in temporary files.
    #[cfg(feature = "service")]
    pub(crate) fn verify_within(&self, resources: &crate::Resources) -> Result<(), OpenError> {
        let folder = crate::spill::Folder::new(resources.spill_dir.clone());
        self.verify_in(&Scratch::new(resources.memory / 2, folder))
    }

    fn verify_in(&self, scratch: &Scratch) -> Result<(), OpenError> {
        self.verify_checksum()?;
        self.values
            .iter()
            .try_for_each(|values| values.verify(!self.is_empty()))?;
        self.body
            .verify(self.codec, self.values.as_ref(), scratch)?;
        let Some(members) = self.body.members() else {
            return Ok(());
        };
        let mut count = 0;
        let mut depths = Depths::new(self.codec.wildcards);
        for (key, _) in members {
            let is_typed = self.options.kind == Kind::Ranges || self.codec.is_canonical(&key);
            require(is_typed, "a stored key is not of the set's key type")?;
            count += 1;
            if let Some(depths) = &mut depths {
                depths.add(&key);
            }
        }
        require(depths == self.depths, "its depths do not fit its entries")?;
        require(
            count == self.len,
            "it does not find as many keys as it says that it holds",
        )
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
        self.body.max_reads() + self.values.as_ref().map_or(0, ValueTable::max_reads)
    }

    /// For a filter or a Bloomier filter: the share of non-members that pass. It is never above the
    /// rate that was asked for. For domain names it bounds a whole lookup, over all parents tried.
    pub fn fp_rate(&self) -> Option<f64> {
        self.body.fp_rate()
    }

    /// For a filter: the share of members that do not pass. Some that were left out pass by chance.
    /// For domain names it is a bound on the share of entries, as a parent may stand in for one.
    pub fn fn_rate(&self) -> Option<f64> {
        let (Body::Keyless(keyless), Kind::Filter) = (self.body.innermost(), self.options.kind)
        else {
            return self.options.fn_rate;
        };
        Some(keyless.omitted as f64 / self.len.max(1) as f64 * (1.0 - keyless.fp_rate))
    }

    /// Whether `key` is a member.
    #[inline(always)]
    pub fn contains<'k>(&self, key: impl Into<Key<'k>>) -> Result<bool, QueryError> {
        // The commonest lookup, an integer in a set, is inlined into the caller.
        match (&self.body, self.codec.key_type, key.into()) {
            (Body::Set(set), KeyType::U64, Key::U64(number)) => {
                Ok(set.contains(&number.to_le_bytes()))
            }
            (_, _, key) => self.contains_any(key),
        }
    }

    fn contains_any(&self, key: Key<'_>) -> Result<bool, QueryError> {
        self.require_membership()?;
        Ok(self
            .codec
            .encode(key, &mut Vec::new(), |key| self.body.contains(key))?)
    }

    /// Fails for the kinds that answer every key, and so cannot tell members from non-members.
    fn require_membership(&self) -> Result<(), QueryError> {
        let reason = match self.options.kind {
            Kind::Ids => "a set of kind=ids cannot tell members from other keys; ask for values",
            _ if self.options.fp_rate == Some(1.0) => {
                "a bloomier with fp_rate=1 cannot tell members from other keys; ask for values"
            }
            _ => return Ok(()),
        };
        Err(QueryError::Unsupported { reason })
    }

    /// For domain names: the most specific entry that covers `key`, spelled as by
    /// [`Self::entries`]. A filter or a Bloomier filter names a wrong one at its false-positive
    /// rate.
    ///
    /// ```
    /// use setstone::{Builder, KeyType, Options};
    ///
    /// let mut options = Options::default();
    /// options.key_type = KeyType::Domain;
    /// let mut builder = Builder::new(options)?;
    /// builder.insert("*.ads.example")?;
    /// let blocked = builder.build()?;
    /// assert_eq!(blocked.matched("Pixel.Ads.Example.")?.as_deref(), Some("*.ads.example"));
    /// assert_eq!(blocked.matched("bads.example")?, None);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn matched<'k>(&self, key: impl Into<Key<'k>>) -> Result<Option<String>, QueryError> {
        self.require_matching()?;
        Ok(self.codec.encode(key.into(), &mut Vec::new(), |key| {
            self.body.matched(key, self.codec)
        })?)
    }

    pub(super) fn matched_all(&self, keys: Keys<'_>) -> Result<Vec<Option<String>>, QueryError> {
        self.require_matching()?;
        Ok(self.body.matched_all(keys, self.codec))
    }

    /// Fails unless the dictionary can say which entry covers a key.
    fn require_matching(&self) -> Result<(), QueryError> {
        if self.codec.key_type != KeyType::Domain {
            let reason = "only a set of key_type=domain tells which entry matched; ask whether it contains the key";
            return Err(QueryError::Unsupported { reason });
        }
        self.require_membership()
    }

    /// The value of `key`, if it is found.
    pub fn get<'k>(&self, key: impl Into<Key<'k>>) -> Result<Option<Value<'_>>, QueryError> {
        let values = self.values()?;
        let bits = self
            .codec
            .encode(key.into(), &mut Vec::new(), |key| self.body.get(key))?;
        Ok(bits.map(|bits| values.get(bits)))
    }

    pub(super) fn get_all(&self, keys: Keys<'_>) -> Result<Vec<Option<Value<'_>>>, QueryError> {
        Ok(self.values()?.get_all(&self.body.get_all(keys)))
    }

    pub(super) fn values(&self) -> Result<&ValueTable, QueryError> {
        let reason = match self.options.kind {
            Kind::Ranges => {
                "these ranges have no values; ask whether they contain the key, or build them with values"
            }
            _ => "a set or a filter has no values; ask whether it contains the key",
        };
        self.values
            .as_ref()
            .ok_or(QueryError::Unsupported { reason })
    }

    /// The keys of an exact kind in their usual spelling, each with its value if it has one. The
    /// file fixes their sequence, which ascends if it is `ordered`. The keys of `ranges` are its
    /// intervals.
    pub fn entries(
        &self,
    ) -> Result<impl Iterator<Item = (String, Option<Value<'_>>)> + Send, QueryError> {
        let reason = "this kind stores no keys, so they cannot be listed";
        let members = self
            .body
            .members()
            .ok_or(QueryError::Unsupported { reason })?;
        Ok(members.map(|(key, bits)| {
            let value = bits.and_then(|bits| self.value(bits));
            (self.options.spell(self.codec, &key), value)
        }))
    }

    /// Returns the value that `bits` stand for, or `None` if the kind has no values.
    pub(super) fn value(&self, bits: u64) -> Option<Value<'_>> {
        Some(self.values.as_ref()?.get(bits))
    }

    pub(super) fn contains_all(&self, keys: Keys<'_>) -> Result<Vec<bool>, QueryError> {
        self.require_membership()?;
        Ok(self.body.contains_all(keys))
    }
}

impl fmt::Debug for Dictionary {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Dictionary")
            .field("options", &self.options)
            .field("len", &self.len)
            .finish()
    }
}
