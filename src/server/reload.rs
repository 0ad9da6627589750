//! Replaces the access keys and the certificate of a running server.

use std::sync::Arc;

use super::tls::Tls;
use crate::query::Service;
use crate::settings::Settings;

/// From [`Server::reloader`](super::Server::reloader).
#[derive(Clone)]
pub(crate) struct Reloader {
    pub(super) service: Arc<Service>,
    pub(super) tls: Option<Arc<Tls>>,
}

impl Reloader {
    /// Reads the keys and the certificate that `settings` name, and logs how that went. Either is
    /// kept as it was if its successor is unusable. This reads files, and so may block.
    pub(crate) fn reload(&self, settings: &Settings) {
        match self.service.access().reload(settings) {
            Ok(()) => tracing::info!("reloaded the access keys"),
            Err(error) => {
                tracing::error!(reason = format!("{error:#}"), "kept the old access keys");
            }
        }
        match self.tls.as_ref().map(|tls| tls.reload(settings)) {
            Some(Ok(())) => tracing::info!("reloaded the certificate"),
            Some(Err(error)) => {
                tracing::error!(reason = format!("{error:#}"), "kept the old certificate");
            }
            None if settings.uses_tls() => tracing::error!("turning TLS on takes a restart"),
            None => {}
        }
    }
}
