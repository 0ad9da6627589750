//! A standard error that nobody reads holds up neither requests nor the end of the process.

use std::io::{self, BufRead, BufReader, PipeReader, Read};
use std::path::Path;
use std::process::Child;
use std::thread;

use rustix::process::{Pid, Signal, kill_process};

use crate::harness::{Client, ServerProcess, setstone, wait_until};

/// A process that is killed if its test fails.
struct Running(Child);

impl Running {
    fn exit_code(&mut self) -> Option<i32> {
        wait_until("it has ended", || self.0.try_wait().unwrap().is_some());
        self.0.wait().unwrap().code()
    }

    fn stop(&mut self) {
        kill_process(Pid::from_child(&self.0), Signal::TERM).unwrap();
        assert_eq!(self.exit_code(), Some(0));
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // Both fail only if the process has ended already.
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

/// A server that logs every request, and its log after the line with the address.
fn start(data: &Path) -> (Running, Client, BufReader<PipeReader>) {
    let (log, stderr) = io::pipe().unwrap();
    let mut command = ServerProcess::command(data);
    command.env("SETSTONE_LOG", "debug").stderr(stderr);
    let (server, mut log) = (Running(command.spawn().unwrap()), BufReader::new(log));
    let address = log.by_ref().lines().find_map(|line| {
        let line = line.unwrap();
        let (_, rest) = line.split_once("listening on http://")?;
        rest.split(' ').next()?.parse().ok()
    });
    (server, Client::new(address.unwrap()), log)
}

/// Makes requests whose lines in the log are long, and have `marker` in them.
fn make_requests(server: &Client, count: usize) {
    let headers = format!("X-Request-Id: marker{}\r\n", "x".repeat(120));
    let hundred = format!("GET /healthz HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n").repeat(100);
    let mut connection = server.begin("GET /healthz", "");
    connection.reply().ok();
    for _ in 0..count / 100 {
        connection = connection.send(&hundred);
        for _ in 0..100 {
            assert_eq!(connection.reply().status, 200);
        }
    }
}

#[test]
fn lines_that_do_not_fit_are_counted_and_all_others_are_written() {
    let data = tempfile::tempdir().unwrap();
    let (mut server, client, log) = start(data.path());
    let mut requests = 0;
    while client.metric("log_lines_dropped_total") == 0 {
        make_requests(&client, 2000);
        requests += 2000;
        assert!(requests < 100_000, "the queue of the log has no bound");
    }
    let counted = client.metric("log_lines_dropped_total");
    let (mut lines, mut marked) = (log.lines().map(Result::unwrap), 0);
    let report = lines.find(|line| {
        marked += u64::from(line.contains("marker"));
        line.contains("dropped lines of the log")
    });
    let report = report.unwrap();
    let reported: u64 = report.split_once("lines=").unwrap().1.parse().unwrap();
    // The line of the last request for the metrics may have been dropped too.
    assert!((counted..=counted + 1).contains(&reported), "{report}");
    // So may the lines of the few requests without a marker.
    assert!((requests..=requests + 5).contains(&(marked + reported)));
    let rest = thread::spawn(|| lines.last());
    server.stop();
    assert!(rest.join().unwrap().unwrap().contains("stopped"));
}

#[test]
fn a_full_pipe_holds_up_neither_a_write_nor_the_stop() {
    let data = tempfile::tempdir().unwrap();
    let (mut server, client, _unread) = start(data.path());
    make_requests(&client, 1000);
    client.put("/sets/s", "a\n").created();
    server.stop();
}

#[test]
fn a_closed_pipe_is_counted_as_dropped_lines() {
    let data = tempfile::tempdir().unwrap();
    let (mut server, client, log) = start(data.path());
    drop(log);
    wait_until("a line is dropped", || {
        client.metric("log_lines_dropped_total") > 0
    });
    server.stop();
}

#[test]
fn a_start_that_fails_ends_although_its_error_is_not_read() {
    let data = tempfile::tempdir().unwrap();
    let (_unread, stderr) = io::pipe().unwrap();
    // The error quotes this name, which is longer than a pipe.
    let mut command = setstone(data.path(), "serve --listen 127.0.0.1:0 --config");
    command.arg("x".repeat(100_000)).stderr(stderr);
    assert_eq!(Running(command.spawn().unwrap()).exit_code(), Some(1));
}
