//! The server: one listener, on which HTTP and gRPC lead to the same [`Service`].
//!
//! [`Server`] binds the address and opens the data. `listener` accepts connections and applies their
//! timeouts, and `ceiling` bounds their number and their `buffers`. On each connection, `socket`
//! carries the bytes, `dispatch` hands every request to `http` or `grpc`, and `stream` sends the
//! reply. The two protocols only parse and write, and neither imports the other. What both need lies
//! directly in this folder: request bodies, credentials, request ids and the timer that counts each
//! request. `console` and `openapi` are the pages that HTTP serves.

mod arrival;
mod body;
mod buffers;
mod ceiling;
mod connection;
mod console;
mod credentials;
mod data;
mod dispatch;
mod grpc;
mod http;
mod listener;
mod openapi;
mod pwned_sets;
mod reload;
mod request_id;
mod socket;
mod status;
mod stream;
mod timer;
mod tls;
mod warning;

use std::error::Error;
use std::io;
use std::net::{SocketAddr, TcpListener};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout_at};

use crate::catalog::{BuildStats, Catalog};
use crate::query::{Access, BodyRules, Service};
use crate::settings::Settings;
use buffers::Buffers;
use ceiling::Ceiling;
use connection::{Closing, Shared};
use grpc::Grpc;
use listener::Acceptor;
use pwned_sets::PwnedSets;
pub(crate) use reload::Reloader;
use request_id::RequestIds;
use tls::Tls;

/// How often a stopping server looks whether its builds have ended.
const DRAIN_POLL: Duration = Duration::from_millis(10);

/// The HTTP and gRPC service, as `setstone serve` runs it.
///
/// ```
/// # #[tokio::main]
/// # async fn main() -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
/// let data = tempfile::tempdir()?;
/// let server = setstone::Server::bind(&format!("listen = '127.0.0.1:0'\ndata = '{}'",
/// data.path().display()))?; println!("listening on {}", server.address()?); let shutdown =
/// tokio::time::sleep(std::time::Duration::from_millis(10)); server.run(shutdown).await?;
/// # Ok(())
/// # }
/// ```
pub struct Server {
    listener: TcpListener,
    catalog: Arc<Catalog>,
    service: Arc<Service>,
    acceptor: Acceptor,
    shutdown_timeout: Duration,
}

impl Server {
    /// Takes the address, and the data folder or the bucket. Connections wait until [`Self::run`].
    ///
    /// `settings` is TOML that changes the defaults in `config/setstone.toml`. No `SETSTONE_*`
    /// variable is read, but for a bucket the `AWS_*` ones are.
    pub fn bind(settings: &str) -> Result<Self, Box<dyn Error + Send + Sync>> {
        Ok(Self::new(&Settings::from_toml(settings)?)?)
    }

    pub(crate) fn new(settings: &Settings) -> anyhow::Result<Self> {
        let listen = settings.listen;
        settings.check_memory()?;
        let access = Access::new(settings)?;
        let pwned_sets = PwnedSets::new(settings)?;
        let tls = Tls::new(settings)?.map(Arc::new);
        let listener = listener::bind(listen).with_context(|| {
            format!("cannot listen on {listen}; choose another address with --listen")
        })?;
        let catalog = Arc::new(data::open(settings)?);
        let shutdown_timeout = Duration::from_secs(settings.shutdown_timeout_seconds.into());
        let body_rules = BodyRules {
            timeout: Duration::from_secs(settings.body_timeout_seconds.get().into()),
            min_rate: settings.min_body_rate.as_u64(),
        };
        let service = Arc::new(Service::new(Arc::clone(&catalog), access, body_rules));
        let shared = Arc::new(Shared {
            service: Arc::clone(&service),
            pwned_sets,
            request_ids: RequestIds::new(),
            buffers: Buffers::new(settings.connection_buffers()),
            header_timeout: Duration::from_secs(settings.header_timeout_seconds.get().into()),
            idle_timeout: Duration::from_secs(settings.idle_timeout_seconds.get().into()),
            body_timeout: body_rules.timeout,
        });
        let max_connections =
            ceiling::max_connections(settings.max_connections, settings.connection_memory());
        let acceptor = Acceptor {
            ceiling: Ceiling::new(shared, max_connections),
            grpc: Arc::new(Grpc::new(Arc::clone(&service))),
            tls,
        };
        Ok(Self {
            listener,
            catalog,
            service,
            acceptor,
            shutdown_timeout,
        })
    }

    pub(crate) fn reloader(&self) -> Reloader {
        Reloader {
            service: Arc::clone(&self.service),
            tls: self.acceptor.tls.clone(),
        }
    }

    /// The address taken, which tells the port when the settings ask for port 0.
    pub fn address(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    /// Loads the stored sets and serves, on tokio, until `shutdown` completes. Running requests
    /// and builds then get the shutdown timeout to finish.
    ///
    /// It fails if the bucket refuses the server at the start, as it does for wrong keys.
    pub async fn run(self, shutdown: impl Future<Output = ()> + Send + 'static) -> io::Result<()> {
        let Self {
            listener,
            catalog,
            acceptor,
            shutdown_timeout,
            ..
        } = self;
        let listener = tokio::net::TcpListener::from_std(listener)?;
        let (grpc, ceiling) = (Arc::clone(&acceptor.grpc), &acceptor.ceiling);
        let to_load = Arc::clone(&catalog);
        // Dropping this set of tasks stops the work in the background.
        let mut background = JoinSet::new();
        background.spawn(Arc::clone(&catalog).follow());
        background.spawn(Arc::clone(ceiling).limit_buffers());
        grpc.report(false).await;

        // Dropping this set of tasks stops the loading.
        let mut stopping = JoinSet::new();
        stopping.spawn(async move {
            let mut shutdown = pin!(shutdown);
            tokio::select! {
                () = to_load.load() => {
                    grpc.report(true).await;
                    shutdown.await;
                }
                () = &mut shutdown => {}
            }
            tracing::info!("stopping");
            grpc.stop().await;
        });
        tokio::select! {
            () = acceptor.accept_all(listener) => {}
            Some(stopped) = stopping.join_next() => stopped?,
            error = catalog.failure() => return Err(error),
        }
        let deadline = Instant::now() + shutdown_timeout;
        ceiling.close_all(Closing::Graceful);
        if timeout_at(deadline, ceiling.all_closed()).await.is_err() {
            ceiling.close_all(Closing::Now);
        }
        if timeout_at(deadline, builds_ended(&catalog)).await.is_err() {
            tracing::warn!("giving up the builds that have not ended");
        }
        Ok(())
    }
}

/// A job has no connection that would keep the server up for it.
async fn builds_ended(catalog: &Catalog) {
    let is_busy = |builds: BuildStats| builds.queued + builds.running > 0;
    while is_busy(catalog.build_stats()) {
        sleep(DRAIN_POLL).await;
    }
}
