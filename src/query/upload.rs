//! Brings the body of a write to its build, in a way that lets no slow sender hold up other builds.
//!
//! A build's turn is scarce, so a write asks for one only when its body is sure to follow. The body
//! is first gathered in a block of memory:
//!
//! - One that ends within the block is built from there.
//! - One that fills the block promptly goes on as a stream, and is read while it arrives.
//! - A slow one, and that of a job, goes to a temporary file until it has ended. The start of a slow
//!   one is read on trial meanwhile, so that its sender hears of a fault early.

use std::fs::File;
use std::io::{self, Cursor, ErrorKind, Read, Seek, Write};
use std::mem;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use bytes::{Buf, Bytes};
use tokio::sync::mpsc;
use tokio::task::spawn_blocking;
use tokio::time::{Instant, timeout_at};

use super::error::Error;
use super::receive::{BodySource, Chunk, Gathered, Paced};
use super::reports::{JobReport, Written};
use super::service::Service;
use crate::allowance::Allowance;
use crate::catalog::{Build, Catalog, CatalogError};
use crate::ingest::IngestError;
use crate::memory::{Buffer, Holding, Pace};

const BLOCK_BYTES: usize = 1 << 20;
/// A sender that takes longer for a block is slow.
const PROMPTLY: Duration = Duration::from_secs(1);
/// A stream that has a turn must keep this rate, with this much slack, while other builds wait.
const CONTENDED_RATE: u64 = 64 << 10;
const CONTENDED_SLACK: Duration = Duration::from_secs(15);
/// How many chunks may wait for the reader before the client is slowed down.
const QUEUED_CHUNKS: usize = 8;

/// A write that has been admitted to the queue of builds and waits for its body.
pub struct QueuedWrite<'s> {
    pub(super) service: &'s Service,
    pub(super) build: Build,
    pub(super) announced_bytes: u64,
}

enum Received {
    Whole(Box<dyn Read + Send>),
    /// The first block of a body that goes on.
    Begun(Bytes),
}

impl QueuedWrite<'_> {
    /// Returns once the new version is durable and served. Dropping the future cancels the write.
    pub async fn run(mut self, source: impl BodySource + 'static) -> Result<Written, Error> {
        let mut body = self.service.paced(source);
        let published = match self.receive(&mut body, true).await {
            Err(error) => return Err(self.fail(error)),
            Ok(Received::Whole(body)) => self.build.run(body).await,
            Ok(Received::Begun(block)) => {
                let unread = self.service.hold_unread_body().await?;
                self.build.wait_for_turn().await;
                drop(unread);
                let reader = BodyReader::start(block, body, Arc::clone(&self.service.catalog));
                self.build.run(reader).await
            }
        };
        Ok(Written::from(&published?))
    }

    /// Returns once the body has arrived, and leaves the build to a job.
    pub async fn into_job(mut self, source: impl BodySource) -> Result<JobReport, Error> {
        match self.receive(&mut self.service.paced(source), false).await {
            Ok(Received::Whole(body)) => Ok(JobReport::from(&*self.build.into_job(body))),
            Ok(Received::Begun(_)) => unreachable!("a job's body is not streamed"),
            Err(error) => Err(self.fail(error)),
        }
    }

    fn fail(self, error: Error) -> Error {
        self.build.count_as_failed();
        error
    }

    async fn receive(
        &mut self,
        body: &mut Paced<impl BodySource>,
        may_stream: bool,
    ) -> Result<Received, Error> {
        let catalog = Arc::clone(&self.service.catalog);
        let mut block = Gathered::new(catalog.budget(), 0, 2 * BLOCK_BYTES as u64)?;
        let (mut file, mut total) = (None, 0);
        self.build.expect_body(self.announced_bytes);
        loop {
            let is_first = file.is_none();
            let (has_ended, was_prompt) =
                self.fill(&mut block, body, is_first && may_stream).await?;
            if has_ended {
                self.build.rejoin()?;
            }
            if is_first && has_ended {
                return Ok(Received::Whole(Box::new(Cursor::new(block.into_bytes()))));
            }
            if is_first && may_stream {
                if was_prompt {
                    return Ok(Received::Begun(block.into_bytes()));
                }
                self.try_start(&block.buffer).await?;
            }
            total += block.buffer.len() as u64;
            catalog.limits().check_upload(total)?;
            let mut spooled = self.append_to(file, &mut block.buffer).await?;
            if has_ended {
                self.build.expect_body(total);
                spooled.rewind().map_err(IngestError::Spool)?;
                return Ok(Received::Whole(Box::new(spooled)));
            }
            file = Some(spooled);
        }
    }

    /// Gathers until the block is full. Returns whether the body ended first, and whether the sender
    /// was prompt.
    async fn fill(
        &mut self,
        block: &mut Gathered<'_>,
        body: &mut Paced<impl BodySource>,
        wants_trial: bool,
    ) -> Result<(bool, bool), Error> {
        let (deadline, mut is_prompt) = (Instant::now() + PROMPTLY, true);
        while block.buffer.len() < BLOCK_BYTES {
            let chunk = {
                let mut next = pin!(block.next_of(body));
                match timeout_at(deadline, &mut next).await {
                    Ok(chunk) => chunk?,
                    Err(_) => {
                        self.build.step_aside();
                        if mem::take(&mut is_prompt) && wants_trial {
                            self.try_start(&block.buffer).await?;
                        }
                        next.await?
                    }
                }
            };
            match chunk {
                Some(chunk) => block.append(&chunk).await?,
                None => return Ok((true, is_prompt)),
            }
        }
        Ok((false, is_prompt))
    }

    /// Fails if the start of the body is enough to refuse the write.
    async fn try_start(&self, start: &[u8]) -> Result<(), Error> {
        let held = start.len() as u64;
        let Ok(memory) = Holding::of(self.service.catalog.budget(), held).await else {
            return Ok(());
        };
        let start = Buffer {
            bytes: start.to_vec(),
            memory: Some(memory),
        };
        let trial = self.build.trial();
        let work = move |allowance: &Allowance| Ok(trial.find_fault(&start, allowance));
        // A trial for which there is no memory proves nothing.
        match self.service.workers.run_preview(held, work).await {
            Ok(Some(fault)) => Err(fault.into()),
            Ok(None) | Err(_) => Ok(()),
        }
    }

    /// Moves a block's bytes to the end of the temporary file, which the first call makes.
    async fn append_to(
        &self,
        file: Option<File>,
        block: &mut Buffer<Holding>,
    ) -> Result<File, CatalogError> {
        let (catalog, mut bytes) = (
            Arc::clone(&self.service.catalog),
            mem::take(&mut block.bytes),
        );
        let announced_bytes = self.announced_bytes;
        let written = spawn_blocking(move || {
            let mut file = file.map_or_else(|| catalog.temporary_file(announced_bytes), Ok)?;
            file.write_all(&bytes)?;
            bytes.clear();
            io::Result::Ok((file, bytes))
        });
        let (file, emptied) = written.await?.map_err(IngestError::Spool)?;
        block.bytes = emptied;
        Ok(file)
    }
}

/// Lets a build's thread read the chunks that an async task receives.
struct BodyReader {
    chunks: mpsc::Receiver<Chunk>,
    /// `None` after the proper end.
    current: Option<Bytes>,
}

impl BodyReader {
    fn start(
        first: Bytes,
        mut rest: Paced<impl BodySource + 'static>,
        catalog: Arc<Catalog>,
    ) -> Self {
        let (sender, chunks) = mpsc::channel(QUEUED_CHUNKS);
        rest.contended = Pace::new(CONTENDED_RATE, CONTENDED_SLACK);
        tokio::spawn(async move {
            loop {
                let chunk = tokio::select! {
                    chunk = rest.next(|| catalog.has_waiting_builds()) => chunk,
                    () = sender.closed() => break,
                };
                let is_last = !matches!(chunk, Ok(Some(_)));
                if sender.send(chunk).await.is_err() || is_last {
                    break;
                }
            }
        });
        Self {
            chunks,
            current: Some(first),
        }
    }
}

impl Read for BodyReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(chunk) = &mut self.current {
            if !chunk.is_empty() {
                let length = chunk.len().min(buffer.len());
                chunk.copy_to_slice(&mut buffer[..length]);
                return Ok(length);
            }
            // A channel that closes without `None` is an error, or half an upload would become a
            // set.
            self.current = self
                .chunks
                .blocking_recv()
                .ok_or(ErrorKind::UnexpectedEof)??;
        }
        Ok(0)
    }
}
