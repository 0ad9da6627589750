//! Receives the body of a request: at a minimum rate, and into memory that is reserved as it fills.

use std::io::{self, ErrorKind};
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use bytesize::ByteSize;
use tokio::task::yield_now;
use tokio::time::timeout;

use super::bulk::{Bulk, Turnstile};
use super::error::Error;
use crate::allowance::Shortage;
use crate::ingest::IngestError;
use crate::memory::{Budget, Buffer, Holding, Pace, Patience, Purpose, UNCOUNTED_BYTES};

/// How often a silent sender is checked on.
const TICK: Duration = Duration::from_secs(1);
/// A body of up to this size is a small request's.
const SMALL_BODY_BYTES: u64 = 2 << 20;
/// A body of unknown length gets its whole buffer at this size, so that no long one is ever moved.
const GROWS_UP_TO: usize = 256 << 10;
const BYTES_BETWEEN_YIELDS: usize = 1 << 20;

/// The next chunk, or `None` at the proper end of the body.
pub type Chunk = io::Result<Option<Bytes>>;

/// A protocol's side of a body.
pub trait BodySource: Send {
    /// The length that the client has told, or else 0.
    fn announced(&self) -> u64;

    /// Waits as long as it takes. The service applies the timeouts.
    fn next(&mut self) -> impl Future<Output = Chunk> + Send;
}

/// How slow a body may be.
#[derive(Clone, Copy)]
pub struct BodyRules {
    /// The longest pause, which is also how far a body may fall behind the minimum rate.
    pub timeout: Duration,
    /// In bytes a second.
    pub min_rate: u64,
}

/// A body that fails if it is too slow.
pub(super) struct Paced<S> {
    source: S,
    rules: BodyRules,
    minimum: Pace,
    turnstile: Arc<Turnstile>,
    bulk: Bulk,
    /// The stricter pace that counts while others wait for what this request holds.
    pub contended: Pace,
}

impl<S: BodySource> Paced<S> {
    pub fn new(source: S, rules: BodyRules, turnstile: &Arc<Turnstile>) -> Self {
        Self {
            source,
            rules,
            minimum: Pace::new(rules.min_rate, rules.timeout),
            turnstile: Arc::clone(turnstile),
            bulk: Bulk::default(),
            contended: Pace::while_others_wait(0),
        }
    }

    /// Only the time spent in here counts, so a body is never blamed for the server's delays.
    pub async fn next(&mut self, others_wait: impl Fn() -> bool + Send) -> Chunk {
        let BodyRules { min_rate, .. } = self.rules;
        let (seconds, started) = (self.rules.timeout.as_secs(), Instant::now());
        let mut next = pin!(self.source.next());
        let mut noted = Duration::ZERO;
        loop {
            let chunk = timeout(TICK, &mut next).await.ok().transpose()?;
            let bytes = match &chunk {
                Some(None) => return Ok(None),
                Some(Some(chunk)) => chunk.len(),
                None => 0,
            };
            let silence = started.elapsed();
            self.minimum.note(silence - noted, bytes);
            self.contended.note(silence - noted, bytes);
            noted = silence;
            let fault = if chunk.is_none() && silence >= self.rules.timeout {
                format!("nothing arrived for {seconds} s")
            } else if self.minimum.is_behind(Duration::ZERO) {
                let rate = ByteSize(min_rate);
                format!("it fell {seconds} s behind the min_body_rate of {rate} a second")
            } else if self.contended.is_behind(Duration::ZERO) && others_wait() {
                "it arrives too slowly, and other requests wait for what it holds".to_owned()
            } else if let Some(chunk) = chunk {
                self.bulk.pass(&self.turnstile, bytes).await;
                return Ok(chunk);
            } else {
                continue;
            };
            return Err(io::Error::new(ErrorKind::TimedOut, fault));
        }
    }
}

/// A body, or the start of one, that is gathered in memory.
pub(super) struct Gathered<'b> {
    budget: &'b Arc<Budget>,
    pub buffer: Buffer<Holding>,
    /// The most bytes that it will have, and whether it is known to get that many.
    claim: u64,
    is_announced: bool,
    patience: Patience,
}

impl<'b> Gathered<'b> {
    /// Refuses a body that can never fit. Whatever reads a body needs as much memory again.
    pub fn new(budget: &'b Arc<Budget>, announced: u64, limit: u64) -> Result<Self, Shortage> {
        let is_announced = announced > 0;
        let claim = match is_announced {
            true => announced.min(limit),
            false => limit.min(budget.shares.large_request() / 2),
        };
        check_fit(budget, claim)?;
        Ok(Self {
            budget,
            buffer: Buffer {
                bytes: Vec::new(),
                memory: None,
            },
            claim,
            is_announced,
            patience: Patience::REQUEST,
        })
    }

    /// The next chunk of `body`, under the stricter pace if others wait for the memory held here.
    pub async fn next_of(&self, body: &mut Paced<impl BodySource>) -> Result<Option<Bytes>, Error> {
        body.contended.set_held(self.buffer.len() as u64);
        let others_wait = || self.buffer.memory.is_some() && self.budget.waiting() > 0;
        Ok(body.next(others_wait).await.map_err(IngestError::Read)?)
    }

    pub async fn append(&mut self, chunk: &[u8]) -> Result<(), Shortage> {
        let (before, size) = (self.buffer.len(), self.buffer.len() + chunk.len());
        self.hold(size as u64).await?;
        if self.is_announced || size > GROWS_UP_TO {
            // The pages that nothing is written to take no memory.
            let rest = (self.claim as usize).saturating_sub(before);
            self.buffer.bytes.reserve_exact(rest);
        }
        self.buffer.bytes.extend_from_slice(chunk);
        if before / BYTES_BETWEEN_YIELDS != size / BYTES_BETWEEN_YIELDS {
            yield_now().await;
        }
        Ok(())
    }

    async fn hold(&mut self, size: u64) -> Result<(), Shortage> {
        if size <= UNCOUNTED_BYTES {
            return Ok(());
        }
        check_fit(self.budget, size)?;
        let expected = if self.is_announced { self.claim } else { size };
        let small = || Holding::new(self.budget, Purpose::Small);
        let holding = self.buffer.memory.get_or_insert_with(small);
        if !holding.is_small() {
            return holding.grow_to(size, &mut self.patience).await;
        }
        if expected > SMALL_BODY_BYTES || !holding.try_grow_to(size) {
            let mut large = Holding::new(self.budget, Purpose::Body { claim: self.claim });
            large.grow_to(size, &mut self.patience).await?;
            *holding = large;
        }
        Ok(())
    }

    pub fn into_bytes(mut self) -> Bytes {
        match self.buffer.memory {
            Some(_) => Bytes::from_owner(self.buffer),
            None => std::mem::take(&mut self.buffer.bytes).into(),
        }
    }
}

fn check_fit(budget: &Budget, body_bytes: u64) -> Result<(), Shortage> {
    let (needed, most) = (body_bytes.saturating_mul(2), budget.shares.large_request());
    if needed > most {
        return Err(Shortage::NeverFits { needed, most });
    }
    Ok(())
}

/// A body that arrived in one chunk, and so needed no copy.
struct LoneChunk {
    bytes: Bytes,
    _memory: Holding,
}

impl AsRef<[u8]> for LoneChunk {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Receives a body to its end, or its first `limit` bytes if it has more.
pub(super) async fn gather(
    mut body: Paced<impl BodySource>,
    budget: &Arc<Budget>,
    limit: u64,
) -> Result<Bytes, Error> {
    let announced = body.source.announced();
    let mut gathered = Gathered::new(budget, announced, limit)?;
    while (gathered.buffer.len() as u64) < limit
        && let Some(mut chunk) = gathered.next_of(&mut body).await?
    {
        chunk.truncate((limit - gathered.buffer.len() as u64) as usize);
        if gathered.buffer.is_empty() && announced > 0 && chunk.len() as u64 == announced {
            if announced <= UNCOUNTED_BYTES {
                return Ok(chunk);
            }
            return Ok(Bytes::from_owner(LoneChunk {
                _memory: Holding::of(budget, announced).await?,
                bytes: chunk,
            }));
        }
        gathered.append(&chunk).await?;
    }
    Ok(gathered.into_bytes())
}
