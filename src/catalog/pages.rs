//! The pages of one mapped file: whether they are in memory, and how they are read if not.
//!
//! A file is either *in memory*, and then read like any memory, or *on disk*. Readers of a file on
//! disk ask for pages ahead of use, and free as many as they bring in. So the kernel never has to
//! make room by evicting the pages of other sets.

use std::cell::Cell;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use crate::Dictionary;
use crate::bits::paging;
use crate::locking::lock;

/// How far a pass over the file reads ahead.
const AHEAD_BYTES: usize = 2 << 20;
/// The file is freed in steps of one huge page.
const STEP_BYTES: u64 = 2 << 20;
/// Less than this would not hold the pages that are being read.
const LEAST_CACHE_BYTES: u64 = 8 << 20;
/// So many pages are looked at to tell whether the kernel has evicted a part of the file.
const SAMPLES: usize = 32;

thread_local! {
    /// How much of what this thread has read from disk is made up for.
    static SETTLED_BYTES: Cell<u64> = const { Cell::new(0) };
}

/// What a file on disk may keep in memory.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Allotment {
    pub keeps_index: bool,
    /// For the other pages, which come and go.
    pub cache_bytes: u64,
}

/// Each method that takes a `file` must be given the one that it was made for.
pub(super) struct Pages {
    is_on_disk: AtomicBool,
    /// The pages of the index, as ranges that ascend and do not touch.
    index: Vec<Range<usize>>,
    keeps_index: AtomicBool,
    cache_bytes: AtomicU64,
    /// How far a hand has moved that goes round and round the file, and frees what it passes.
    hand: AtomicU64,
    /// Whether a lookup has read the file on disk since [`Self::was_asked`]. A new file counts as read.
    was_asked: AtomicBool,
    scans: Mutex<isize>,
}

/// Lets the kernel read ahead for as long as it lives, which a reader of all entries needs.
/// Lookups cause no read-ahead meanwhile, since they ask for their pages first.
pub struct Scan<'a>(&'a Pages, &'a [u8]);

impl Drop for Scan<'_> {
    fn drop(&mut self) {
        self.0.count_scans(self.1, -1);
    }
}

impl Pages {
    pub fn new(dictionary: &Dictionary) -> Self {
        let (file, page) = (dictionary.as_bytes(), paging::page_bytes());
        let pages_of = |section: &[u8]| {
            let Range { start, end } = place_in(file, section);
            start / page * page..end.next_multiple_of(page).min(file.len())
        };
        let mut sections: Vec<_> = dictionary.index_sections().map(pages_of).collect();
        sections.sort_by_key(|section| section.start);
        let mut index: Vec<Range<usize>> = Vec::new();
        for section in sections {
            match index.last_mut() {
                Some(last) if section.start <= last.end => last.end = last.end.max(section.end),
                _ => index.push(section),
            }
        }
        Self {
            is_on_disk: false.into(),
            index,
            keeps_index: false.into(),
            cache_bytes: LEAST_CACHE_BYTES.into(),
            hand: 0.into(),
            was_asked: true.into(),
            scans: Mutex::new(0),
        }
    }

    #[inline]
    pub fn is_on_disk(&self) -> bool {
        self.is_on_disk.load(Relaxed)
    }

    pub fn index_bytes(&self) -> u64 {
        self.index.iter().map(|range| range.len() as u64).sum()
    }

    pub fn was_asked(&self) -> bool {
        self.was_asked.swap(false, Relaxed)
    }

    pub fn leave_on_disk(&self, file: &[u8], allotment: Allotment) {
        self.keeps_index.store(allotment.keeps_index, Relaxed);
        let cache_bytes = allotment.cache_bytes.max(LEAST_CACHE_BYTES);
        self.cache_bytes.store(cache_bytes, Relaxed);
        if !self.is_on_disk.swap(true, Relaxed) {
            self.count_scans(file, 0);
        }
    }

    pub fn scan<'a>(&'a self, file: &'a [u8]) -> Scan<'a> {
        self.count_scans(file, 1);
        Scan(self, file)
    }

    fn count_scans(&self, file: &[u8], change: isize) {
        let mut scans = lock(&self.scans);
        *scans += change;
        if self.is_on_disk() {
            paging::fault_small_pages(file, *scans > 0);
        }
    }

    /// Reads the whole file into memory, which blocks. It gives up once `goes_on` says no.
    pub fn bring_into_memory(&self, file: &[u8], goes_on: impl Fn() -> bool) {
        self.cache_bytes.store(u64::MAX, Relaxed);
        paging::fault_huge_pages(file);
        for step in file.chunks(STEP_BYTES as usize) {
            if !goes_on() {
                return;
            }
            paging::touch(step);
        }
        // A scan that began or ended meanwhile has changed the advice.
        let _scans = lock(&self.scans);
        paging::fault_huge_pages(file);
        self.is_on_disk.store(false, Relaxed);
    }

    /// Reads the index if it is to be kept and has been evicted, which blocks.
    pub fn keep_index(&self, file: &[u8]) {
        for section in self.kept().iter().map(|range| &file[range.clone()]) {
            if is_evicted(section) {
                for step in section.chunks(AHEAD_BYTES) {
                    paging::will_need(step);
                    paging::touch(step);
                }
            }
        }
    }

    /// Starts reading some bytes of the file.
    pub fn want(&self, file: &[u8], bytes: &[u8]) {
        let Range { start, end } = place_in(file, bytes);
        let is_kept = |kept: &Range<usize>| kept.start <= start && end <= kept.end;
        if !self.kept().iter().any(is_kept) {
            paging::will_need(bytes);
        }
    }

    /// Makes up for what this thread has read from disk since it last called this.
    pub fn settle(&self, file: &[u8]) {
        if !self.was_asked.load(Relaxed) {
            self.was_asked.store(true, Relaxed);
        }
        self.free(file, take_unsettled_bytes());
    }

    /// Prepares the next piece of a pass over the whole file.
    pub fn pass(&self, file: &[u8], piece: Range<usize>) {
        let start = if piece.start == 0 {
            0
        } else {
            piece.start + AHEAD_BYTES
        };
        let end = file.len().min(piece.end + AHEAD_BYTES);
        paging::will_need(file.get(start..end).unwrap_or_default());
        take_unsettled_bytes();
        // The hand frees a pass's pages all at once, when it overtakes it.
        self.free(file, 2 * piece.len() as u64);
    }

    /// Moves the hand on for `read_bytes` that came in. A page lives half a round on average, so
    /// a round for 1.5 times the cache keeps it three quarters full.
    fn free(&self, file: &[u8], read_bytes: u64) {
        let (file_bytes, cache_bytes) = (file.len() as u64, self.cache_bytes.load(Relaxed));
        if cache_bytes >= file_bytes {
            return;
        }
        let steps = file_bytes.div_ceil(STEP_BYTES);
        let rounds = (read_bytes as f64 / (1.5 * cache_bytes as f64)).min(1.0);
        let way = (rounds * (steps * STEP_BYTES) as f64) as u64;
        let from = self.hand.fetch_add(way, Relaxed);
        for step in from / STEP_BYTES..from.saturating_add(way) / STEP_BYTES {
            let start = (step % steps * STEP_BYTES) as usize;
            let step = start..file.len().min(start + STEP_BYTES as usize);
            for gap in gaps(step, self.kept()) {
                paging::release(&file[gap]);
            }
        }
    }

    fn kept(&self) -> &[Range<usize>] {
        if self.keeps_index.load(Relaxed) {
            &self.index
        } else {
            &[]
        }
    }
}

/// Whether a sample shows that some of these pages are not in memory.
pub(super) fn is_evicted(bytes: &[u8]) -> bool {
    let stride = bytes.len().div_ceil(SAMPLES).max(paging::page_bytes());
    !bytes.iter().step_by(stride).all(paging::is_in_memory)
}

fn take_unsettled_bytes() -> u64 {
    let read = paging::bytes_read_by_thread();
    read.saturating_sub(SETTLED_BYTES.replace(read))
}

fn place_in(file: &[u8], part: &[u8]) -> Range<usize> {
    let start = part.as_ptr().addr().wrapping_sub(file.as_ptr().addr());
    start..start.saturating_add(part.len())
}

/// The parts of `range` that lie in none of the ascending `holes`.
fn gaps(mut range: Range<usize>, holes: &[Range<usize>]) -> Vec<Range<usize>> {
    let mut gaps = Vec::new();
    for hole in holes {
        gaps.push(range.start..hole.start.min(range.end));
        range.start = range.start.max(hole.end);
    }
    gaps.push(range);
    gaps.retain(|gap| gap.start < gap.end);
    gaps
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gaps_hold_exactly_what_no_hole_does() {
        let holes = [2..4, 5..9, 12..13];
        for start in 0..15 {
            for end in start..15 {
                let found: Vec<_> = gaps(start..end, &holes).into_iter().flatten().collect();
                let outside = |at: &usize| !holes.iter().any(|hole| hole.contains(at));
                assert_eq!(found, (start..end).filter(outside).collect::<Vec<_>>());
            }
        }
    }
}
