//! The server's certificate, which can be replaced while it runs.

use std::sync::Arc;

use anyhow::{Context, anyhow, ensure};
use arc_swap::ArcSwap;
use rustls::ServerConfig;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_rustls::{Accept, TlsAcceptor};

use crate::crypto::provider;
use crate::settings::Settings;

pub struct Tls(ArcSwap<ServerConfig>);

impl Tls {
    /// `None` when the settings ask for plain HTTP.
    pub fn new(settings: &Settings) -> anyhow::Result<Option<Self>> {
        Ok(load(settings)?.map(|config| Self(ArcSwap::from_pointee(config))))
    }

    /// Gives later handshakes the certificate that `settings` now name, or fails and changes nothing.
    pub fn reload(&self, settings: &Settings) -> anyhow::Result<()> {
        let config = load(settings)?.context("turning TLS off takes a restart")?;
        self.0.store(Arc::new(config));
        Ok(())
    }

    pub fn accept<S: AsyncRead + AsyncWrite + Unpin>(&self, stream: S) -> Accept<S> {
        TlsAcceptor::from(self.0.load_full()).accept(stream)
    }
}

fn load(settings: &Settings) -> anyhow::Result<Option<ServerConfig>> {
    let Settings {
        tls_cert_file,
        tls_key_file,
        ..
    } = settings;
    let has_key = !tls_key_file.as_os_str().is_empty();
    ensure!(
        settings.uses_tls() == has_key,
        "TLS needs both `tls_cert_file` and `tls_key_file`"
    );
    if !has_key {
        return Ok(None);
    }
    let chain = CertificateDer::pem_file_iter(tls_cert_file)
        .and_then(Iterator::collect)
        .map_err(without_content)
        .with_context(|| {
            format!(
                "cannot read PEM certificates from {}",
                tls_cert_file.display()
            )
        })?;
    let key = PrivateKeyDer::from_pem_file(tls_key_file)
        .map_err(without_content)
        .context("cannot read a PEM private key from `tls_key_file`")?;
    let mut config = ServerConfig::builder_with_provider(Arc::new(provider()))
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(chain, key)
        .context("`tls_cert_file` must hold the certificate of the key in `tls_key_file`")?;
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(Some(config))
}

/// The parser quotes a line that it cannot read. A private key that has lost its line breaks is one.
fn without_content(error: pem::Error) -> anyhow::Error {
    match error {
        pem::Error::Io(_) | pem::Error::NoItemsFound => error.into(),
        _ => anyhow!("the file is not valid PEM"),
    }
}
