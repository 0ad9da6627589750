//! The state that all protocols share. `ask` and `manage` hold most of its methods.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;

use super::access::{Access, Credentials, Permit};
use super::error::{Class, Error};
use super::metrics::Metrics;
use super::operation::{Action, Need, Operation};
use super::process_metrics::ConnectionCounts;
use super::scrape;
use crate::catalog::{Catalog, CatalogError};
use crate::ingest::Limits;

/// More would finish no sooner, and each may hold a reply of the largest size.
const LARGE_LOOKUPS_PER_CORE: usize = 2;

/// The only way from a protocol to the sets.
pub struct Service {
    access: Access,
    pub(super) catalog: Arc<Catalog>,
    pub(super) metrics: Arc<Metrics>,
    /// Bounds the number of lookups on blocking threads.
    pub(super) large_lookups: Arc<Semaphore>,
}

impl Service {
    pub fn new(catalog: Arc<Catalog>, access: Access) -> Self {
        let cores = thread::available_parallelism().map_or(1, NonZeroUsize::get);
        Self {
            access,
            catalog,
            metrics: Arc::new(Metrics::new()),
            large_lookups: Arc::new(Semaphore::new(LARGE_LOOKUPS_PER_CORE * cores)),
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
        let message = "the stored sets are loading; try again shortly";
        Err(Error::new(Class::Unavailable, "not_ready", message))
    }

    /// The metrics as OpenMetrics text.
    pub async fn scrape(&self, permit: &Permit) -> Result<String, Error> {
        permit.require(Action::Metrics)?;
        let metrics = Arc::clone(&self.metrics);
        let catalog = Arc::clone(&self.catalog);
        // Thousands of sets make megabytes of text.
        blocking(move || Ok(scrape::encode(metrics, catalog))).await
    }
}

/// Runs `work` on a thread that may block.
pub(super) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    spawn_blocking(work).await.map_err(CatalogError::from)?
}
