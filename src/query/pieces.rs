//! A finished reply on its way to the client.
//!
//! A long one is handed to the protocol in pieces. So no layer below copies it whole, other
//! connections get the thread in between, and its memory can be taken back if nobody reads it.

use std::io::{self, ErrorKind};
use std::mem;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use futures_util::Stream;

use crate::allowance::{Allowance, Reservation, Shortage};
use crate::memory::{Budget, Buffer, UNCOUNTED_BYTES, Watched};

/// The most of a reply that is handed to a protocol at once. HTTP/2 and TLS each queue about as much.
pub const PIECE_BYTES: usize = 64 << 10;

/// The bytes of a reply, and the memory that is reserved for them.
pub type ReplyBytes = Buffer<Reservation>;

impl ReplyBytes {
    /// Reserves for a reply of at most this size, and allocates nothing yet.
    #[inline]
    pub fn reserve(allowance: &Allowance, most_bytes: usize) -> Result<Self, Shortage> {
        let is_counted = most_bytes as u64 > UNCOUNTED_BYTES;
        let memory = is_counted.then(|| allowance.reserve(most_bytes as u64));
        Ok(Self {
            bytes: Vec::new(),
            memory: memory.transpose()?,
        })
    }

    /// Takes the bytes that were written, and gives back what was reserved beyond them.
    #[inline]
    pub fn filled(mut self, bytes: Vec<u8>) -> Self {
        if let Some(memory) = &mut self.memory {
            memory.shrink_to(bytes.len() as u64);
        }
        self.bytes = bytes;
        self
    }
}

/// A stream of a known number of bytes. It fails if the reply is cut off.
pub struct Pieces {
    source: Source,
    remaining: usize,
}

enum Source {
    /// Bytes that are few, or that take no memory of their own, as a mapped file's.
    Shared(Bytes),
    Watched(Watched<ReplyBytes>),
}

impl From<Bytes> for Pieces {
    #[inline]
    fn from(bytes: Bytes) -> Self {
        Self {
            remaining: bytes.len(),
            source: Source::Shared(bytes),
        }
    }
}

impl Pieces {
    #[inline]
    pub(super) fn new(mut reply: ReplyBytes, budget: &Budget) -> Self {
        match reply.len() {
            ..=PIECE_BYTES if reply.memory.is_none() => {
                Bytes::from(mem::take(&mut reply.bytes)).into()
            }
            ..=PIECE_BYTES => Bytes::from_owner(reply).into(),
            length => Self {
                source: Source::Watched(budget.watchlist.add(reply, length as u64)),
                remaining: length,
            },
        }
    }

    pub fn remaining(&self) -> usize {
        self.remaining
    }
}

impl Stream for Pieces {
    type Item = io::Result<Bytes>;

    #[inline]
    fn poll_next(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let (remaining, length) = (self.remaining, self.remaining.min(PIECE_BYTES));
        if length == 0 {
            return Poll::Ready(None);
        }
        let piece = match &mut self.source {
            Source::Shared(bytes) => bytes.split_to(length),
            Source::Watched(watched) => {
                let Some(reply) = watched.take() else {
                    return Poll::Ready(Some(Err(cut_off())));
                };
                // A slice would keep all of the reply in memory while it lay in a queue.
                let piece = reply[reply.len() - remaining..][..length].to_vec();
                if length < remaining {
                    watched.put_back(reply, length);
                    piece.into()
                } else {
                    last_piece(reply, piece)
                }
            }
        };
        self.remaining -= length;
        Poll::Ready(Some(Ok(piece)))
    }
}

/// Frees the reply, but for the part of its reservation that covers the last piece. That piece may
/// lie in a queue long after the reply has ended.
fn last_piece(mut reply: ReplyBytes, piece: Vec<u8>) -> Bytes {
    let part = |memory: &mut Reservation| memory.split_off(piece.len() as u64);
    Bytes::from_owner(ReplyBytes {
        memory: reply.memory.as_mut().map(part),
        bytes: piece,
    })
}

/// The failure of a reply whose memory was taken back. The protocol then breaks the transfer off,
/// so that the part which arrived cannot pass for the whole.
pub(super) fn cut_off() -> io::Error {
    io::Error::new(ErrorKind::TimedOut, "the reply was not read in time")
}
