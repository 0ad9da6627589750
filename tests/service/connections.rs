//! Connections that are many, idle, stalled or abandoned hold up nobody else.

mod http2;

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::Command;
use std::thread;
use std::time::{Duration, Instant};

use crate::harness::{Client, ServerProcess, TestServer, wait_until};

/// Only the ceiling can close a connection within a test.
const NO_TIMEOUTS: &str = "header_timeout_seconds = 3600\nidle_timeout_seconds = 3600\n";

fn connect(server: &Client) -> TcpStream {
    TcpStream::connect(server.address).unwrap()
}

fn is_closed(stream: &TcpStream) -> bool {
    stream.set_nonblocking(true).unwrap();
    !stream
        .peek(&mut [0])
        .is_err_and(|error| error.kind() == ErrorKind::WouldBlock)
}

/// The server as a shell starts it after `ulimit` with these arguments.
fn start_with_ulimit(data: &Path, arguments: &str) -> ServerProcess {
    let script = format!("ulimit {arguments} && exec \"$0\" serve --listen 127.0.0.1:0 --data .");
    let mut command = Command::new("/bin/sh");
    command
        .args(["-c", &script, env!("CARGO_BIN_EXE_setstone")])
        .current_dir(data)
        .env_clear()
        .env("SETSTONE_HEADER_TIMEOUT_SECONDS", "3600");
    let server = ServerProcess::spawn(&mut command);
    server.wait_until_ready();
    server
}

#[test]
fn the_soft_limit_on_files_is_raised() {
    let data = tempfile::tempdir().unwrap();
    let server = start_with_ulimit(data.path(), "-S -n 64");
    let idle: Vec<_> = (0..100).map(|_| connect(&server)).collect();
    server.begin("GET /healthz", "").reply().ok();
    assert!(!idle.iter().any(is_closed));
    assert!(server.metric("connections_open") > 100);
}

#[test]
fn idle_connections_leave_files_for_a_new_client_and_its_build() {
    let data = tempfile::tempdir().unwrap();
    let server = start_with_ulimit(data.path(), "-n 100");
    let _idle: Vec<_> = (0..120).map(|_| connect(&server)).collect();
    let client = Client::new(server.address);
    client.put("/sets/s", "a\n").created();
    assert!(client.contains("s", "a"));
    assert_eq!(client.metric("connections_max"), 50);
    assert!(client.metric("connections_shed_total") >= 70);
    server.log_until("too many connections");
}

#[cfg(target_os = "linux")]
#[test]
fn running_out_of_files_is_logged_once_and_cured() {
    use rustix::process::{Resource, Rlimit, prlimit};
    let data = tempfile::tempdir().unwrap();
    let mut command = ServerProcess::command(data.path());
    let server = ServerProcess::spawn(command.env("SETSTONE_HEADER_TIMEOUT_SECONDS", "3600"));
    server.log_until("ready");
    let (current, maximum) = (Some(40), Some(40));
    let limit = Rlimit { current, maximum };
    prlimit(Some(server.pid()), Resource::Nofile, limit).unwrap();
    let _idle: Vec<_> = (0..50).map(|_| connect(&server)).collect();
    server.begin("GET /healthz", "").reply().ok();
    server.signal(rustix::process::Signal::TERM);
    let log = server.log_until("stopped");
    // On a very slow machine, the warning may be due a second time.
    let warnings = log.matches("cannot accept a connection").count();
    assert!((1..=2).contains(&warnings), "{log}");
}

#[cfg(target_os = "linux")]
#[test]
fn more_than_128_connections_can_wait_to_be_accepted() {
    let allowed = std::fs::read_to_string("/proc/sys/net/core/somaxconn").unwrap();
    let count = allowed.trim().parse::<usize>().unwrap().min(200);
    let data = tempfile::tempdir().unwrap();
    let settings = format!("listen = '127.0.0.1:0'\ndata = '{}'", data.path().display());
    let server = setstone::Server::bind(&settings).unwrap();
    let address = server.address().unwrap();
    let connect = |_| TcpStream::connect_timeout(&address, Duration::from_secs(20)).unwrap();
    let _waiting: Vec<_> = (0..count).map(connect).collect();
}

#[test]
fn the_longest_idle_connection_makes_room_and_a_busy_one_stays() {
    let server = TestServer::with_settings(&format!("{NO_TIMEOUTS}max_connections = 4"));
    let upload = server.begin_upload("/sets/s", 4).send("a\n");
    let mut used_again = server.begin("GET /healthz", "");
    used_again.reply().ok();
    let silent = connect(&server);
    let mut used_once = server.begin("GET /healthz", "");
    used_once.reply().ok();
    // Idle times are kept in whole milliseconds.
    thread::sleep(Duration::from_millis(300));
    let again = "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n";
    let mut used_again = used_again.send(again);
    used_again.reply().ok();

    let mut newcomers = [(); 2].map(|()| server.begin("GET /healthz", ""));
    for newcomer in &mut newcomers {
        newcomer.reply().ok();
    }
    wait_until("the silent connection is closed", || is_closed(&silent));
    assert_eq!(used_once.until_closed(), "");
    used_again.send(again).reply().ok();
    upload.send("b\n").reply().created();
}

#[test]
fn a_client_that_never_pauses_is_told_before_it_must_make_room() {
    let server = TestServer::with_settings(&format!("{NO_TIMEOUTS}max_connections = 1"));
    server.put("/sets/s", "a\n").created();
    // The first is answered in the express lane, and the second by hyper.
    for path in ["/sets/s/contains/a", "/healthz"] {
        let request = format!("GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n");
        let mut restless = connect(&server);
        let mut exchange = || {
            let mut reply = [0; 1000];
            _ = restless.write_all(request.as_bytes());
            let length = restless.read(&mut reply).unwrap_or(0);
            String::from_utf8_lossy(&reply[..length]).into_owned()
        };
        let mut reply = exchange();
        thread::scope(|scope| {
            scope.spawn(|| server.begin("GET /healthz", "").reply().ok());
            let (mut asked, mut longest_pause) = (Instant::now(), Duration::ZERO);
            while reply.starts_with("HTTP/1.1 200") && !reply.contains("connection: close") {
                let asked_before = std::mem::replace(&mut asked, Instant::now());
                reply = exchange();
                longest_pause = longest_pause.max(asked_before.elapsed());
            }
            // On a busy machine this client may pause after all, and is then closed as idle.
            let was_idle = longest_pause >= Duration::from_millis(200);
            assert!(reply.contains("connection: close") || was_idle, "{reply}");
        });
    }
}

#[test]
fn connections_with_large_buffers_are_closed_past_their_memory() {
    let settings = format!("{NO_TIMEOUTS}connection_buffers = '1MiB'");
    let server = TestServer::with_settings(&settings);
    let small = connect(&server);
    let unfinished = format!("GET /healthz HTTP/1.1\r\nPadding: {}", "x".repeat(100_000));
    let large = [(); 12].map(|()| {
        let mut stream = connect(&server);
        stream.write_all(unfinished.as_bytes()).unwrap();
        stream
    });
    wait_until("the buffers fit", || {
        large.iter().filter(|stream| !is_closed(stream)).count() <= 4
    });
    assert!(!is_closed(&small));
    server.get("/healthz").ok();
}

#[test]
fn the_longest_url_fits_and_an_endless_head_does_not() {
    let server = TestServer::start();
    server.put("/sets/s", "a\n").created();
    let target = format!("GET /sets/s/contains/{}", "k".repeat(65_000));
    let padding = |bytes| format!("Padding: {}\r\n", "x".repeat(bytes));
    server.begin(&target, &padding(60_000)).reply().ok();

    let mut stream = connect(&server);
    let head = format!("GET /healthz HTTP/1.1\r\n{}\r\n", padding(300_000));
    // The server may close before it has all been sent.
    _ = stream.write_all(head.as_bytes());
    let mut status = [0; 12];
    stream.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 431");
}

#[test]
fn a_reply_that_is_never_read_gives_way_to_a_new_client() {
    let server = TestServer::with_settings(&format!("{NO_TIMEOUTS}max_connections = 1"));
    let mut deaf = connect(&server);
    let request = "GET /docs/swagger-ui-bundle.js HTTP/1.1\r\nHost: localhost\r\n\r\n";
    deaf.write_all(request.repeat(50).as_bytes()).unwrap();
    deaf.read_exact(&mut [0]).unwrap();
    server.get("/healthz").ok();
}

#[test]
fn a_body_that_trickles_gives_way_to_a_new_client() {
    let settings = format!("{NO_TIMEOUTS}body_timeout_seconds = 3600\nmax_connections = 1");
    let server = TestServer::with_settings(&settings);
    server.put("/sets/s", "a\n").created();
    let mut slow = connect(&server);
    let head = "POST /sets/s/contains HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\n";
    write!(slow, "{head}Content-Length: 100000\r\n\r\n").unwrap();
    slow.read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()])
        .unwrap();
    thread::scope(|scope| {
        let newcomer = scope.spawn(|| server.begin("GET /healthz", "").reply().ok());
        while !newcomer.is_finished() {
            _ = slow.write_all(b"x");
            thread::sleep(Duration::from_millis(100));
        }
    });
    // A timeout of the body would have sent a 408 first.
    assert_eq!(slow.read(&mut [0]).unwrap_or(0), 0);
}

#[test]
fn a_queued_upload_ends_when_its_client_leaves() {
    let server = TestServer::with_settings("concurrent_builds = 1");
    let _running = server.begin_build("/sets/first", 100);
    let put = |length: usize, body: &str| {
        format!("PUT /sets/s HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n{body}")
    };
    // hyper sees the end of the stream after a whole request, but not behind bytes that wait.
    for request in [put(2, "a\n"), put(2, "a\n") + "GET /healthz", put(9, "a\n")] {
        let mut stream = connect(&server);
        stream.write_all(request.as_bytes()).unwrap();
        wait_until("it is queued", || server.metric("builds_queued") == 1);
        drop(stream);
        wait_until("it has ended", || server.metric("builds_queued") == 0);
    }
    assert_eq!(server.metric("builds_running"), 1);
}
