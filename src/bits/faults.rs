//! Handles SIGBUS, which a thread gets when it reads a mapped page that its file no longer has.
//!
//! Every mapped file is listed here. After a fault in one that is [`tolerate`]d, the whole mapping
//! reads as zeros, which its reader finds out through [`last_word`]. A fault in any other ends the
//! process with a message that names the file.

use std::collections::BTreeMap;
use std::ffi::{c_int, c_void};
use std::path::Path;
use std::sync::atomic::{Ordering, fence};
use std::sync::{Mutex, OnceLock};
use std::{mem, ptr};

use memmap2::Mmap;

use crate::locking::lock;

/// The mappings by their first address. The handler may take this lock, because the signal
/// interrupts only the thread that read a mapping, and no holder of the lock reads one.
static MAPPINGS: Mutex<BTreeMap<usize, Listing>> = Mutex::new(BTreeMap::new());

/// What handled the signal before, and still handles the faults that are not ours.
static PREVIOUS: OnceLock<libc::sigaction> = OnceLock::new();

struct Listing {
    len: usize,
    /// The message to exit with, which the handler could not allocate. It is `None` if faults are
    /// tolerated.
    last_words: Option<String>,
}

/// A mapped file that is listed for as long as it is mapped.
pub(super) struct ListedMap(Mmap);

impl ListedMap {
    pub fn new(map: Mmap, path: &Path) -> Self {
        let message = format!(
            "error: {path:?} was cut short while it was in use, or its disk failed; \
             replace such a file by renaming another over it\n"
        );
        let listing = Listing {
            len: map.len(),
            last_words: Some(message),
        };
        lock(&MAPPINGS).insert(map.as_ptr().addr(), listing);
        Self(map)
    }
}

impl AsRef<[u8]> for ListedMap {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Drop for ListedMap {
    fn drop(&mut self) {
        lock(&MAPPINGS).remove(&self.0.as_ptr().addr());
    }
}

/// Installs the handler for the whole process. Later calls do nothing.
pub fn install_handler() {
    PREVIOUS.get_or_init(|| {
        let handler: extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void) = on_fault;
        // SAFETY: all zeros is a valid `sigaction`, and the handler has the signature that
        // SA_SIGINFO asks for.
        unsafe {
            let [mut action, mut previous]: [libc::sigaction; 2] = mem::zeroed();
            action.sa_sigaction = handler as usize;
            action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
            libc::sigaction(libc::SIGBUS, &raw const action, &raw mut previous);
            previous
        }
    });
}

/// Lets the process outlive a fault in this mapped file. The caller must from then on discard
/// whatever it has read if the file's [`last_word`] has changed.
pub fn tolerate(file: &[u8]) {
    install_handler();
    if let Some(listing) = lock(&MAPPINGS).get_mut(&file.as_ptr().addr()) {
        listing.last_words = None;
    }
}

/// Whether these bytes are a part of a mapped file.
pub(super) fn is_mapped_file(bytes: &[u8]) -> bool {
    let (address, mappings) = (bytes.as_ptr().addr(), lock(&MAPPINGS));
    let below = mappings.range(..=address).next_back();
    below.is_some_and(|(start, listing)| address - start + bytes.len() <= listing.len)
}

/// Reads the last eight bytes anew, after all reads before this call.
///
/// They turn to zeros wherever a mapped file is cut. That includes a cut within a page, after which
/// the rest of the page reads as zeros without any fault.
#[inline]
pub fn last_word(file: &[u8]) -> u64 {
    fence(Ordering::Acquire);
    file.last_chunk::<8>().map_or(0, |word| {
        // SAFETY: the pointer comes from a reference.
        u64::from_le_bytes(unsafe { ptr::read_volatile(word) })
    })
}

extern "C" fn on_fault(signal: c_int, info: *mut libc::siginfo_t, _context: *mut c_void) {
    // SAFETY: the kernel passes a valid structure.
    let (code, address) = unsafe { ((*info).si_code, (*info).si_addr().addr()) };
    // A signal that another process sent could have interrupted a holder of the lock.
    if matches!(code, libc::BUS_ADRERR | libc::BUS_OBJERR) && replace_by_zeros(address) {
        return;
    }
    // SAFETY: both calls are safe in a handler, and the action is one that the kernel gave. The
    // read is repeated on return, and faults again.
    unsafe {
        match PREVIOUS.get() {
            Some(previous) => _ = libc::sigaction(signal, previous, ptr::null_mut()),
            None => _ = libc::signal(signal, libc::SIG_DFL),
        }
    }
}

/// Returns whether the address can be read now. It exits if its file's faults are not tolerated.
fn replace_by_zeros(address: usize) -> bool {
    let mappings = lock(&MAPPINGS);
    let below = mappings.range(..=address).next_back();
    let Some((&start, listing)) = below.filter(|&(start, listing)| address - start < listing.len)
    else {
        return false;
    };
    if let Some(message) = &listing.last_words {
        // SAFETY: both calls are safe in a handler, and the length is that of the message.
        unsafe {
            libc::write(libc::STDERR_FILENO, message.as_ptr().cast(), message.len());
            libc::_exit(1);
        }
    }
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED;
    let start = ptr::without_provenance_mut(start);
    // SAFETY: the range is exactly one of our mappings, which the lock keeps from being unmapped.
    // It stays readable, and its owner unmaps it as before.
    unsafe { libc::mmap(start, listing.len, libc::PROT_READ, flags, -1, 0) != libc::MAP_FAILED }
}
