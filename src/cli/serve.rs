//! `setstone serve`

use std::env;
use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use tokio::signal::unix::{SignalKind, signal};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::filter::LevelFilter;

use crate::server::Server;
use crate::settings::Settings;

/// Sent on a write past `ulimit -f`. It has this number on Linux, macOS and the BSDs.
const SIGXFSZ: i32 = 25;

/// How long cancelled builds get to remove their files. The next start removes any that remain.
const CLEAN_UP_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub struct Args {
    /// The address to serve on [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDRESS")]
    listen: Option<String>,
    /// The folder that holds the sets [default: ./data]
    #[arg(long, value_name = "FOLDER")]
    data: Option<String>,
    /// Allow an address other than loopback; whoever reaches it can change every set
    #[arg(long)]
    open: bool,
    /// Threads for one build [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<String>,
    /// The memory budget of one build [default: 2GiB]
    #[arg(long, value_name = "SIZE")]
    memory: Option<String>,
    /// A TOML file of settings; SETSTONE_* variables and flags beat it
    #[arg(long, value_name = "FILE", env = "SETSTONE_CONFIG")]
    config: Option<PathBuf>,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let flags = [
        ("listen", args.listen),
        ("data", args.data),
        ("open", args.open.then(|| true.to_string())),
        ("threads", args.threads),
        ("memory", args.memory),
    ];
    let settings = Settings::load(args.config.as_deref(), &flags)?;
    refuse_access_keys()?;
    start_logging(&settings.log).context("invalid setting `log`")?;

    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(serve(&settings));
    runtime.shutdown_timeout(CLEAN_UP_TIMEOUT);
    outcome
}

async fn serve(settings: &Settings) -> anyhow::Result<()> {
    let stop = stop_signal()?;
    // Unhandled, it ends the process; handled, it fails the one write as a full disk would.
    let _file_too_large = signal(SignalKind::from_raw(SIGXFSZ))?;
    let server = Server::bind(settings)?;
    tracing::info!(data = ?settings.data, "listening on http://{}", server.address()?);
    server.run(stop).await?;
    tracing::info!("stopped");
    Ok(())
}

fn start_logging(filter: &str) -> anyhow::Result<()> {
    // A misspelt level would pass for the name of a module, and silence the log.
    if !filter.contains('=') {
        filter.parse::<LevelFilter>()?;
    }
    tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::try_new(filter)?)
        .with_writer(io::stderr)
        .with_ansi(io::stderr().is_terminal())
        .with_target(false)
        // Reporting that standard error cannot be written would panic the request that logged.
        .log_internal_errors(false)
        .init();
    Ok(())
}

/// Refuses to start where the server would be less private than it seems.
fn refuse_access_keys() -> anyhow::Result<()> {
    for variable in ["SETSTONE_ADMIN_KEY", "SETSTONE_READ_KEY"] {
        ensure!(
            env::var_os(variable).is_none(),
            "{variable} is set, but this server checks no access keys; unset it, and control access in a proxy"
        );
    }
    Ok(())
}

/// Listens from now on, so that a signal during start-up also ends in a clean stop.
fn stop_signal() -> io::Result<impl Future<Output = ()> + use<>> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}
