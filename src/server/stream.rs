//! Replies on their way out, and the tasks of the HTTP/2 streams that send them.
//!
//! A client can stop reading one stream while it keeps the connection in use, so the connection's
//! idle timeout is not enough. hyper does not say when a stream waits for its client, but it shows:
//! it has taken a piece of the reply, and has not asked for the next.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use axum::body::{Body, HttpBody};
use bytes::Bytes;
use http_body::{Frame, SizeHint};
use hyper::rt::Executor;
use tokio::task::yield_now;
use tokio::time::{Interval, interval_at};

use super::buffers::{STREAM_BYTES, STREAM_WINDOW_BYTES};
use super::connection::{Charge, Connection, MIN_STALL, Sending};
use crate::memory::UNCOUNTED_BYTES;
use crate::query::PIECE_BYTES;

/// How often a stream that waits for its client checks how long it has waited.
const TICK: Duration = Duration::from_secs(1);
/// A fast client must not keep the thread from other connections. Sending this many pieces takes
/// well under a millisecond.
const PIECES_BETWEEN_YIELDS: u32 = 16;

thread_local! {
    /// How the last poll of a reply went. hyper owns the reply inside the stream's future, so this
    /// is the only way from the one to the task that polls the other.
    static LAST_POLL: Cell<Option<Waiting>> = const { Cell::new(None) };
}

/// Whom a stream waits for, if it waits.
#[derive(Clone, Copy)]
enum Waiting {
    ForServer,
    /// Meanwhile, this much of the request's body may pile up unread.
    ForClient {
        unread_bytes: u32,
    },
}

/// The body of a reply, which it hands to hyper in pieces.
pub struct Outgoing {
    body: Body,
    /// What is left of the last frame of `body`.
    rest: Bytes,
    pieces_since_yield: u32,
    unread_bytes: u32,
    _sending: Option<Sending>,
    /// The connection, if it is of HTTP/2 and the reply is long enough to count.
    queue: Option<Arc<Connection>>,
}

/// A piece in HTTP/2's queue. It can stay there after its stream's task has ended, so it counts its
/// own memory, and keeps the connection from passing for idle.
struct Queued {
    piece: Bytes,
    _charge: Charge,
    _sending: Sending,
}

impl Queued {
    fn wrap(piece: Bytes, connection: &Arc<Connection>) -> Bytes {
        if piece.len() as u64 <= UNCOUNTED_BYTES {
            return piece;
        }
        let mut charge = Charge::new(Arc::clone(connection));
        charge.set(piece.len());
        Bytes::from_owner(Self {
            piece,
            _charge: charge,
            _sending: Sending::new(Arc::clone(connection)),
        })
    }
}

impl AsRef<[u8]> for Queued {
    fn as_ref(&self) -> &[u8] {
        &self.piece
    }
}

impl Outgoing {
    /// The body of an HTTP reply.
    #[inline]
    pub fn new(body: Body, connection: &Arc<Connection>) -> Self {
        let most = body.size_hint().upper();
        let is_long = most.is_none_or(|bytes| bytes > PIECE_BYTES as u64);
        Self {
            body,
            rest: Bytes::new(),
            pieces_since_yield: 0,
            unread_bytes: 0,
            _sending: is_long.then(|| Sending::new(Arc::clone(connection))),
            queue: (connection.is_http2() && most.is_none_or(|bytes| bytes > UNCOUNTED_BYTES))
                .then(|| Arc::clone(connection)),
        }
    }

    /// The body of a gRPC reply, during which the client may go on sending.
    pub fn duplex(body: Body, connection: &Arc<Connection>) -> Self {
        Self {
            unread_bytes: STREAM_WINDOW_BYTES,
            ..Self::new(body, connection)
        }
    }

    #[inline]
    fn poll_piece(
        &mut self,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        self.pieces_since_yield += 1;
        if self.pieces_since_yield > PIECES_BETWEEN_YIELDS {
            self.pieces_since_yield = 0;
            // Unlike a plain wake-up, this lets the runtime look at its sockets first.
            ready!(pin!(yield_now()).poll(context));
        }
        if self.rest.is_empty() {
            match ready!(Pin::new(&mut self.body).poll_frame(context)) {
                Some(Ok(frame)) if frame.data_ref().is_some_and(|it| it.len() > PIECE_BYTES) => {
                    self.rest = frame.into_data().unwrap_or_default();
                }
                other => return Poll::Ready(other),
            }
        }
        let piece = match self.rest.len() > PIECE_BYTES {
            true => self.rest.split_to(PIECE_BYTES),
            false => std::mem::take(&mut self.rest),
        };
        Poll::Ready(Some(Ok(Frame::data(piece))))
    }
}

impl HttpBody for Outgoing {
    type Data = Bytes;
    type Error = axum::Error;

    #[inline]
    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        let piece = self.poll_piece(context);
        LAST_POLL.set(Some(match piece {
            Poll::Pending => Waiting::ForServer,
            Poll::Ready(_) => Waiting::ForClient {
                unread_bytes: self.unread_bytes,
            },
        }));
        match &self.queue {
            Some(connection) => {
                piece.map_ok(|frame| frame.map_data(|it| Queued::wrap(it, connection)))
            }
            None => piece,
        }
    }

    fn is_end_stream(&self) -> bool {
        self.rest.is_empty() && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        match self.body.size_hint().exact() {
            Some(bytes) => SizeHint::with_exact(bytes + self.rest.len() as u64),
            None => SizeHint::default(),
        }
    }
}

/// Starts the task of each HTTP/2 stream of one connection.
#[derive(Clone)]
pub struct StreamSpawner(pub Arc<Connection>);

impl<F: Future<Output = ()> + Send + 'static> Executor<F> for StreamSpawner {
    fn execute(&self, stream: F) {
        let mut watch = StreamWatch {
            charge: Charge::new(Arc::clone(&self.0)),
            stalled_since: None,
            ticks: None,
        };
        tokio::spawn(async move {
            let mut stream = pin!(stream);
            poll_fn(|context| {
                LAST_POLL.set(None);
                match stream.as_mut().poll(context) {
                    Poll::Ready(()) => Poll::Ready(()),
                    // If the watch gives up, the stream is dropped, which resets it.
                    Poll::Pending => watch.poll_given_up(LAST_POLL.take(), context),
                }
            })
            .await;
        });
    }
}

/// Counts the memory of a stream that waits, and gives up on a client that does not read.
struct StreamWatch {
    charge: Charge,
    stalled_since: Option<Instant>,
    /// Only a stream that has had to wait for its client gets a timer.
    ticks: Option<Interval>,
}

impl StreamWatch {
    /// `news` is `None` if the stream has not polled its reply since the last call.
    fn poll_given_up(&mut self, news: Option<Waiting>, context: &mut Context<'_>) -> Poll<()> {
        match news {
            None => self.charge.raise_to(STREAM_BYTES),
            Some(Waiting::ForServer) => {
                self.stalled_since = None;
                self.charge.set(STREAM_BYTES);
            }
            Some(Waiting::ForClient { unread_bytes }) => {
                self.stalled_since = Some(Instant::now());
                self.charge.set(STREAM_BYTES + unread_bytes as usize);
            }
        }
        let Some(since) = self.stalled_since else {
            return Poll::Pending;
        };
        let ticks = self
            .ticks
            .get_or_insert_with(|| interval_at((since + TICK).into(), TICK));
        let shared = &self.charge.connection().shared;
        loop {
            ready!(ticks.poll_tick(context));
            let stalled = since.elapsed();
            if stalled >= shared.idle_timeout
                || stalled >= MIN_STALL && shared.buffers.are_over_limit()
            {
                return Poll::Ready(());
            }
        }
    }
}
