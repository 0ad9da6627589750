//! Times one request, for the metrics, the log and its connection's idle timeout.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::http::{HeaderMap, HeaderValue};

use super::connection::{Connection, Shared};
use crate::query::Operation;

/// Stands for the status of a request whose client left first, as in nginx.
const CLIENT_LEFT: u16 = 499;

/// If it is dropped while it runs, it records that the client left.
pub struct RequestTimer {
    operation: &'static Operation,
    /// The request's id, until it is moved into the response.
    pub id: Option<HeaderValue>,
    /// This is `Some` while an answer is owed, which keeps the connection open.
    started: Option<Instant>,
    connection: Arc<Connection>,
}

impl RequestTimer {
    /// Gives the request its id, and starts the clock.
    pub fn start(
        operation: &'static Operation,
        headers: &HeaderMap,
        connection: &Arc<Connection>,
    ) -> Self {
        let mut timer = Self {
            operation,
            id: Some(connection.shared.request_ids.for_request(headers)),
            started: None,
            connection: Arc::clone(connection),
        };
        timer.restart();
        timer
    }

    pub fn shared(&self) -> &Shared {
        &self.connection.shared
    }

    /// Starts the clock anew. A gRPC stream does so for each of its batches.
    pub fn restart(&mut self) {
        if self.started.replace(Instant::now()).is_none() {
            self.connection.begin_request();
        }
    }

    /// Stops the clock and counts nothing. Returns how long it ran.
    pub fn stop(&mut self) -> Option<Duration> {
        let started = self.started.take()?;
        let now = Instant::now();
        self.connection.end_request(now);
        Some(now - started)
    }

    /// Counts and logs the request, if the clock is running.
    pub fn record(&mut self, status: u16) {
        let Some(elapsed) = self.stop() else { return };
        let id = self.id.as_ref().map(HeaderValue::as_bytes);
        let service = &self.shared().service;
        service.finish_request(self.operation, status, elapsed, id);
    }
}

impl Drop for RequestTimer {
    fn drop(&mut self) {
        self.record(CLIENT_LEFT);
    }
}
