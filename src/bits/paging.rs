//! Tells Linux which pages of a mapped file to read and to let go, and asks which it holds.
//!
//! All of it is advice. It changes no byte, and a refusal is ignored. Each function acts on the
//! whole pages that its slice touches.

use std::ffi::c_int;

use super::faults::is_mapped_file;

/// Linux cuts one request down to the disk's read-ahead, which is seldom less than this.
const REQUEST_BYTES: usize = 128 << 10;

/// Starts reading from disk, and does not wait.
pub fn will_need(bytes: &[u8]) {
    for piece in bytes.chunks(REQUEST_BYTES) {
        advise(piece, libc::MADV_WILLNEED);
    }
}

/// From now on, a fault reads one page, or with `reads_ahead` also those that follow it.
pub fn fault_small_pages(file: &[u8], reads_ahead: bool) {
    #[cfg(target_os = "linux")]
    advise(file, libc::MADV_NOHUGEPAGE);
    let advice = if reads_ahead {
        libc::MADV_NORMAL
    } else {
        libc::MADV_RANDOM
    };
    advise(file, advice);
}

/// From now on, a fault reads a whole huge page, as it does in a file that was just mapped.
pub fn fault_huge_pages(file: &[u8]) {
    advise(file, libc::MADV_NORMAL);
    #[cfg(target_os = "linux")]
    advise(file, libc::MADV_HUGEPAGE);
}

/// Frees the pages. Where the process may not do that, they are at least the first to be evicted.
pub fn release(bytes: &[u8]) {
    // Other memory would read as zeros afterwards.
    if is_mapped_file(bytes) {
        #[cfg(target_os = "linux")]
        advise(bytes, libc::MADV_PAGEOUT);
        advise(bytes, libc::MADV_DONTNEED);
    }
}

/// Reads one byte of each page, and so waits until all are in memory and mapped.
pub fn touch(bytes: &[u8]) {
    for byte in bytes.iter().step_by(page_bytes()).chain(bytes.last()) {
        std::hint::black_box(*byte);
    }
}

/// Whether the page of this byte can be read without the disk. It is true if that is not known.
pub fn is_in_memory(byte: &u8) -> bool {
    let (start, _) = pages_of(std::slice::from_ref(byte));
    let mut state = 1;
    // SAFETY: the page is mapped, and the kernel writes one byte for one page.
    unsafe { libc::mincore(start, 1, &raw mut state) };
    state & 1 == 1
}

/// The bytes that this thread has had read from disk so far, or 0 if that is not known.
pub fn bytes_read_by_thread() -> u64 {
    #[cfg(target_os = "linux")]
    // SAFETY: the structure holds only integers, and the kernel writes no more than its size.
    unsafe {
        const BLOCK_BYTES: u64 = 512;
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_THREAD, &raw mut usage);
        usage.ru_inblock as u64 * BLOCK_BYTES
    }
    #[cfg(not(target_os = "linux"))]
    0
}

pub fn page_bytes() -> usize {
    // SAFETY: it only reads a number that every system has.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

fn advise(bytes: &[u8], advice: c_int) {
    if !bytes.is_empty() {
        let (start, len) = pages_of(bytes);
        // SAFETY: the pages are mapped. The one advice that can change what they hold is given
        // only for a file's pages, which are read again from the file.
        unsafe { libc::madvise(start, len, advice) };
    }
}

fn pages_of(bytes: &[u8]) -> (*mut libc::c_void, usize) {
    let before = bytes.as_ptr().addr() % page_bytes();
    let start = bytes.as_ptr().wrapping_sub(before);
    (start.cast_mut().cast(), before + bytes.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_that_is_no_file_is_never_released() {
        let memory = vec![7u8; 1 << 20];
        release(&memory);
        assert!(memory.iter().all(|&byte| byte == 7));
    }
}
