//! The path of every lookup: pin a version, choose a thread, answer within the limits, and count.

use std::borrow::Cow;
use std::sync::Arc;

use tokio::runtime::Handle;

use super::access::Permit;
use super::answers::Answered;
use super::error::{Class, Error};
use super::keys::Query;
use super::question::{Question, evaluate};
use super::service::{Service, blocking};
use crate::catalog::SetVersion;
use crate::ingest::Limits;

/// A larger request or reply would hold up the other connections of an async thread.
const INLINE_REQUEST_BYTES: u64 = 128 << 10;
const INLINE_REPLY_BYTES: u64 = 1 << 20;
/// Takes the place of both when the answers are keys, each of which must be decoded.
const INLINE_BYTES_WITH_KEYS: u64 = 16 << 10;

/// A query, and the set to which it is put.
pub struct Request<'a> {
    pub set: Cow<'a, str>,
    /// `None` asks the version now served.
    pub version: Option<u64>,
    pub query: Query<'a>,
}

/// A protocol's side of one lookup: the bytes that arrived, and how to parse and answer them.
///
/// The service calls both methods on the thread that it chooses. It may call them a second time, on
/// another thread, so they must have no side effects.
pub trait LookupCodec {
    type Reply;

    /// Whether `parse` takes time in proportion to the keys, and so must leave the async threads
    /// when there are many.
    const PARSE_READS_KEYS: bool = false;
    /// The largest reply that the protocol can frame.
    const MAX_REPLY_BYTES: u64 = u64::MAX;

    /// The size of the batch as it was sent, or 0 for a single answer.
    fn batch_bytes(&self) -> usize;

    fn parse(&self, question: &Question) -> Result<Request<'_>, Error>;

    /// `version` is the number of the version that answered.
    fn write(
        &self,
        query: &Query<'_>,
        answered: Answered<'_>,
        version: u64,
    ) -> Result<Self::Reply, Error>;
}

impl Service {
    /// Answers the question that `permit` is for.
    ///
    /// A small batch is tried on the calling thread, under tight limits. If it unpacks to a large
    /// one or has a large reply, it is answered anew on a blocking thread, as a large batch is.
    pub async fn ask<L>(self: &Arc<Self>, permit: &Permit, lookup: L) -> Result<L::Reply, Error>
    where
        L: LookupCodec<Reply: Send> + Send + Sync + 'static,
    {
        let question = permit.question()?;
        let inline_limits = self.inline_limits::<L>(question);
        let is_small = lookup.batch_bytes() as u64 <= inline_limits.batch_bytes;
        let mut pinned = None;
        if is_small || !L::PARSE_READS_KEYS {
            let request = lookup.parse(question)?;
            let version = self.catalog.pin(&request.set, request.version).await?;
            if is_small {
                match self.answer(question, &lookup, &request, &version, &inline_limits) {
                    Err(error) if error.class() == Class::TooLarge => {}
                    outcome => return outcome,
                }
            }
            pinned = Some(version);
        }
        self.ask_off_thread(question, lookup, pinned).await
    }

    /// Does what [`Self::ask`] does, if that succeeds without waiting for anything. Otherwise it
    /// returns `None` and has counted nothing, so the caller can go on to `ask`.
    #[inline]
    pub fn ask_now<L: LookupCodec>(&self, permit: &Permit, lookup: &L) -> Option<L::Reply> {
        let question = permit.question().ok()?;
        let limits = self.inline_limits::<L>(question);
        if lookup.batch_bytes() as u64 > limits.batch_bytes {
            return None;
        }
        let request = lookup.parse(question).ok()?;
        let version = self
            .catalog
            .pin_current(&request.set, request.version)?
            .ok()?;
        self.answer(question, lookup, &request, &version, &limits)
            .ok()
    }

    async fn ask_off_thread<L>(
        self: &Arc<Self>,
        question: &'static Question,
        lookup: L,
        pinned: Option<Arc<SetVersion>>,
    ) -> Result<L::Reply, Error>
    where
        L: LookupCodec<Reply: Send> + Send + 'static,
    {
        let turn = Arc::clone(&self.large_lookups).acquire_owned().await;
        let service = Arc::clone(self);
        blocking(move || {
            // The thread holds the turn, since it goes on working if the client leaves.
            let _turn = turn;
            let request = lookup.parse(question)?;
            let version = match pinned {
                Some(version) => version,
                None => {
                    let pin = service.catalog.pin(&request.set, request.version);
                    Handle::current().block_on(pin)?
                }
            };
            service.answer(
                question,
                &lookup,
                &request,
                &version,
                &service.full_limits::<L>(),
            )
        })
        .await
    }

    /// Keys are counted only once their reply is written, so a second attempt counts none twice.
    #[inline]
    fn answer<L: LookupCodec>(
        &self,
        question: &Question,
        lookup: &L,
        request: &Request<'_>,
        version: &SetVersion,
        limits: &Limits,
    ) -> Result<L::Reply, Error> {
        let answered = evaluate(question, version.view(), &request.query, limits);
        let written = answered.and_then(|answered| {
            let counts = answered.counts();
            Ok((
                lookup.write(&request.query, answered, version.number())?,
                counts,
            ))
        });
        // A file that was cut short meanwhile has read as zeros.
        version.check_intact()?;
        let (reply, (keys, hits)) = written?;
        self.metrics.count_lookups(keys, hits);
        Ok(reply)
    }

    fn full_limits<L: LookupCodec>(&self) -> Limits {
        let limits = self.limits();
        Limits {
            reply_bytes: limits.reply_bytes.min(L::MAX_REPLY_BYTES),
            ..*limits
        }
    }

    fn inline_limits<L: LookupCodec>(&self, question: &Question) -> Limits {
        let (batch_bytes, reply_bytes) = if question.shape.has_keys() {
            (INLINE_BYTES_WITH_KEYS, INLINE_BYTES_WITH_KEYS)
        } else {
            (INLINE_REQUEST_BYTES, INLINE_REPLY_BYTES)
        };
        let limits = self.full_limits::<L>();
        Limits {
            batch_bytes: limits.batch_bytes.min(batch_bytes),
            reply_bytes: limits.reply_bytes.min(reply_bytes),
            ..limits
        }
    }
}
