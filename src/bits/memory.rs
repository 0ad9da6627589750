//! Mapped memory, on huge pages where the system gives them.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Deref;
use std::path::Path;
use std::sync::atomic::AtomicU64;

use bytes::Bytes;
use memmap2::{Mmap, MmapMut, MmapRaw};

use super::map_scratch_file;

const HUGE_PAGE: usize = 2 << 20;

/// Asks for huge pages. Without them everything works, only slower, so a refusal is ignored.
macro_rules! advise_huge_pages {
    ($map:expr) => {
        #[cfg(target_os = "linux")]
        let _ = $map.advise(memmap2::Advice::HugePage);
    };
}

/// Starts loading the cache line of `bytes[at]`. `at` may lie anywhere.
#[inline(always)]
pub fn prefetch(bytes: &[u8], at: u64) {
    let address = bytes.as_ptr().wrapping_add(at as usize);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults and changes nothing that a program can see.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults and changes nothing that a program can see.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
}

/// Maps a file for reading. `path` is what a message about a fault in it calls it.
#[cfg_attr(not(feature = "service"), expect(unused_variables))]
pub fn map_file(file: &File, path: &Path) -> io::Result<Bytes> {
    // SAFETY: sound while nobody changes the file, which `Dictionary::open` asks of its caller.
    let map = unsafe { Mmap::map(file)? };
    advise_huge_pages!(map);
    #[cfg(feature = "service")]
    let map = super::faults::ListedMap::new(map, path);
    Ok(Bytes::from_owner(map))
}

/// Maps zeroed memory, which goes back to the system as soon as it is dropped.
pub fn huge_zeroed(len: usize) -> io::Result<MmapMut> {
    let map = MmapMut::map_anon(len)?;
    advise_huge_pages!(map);
    Ok(map)
}

/// Zeroed words that threads can share.
pub struct SharedWords {
    map: MmapRaw,
    len: usize,
}

impl SharedWords {
    pub fn in_memory(len: usize) -> io::Result<Self> {
        Ok(Self {
            map: huge_zeroed(8 * len)?.into(),
            len,
        })
    }

    /// Keeps the words in a file, so that the system can page them out. The file must be empty, and
    /// nobody else may have it open.
    pub fn in_file(len: usize, file: File) -> io::Result<Self> {
        Ok(Self {
            map: map_scratch_file(file, 8 * len)?.into(),
            len,
        })
    }
}

impl Deref for SharedWords {
    type Target = [AtomicU64];

    fn deref(&self) -> &[AtomicU64] {
        // SAFETY: the map is page-aligned, writable, `8 * len` bytes long, and reached only through
        // this.
        unsafe { std::slice::from_raw_parts(self.map.as_mut_ptr().cast(), self.len) }
    }
}

/// Collects written bytes, on huge pages once there are enough to fill one.
#[derive(Default)]
pub struct GrowingMap {
    map: Option<MmapMut>,
    len: usize,
}

impl GrowingMap {
    pub fn into_bytes(self) -> Bytes {
        self.map
            .map(|map| Bytes::from_owner(map).slice(..self.len))
            .unwrap_or_default()
    }

    fn grow(&mut self, needed: usize) -> io::Result<()> {
        let capacity = if needed < HUGE_PAGE {
            needed
        } else {
            (2 * needed).next_multiple_of(HUGE_PAGE)
        };
        #[cfg(target_os = "linux")]
        if let Some(map) = &mut self.map {
            // SAFETY: the map is anonymous, so all of the new length is backed.
            return unsafe { map.remap(capacity, memmap2::RemapOptions::new().may_move(true)) };
        }
        let mut larger = huge_zeroed(capacity)?;
        if let Some(map) = &self.map {
            larger[..self.len].copy_from_slice(&map[..self.len]);
        }
        self.map = Some(larger);
        Ok(())
    }
}

impl Write for GrowingMap {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let end = self.len + bytes.len();
        if end > self.map.as_ref().map_or(0, |map| map.len()) {
            self.grow(end)?;
        }
        if let Some(map) = &mut self.map {
            map[self.len..end].copy_from_slice(bytes);
        }
        self.len = end;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
