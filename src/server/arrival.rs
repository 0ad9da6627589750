//! Tells a connection when its request waits for the client to send more of the body.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Instant;

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use hyper::body::Incoming;

use super::connection::Connection;

/// Less than this does not count as progress, so a trickle stalls a body as silence does.
const PROGRESS_BYTES: usize = 64 << 10;

/// The body of a request, as it comes from hyper.
pub struct Arriving {
    body: Incoming,
    connection: Arc<Connection>,
    is_awaited: bool,
    /// How much must still arrive before the connection is next marked as active.
    owed_bytes: usize,
}

impl Arriving {
    pub fn new(body: Incoming, connection: Arc<Connection>) -> Self {
        Self {
            body,
            connection,
            is_awaited: false,
            owed_bytes: 0,
        }
    }

    fn begin_waiting(&mut self) {
        if self.owed_bytes == 0 {
            self.owed_bytes = PROGRESS_BYTES;
            self.connection.mark_active(Instant::now());
        }
        if !self.is_awaited {
            self.is_awaited = true;
            self.connection.begin_awaiting_body();
        }
    }

    fn end_waiting(&mut self) {
        if std::mem::take(&mut self.is_awaited) {
            self.connection.end_awaiting_body();
        }
    }
}

impl Body for Arriving {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, hyper::Error>>> {
        let Poll::Ready(frame) = Pin::new(&mut self.body).poll_frame(context) else {
            self.begin_waiting();
            return Poll::Pending;
        };
        self.end_waiting();
        if let Some(Ok(frame)) = &frame {
            let bytes = frame.data_ref().map_or(0, Bytes::len);
            self.owed_bytes = self.owed_bytes.saturating_sub(bytes);
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

impl Drop for Arriving {
    fn drop(&mut self) {
        self.end_waiting();
    }
}
