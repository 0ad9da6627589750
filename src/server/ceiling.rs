//! Keeps the open connections within their number and their memory, by closing the longest idle.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::pin::pin;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rustix::process::{Resource, getrlimit};
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use super::buffers::CONNECTION_BYTES;
use super::connection::{Closing, Connection, MIN_BODY_STALL, MIN_IDLE, Shared};
use super::warning::Throttle;
use crate::locking::lock;

/// How soon the connections are searched again when closing some has not made room.
const SEARCH_AGAIN_AFTER: Duration = Duration::from_millis(20);
/// A search visits every connection, so it closes one in this many, and not just one.
const CLOSED_PER_SEARCH: usize = 64;
/// The store, the builds and the bucket's client get a quarter of the files, and at least these.
const MIN_RESERVED_FILES: u64 = 256;

/// The most connections that may be open. `wanted` is the setting, and `memory` decides if that is
/// 0. The limit on open files applies either way.
pub fn max_connections(wanted: u64, memory: u64) -> usize {
    let files = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    let reserved = (files / 4).max(MIN_RESERVED_FILES).min(files / 2);
    let by_files = files - reserved;
    if wanted > by_files {
        tracing::warn!(
            files,
            allowed = by_files,
            "the limit on open files is too low for `max_connections`; raise it with `ulimit -n`"
        );
    }
    let most = match wanted {
        0 => memory / CONNECTION_BYTES,
        _ => wanted,
    };
    most.min(by_files).max(1).try_into().unwrap_or(usize::MAX)
}

/// The open connections. Its lock is taken when one opens or closes, and never by a request.
pub struct Ceiling {
    shared: Arc<Shared>,
    max_connections: usize,
    /// Each connection is filed under its address in memory.
    open: Mutex<HashMap<usize, Arc<Connection>>>,
    closed: Notify,
}

/// A connection's place under the ceiling. Dropping it frees the place.
pub struct Place {
    ceiling: Arc<Ceiling>,
    pub connection: Arc<Connection>,
}

impl Ceiling {
    pub fn new(shared: Arc<Shared>, max_connections: usize) -> Arc<Self> {
        let counts = shared.service.connection_counts();
        counts.max.store(max_connections as u64, Relaxed);
        Arc::new(Self {
            shared,
            max_connections,
            open: Mutex::default(),
            closed: Notify::new(),
        })
    }

    /// Makes room for one more connection. That takes a while only if none is idle.
    pub async fn admit(self: &Arc<Self>, warnings: &mut Throttle) -> Place {
        let is_full = || lock(&self.open).len() >= self.max_connections;
        if is_full() && warnings.allows() {
            tracing::warn!(
                max_connections = self.max_connections,
                "too many connections; closing those that have been idle longest"
            );
        }
        self.shed_while(is_full, |_| true).await;
        let connection = Connection::new(Arc::clone(&self.shared));
        lock(&self.open).insert(Arc::as_ptr(&connection).addr(), Arc::clone(&connection));
        let counts = self.shared.service.connection_counts();
        counts.open.fetch_add(1, Relaxed);
        Place {
            ceiling: Arc::clone(self),
            connection,
        }
    }

    /// Closes connections with enlarged buffers whenever they hold too much. It never returns.
    pub async fn limit_buffers(self: Arc<Self>) {
        let buffers = &self.shared.buffers;
        let mut warnings = Throttle::default();
        loop {
            buffers.overflow().await;
            if warnings.allows() {
                tracing::warn!("the buffers of connections hold too much memory; closing some");
            }
            self.shed_while(|| buffers.are_over_limit(), Connection::has_charges)
                .await;
        }
    }

    /// Closes a few idle connections, and gives them a moment to free their files.
    pub async fn free_files(&self) {
        self.shed_idle(|_| true);
        sleep(SEARCH_AGAIN_AFTER).await;
    }

    pub fn close_all(&self, how: Closing) {
        for connection in lock(&self.open).values() {
            connection.close(how);
        }
    }

    pub async fn all_closed(&self) {
        self.wait_while(|| !lock(&self.open).is_empty()).await;
    }

    /// Closes connections for which `helps` holds, until room is no longer short.
    async fn shed_while(&self, is_short: impl Fn() -> bool, helps: fn(&Connection) -> bool) {
        let mut last_found = Instant::now();
        while is_short() {
            if self.shed_idle(helps) {
                last_found = Instant::now();
            } else if last_found.elapsed() > self.patience(helps) {
                self.retire_busy(helps);
            }
            _ = timeout(SEARCH_AGAIN_AFTER, self.wait_while(&is_short)).await;
        }
    }

    /// Closes the longest idle, and returns whether there were any. Those that are idle go before
    /// those whose request or reply has stalled.
    fn shed_idle(&self, helps: fn(&Connection) -> bool) -> bool {
        let (open, now) = (lock(&self.open), Instant::now());
        let is_in_use = |it: &Connection| it.is_busy() || it.is_sending();
        let mut idle: Vec<_> = open
            .values()
            .filter(|it| helps(it) && it.is_expendable(now))
            .filter(|it| !it.is_closing(Closing::OnceIdle) || it.may_be_dropped(now))
            .map(|it| ((is_in_use(it), Reverse(it.quiet_time(now))), it))
            .collect();
        let count = open.len().div_ceil(CLOSED_PER_SEARCH);
        if idle.len() > count {
            idle.select_nth_unstable_by_key(count, |&(rank, _)| rank);
            idle.truncate(count);
        }
        for (_, connection) in &idle {
            self.shed(connection, Closing::OnceIdle);
        }
        !idle.is_empty()
    }

    /// How long to wait for a connection to become expendable, before those in use are retired.
    fn patience(&self, helps: fn(&Connection) -> bool) -> Duration {
        let (open, now) = (lock(&self.open), Instant::now());
        match open.values().any(|it| helps(it) && it.is_stalling(now)) {
            true => MIN_BODY_STALL + MIN_IDLE,
            false => MIN_IDLE,
        }
    }

    /// Clients that never pause must take turns with new ones. They are told in a way that cannot
    /// cross with their next request.
    fn retire_busy(&self, helps: fn(&Connection) -> bool) {
        let open = lock(&self.open);
        let staying = open
            .values()
            .filter(|it| helps(it) && !it.is_closing(Closing::AfterReply));
        for connection in staying.take(open.len().div_ceil(CLOSED_PER_SEARCH)) {
            let how = match connection.is_http2() {
                true => Closing::Graceful,
                false => Closing::AfterReply,
            };
            self.shed(connection, how);
        }
    }

    fn shed(&self, connection: &Connection, how: Closing) {
        if connection.close(how) {
            let counts = self.shared.service.connection_counts();
            counts.shed.fetch_add(1, Relaxed);
        }
    }

    /// `holds` is tried again each time that a connection has closed.
    async fn wait_while(&self, holds: impl Fn() -> bool) {
        loop {
            let closed = pin!(self.closed.notified());
            if !holds() {
                return;
            }
            closed.await;
        }
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let Self {
            ceiling,
            connection,
        } = self;
        let counts = ceiling.shared.service.connection_counts();
        counts.open.fetch_sub(1, Relaxed);
        lock(&ceiling.open).remove(&Arc::as_ptr(connection).addr());
        ceiling.closed.notify_waiters();
    }
}
