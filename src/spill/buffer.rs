//! A queue of bytes on a pool's pages. It is written at the end, and read once from the start.

use std::collections::VecDeque;
use std::io;

use super::pool::{Page, Pool};
use crate::bits::{append_key, prefetch};

/// The bytes of the queue are `head`, then `pages`, then `tail`.
#[derive(Default)]
pub struct SpillBuffer {
    /// The unread rest of the page that was taken last.
    head: Vec<u8>,
    pages: VecDeque<Page>,
    /// The bytes written last, which do not fill a page yet.
    tail: Vec<u8>,
    /// The length of all `pages`.
    paged_bytes: usize,
}

impl SpillBuffer {
    pub fn len(&self) -> usize {
        self.head.len() + self.paged_bytes + self.tail.len()
    }

    #[inline(always)]
    pub fn write(&mut self, pool: &Pool, bytes: &[u8]) -> io::Result<()> {
        if self.tail.len() + bytes.len() >= pool.page_bytes {
            return self.write_pages(pool, bytes);
        }
        // Hundreds of buffers are written in turn, which is more than the CPU's own prefetching can
        // follow.
        prefetch(&self.tail, self.tail.len() as u64 + 96);
        append_key(&mut self.tail, bytes);
        Ok(())
    }

    #[inline(never)]
    fn write_pages(&mut self, pool: &Pool, mut bytes: &[u8]) -> io::Result<()> {
        while let Some((fitting, rest)) = bytes.split_at_checked(pool.page_bytes - self.tail.len())
        {
            if self.tail.is_empty() {
                self.pages.push_back(pool.put(fitting)?);
            } else {
                self.tail.extend_from_slice(fitting);
                self.pages.push_back(pool.put(&self.tail)?);
                self.tail.clear();
            }
            self.paged_bytes += pool.page_bytes;
            bytes = rest;
        }
        self.tail.extend_from_slice(bytes);
        Ok(())
    }

    /// Moves the first `len` bytes, or all if there are fewer, to the end of `out`.
    pub fn read(&mut self, pool: &Pool, len: usize, out: &mut Vec<u8>) -> io::Result<()> {
        let len = len.min(self.len());
        let end = out.len() + len;
        if len <= self.head.len() {
            out.extend(self.head.drain(..len));
            return Ok(());
        }
        // Pages are read whole, so the last may need more room.
        out.reserve(len + pool.page_bytes.min(self.len() - len));
        out.append(&mut self.head);
        while out.len() < end {
            match self.pages.pop_front() {
                Some(page) => {
                    self.paged_bytes -= pool.page_bytes;
                    pool.take(page, out)?;
                }
                None => out.append(&mut std::mem::take(&mut self.tail)),
            }
        }
        self.head = out.split_off(end);
        if self.pages.len() < self.pages.capacity() / 4 {
            self.pages.shrink_to_fit();
        }
        Ok(())
    }

    /// Hands all bytes to `consume`, piece by piece. The length of each piece but the last is a
    /// multiple of 8, so that no word is split.
    pub fn drain(
        mut self,
        pool: &Pool,
        mut consume: impl FnMut(&[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut piece = Vec::new();
        while self.len() > 0 {
            piece.clear();
            self.read(pool, pool.page_bytes, &mut piece)?;
            consume(&piece)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spill::Folder;

    const PAGE_BYTES: usize = 32 << 10;

    #[test]
    fn gives_back_what_was_written_from_memory_and_from_disk() {
        let mut random = fastrand::Rng::with_seed(3);
        for memory in [0, 4 << 20, 1 << 30] {
            let pool = Pool::new(memory, PAGE_BYTES, Folder::new(None), Default::default());
            let (mut buffer, mut written, mut read) =
                (SpillBuffer::default(), Vec::new(), Vec::new());
            for _ in 0..300 {
                let mut bytes = vec![0; random.usize(..3 * PAGE_BYTES)];
                random.fill(&mut bytes);
                buffer.write(&pool, &bytes).unwrap();
                written.extend(bytes);
                buffer
                    .read(&pool, random.usize(..PAGE_BYTES * 3 / 2), &mut read)
                    .unwrap();
                assert_eq!(buffer.len(), written.len() - read.len());
            }
            buffer
                .drain(&pool, |piece| io::Write::write_all(&mut read, piece))
                .unwrap();
            assert!(read == written);
        }
    }
}
