//! `setstone health`, for images that hold no other HTTP client.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use serde_json::json;

use super::report;
use crate::settings::Settings;

const TIMEOUT: Duration = Duration::from_secs(3);

#[derive(clap::Args)]
pub struct Args {
    /// The address that the server listens on [default: the `listen` setting]
    #[arg(long, value_name = "ADDRESS")]
    listen: Option<String>,
    /// The server's settings file
    #[arg(long, value_name = "FILE", env = "SETSTONE_CONFIG")]
    config: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let mut address = Settings::load(args.config.as_deref(), &[("listen", args.listen)])?.listen;
    if address.ip().is_unspecified() {
        address.set_ip(match address {
            SocketAddr::V4(_) => Ipv4Addr::LOCALHOST.into(),
            SocketAddr::V6(_) => Ipv6Addr::LOCALHOST.into(),
        });
    }
    // This fails only if a provider is installed already.
    let _ = rustls::crypto::ring::default_provider().install_default();
    // The system's roots are left alone, since an image may have none.
    let client = reqwest::blocking::Client::builder().no_proxy().tls_certs_only([]).timeout(TIMEOUT).build()?;
    let reply = client.get(format!("http://{address}/readyz")).send();
    let status = reply.with_context(|| format!("no server answers at {address}"))?.status();
    ensure!(status.is_success(), "the server at {address} is not ready: {status}");
    report::print(&json!({"status": "ready"}), args.json)
}
