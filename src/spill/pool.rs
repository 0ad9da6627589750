//! The pages that spill buffers are made of. A page is reused as soon as it has been read.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use memmap2::MmapMut;

use super::Folder;
use crate::bits::huge_zeroed;
use crate::locking::lock;

/// Memory is mapped in blocks of this size.
const BLOCK_BYTES: usize = 4 << 20;
/// The numbers of the pages in the temporary file start here.
const FIRST_ON_DISK: u32 = 1 << 31;

/// The number of a page. It is all that a page on disk takes of memory, so it is kept small.
pub struct Page(u32);

/// Hands out pages in memory while its budget lasts, and then pages in one temporary file.
pub struct Pool {
    /// A power of two, from 8 to [`BLOCK_BYTES`].
    pub page_bytes: usize,
    folder: Folder,
    /// The length of the temporary file, for others to watch.
    spilled_bytes: Arc<AtomicU64>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    max_blocks: usize,
    blocks: Vec<Arc<Mutex<MmapMut>>>,
    free_in_memory: Vec<Page>,
    file: Option<Arc<File>>,
    pages_on_disk: u32,
    free_on_disk: Vec<Page>,
}

/// Where a page's bytes are.
enum Place {
    Memory(Arc<Mutex<MmapMut>>, usize),
    Disk(Arc<File>, u64),
}

impl Pool {
    pub fn new(
        memory: u64,
        page_bytes: usize,
        folder: Folder,
        spilled_bytes: Arc<AtomicU64>,
    ) -> Self {
        let most_memory = u64::from(FIRST_ON_DISK) * page_bytes as u64;
        Self {
            page_bytes,
            folder,
            spilled_bytes,
            state: Mutex::new(State {
                max_blocks: (memory.min(most_memory) / BLOCK_BYTES as u64) as usize,
                ..State::default()
            }),
        }
    }

    /// Stores exactly one page of bytes.
    pub(super) fn put(&self, bytes: &[u8]) -> io::Result<Page> {
        let mut state = lock(&self.state);
        let page = self.free_page(&mut state)?;
        let place = self.place_of(&page, &state);
        drop(state);
        match place {
            Place::Memory(block, at) => {
                lock(&block)[at..][..self.page_bytes].copy_from_slice(bytes);
            }
            Place::Disk(file, at) => file.write_all_at(bytes, at)?,
        }
        Ok(page)
    }

    /// Appends the page's bytes to `out`, and frees it.
    pub(super) fn take(&self, page: Page, out: &mut Vec<u8>) -> io::Result<()> {
        let place = self.place_of(&page, &lock(&self.state));
        match place {
            Place::Memory(block, at) => {
                out.extend_from_slice(&lock(&block)[at..][..self.page_bytes]);
                lock(&self.state).free_in_memory.push(page);
            }
            Place::Disk(file, at) => {
                let start = out.len();
                out.resize(start + self.page_bytes, 0);
                file.read_exact_at(&mut out[start..], at)?;
                lock(&self.state).free_on_disk.push(page);
            }
        }
        Ok(())
    }

    fn place_of(&self, page: &Page, state: &State) -> Place {
        match (page.0.checked_sub(FIRST_ON_DISK), &state.file) {
            (Some(number), Some(file)) => {
                Place::Disk(file.clone(), u64::from(number) * self.page_bytes as u64)
            }
            _ => {
                let at = page.0 as usize * self.page_bytes;
                Place::Memory(state.blocks[at / BLOCK_BYTES].clone(), at % BLOCK_BYTES)
            }
        }
    }

    fn free_page(&self, state: &mut State) -> io::Result<Page> {
        if state.free_in_memory.is_empty() && state.blocks.len() < state.max_blocks {
            let count = BLOCK_BYTES / self.page_bytes;
            let first = state.blocks.len() * count;
            let block = Mutex::new(huge_zeroed(BLOCK_BYTES)?);
            state.blocks.push(Arc::new(block));
            let pages = (first..first + count).rev().map(|page| Page(page as u32));
            state.free_in_memory.extend(pages);
        }
        let reused = state.free_in_memory.pop();
        if let Some(page) = reused.or_else(|| state.free_on_disk.pop()) {
            return Ok(page);
        }
        if state.file.is_none() {
            state.file = Some(Arc::new(self.folder.temporary_file()?));
        }
        let number = FIRST_ON_DISK.checked_add(state.pages_on_disk);
        let number = number.ok_or_else(|| {
            let message = "the temporary file has reached its limit; a larger budget raises that";
            io::Error::new(ErrorKind::FileTooLarge, message)
        })?;
        state.pages_on_disk += 1;
        self.spilled_bytes
            .fetch_add(self.page_bytes as u64, Relaxed);
        Ok(Page(number))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pages_beyond_four_gibibytes_are_told_apart_up_to_the_last() {
        let pool = Pool::new(0, 8, Folder::new(None), Arc::default());
        let first = pool.put(b"the 1st.").unwrap();
        // The file has a hole in place of the pages that are skipped.
        lock(&pool.state).pages_on_disk = 1 << 29;
        let far = pool.put(b"4 GiB on").unwrap();
        lock(&pool.state).pages_on_disk = u32::MAX - FIRST_ON_DISK;
        let last = pool.put(b"the last").unwrap();
        assert!(pool.put(b"too many").is_err());
        let mut read = Vec::new();
        for page in [first, far, last] {
            pool.take(page, &mut read).unwrap();
        }
        assert_eq!(read, b"the 1st.4 GiB onthe last");
    }
}
