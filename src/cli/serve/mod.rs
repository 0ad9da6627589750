//! `setstone serve` loads the settings, starts the log and runs the server until a signal stops it.
//! SIGHUP reloads the access keys and the certificate.

mod log;

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::{Arc, mpsc};
use std::time::Duration;
use std::{io, thread};

use anyhow::Context;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::task::spawn_blocking;

use super::exit;
use crate::server::{Reloader, Server};
use crate::settings::Settings;

/// How long work on blocking threads gets to end. The next start removes any files that it leaves.
const CLEAN_UP_TIMEOUT: Duration = Duration::from_secs(1);

/// The time slice of the threads that answer requests. It is the least that Linux gives, so that a
/// lookup need not wait for the end of a build's turn.
const REQUEST_TIME_SLICE: Duration = Duration::from_micros(100);

const ACCESS_HELP: &str = "Access keys are not flags, which other users can see. Set \
    SETSTONE_ADMIN_KEY and SETSTONE_READ_KEY,\nor name files in SETSTONE_ADMIN_KEY_FILE and \
    SETSTONE_READ_KEY_FILE.";

#[derive(clap::Args)]
#[command(after_help = ACCESS_HELP)]
pub struct Args {
    /// The address to serve on [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDRESS")]
    listen: Option<String>,
    /// The folder that holds the sets, or s3://BUCKET/PREFIX, which replicas can share [default:
    /// ./data]
    #[arg(long, value_name = "FOLDER|URL")]
    data: Option<String>,
    /// The folder for local copies of a bucket's files [default: ./cache]
    #[arg(long, value_name = "FOLDER")]
    cache: Option<String>,
    /// Refuse every write
    #[arg(long)]
    read_only: bool,
    /// Take only the sets whose ids match, such as 'geo-*,users' [default: *]
    #[arg(long, value_name = "PATTERNS")]
    sets: Option<String>,
    /// Serve this set of SHA-1 hashes at /range/PREFIX, as the API of Pwned Passwords does
    #[arg(long, value_name = "ID")]
    pwned_passwords: Option<String>,
    /// Serve this set of NTLM hashes at /range/PREFIX?mode=ntlm
    #[arg(long, value_name = "ID")]
    pwned_passwords_ntlm: Option<String>,
    /// Allow an address other than loopback without a key; whoever reaches it can change every set
    #[arg(long)]
    open: bool,
    /// Threads for one build [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<String>,
    /// The memory budget of all requests and builds [default: three quarters of a container's
    /// limit, or else of the machine's memory]
    #[arg(long, value_name = "SIZE")]
    total_memory: Option<String>,
    /// The part of it that all builds share [default: 2GiB, or a quarter of a container's limit if
    /// less]
    #[arg(long, value_name = "SIZE")]
    memory: Option<String>,
    /// Serve HTTPS with the certificate chain in this PEM file
    #[arg(long, value_name = "FILE")]
    tls_cert_file: Option<String>,
    /// The PEM file with the certificate's private key
    #[arg(long, value_name = "FILE")]
    tls_key_file: Option<String>,
    /// How to write the log [default: text]
    #[arg(long, value_name = "FORMAT", value_parser = ["text", "json"])]
    log_format: Option<String>,
    /// A TOML file of settings; SETSTONE_* variables and flags beat it
    #[arg(long, value_name = "FILE", env = "SETSTONE_CONFIG")]
    config: Option<PathBuf>,
}

/// Where the settings come from, besides the environment. A reload reads them all again.
struct Sources {
    file: Option<PathBuf>,
    flags: Vec<(&'static str, Option<String>)>,
}

impl Sources {
    fn load(&self) -> anyhow::Result<Settings> {
        Settings::load(self.file.as_deref(), &self.flags)
    }
}

pub fn run(args: Args) -> ExitCode {
    let Err(error) = run_until_stopped(args) else {
        return ExitCode::SUCCESS;
    };
    // Standard error may be full and unread, which must not keep the process from ending.
    let (sender, reported) = mpsc::channel();
    thread::spawn(move || sender.send(exit::report(&error)));
    let code = reported.recv_timeout(log::EXIT_TIMEOUT);
    code.unwrap_or(ExitCode::FAILURE)
}

fn run_until_stopped(args: Args) -> anyhow::Result<()> {
    let flags = vec![
        ("listen", args.listen),
        ("data", args.data),
        ("cache", args.cache),
        ("read_only", args.read_only.then(|| true.to_string())),
        ("sets", args.sets),
        ("pwned_passwords", args.pwned_passwords),
        ("pwned_passwords_ntlm", args.pwned_passwords_ntlm),
        ("open", args.open.then(|| true.to_string())),
        ("threads", args.threads),
        ("total_memory", args.total_memory),
        ("memory", args.memory),
        ("tls_cert_file", args.tls_cert_file),
        ("tls_key_file", args.tls_key_file),
        ("log_format", args.log_format),
    ];
    let sources = Sources {
        file: args.config,
        flags,
    };
    raise_file_limit();
    crate::bits::heap::bound_freed_memory();
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        .on_thread_start(|| crate::bits::scheduling::set_time_slice(REQUEST_TIME_SLICE))
        .build()?;
    // Each signal is caught before any file is read, and acted on once the server runs.
    let (stop, hangups) = {
        let _in_runtime = runtime.enter();
        (stop_signal()?, signal(SignalKind::hangup())?)
    };
    let settings = sources.load()?;
    let _log = log::start(&settings.log, settings.log_format).context("invalid setting `log`")?;
    let outcome = runtime.block_on(serve(&settings, sources, stop, hangups));
    runtime.shutdown_timeout(CLEAN_UP_TIMEOUT);
    outcome
}

async fn serve(
    settings: &Settings,
    sources: Sources,
    stop: impl Future<Output = ()> + Send + 'static,
    hangups: Signal,
) -> anyhow::Result<()> {
    // SIGXFSZ comes on a write past `ulimit -f`, and would end the process. With a handler, that
    // write just fails as on a full disk.
    let _file_too_large = signal(SignalKind::from_raw(libc::SIGXFSZ))?;
    let server = Server::new(settings)?;
    let (scheme, address) = (settings.scheme(), server.address()?);
    tracing::info!(data = ?settings.data, "listening on {scheme}://{address}");
    tokio::spawn(reload_on(hangups, sources, server.reloader()));
    server.run(stop).await?;
    tracing::info!("stopped");
    Ok(())
}

async fn reload_on(mut hangups: Signal, sources: Sources, reloader: Reloader) {
    let sources = Arc::new(sources);
    while hangups.recv().await.is_some() {
        let (sources, reloader) = (Arc::clone(&sources), reloader.clone());
        let reload = move || match sources.load() {
            Ok(settings) => reloader.reload(&settings),
            Err(error) => tracing::error!(
                reason = format!("{error:#}"),
                "kept the old access keys and certificate"
            ),
        };
        // A panic has been logged, and must not end the reloading.
        _ = spawn_blocking(reload).await;
    }
}

/// The soft limit on open files is often only 1,024, for the sake of programs that use `select`.
fn raise_file_limit() {
    let limit = getrlimit(Resource::Nofile);
    let current = limit.maximum;
    // If this fails, the ceiling on connections follows the limit as it is.
    _ = setrlimit(Resource::Nofile, Rlimit { current, ..limit });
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
