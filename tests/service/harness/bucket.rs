//! A real S3 server on loopback, and replicas that each reach it by a link that can fail.

use std::fs;
use std::future::pending;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{io, panic};

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::extract::{Request, State};
use axum::http::{Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use s3s::auth::SimpleAuth;
use s3s::service::{S3Service, S3ServiceBuilder};
use tempfile::TempDir;
use tokio::net::TcpListener;
use tokio::runtime::Runtime;
use tokio::sync::{RwLock, watch};
use tokio::time::sleep;

use super::{ServerProcess, setstone};

const ACCESS_KEY: &str = "dummy";
const SECRET_KEY: &str = "dummy-secret";

/// What a link does to a request.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fate {
    Pass,
    Refuse,
    /// It waits until a later rule lets it go on.
    Hold,
    /// It takes effect, and the reply is an error.
    SpoilReply,
    /// It takes effect, and there is no reply.
    LoseReply,
    /// It has no effect, and the reply is a success whatever its condition.
    Approve,
    /// It has no effect, and gets this status and this one of S3's error codes.
    Error(u16, &'static str),
    /// It has no effect, and gets this status and a gateway's web page.
    Page(u16),
    /// It has no effect, and gets a 200 with this body and no ETag.
    Text(&'static str),
    /// It goes on after so many seconds.
    Slow(u64),
    /// It has no effect, and its connection is closed.
    Reset,
    /// It takes effect, and its connection is closed.
    ResetReply,
    /// Its connection is closed after half of the reply's body.
    CutBody,
    /// Nothing comes after half of the reply's body.
    StallBody,
}

/// Gets a request as `PUT sets/s/00000000000000000001.json`, or for a listing as `GET ?QUERY`.
/// A `Range` follows after a space.
type Rule = Box<dyn Fn(&str) -> Fate + Send + Sync>;

pub struct Bucket {
    runtime: Runtime,
    service: S3Service,
    /// The server checks a condition and then writes, so its create is atomic only under this.
    turns: Arc<RwLock<()>>,
    root: TempDir,
}

pub struct Link {
    service: S3Service,
    turns: Arc<RwLock<()>>,
    rule: watch::Sender<Rule>,
    requests: Mutex<Vec<String>>,
}

/// What a replica keeps across restarts.
pub struct Machine {
    pub link: Arc<Link>,
    endpoint: String,
    disk: TempDir,
}

pub struct Replica {
    pub process: ServerProcess,
    pub machine: Machine,
}

impl Bucket {
    pub fn start() -> Self {
        let root = tempfile::tempdir().unwrap();
        fs::create_dir_all(root.path().join("bucket/some/prefix")).unwrap();
        let mut builder = S3ServiceBuilder::new(s3s_fs::FileSystem::new(root.path()).unwrap());
        builder.set_auth(SimpleAuth::from_single(ACCESS_KEY, SECRET_KEY));
        Self {
            runtime: Runtime::new().unwrap(),
            service: builder.build(),
            turns: Arc::default(),
            root,
        }
    }

    /// The folder in which the S3 server keeps the replicas' objects.
    pub fn data(&self) -> PathBuf {
        self.root.path().join("bucket/some/prefix")
    }

    pub fn machine(&self) -> Machine {
        let link = Arc::new(Link {
            service: self.service.clone(),
            turns: Arc::clone(&self.turns),
            rule: watch::Sender::new(Box::new(|_| Fate::Pass)),
            requests: Mutex::default(),
        });
        let listener = self
            .runtime
            .block_on(TcpListener::bind("127.0.0.1:0"))
            .unwrap();
        let endpoint = format!("http://{}", listener.local_addr().unwrap());
        let listener =
            axum::serve::ListenerExt::tap_io(listener, |stream| _ = stream.set_nodelay(true));
        let router = Router::new()
            .fallback(forward)
            .with_state(Arc::clone(&link));
        self.runtime
            .spawn(async { axum::serve(listener, router).await });
        Machine {
            link,
            endpoint,
            disk: tempfile::tempdir().unwrap(),
        }
    }

    pub fn replica(&self, settings: &str) -> Replica {
        self.machine().start(settings)
    }
}

async fn forward(State(link): State<Arc<Link>>, request: Request) -> Response {
    let target = request.uri().to_string();
    let target = target
        .trim_start_matches("/bucket")
        .trim_start_matches("/some/prefix/");
    let mut line = format!("{} {target}", request.method());
    if let Some(range) = request.headers().get(header::RANGE) {
        line = format!("{line} {}", range.to_str().unwrap());
    }
    link.requests.lock().unwrap().push(line.clone());
    let (head, body) = request.into_parts();
    let Ok(body) = to_bytes(body, usize::MAX).await else {
        return StatusCode::BAD_REQUEST.into_response();
    };
    let mut fate = Fate::Hold;
    let decide = |rule: &Rule| {
        fate = rule(&line);
        fate != Fate::Hold
    };
    link.rule
        .subscribe()
        .wait_for(decide)
        .await
        .map(drop)
        .unwrap();
    match fate {
        Fate::Refuse => return StatusCode::SERVICE_UNAVAILABLE.into_response(),
        Fate::Approve => return [(header::ETAG, "\"0\"")].into_response(),
        Fate::Error(status, code) => {
            let body = format!("<Error><Code>{code}</Code><Message>No.</Message></Error>");
            return (StatusCode::from_u16(status).unwrap(), body).into_response();
        }
        Fate::Page(status) => {
            let body = "<html><body><h1>Back soon</h1></body></html>";
            return (StatusCode::from_u16(status).unwrap(), body).into_response();
        }
        Fate::Text(body) => return body.into_response(),
        Fate::Slow(seconds) => sleep(Duration::from_secs(seconds)).await,
        Fate::Reset => close_connection(),
        _ => {}
    }
    let is_read = head.method == Method::GET;
    let request = Request::from_parts(head, s3s::Body::from(body));
    // In a task, so that a client that dies does not cut a write in half.
    let reply = tokio::spawn(async move {
        let _turn = if is_read {
            Ok(link.turns.read().await)
        } else {
            Err(link.turns.write().await)
        };
        link.service.call(request).await.unwrap()
    });
    let reply = reply.await.unwrap();
    match fate {
        Fate::SpoilReply if reply.status().is_success() => {
            StatusCode::INTERNAL_SERVER_ERROR.into_response()
        }
        Fate::LoseReply => pending().await,
        Fate::ResetReply => close_connection(),
        Fate::CutBody | Fate::StallBody => {
            let (head, body) = reply.into_parts();
            let body = to_bytes(Body::new(body), usize::MAX).await.unwrap();
            let rest = stream::once(async move {
                // The pause lets the first half leave the server's buffers.
                let pause = if fate == Fate::CutBody { 50 } else { 3_600_000 };
                sleep(Duration::from_millis(pause)).await;
                Err(io::Error::other("cut"))
            });
            let half = stream::iter([Ok(body.slice(..body.len() / 2))]);
            Response::from_parts(head, Body::from_stream(half.chain(rest)))
        }
        _ => reply.map(Body::new),
    }
}

/// Ends the task that serves the connection, without the message of a panic.
fn close_connection() -> ! {
    panic::resume_unwind(Box::new(()))
}

impl Link {
    /// Gives this fate to the requests that start so, and passes all others.
    pub fn set(&self, start: &'static str, fate: Fate) {
        self.set_where(move |line| line.starts_with(start), fate);
    }

    pub fn set_where(&self, is_hit: impl Fn(&str) -> bool + Send + Sync + 'static, fate: Fate) {
        self.set_rule(move |line| if is_hit(line) { fate } else { Fate::Pass });
    }

    /// Gives this fate to the next request that `is_hit`. The result tells whether one has come.
    pub fn set_once(
        &self,
        is_hit: impl Fn(&str) -> bool + Send + Sync + 'static,
        fate: Fate,
    ) -> impl Fn() -> bool {
        let was_hit = Arc::new(AtomicBool::new(false));
        let flag = Arc::clone(&was_hit);
        let is_first = move |line: &str| is_hit(line) && !flag.swap(true, Ordering::SeqCst);
        self.set_where(is_first, fate);
        move || was_hit.load(Ordering::SeqCst)
    }

    pub fn set_rule(&self, rule: impl Fn(&str) -> Fate + Send + Sync + 'static) {
        self.rule.send_modify(|old| *old = Box::new(rule));
    }

    pub fn requests(&self) -> Vec<String> {
        self.requests.lock().unwrap().clone()
    }

    pub fn mend(&self) {
        self.set("", Fate::Pass);
    }

    /// How many requests have started so.
    pub fn count(&self, start: &str) -> usize {
        self.requests
            .lock()
            .unwrap()
            .iter()
            .filter(|line| line.starts_with(start))
            .count()
    }
}

impl Machine {
    /// `settings` is TOML. Polls are quick unless it says otherwise.
    pub fn command(&self, settings: &str) -> Command {
        let poll = if settings.contains("poll_interval") {
            ""
        } else {
            "poll_interval_seconds = 0.05"
        };
        fs::write(
            self.disk().join("settings.toml"),
            format!("{poll}\n{settings}"),
        )
        .unwrap();
        let arguments =
            "serve --listen 127.0.0.1:0 --data s3://bucket/some/prefix --config settings.toml";
        let mut command = setstone(self.disk(), arguments);
        command
            .env("AWS_ACCESS_KEY_ID", ACCESS_KEY)
            .env("AWS_SECRET_ACCESS_KEY", SECRET_KEY);
        command
            .env("AWS_ENDPOINT_URL", &self.endpoint)
            .env("AWS_ALLOW_HTTP", "true");
        command
    }

    pub fn disk(&self) -> &Path {
        self.disk.path()
    }

    /// Returns once the sets are loaded.
    pub fn start(self, settings: &str) -> Replica {
        let process = ServerProcess::spawn(&mut self.command(settings));
        process.wait_until_ready();
        Replica {
            process,
            machine: self,
        }
    }
}

impl Replica {
    pub fn link(&self) -> &Link {
        &self.machine.link
    }

    pub fn kill(self) -> Machine {
        self.machine
    }
}

impl Deref for Replica {
    type Target = super::Client;

    fn deref(&self) -> &super::Client {
        &self.process
    }
}
