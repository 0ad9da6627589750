//! What the requests of a connection share, with each other and with all other connections.

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64, AtomicUsize};
use std::task::Poll;
use std::time::{Duration, Instant};

use axum::body::Body;
use futures_util::task::AtomicWaker;

use super::body::Incoming;
use super::buffers::Buffers;
use super::pwned_sets::PwnedSets;
use super::request_id::RequestIds;
use crate::query::Service;

/// A connection that has been quiet for less than this may be about to send a request.
pub const MIN_IDLE: Duration = Duration::from_millis(250);
/// When room is short, a reply is given up once its client has taken none of it for this long.
pub const MIN_STALL: Duration = Duration::from_secs(5);
/// Likewise, a request is given up once its body has made no progress for this long.
pub const MIN_BODY_STALL: Duration = Duration::from_secs(2);

/// A connection that holds no more than this is never refused a stream for its buffers.
const FAIR_CHARGE_BYTES: usize = 512 << 10;

/// What all connections share.
pub struct Shared {
    pub service: Arc<Service>,
    pub pwned_sets: PwnedSets,
    pub request_ids: RequestIds,
    pub buffers: Buffers,
    /// How long a new connection may take to send the head of its first request.
    pub header_timeout: Duration,
    pub idle_timeout: Duration,
    pub body_timeout: Duration,
}

impl Shared {
    /// Puts a request's body under the server's timeout.
    pub fn receive(&self, body: Body) -> Incoming {
        Incoming::new(body, self.body_timeout)
    }
}

/// How a connection is asked to close. Each way is more urgent than the one before it.
#[derive(Clone, Copy)]
pub enum Closing {
    /// Its next HTTP/1.1 reply is its last, and says so. So its client loses no request.
    AfterReply = 1,
    /// It finishes its requests, and tells the client to send no more.
    Graceful,
    /// Likewise, but it waits for no client that is idle or has stalled.
    OnceIdle,
    Now,
}

/// The state of one connection. It is all atomics, so that a request takes no lock to update it.
pub struct Connection {
    pub shared: Arc<Shared>,
    opened: Instant,
    /// The time from `opened` until a request last ended, or a body or a long reply last advanced.
    /// Headers do not count, or a client could trickle them for ever.
    active_millis: AtomicU64,
    /// The number of requests that wait for their answers.
    running: AtomicU32,
    /// The number of those that wait for their client to send more of the body.
    awaiting_body: AtomicU32,
    /// The number of long replies that are being sent.
    sending: AtomicU32,
    has_served: AtomicBool,
    is_http2: AtomicBool,
    /// Whether a reply has begun whose end only the end of the connection will mark.
    is_open_ended: AtomicBool,
    /// The sum of this connection's [`Charge`]s.
    charged_bytes: AtomicUsize,
    /// Tells the socket to look whether its client is still there.
    is_probe_due: AtomicBool,
    /// 0, or the most urgent [`Closing`] asked for.
    closing: AtomicU8,
    task: AtomicWaker,
}

impl Connection {
    pub fn new(shared: Arc<Shared>) -> Arc<Self> {
        Arc::new(Self {
            shared,
            opened: Instant::now(),
            active_millis: 0.into(),
            running: 0.into(),
            awaiting_body: 0.into(),
            sending: 0.into(),
            has_served: false.into(),
            is_http2: false.into(),
            is_open_ended: false.into(),
            charged_bytes: 0.into(),
            is_probe_due: false.into(),
            closing: 0.into(),
            task: AtomicWaker::new(),
        })
    }

    pub fn begin_request(&self) {
        self.running.fetch_add(1, Relaxed);
        self.has_served.store(true, Relaxed);
    }

    pub fn end_request(&self, now: Instant) {
        // The time comes first, so that nobody sees the connection as idle since long ago.
        self.mark_active(now);
        self.running.fetch_sub(1, Release);
    }

    pub fn begin_awaiting_body(&self) {
        self.awaiting_body.fetch_add(1, Release);
    }

    pub fn end_awaiting_body(&self) {
        self.awaiting_body.fetch_sub(1, Relaxed);
    }

    pub fn mark_active(&self, now: Instant) {
        let millis = now.saturating_duration_since(self.opened).as_millis();
        self.active_millis.store(millis as u64, Relaxed);
    }

    /// Whether a request is waiting for its answer.
    pub fn is_busy(&self) -> bool {
        self.running.load(Acquire) > 0
    }

    pub fn is_sending(&self) -> bool {
        self.sending.load(Relaxed) > 0
    }

    pub fn has_charges(&self) -> bool {
        self.charged_bytes.load(Relaxed) > 0
    }

    /// How long ago the connection was last active.
    pub fn quiet_time(&self, now: Instant) -> Duration {
        let active = self.opened + Duration::from_millis(self.active_millis.load(Relaxed));
        now.saturating_duration_since(active)
    }

    pub fn has_timed_out(&self, now: Instant) -> bool {
        let timeout = match self.has_served.load(Relaxed) {
            true => self.shared.idle_timeout,
            false => self.shared.header_timeout,
        };
        !self.is_busy() && self.quiet_time(now) >= timeout
    }

    /// Whether it may be closed to make room for others, because it has waited for its client, and
    /// for nothing else, for long enough.
    pub fn is_expendable(&self, now: Instant) -> bool {
        let running = self.running.load(Acquire);
        let least = match (running, self.is_sending()) {
            _ if running > self.awaiting_body.load(Acquire) => return false,
            (_, true) => MIN_STALL,
            (0, false) => MIN_IDLE,
            (_, false) => MIN_BODY_STALL,
        };
        self.quiet_time(now) >= least
    }

    /// Whether its body has stopped arriving, so that it is likely to be expendable soon.
    pub fn is_stalling(&self, now: Instant) -> bool {
        self.awaiting_body.load(Acquire) > 0 && self.quiet_time(now) >= MIN_IDLE
    }

    /// Whether it may be dropped, once it has been asked to close and has not. HTTP/2 queues short
    /// replies out of sight until their client has room for them, so there it gets longer.
    pub fn may_be_dropped(&self, now: Instant) -> bool {
        let may_have_replies = self.is_http2() && self.quiet_time(now) < MIN_STALL;
        self.is_expendable(now) && !may_have_replies
    }

    pub fn mark_as_http2(&self) {
        self.is_http2.store(true, Relaxed);
    }

    #[inline]
    pub fn is_http2(&self) -> bool {
        self.is_http2.load(Relaxed)
    }

    /// Whether its streams hold much, while all connections together hold far more than they may.
    /// Closing connections takes seconds, so until then such a one must get no more streams.
    pub fn is_overdrawn(&self) -> bool {
        self.charged_bytes.load(Relaxed) > FAIR_CHARGE_BYTES
            && self.shared.buffers.are_far_over_limit()
    }

    pub fn mark_as_open_ended(&self) {
        self.is_open_ended.store(true, Relaxed);
    }

    pub fn is_open_ended(&self) -> bool {
        self.is_open_ended.load(Relaxed)
    }

    pub fn request_probe(&self) {
        self.is_probe_due.store(true, Relaxed);
    }

    /// Whether a probe was requested since the last call.
    #[inline]
    pub fn take_probe_request(&self) -> bool {
        self.is_probe_due.load(Relaxed) && self.is_probe_due.swap(false, Relaxed)
    }

    /// Returns whether this is the first time that the connection is asked to close.
    pub fn close(&self, how: Closing) -> bool {
        let before = self.closing.fetch_max(how as u8, Release);
        self.task.wake();
        before == 0
    }

    /// Whether it was asked to close in this way or a more urgent one.
    #[inline]
    pub fn is_closing(&self, how: Closing) -> bool {
        self.closing.load(Acquire) >= how as u8
    }

    /// Completes once `holds` does. It is tried whenever the connection is asked to close, and
    /// whenever its task wakes for another reason. Only that task may call this.
    pub async fn until(&self, holds: impl Fn(&Self) -> bool) {
        poll_fn(|context| {
            self.task.register(context.waker());
            if holds(self) {
                Poll::Ready(())
            } else {
                Poll::Pending
            }
        })
        .await;
    }
}

/// Marks a connection as sending a long reply, until it is dropped.
pub struct Sending(Arc<Connection>);

impl Sending {
    pub fn new(connection: Arc<Connection>) -> Self {
        connection.sending.fetch_add(1, Relaxed);
        Self(connection)
    }
}

impl Drop for Sending {
    fn drop(&mut self) {
        self.0.sending.fetch_sub(1, Relaxed);
    }
}

/// Memory that a connection holds beyond what every connection does. It counts until it is dropped.
pub struct Charge {
    connection: Arc<Connection>,
    bytes: usize,
}

impl Charge {
    pub fn new(connection: Arc<Connection>) -> Self {
        Self {
            connection,
            bytes: 0,
        }
    }

    pub fn connection(&self) -> &Arc<Connection> {
        &self.connection
    }

    pub fn raise_to(&mut self, bytes: usize) {
        self.set(bytes.max(self.bytes));
    }

    pub fn set(&mut self, bytes: usize) {
        let before = std::mem::replace(&mut self.bytes, bytes);
        let Connection {
            shared,
            charged_bytes,
            ..
        } = &*self.connection;
        if bytes > before {
            charged_bytes.fetch_add(bytes - before, Relaxed);
            shared.buffers.add(bytes - before);
        } else if bytes < before {
            charged_bytes.fetch_sub(before - bytes, Relaxed);
            shared.buffers.remove(before - bytes);
        }
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.set(0);
    }
}
