//! The content of one version of a set, as readers see it.

use crate::bits::faults::last_word;
use crate::dictionary::{Direction, Quota, Unanswered};
use crate::{Ancestor, Batch, Dictionary, Entry, Key, KeyRange, Options, QueryError, Value};

/// Every read of a set's content goes through a method of this type.
///
/// A view is one dictionary, which it keeps private. So anything that should lie between that
/// dictionary and its readers, such as changes on top of it, needs to be added only here.
pub struct View {
    dictionary: Dictionary,
    /// The checksum at the end of the file, as it was at first.
    checksum: u64,
}

impl View {
    /// What it means if [`Self::is_intact`] does not hold.
    pub const NOT_INTACT: &str =
        "its file was cut short or overwritten while it was in use, or its disk failed";

    pub fn new(dictionary: Dictionary) -> Self {
        Self {
            checksum: last_word(dictionary.as_bytes()),
            dictionary,
        }
    }

    /// Whether the file still ends as it did. If not, what has been read from it may be wrong.
    #[inline]
    pub fn is_intact(&self) -> bool {
        self.checksum != 0 && last_word(self.file()) == self.checksum
    }

    #[inline]
    pub fn options(&self) -> &Options {
        self.dictionary.options()
    }

    /// An empty batch that takes keys of this set's type. Pass it back to a method of the view,
    /// since the batch's own methods would ask only the dictionary.
    pub fn batch(&self) -> Batch<'_> {
        self.dictionary.batch()
    }

    #[inline]
    pub fn contains(&self, key: Key<'_>) -> Result<bool, QueryError> {
        self.dictionary.contains(key)
    }

    pub fn contains_all(&self, keys: &Batch<'_>) -> Result<Vec<bool>, QueryError> {
        keys.contains()
    }

    /// Like every method that takes a quota, it fails before it has read more text than that.
    #[inline]
    pub fn value(&self, key: Key<'_>, quota: &mut Quota) -> Result<Option<Value<'_>>, Unanswered> {
        self.dictionary.get_within(key, quota)
    }

    pub fn values<'v>(
        &'v self,
        keys: &Batch<'v>,
        quota: &mut Quota,
    ) -> Result<Vec<Option<Value<'v>>>, Unanswered> {
        keys.values_within(quota)
    }

    /// In a set of domain names, the entry that answers for the key.
    pub fn matched(&self, key: Key<'_>) -> Result<Option<String>, QueryError> {
        self.dictionary.matched(key)
    }

    pub fn matched_all(&self, keys: &Batch<'_>) -> Result<Vec<Option<String>>, QueryError> {
        keys.matched()
    }

    /// For each key, the nearest member in that direction.
    pub fn nearest<'v>(
        &'v self,
        keys: &Batch<'v>,
        direction: Direction,
        quota: &mut Quota,
    ) -> Result<Vec<Option<Entry<'v>>>, Unanswered> {
        keys.nearest_within(direction, quota)
    }

    /// The members from `from` to `to`, both included. `None` is an open end.
    pub fn range(
        &self,
        from: Option<Key<'_>>,
        to: Option<Key<'_>>,
    ) -> Result<ViewRange<'_>, QueryError> {
        self.dictionary.range(from, to).map(ViewRange)
    }

    pub fn ancestor(&self, key: Key<'_>, up: u64) -> Result<Option<Ancestor>, QueryError> {
        self.dictionary.ancestor(key, up)
    }

    pub fn common_ancestor(
        &self,
        one: Key<'_>,
        other: Key<'_>,
    ) -> Result<Option<Ancestor>, QueryError> {
        self.dictionary.common_ancestor(one, other)
    }

    /// Every key with its value, if this kind of set stores its keys.
    pub fn entries(
        &self,
    ) -> Result<impl Iterator<Item = (String, Option<Value<'_>>)> + Send, QueryError> {
        self.dictionary.entries()
    }

    /// The bytes of a dictionary file with this content.
    pub fn file(&self) -> &[u8] {
        self.dictionary.as_bytes()
    }

    /// The dictionary that a patch is applied to.
    pub(super) fn patch_base(&self) -> &Dictionary {
        &self.dictionary
    }
}

/// The members of a view that lie between two keys.
pub struct ViewRange<'v>(KeyRange<'v>);

impl<'v> ViewRange<'v> {
    pub fn count(&self) -> u64 {
        self.0.count()
    }

    /// The member that has `index` others before it. The index must be below the count.
    pub fn entry(&self, index: u64, quota: &mut Quota) -> Result<Entry<'v>, Unanswered> {
        self.0.entry_within(index, quota)
    }

    /// The entry with the least value, if the values are numbers.
    pub fn min(&self) -> Option<Entry<'v>> {
        self.0.min()
    }

    /// The entry with the greatest value, if the values are numbers.
    pub fn max(&self) -> Option<Entry<'v>> {
        self.0.max()
    }
}
