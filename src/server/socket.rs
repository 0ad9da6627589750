//! A connection's socket. It starts in the express lane, and tells the connection what it sees: how
//! far hyper's buffers have grown, that a long reply advances, and that the client has left.

use std::io::{self, ErrorKind, IoSlice};
use std::mem::{self, MaybeUninit};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use bytes::{Buf, Bytes};
use futures_util::FutureExt;
use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncWrite, Interest, ReadBuf};
use tokio::net::TcpStream;

use super::buffers::{FIRST_READ_BYTES, MAX_READ_BYTES};
use super::connection::{Charge, Connection};
use super::http::Express;
use crate::query::PIECE_BYTES;

const EXPRESS_REQUEST_BYTES: usize = 2 << 10;
/// Up to this size, joining a reply's head and body for one `send` is quicker than a `writev`.
const JOINED_BYTES: usize = 16 << 10;

/// The stream that hyper reads and writes.
pub struct Socket {
    watched: WatchedStream,
    lane: Lane,
}

enum Lane {
    /// The socket answers requests itself, while hyper still waits for its first byte. It reads no
    /// request until the reply before it is sent, so `unsent` holds at most one.
    Express {
        express: Box<Express>,
        unsent: Vec<u8>,
    },
    /// hyper has the connection. It first gets the bytes that the express lane declined.
    Hyper { unread: Bytes },
}

impl Socket {
    pub fn new(stream: TcpStream, connection: Arc<Connection>) -> Self {
        Self {
            watched: WatchedStream {
                stream,
                charge: Charge::new(connection),
                received_since_write: 0,
                is_being_read: false,
                has_shut_down: false,
            },
            lane: Lane::Hyper {
                unread: Bytes::new(),
            },
        }
    }

    pub fn with_express_lane(stream: TcpStream, connection: Arc<Connection>) -> Self {
        Self {
            lane: Lane::Express {
                express: Box::default(),
                unsent: Vec::new(),
            },
            ..Self::new(stream, connection)
        }
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let Self { watched, lane } = self.get_mut();
        loop {
            match lane {
                Lane::Hyper { unread } if unread.is_empty() => {
                    return watched.poll_read(context, buffer);
                }
                Lane::Hyper { unread } => {
                    let count = unread.len().min(buffer.remaining());
                    buffer.put_slice(&unread[..count]);
                    unread.advance(count);
                    return Poll::Ready(Ok(()));
                }
                Lane::Express { unsent, .. } if !unsent.is_empty() => {
                    let count = ready!(Pin::new(&mut watched.stream).poll_write(context, unsent))?;
                    unsent.drain(..count);
                }
                Lane::Express { express, unsent } => {
                    let mut room = [MaybeUninit::uninit(); EXPRESS_REQUEST_BYTES];
                    let mut received = ReadBuf::uninit(&mut room);
                    ready!(Pin::new(&mut watched.stream).poll_read(context, &mut received))?;
                    if express
                        .answer(watched.charge.connection(), received.filled(), unsent)
                        .is_none()
                    {
                        *lane = Lane::Hyper {
                            unread: Bytes::copy_from_slice(received.filled()),
                        };
                    }
                }
            }
        }
    }
}

/// Without vectored writes, hyper would copy each reply into a buffer that it never shrinks.
impl AsyncWrite for Socket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let outcome = Pin::new(&mut self.watched.stream).poll_write(context, bytes);
        self.watched.note_write(outcome)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        if slices.iter().map(|slice| slice.len()).sum::<usize>() > JOINED_BYTES {
            let outcome = Pin::new(&mut self.watched.stream).poll_write_vectored(context, slices);
            return self.watched.note_write(outcome);
        }
        let mut room = [MaybeUninit::uninit(); JOINED_BYTES];
        let mut joined = ReadBuf::uninit(&mut room);
        slices.iter().for_each(|slice| joined.put_slice(slice));
        self.poll_write(context, joined.filled())
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    /// TCP has nothing to flush. But hyper calls this whenever it is polled, also while it neither
    /// reads nor writes, which makes it the place for a probe.
    fn poll_flush(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        let watched = &mut self.watched;
        if watched.charge.connection().take_probe_request() && watched.is_abandoned() {
            return Poll::Ready(Err(ErrorKind::ConnectionAborted.into()));
        }
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.watched.has_shut_down = true;
        Pin::new(&mut self.watched.stream).poll_shutdown(context)
    }
}

struct WatchedStream {
    stream: TcpStream,
    /// The most that the buffers above this stream can have grown to.
    charge: Charge,
    /// No buffer can hold more of a request than has arrived since the last reply.
    received_since_write: usize,
    /// Whether hyper has tried to read since the last probe.
    is_being_read: bool,
    /// Whether hyper has sent all that it had, and closed the connection in order.
    has_shut_down: bool,
}

/// A reply that only the end of the connection ends must not look whole if it was broken off. So
/// such a connection is reset.
impl Drop for WatchedStream {
    fn drop(&mut self) {
        if !self.has_shut_down && self.charge.connection().is_open_ended() {
            _ = SockRef::from(&self.stream).set_linger(Some(Duration::ZERO));
        }
    }
}

impl WatchedStream {
    fn poll_read(
        &mut self,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.is_being_read = true;
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(context, buffer))?;
        let received = self.received_since_write + buffer.filled().len() - before;
        self.received_since_write = received.min(MAX_READ_BYTES);
        if received >= FIRST_READ_BYTES {
            // A buffer that was filled is doubled for the next read.
            let capacity = 2 * self.received_since_write.next_power_of_two();
            self.charge.raise_to(capacity);
        }
        Poll::Ready(Ok(()))
    }

    #[inline]
    fn note_write(&mut self, outcome: Poll<io::Result<usize>>) -> Poll<io::Result<usize>> {
        if outcome.is_pending() {
            // Pieces of the reply now queue up in hyper, and with TLS in rustls too.
            self.charge.raise_to(MAX_READ_BYTES + 2 * PIECE_BYTES);
            return outcome;
        }
        self.received_since_write = 0;
        let connection = self.charge.connection();
        if connection.is_sending() {
            connection.mark_active(Instant::now());
        }
        outcome
    }

    /// Whether the client has left without hyper's noticing. hyper stops reading while a body waits
    /// unread, or a pipelined request does, and so would not see the end of the stream behind it.
    fn is_abandoned(&mut self) -> bool {
        if mem::take(&mut self.is_being_read) {
            return false;
        }
        let readiness = self.stream.ready(Interest::READABLE).now_or_never();
        readiness.is_some_and(|ready| ready.is_ok_and(|ready| ready.is_read_closed()))
    }
}
