//! How the budget is divided.

/// What may arrive of a body that nobody reads yet. It is the window of an HTTP/2 stream.
pub const UNREAD_BODY_BYTES: u64 = 512 << 10;

/// A body or a reply of up to this size counts as part of its connection. So the usual single
/// lookup never touches the budget, and cannot be refused by it.
pub const UNCOUNTED_BYTES: u64 = 4 << 10;

/// Covers the usual buffers of an upload's readers. They reserve larger ones themselves.
pub const READER_BYTES: u64 = 8 << 20;

/// A finished job quotes only excerpts, and so is smaller than this.
const JOB_BYTES: u64 = 32 << 10;

/// The parts of the budget, in bytes unless they say otherwise.
#[derive(Clone, Copy, Debug)]
pub struct Shares {
    pub total: u64,
    /// For small requests alone.
    pub(super) small: u64,
    /// For large requests and builds.
    pub(super) large: u64,
    /// How many requests may wait for memory. Their unread bodies have a share of their own.
    pub(super) queue_places: u64,
    /// How many finished jobs may be remembered. They have a share of their own too.
    pub remembered_jobs: usize,
}

impl Shares {
    /// Below this, the smallest build would not fit.
    pub const LEAST_TOTAL: u64 = 32 << 20;

    pub fn new(total: u64, max_jobs: usize) -> Self {
        let small = total / 16;
        let queue_places = (total / 16 / UNREAD_BODY_BYTES).min(4096);
        let remembered_jobs = (total / 16 / JOB_BYTES).min(max_jobs as u64);
        Self {
            total,
            small,
            large: total - small - queue_places * UNREAD_BODY_BYTES - remembered_jobs * JOB_BYTES,
            queue_places,
            remembered_jobs: remembered_jobs as usize,
        }
    }

    /// The most that one request may take of the small share.
    pub(super) fn small_request(&self) -> u64 {
        (self.small / 8).min(16 << 20)
    }

    /// The most that one request may hold in all.
    pub fn large_request(&self) -> u64 {
        self.large
    }

    /// The most that running builds reserve together, so that some is left for large lookups.
    pub fn builds(&self) -> u64 {
        self.large / 4 * 3
    }

    /// The most that large bodies hold together. Without this limit they could take all memory,
    /// and none of them would find room for its answer. A small budget gives them more than a third,
    /// so that a body of unknown length, which may reach `max_batch_size`, need not be alone.
    pub(super) fn bodies(&self) -> u64 {
        (self.large / 3).max((self.large / 2).min(80 << 20))
    }
}
