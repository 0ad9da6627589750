//! Lets blocking code wait for the network, and read a download as it would a file.

use std::io::{self, Read};
use std::sync::OnceLock;
use std::time::Duration;

use anyhow::anyhow;
use bytes::{Buf, Bytes};
use futures_util::stream::{BoxStream, TryStreamExt};
use tokio::runtime::{self, Runtime};

/// A download whose headers have arrived. Its reader fails rather than end early.
pub struct Download {
    pub reader: Box<dyn Read + Send>,
    /// How many bytes the reader gives, if that is known.
    pub length: Option<u64>,
    pub content_type: Option<String>,
    /// The path of the URL that answered, after any redirects.
    pub final_path: Option<String>,
}

/// Runs one step of a download, and fails if that takes longer than `timeout`.
pub fn wait<T>(timeout: Duration, step: impl Future<Output = T>) -> anyhow::Result<T> {
    let outcome = block_on(async { tokio::time::timeout(timeout, step).await })?;
    outcome.map_err(|_| {
        anyhow!(
            "no answer came for {}; --timeout sets how long to wait",
            humantime::format_duration(timeout)
        )
    })
}

/// Runs steps that have deadlines of their own.
pub fn block_on<T>(steps: impl Future<Output = T>) -> anyhow::Result<T> {
    Ok(runtime()?.block_on(steps))
}

/// The runtime for all downloads. It is never dropped, since that would wait for a name lookup that
/// may never end.
fn runtime() -> anyhow::Result<&'static Runtime> {
    static RUNTIME: OnceLock<io::Result<Runtime>> = OnceLock::new();
    let start = || {
        runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name("download")
            .enable_all()
            .build()
    };
    RUNTIME
        .get_or_init(start)
        .as_ref()
        .map_err(|error| anyhow!("cannot start a thread: {error}"))
}

/// The body of a reply. Only the time spent waiting for a chunk counts against the timeout.
pub struct Body {
    chunks: BoxStream<'static, anyhow::Result<Bytes>>,
    chunk: Bytes,
    timeout: Duration,
    state: State,
}

/// A stream may not be polled after its end, and after a failure it could seem to end properly.
enum State {
    Open,
    Ended,
    Failed(String),
}

impl Body {
    pub fn new(chunks: BoxStream<'static, anyhow::Result<Bytes>>, timeout: Duration) -> Self {
        Self {
            chunks,
            chunk: Bytes::new(),
            timeout,
            state: State::Open,
        }
    }
}

impl Read for Body {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.chunk.is_empty() {
            match &self.state {
                State::Open => {}
                State::Ended => return Ok(0),
                // The cause's kind is dropped, or a broken pipe would pass for a closed output.
                State::Failed(reason) => return Err(io::Error::other(reason.clone())),
            }
            match wait(self.timeout, self.chunks.try_next()).flatten() {
                Ok(Some(chunk)) => self.chunk = chunk,
                Ok(None) => self.state = State::Ended,
                Err(error) => {
                    self.state = State::Failed(format!("the download broke off: {error:#}"))
                }
            }
        }
        let length = self.chunk.len().min(buffer.len());
        self.chunk.copy_to_slice(&mut buffer[..length]);
        Ok(length)
    }
}
