//! `setstone serve` as a process: settings, signals and the log.

mod reloading;
mod unread_log;

use std::fs;
use std::net::TcpStream;

use rustix::process::Signal;

use crate::harness::{ServerProcess, dictionary_files, run, setstone, wait_until};

#[test]
fn a_signal_lets_running_requests_finish_and_takes_no_new_ones() {
    for signal in [Signal::TERM, Signal::INT] {
        let data = tempfile::tempdir().unwrap();
        let server = ServerProcess::start(data.path());
        let upload = server.begin_upload("/sets/s", 4).send("a\n");
        server.signal(signal);
        wait_until("connections are refused", || {
            TcpStream::connect(server.address).is_err()
        });
        upload.send("b\n").reply().created();
        server.log_until("stopped");
        assert_eq!(server.wait().code(), Some(0));
        assert_eq!(
            ServerProcess::start(data.path()).contains_all("s", &["a", "b"]),
            [true, true]
        );
    }
}

#[test]
fn an_upload_that_outlasts_the_stop_is_not_published() {
    let data = tempfile::tempdir().unwrap();
    let mut command = ServerProcess::command(data.path());
    command
        .env("SETSTONE_SHUTDOWN_TIMEOUT_SECONDS", "0")
        .env("SETSTONE_BODY_TIMEOUT_SECONDS", "3600");
    let server = ServerProcess::spawn(&mut command);
    let _upload = server.begin_upload("/sets/s", 4).send("a\n");
    server.stop();
    assert!(dictionary_files(data.path()).is_empty());
    assert_eq!(ServerProcess::start(data.path()).get("/sets/s").status, 404);
}

#[test]
fn flags_beat_variables_which_beat_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let settings =
        "listen = '127.0.0.1:0'\ndata = 'by-file'\nmax_batch_keys = 1\nmax_key_size = '3B'";
    fs::write(folder.path().join("my.toml"), settings).unwrap();
    let mut command = setstone(folder.path(), "serve --config my.toml --data by-flag");
    command
        .env("SETSTONE_DATA", "by-variable")
        .env("SETSTONE_MAX_BATCH_KEYS", "2")
        .env("SETSTONE_PORT", "no setting");
    let server = ServerProcess::spawn(&mut command);
    server
        .put("/sets/s", "abcd\n")
        .error(413, "key_too_long", "3 B");
    server.put("/sets/s", "abc\n").created();
    server
        .post("/sets/s/contains", "a\nb\nc\n")
        .error(413, "too_many_keys", "more than 2");
    assert_eq!(
        ["by-flag", "by-variable", "by-file"].map(|name| folder.path().join(name).exists()),
        [true, false, false]
    );
}

#[test]
fn the_example_settings_start_a_server() {
    let data = tempfile::tempdir().unwrap();
    let example = concat!(env!("CARGO_MANIFEST_DIR"), "/config/setstone.toml");
    let server =
        ServerProcess::spawn(ServerProcess::command(data.path()).args(["--config", example]));
    server.put("/sets/s", "a\n").created();
}

#[test]
fn a_server_that_would_not_be_what_it_seems_does_not_start() {
    let data = tempfile::tempdir().unwrap();
    let serve = |arguments: &str| {
        run(
            &mut setstone(data.path(), &format!("serve {arguments}")),
            "",
        )
    };
    fs::write(data.path().join("typo.toml"), "max_set = 5").unwrap();
    serve("--listen 127.0.0.1:0 --config typo.toml").fails(1, "max_set");
    serve("--listen 127.0.0.1:0 --config missing.toml").fails(1, "missing.toml");
    serve("--listen 127.0.0.1:0 --memory lots").fails(1, "memory");
    serve("--listen 0.0.0.0:0").fails(1, "--open");
    for (variable, mentions) in [
        ("SETSTONE_LOG_FORMAT", "log_format"),
        ("SETSTONE_LOG", "log"),
    ] {
        run(
            ServerProcess::command(data.path()).env(variable, "verbose"),
            "",
        )
        .fails(1, mentions);
    }

    let first = ServerProcess::start(data.path());
    run(&mut ServerProcess::command(data.path()), "").fails(1, "another server");
    serve(&format!("--listen {}", first.address)).fails(1, "cannot listen");
}

#[test]
fn the_log_tells_of_writes_and_never_of_keys() {
    let data = tempfile::tempdir().unwrap();
    let server =
        ServerProcess::spawn(ServerProcess::command(data.path()).env("SETSTONE_LOG", "trace"));
    server.put("/sets/s", "hunter2\n").created();
    server
        .put("/sets/t", "hunter2,1\nhunter3,2\n")
        .error(400, "ambiguous_format", "hunter2");
    assert!(server.contains("s", "hunter2") && server.contains_all("s", &["hunter2"])[0]);
    server.delete("/sets/s");
    let log = server.log_until("deleted set=s");
    assert!(
        log.contains("published set=s version=1 keys=1") && !log.contains("hunter"),
        "{log}"
    );
}

#[test]
fn health_tells_whether_the_server_is_ready() {
    let data = tempfile::tempdir().unwrap();
    let server = ServerProcess::start(data.path());
    let mut health = setstone(data.path(), "health --json");
    health.env(
        "SETSTONE_LISTEN",
        format!("0.0.0.0:{}", server.address.port()),
    );
    assert_eq!(run(&mut health, "").json()["status"], "ready");

    // A listener of our own that hangs up on its caller.
    let broken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    health.env("SETSTONE_LISTEN", broken.local_addr().unwrap().to_string());
    std::thread::spawn(move || broken.accept().map(drop));
    run(&mut health, "").fails(1, "no server answers");
}
