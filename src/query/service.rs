//! The state that all protocols share. `ask` and `manage` hold most of its methods.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;

use super::access::{Access, Credentials, Permit};
use super::error::{Class, Error};
use super::metrics::Metrics;
use super::operation::{Action, Need, Operation};
use super::pieces::{Pieces, ReplyBytes};
use super::process_metrics::ConnectionCounts;
use super::receive::{BodyRules, BodySource, Paced, gather};
use super::scrape;
use super::workers::Workers;
use crate::allowance::Allowance;
use crate::catalog::Catalog;
use crate::ingest::Limits;
use crate::memory::{Holding, UNREAD_BODY_BYTES};

/// The only way from a protocol to the sets.
pub struct Service {
    access: Access,
    pub(super) catalog: Arc<Catalog>,
    pub(super) metrics: Arc<Metrics>,
    pub(super) workers: Workers,
    /// Where the lookups on async threads reserve their replies.
    pub(super) small_share: Allowance,
    body_rules: BodyRules,
}

impl Service {
    pub fn new(catalog: Arc<Catalog>, access: Access, body_rules: BodyRules) -> Self {
        let budget = Arc::clone(catalog.budget());
        Self {
            access,
            catalog,
            metrics: Arc::new(Metrics::new()),
            small_share: Allowance::new(Arc::clone(&budget) as _),
            workers: Workers::new(budget),
            body_rules,
        }
    }

    /// Decides whether a client may use an operation.
    #[inline]
    pub fn admit(
        &self,
        operation: &'static Operation,
        credentials: &Credentials<'_>,
    ) -> Result<Permit, Error> {
        self.access.admit(operation, credentials)
    }

    pub fn access(&self) -> &Access {
        &self.access
    }

    pub fn connection_counts(&self) -> &ConnectionCounts {
        &self.metrics.connections
    }

    /// A protocol needs these to stop receiving a request that is too large.
    pub fn limits(&self) -> &Limits {
        self.catalog.limits()
    }

    /// Receives the whole body of a batch. Its memory stays reserved as long as the bytes are held.
    pub async fn receive_batch(&self, body: impl BodySource) -> Result<Bytes, Error> {
        let limits = self.limits();
        limits.check_batch(body.announced())?;
        let bytes = self
            .receive(body, limits.batch_bytes.saturating_add(1))
            .await?;
        limits.check_batch(bytes.len() as u64)?;
        Ok(bytes)
    }

    /// Receives a body, or its first `limit` bytes if it is longer.
    pub async fn receive(&self, body: impl BodySource, limit: u64) -> Result<Bytes, Error> {
        gather(self.paced(body), &self.workers.budget, limit).await
    }

    pub(super) fn paced<S: BodySource>(&self, body: S) -> Paced<S> {
        Paced::new(body, self.body_rules, &self.workers.turnstile)
    }

    /// Reserves for what may arrive of a body while nobody reads it.
    pub async fn hold_unread_body(&self) -> Result<Holding, Error> {
        Ok(Holding::of(&self.workers.budget, UNREAD_BODY_BYTES).await?)
    }

    /// Turns a finished reply into the pieces that a protocol sends.
    #[inline]
    pub fn send(&self, reply: ReplyBytes) -> Pieces {
        Pieces::new(reply, &self.workers.budget)
    }

    /// Counts and logs a finished request. For every protocol, `status` is the number that HTTP
    /// would answer with, so that one query of the metrics covers them all.
    #[inline]
    pub fn finish_request(
        &self,
        operation: &Operation,
        status: u16,
        elapsed: Duration,
        request_id: Option<&[u8]>,
    ) {
        const INTERNAL_ERROR: u16 = 500;
        self.metrics.count_request(operation, status, elapsed);
        macro_rules! log {
            ($level:ident) => {
                tracing::$level!(
                    request_id = request_id.and_then(|id| str::from_utf8(id).ok()),
                    route = operation.label,
                    status,
                    micros = elapsed.as_micros() as u64,
                    "request"
                )
            };
        }
        if operation.need == Need::Admin || status == INTERNAL_ERROR {
            log!(info);
        } else {
            log!(debug);
        }
    }

    /// A damaged set does not count against readiness, since the other sets can still answer.
    pub fn check_ready(&self) -> Result<(), Error> {
        if self.catalog.is_loaded() {
            return Ok(());
        }
        let percent = self.catalog.percent_loaded();
        let message =
            format!("the stored sets are loading, with {percent}% checked; try again shortly");
        Err(Error::new(Class::Unavailable, "not_ready", message))
    }

    /// The metrics as OpenMetrics text.
    pub async fn scrape(&self, permit: &Permit) -> Result<Pieces, Error> {
        permit.require(Action::Metrics)?;
        let metrics = Arc::clone(&self.metrics);
        let catalog = Arc::clone(&self.catalog);
        // Thousands of sets make megabytes of text.
        let work = move |allowance: &Allowance| scrape::encode(&metrics, &catalog, allowance);
        Ok(self.send(self.workers.run(0, work).await?))
    }
}
