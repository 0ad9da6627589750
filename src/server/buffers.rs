//! The sizes of a connection's buffers, and the count of what all connections hold in them.
//!
//! Connections have a share of memory outside the budget for requests. Half of it pays for what
//! every connection needs, and so decides how many there may be. The other half is for what only
//! some need: buffers that large requests have enlarged, and HTTP/2 streams that wait. hyper never
//! shrinks a buffer, so the way to get that half back is to close connections.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use tokio::sync::Notify;

/// What a connection holds after small requests, with TLS and HTTP/2.
pub const CONNECTION_BYTES: u64 = 48 << 10;
/// The size with which hyper's buffer for reading starts.
pub const FIRST_READ_BYTES: usize = 8 << 10;
/// The size up to which that buffer is filled. It bounds the head of an HTTP/1.1 request, which
/// must have room for a URL of 64 KiB.
pub const MAX_READ_BYTES: usize = 128 << 10;

/// The most that the headers of an HTTP/2 request may take.
pub const HEADER_LIST_BYTES: u32 = 16 << 10;
/// What an HTTP/2 stream holds while it waits: its headers, its task and a short reply.
pub const STREAM_BYTES: usize = 32 << 10;
pub const MAX_STREAMS: u32 = 200;
/// How much of an HTTP/2 request's body may arrive before any of it is read.
pub const STREAM_WINDOW_BYTES: u32 = crate::memory::UNREAD_BODY_BYTES as u32;
/// No number of unread bodies can use this up, so they never hold up the other streams. It is
/// twice their sum because the window is renewed only after a good part of it has been read.
pub const CONNECTION_WINDOW_BYTES: u32 = 2 * MAX_STREAMS * STREAM_WINDOW_BYTES;

/// Counts the memory that only some connections need.
pub struct Buffers {
    limit: usize,
    held: AtomicUsize,
    overflowed: Notify,
}

impl Buffers {
    pub fn new(limit: u64) -> Self {
        Self {
            limit: limit.try_into().unwrap_or(usize::MAX),
            held: 0.into(),
            overflowed: Notify::new(),
        }
    }

    pub fn add(&self, bytes: usize) {
        let before = self.held.fetch_add(bytes, Relaxed);
        if before <= self.limit && before + bytes > self.limit {
            self.overflowed.notify_one();
        }
    }

    pub fn remove(&self, bytes: usize) {
        self.held.fetch_sub(bytes, Relaxed);
    }

    pub fn are_over_limit(&self) -> bool {
        self.held.load(Relaxed) > self.limit
    }

    pub fn are_far_over_limit(&self) -> bool {
        self.held.load(Relaxed) > self.limit.saturating_add(self.limit / 2)
    }

    /// Completes once the limit is passed. Only one task may wait for that.
    pub async fn overflow(&self) {
        while !self.are_over_limit() {
            self.overflowed.notified().await;
        }
    }
}
