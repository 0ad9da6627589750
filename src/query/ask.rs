//! The path of every lookup: pin a version, choose a thread, answer within the limits, and count.

use std::borrow::Cow;
use std::ops::ControlFlow::{Break, Continue};
use std::sync::Arc;

use tokio::runtime::Handle;

use super::access::Permit;
use super::answers::Answered;
use super::effort::Effort;
use super::error::{Class, Error};
use super::keys::Query;
use super::question::{Question, evaluate};
use super::service::Service;
use crate::allowance::Allowance;
use crate::catalog::SetVersion;
use crate::ingest::Limits;

/// A query, and the set to which it is put.
pub struct Request<'a> {
    pub set: Cow<'a, str>,
    /// `None` asks the version now served.
    pub version: Option<u64>,
    pub query: Query<'a>,
}

/// A protocol's side of one lookup: the bytes that arrived, and how to parse and answer them.
///
/// The service calls `parse` and `write` on the thread that it chooses. It may call them again, on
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
    /// A small batch is tried on the calling thread, under tight limits. If it proves too much for
    /// those, it is answered anew on a blocking thread, as a large batch is. So is every lookup
    /// in a set on disk.
    pub async fn ask<L>(self: &Arc<Self>, permit: &Permit, lookup: L) -> Result<L::Reply, Error>
    where
        L: LookupCodec<Reply: Send> + Send + Sync + 'static,
    {
        let question = permit.question()?;
        let is_small = is_small(question, &lookup);
        let mut pinned = None;
        if is_small || !L::PARSE_READS_KEYS {
            let request = lookup.parse(question)?;
            let version = self.catalog.pin(&request.set, request.version).await?;
            if is_small && !version.view().is_on_disk() {
                match self.answer_inline(question, &lookup, &request, &version) {
                    Err(error) if matches!(error.class(), Class::TooLarge | Class::Unavailable) => {
                    }
                    outcome => return outcome,
                }
            }
            pinned = Some(version);
        }
        Box::pin(self.ask_off_thread(question, lookup, pinned)).await
    }

    /// Does what [`Self::ask`] does, if that succeeds without waiting for anything. Otherwise it
    /// returns `None` and has counted nothing, so the caller can go on to `ask`.
    #[inline]
    pub fn ask_now<L: LookupCodec>(&self, permit: &Permit, lookup: &L) -> Option<L::Reply> {
        let question = permit.question().ok()?;
        if !is_small(question, lookup) {
            return None;
        }
        let request = lookup.parse(question).ok()?;
        let version = self
            .catalog
            .pin_current(&request.set, request.version)?
            .ok()
            .filter(|version| !version.view().is_on_disk())?;
        self.answer_inline(question, lookup, &request, &version)
            .ok()
    }

    async fn ask_off_thread<L>(
        self: &Arc<Self>,
        question: &'static Question,
        lookup: L,
        mut pinned: Option<Arc<SetVersion>>,
    ) -> Result<L::Reply, Error>
    where
        L: LookupCodec<Reply: Send> + Send + Sync + 'static,
    {
        let (body_bytes, lookup) = (lookup.batch_bytes() as u64, Arc::new(lookup));
        loop {
            let (service, lookup) = (Arc::clone(self), Arc::clone(&lookup));
            let is_on_disk = pinned.as_ref().is_some_and(|it| it.view().is_on_disk());
            let work = move |allowance: &Allowance| {
                let request = lookup.parse(question)?;
                let version = match &pinned {
                    Some(version) => Arc::clone(version),
                    None => {
                        let pin = service.catalog.pin(&request.set, request.version);
                        Handle::current().block_on(pin)?
                    }
                };
                // Only parsing has told which set it is, and that one belongs in another lane.
                if pinned.is_none() && version.view().is_on_disk() {
                    return Ok(Continue(version));
                }
                let effort = Effort::full(service.limits_of::<L>(), allowance);
                let reply = service.answer(question, &*lookup, &request, &version, &effort);
                version.view().settle();
                reply.map(Break)
            };
            match self
                .workers
                .run_lookup(is_on_disk, body_bytes, work)
                .await?
            {
                Break(reply) => return Ok(reply),
                Continue(version) => pinned = Some(version),
            }
        }
    }

    #[inline]
    fn answer_inline<L: LookupCodec>(
        &self,
        question: &Question,
        lookup: &L,
        request: &Request<'_>,
        version: &SetVersion,
    ) -> Result<L::Reply, Error> {
        let (limits, set) = (self.limits_of::<L>(), version.view().options());
        let effort = Effort::inline(limits, question.shape, set, &self.small_share);
        self.answer(question, lookup, request, version, &effort)
    }

    /// Keys are counted only once their reply is written, so a second attempt counts none twice.
    #[inline]
    fn answer<L: LookupCodec>(
        &self,
        question: &Question,
        lookup: &L,
        request: &Request<'_>,
        version: &SetVersion,
        effort: &Effort<'_>,
    ) -> Result<L::Reply, Error> {
        let answered = evaluate(question, version.view(), &request.query, effort);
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

    #[inline]
    fn limits_of<L: LookupCodec>(&self) -> Limits {
        let limits = self.limits();
        Limits {
            reply_bytes: limits.reply_bytes.min(L::MAX_REPLY_BYTES),
            ..*limits
        }
    }
}

#[inline]
fn is_small(question: &Question, lookup: &impl LookupCodec) -> bool {
    Effort::may_be_inline(question.shape, lookup.batch_bytes())
}
