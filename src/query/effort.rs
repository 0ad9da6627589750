//! How much a lookup may do on the thread that it is on.

use super::answers::Shape;
use crate::allowance::Allowance;
use crate::ingest::Limits;
use crate::{Engine, KeyType, Options};

// These keep a lookup on an async thread to about a millisecond.
const INLINE_REQUEST_BYTES: u64 = 128 << 10;
const INLINE_REPLY_BYTES: u64 = 256 << 10;
const INLINE_KEYS: u64 = 16 << 10;
/// Takes the place of both sizes when the answers are keys, each of which must be decoded.
const INLINE_BYTES_WITH_KEYS: u64 = 16 << 10;
/// The number of keys where each takes several dependent reads.
const INLINE_SLOW_KEYS: u64 = 2 << 10;
const INLINE_SLOW_BYTES: u64 = 8 << 10;

pub struct Effort<'a> {
    pub limits: Limits,
    /// The most bytes that may go through Unicode's tables or a decompressor.
    pub slow_bytes: u64,
    pub allowance: &'a Allowance,
}

impl<'a> Effort<'a> {
    /// All that the limits allow.
    pub fn full(limits: Limits, allowance: &'a Allowance) -> Self {
        Self {
            limits,
            slow_bytes: u64::MAX,
            allowance,
        }
    }

    /// Whether a batch that was sent with this size is worth a try on an async thread.
    #[inline]
    pub(super) fn may_be_inline(shape: Shape, sent_bytes: usize) -> bool {
        sent_bytes as u64 <= inline_bytes(shape).0
    }

    /// What an async thread can afford, for a set with these options.
    #[inline]
    pub(super) fn inline(
        limits: Limits,
        shape: Shape,
        set: &Options,
        allowance: &'a Allowance,
    ) -> Self {
        let (batch_bytes, reply_bytes) = inline_bytes(shape);
        let is_slow = shape.has_keys()
            || set.ordered
            || set.key_type == KeyType::Domain
            || set.engine == Engine::Hmp
            || set.engine.is_classic();
        let keys = if is_slow {
            INLINE_SLOW_KEYS
        } else {
            INLINE_KEYS
        };
        Self {
            limits: Limits {
                batch_keys: limits.batch_keys.min(keys),
                batch_bytes: limits.batch_bytes.min(batch_bytes),
                reply_bytes: limits.reply_bytes.min(reply_bytes),
                ..limits
            },
            slow_bytes: INLINE_SLOW_BYTES,
            allowance,
        }
    }
}

/// The most bytes of a request and of its reply.
#[inline]
fn inline_bytes(shape: Shape) -> (u64, u64) {
    match shape.has_keys() {
        true => (INLINE_BYTES_WITH_KEYS, INLINE_BYTES_WITH_KEYS),
        false => (INLINE_REQUEST_BYTES, INLINE_REPLY_BYTES),
    }
}
