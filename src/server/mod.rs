//! HTTP, as a thin skin on the catalog.

mod answers;
mod body;
mod error;
mod health;
mod lookup;
mod request;
mod routes;
mod sets;

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;
use std::{io, thread};

use anyhow::{Context, ensure};
use axum_server::Handle;
use axum_server::accept::NoDelayAcceptor;

use crate::catalog::Catalog;
use crate::settings::Settings;
use crate::store::{Folder, Store};

/// How long a new connection may stay silent.
const FIRST_REQUEST_TIMEOUT: Duration = Duration::from_secs(30);

/// What every handler shares.
struct App {
    catalog: Arc<Catalog>,
    body_timeout: Duration,
}

/// The HTTP service, as `setstone serve` runs it.
pub struct Server {
    listener: TcpListener,
    app: App,
    shutdown_timeout: Duration,
}

impl Server {
    /// Takes the address and the data folder. Connections wait until [`Self::run`].
    pub fn bind(settings: &Settings) -> anyhow::Result<Self> {
        let Settings { listen, data, .. } = settings;
        ensure!(
            settings.open || listen.ip().to_canonical().is_loopback(),
            "whoever can reach {listen} could read, replace and delete every set; \
             to allow that, pass --open or set SETSTONE_OPEN=true"
        );
        ensure!(!data.to_string_lossy().contains("://"), "the setting `data` must be a local folder, not a URL");
        let listener = TcpListener::bind(listen)
            .with_context(|| format!("cannot listen on {listen}; choose another address with --listen"))?;
        let catalog = Folder::open(data)
            .and_then(|folder| Catalog::open(Store::new(folder), settings.capacity()))
            .with_context(|| format!("cannot use the data folder {}", data.display()))?;
        let body_timeout = Duration::from_secs(settings.body_timeout_seconds.get().into());
        let shutdown_timeout = Duration::from_secs(settings.shutdown_timeout_seconds.into());
        Ok(Self { listener, app: App { catalog: Arc::new(catalog), body_timeout }, shutdown_timeout })
    }

    /// The address taken, which tells the port when the settings ask for port 0.
    pub fn address(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    /// Loads the stored sets and serves, on tokio, until `shutdown` completes. Running requests
    /// then get the shutdown timeout to finish.
    pub async fn run(self, shutdown: impl Future<Output = ()> + Send + 'static) -> io::Result<()> {
        let Self { listener, app, shutdown_timeout } = self;
        let catalog = Arc::clone(&app.catalog);
        thread::Builder::new().name("loader".into()).spawn(move || catalog.load())?;

        let handle = Handle::new();
        let server = axum_server::from_tcp(listener)?
            .acceptor(NoDelayAcceptor::new())
            .first_request_timeout(FIRST_REQUEST_TIMEOUT)
            .handle(handle.clone());
        tokio::spawn(async move {
            shutdown.await;
            tracing::info!("stopping");
            handle.graceful_shutdown(Some(shutdown_timeout));
        });
        server.serve(routes::router(app).into_make_service()).await
    }
}
