//! The bodies of requests and responses, between hyper's form and the service's.

use std::io::{self, ErrorKind};
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::body::{Body, BodyDataStream, HttpBody};
use bytes::Bytes;
use futures_util::StreamExt;
use http_body::{Frame, SizeHint};
use tokio::time::timeout;

use crate::query::{BodySource, Chunk, Pieces};

/// How long the rest of a refused body is read and thrown away.
const LINGER: Duration = Duration::from_secs(5);

/// The body of a request.
pub struct Incoming {
    /// `None` once the body has ended or failed.
    stream: Option<BodyDataStream>,
    announced: u64,
    received: u64,
    stall_timeout: Duration,
}

impl Incoming {
    pub fn new(body: Body, stall_timeout: Duration) -> Self {
        let announced = body.size_hint().lower();
        Self {
            stream: Some(body.into_data_stream()),
            announced,
            received: 0,
            stall_timeout,
        }
    }

    /// The next chunk of a stream of messages. That may be quiet between two of them, so it has no
    /// minimum rate, and fails only if it stalls.
    pub async fn next_unless_stalled(&mut self) -> Chunk {
        let seconds = self.stall_timeout.as_secs();
        timeout(self.stall_timeout, self.next())
            .await
            .unwrap_or_else(|_| {
                self.stream = None;
                let message = format!("nothing arrived for {seconds} s");
                Err(io::Error::new(ErrorKind::TimedOut, message))
            })
    }
}

impl BodySource for Incoming {
    fn announced(&self) -> u64 {
        self.announced
    }

    async fn next(&mut self) -> Chunk {
        let Some(stream) = &mut self.stream else {
            return Ok(None);
        };
        let chunk = stream.next().await.transpose().map_err(io::Error::other);
        match &chunk {
            Ok(Some(bytes)) => self.received += bytes.len() as u64,
            _ => self.stream = None,
        }
        chunk
    }
}

/// Closing on a client that is still sending resets the connection, and many clients then report
/// a broken pipe instead of the refusal. So the rest is drained, for a while.
impl Drop for Incoming {
    fn drop(&mut self) {
        let has_all = self.announced > 0 && self.received == self.announced;
        if let Some(mut stream) = self.stream.take().filter(|_| !has_all)
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            let drain = async move { while let Some(Ok(_)) = stream.next().await {} };
            runtime.spawn(async { timeout(LINGER, drain).await });
        }
    }
}

/// A response's body of known length.
#[inline]
pub fn outgoing(pieces: Pieces) -> Body {
    Body::new(Outgoing(pieces))
}

struct Outgoing(Pieces);

impl HttpBody for Outgoing {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        self.0.poll_next_unpin(context).map_ok(Frame::data)
    }

    fn is_end_stream(&self) -> bool {
        self.0.remaining() == 0
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.0.remaining() as u64)
    }
}
