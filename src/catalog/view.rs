//! The content of one version of a set, as readers see it.

use super::pages::{Pages, Scan};
use crate::bits::faults::last_word;
use crate::dictionary::{Direction, Quota, Unanswered, Wanted};
use crate::engine::Fetcher;
use crate::{Ancestor, Batch, Dictionary, Entry, Key, KeyRange, Options, QueryError, Value};

/// Every read of a set's content goes through a method of this type.
///
/// A view is one dictionary, which it keeps private. So anything that should lie between that
/// dictionary and its readers, such as changes on top of it, needs to be added only here.
pub struct View {
    dictionary: Dictionary,
    /// The checksum at the end of the file, as it was at first.
    checksum: u64,
    pages: Pages,
}

impl View {
    /// What it means if [`Self::is_intact`] does not hold.
    pub const NOT_INTACT: &str =
        "its file was cut short or overwritten while it was in use, or its disk failed";

    pub fn new(dictionary: Dictionary) -> Self {
        Self {
            checksum: last_word(dictionary.as_bytes()),
            pages: Pages::new(&dictionary),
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

    /// The next piece of a pass over [`Self::file`], of up to `bytes`.
    pub fn piece(&self, start: usize, bytes: usize) -> &[u8] {
        let piece = start..self.file().len().min(start + bytes);
        if self.is_on_disk() {
            self.pages.pass(self.file(), piece.clone());
        }
        &self.file()[piece]
    }

    /// Hold the result while reading all entries.
    pub fn scan(&self) -> Scan<'_> {
        self.pages.scan(self.file())
    }

    /// Whether a read may wait for the disk, and so must stay off the async threads.
    #[inline]
    pub fn is_on_disk(&self) -> bool {
        self.pages.is_on_disk()
    }

    /// On disk, this asks for all the pages that these keys need, so that they arrive together.
    pub fn fetch(&self, keys: &Batch<'_>, wanted: Wanted) {
        self.fetch_by(|fetcher| keys.fetch(wanted, fetcher));
    }

    /// Does the same for the first `count` members of a range.
    pub fn fetch_range(&self, range: &ViewRange<'_>, count: u64) {
        self.fetch_by(|fetcher| range.0.fetch(count, fetcher));
    }

    fn fetch_by(&self, fetch: impl FnOnce(Fetcher<'_>)) {
        if self.is_on_disk() {
            fetch(Fetcher(&|bytes| self.pages.want(self.file(), bytes)));
        }
    }

    /// Call this after some reads. On disk, it frees as many pages as they brought in.
    #[inline]
    pub fn settle(&self) {
        if self.is_on_disk() {
            self.pages.settle(self.file());
        }
    }

    pub(super) fn pages(&self) -> &Pages {
        &self.pages
    }

    /// What a patch is applied to, and a description is made of.
    pub(super) fn dictionary(&self) -> &Dictionary {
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

    /// Shows `visit` the canonical bytes and the `u64` value of each member. `floor` is the first
    /// eight bytes of the lower end, or any lower number.
    #[inline(always)]
    pub fn for_each_count(&self, floor: u64, visit: impl FnMut(&[u8], u64)) {
        self.0.for_each_count(floor, visit);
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
