//! Bytes together with their reservation.

use std::mem;
use std::ops::Deref;

use tokio::runtime::Handle;

/// Giving more than this back to the system takes longer than an async thread may.
const SLOW_TO_FREE_BYTES: usize = 4 << 20;

/// A body or a reply. `M` is whatever keeps its memory reserved.
pub struct Buffer<M: Send + 'static> {
    pub bytes: Vec<u8>,
    /// This is `None` for bytes that are too few to count.
    pub memory: Option<M>,
}

impl<M: Send> AsRef<[u8]> for Buffer<M> {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl<M: Send> Deref for Buffer<M> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes
    }
}

impl<M: Send> Drop for Buffer<M> {
    #[inline]
    fn drop(&mut self) {
        if self.bytes.len() > SLOW_TO_FREE_BYTES {
            free_elsewhere((mem::take(&mut self.bytes), self.memory.take()));
        }
    }
}

#[cold]
fn free_elsewhere(garbage: impl Send + 'static) {
    if let Ok(runtime) = Handle::try_current() {
        runtime.spawn_blocking(move || drop(garbage));
    }
}
