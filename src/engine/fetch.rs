//! Asks for the parts of a file that lookups are about to read, so that a disk can fetch them all
//! at once.
//!
//! It is to a file that is larger than memory what a [`pipeline`](super::pipeline) is to the CPU's
//! caches. Each structure has a method `fetch`, which goes through a batch once for each read that
//! depends on an earlier one. It changes no answer.

use std::ops::Range;

/// Starts reading the given bytes of the file, and does not wait for them.
#[derive(Clone, Copy)]
pub struct Fetcher<'a>(pub &'a dyn Fn(&[u8]));

impl Fetcher<'_> {
    /// Asks for as much of `range` as lies within the section.
    pub fn bytes(self, section: &[u8], range: Range<u64>) {
        let end = range.end.min(section.len() as u64);
        if range.start < end {
            self.0(&section[range.start as usize..end as usize]);
        }
    }

    /// Asks for some of the items of a packed section. Reading the last one loads a whole word.
    pub fn packed(self, section: &[u8], width: u32, items: Range<u64>) {
        if width > 0 && !items.is_empty() {
            let byte_of = |item: u64| item.saturating_mul(width.into()) / 8;
            self.bytes(
                section,
                byte_of(items.start)..byte_of(items.end).saturating_add(8),
            );
        }
    }

    pub fn item(self, section: &[u8], width: u32, item: u64) {
        self.packed(section, width, item..item.saturating_add(1));
    }
}
