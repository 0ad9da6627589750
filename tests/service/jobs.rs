//! Builds as jobs, and the queue that all builds share.

use serde_json::Value;

use crate::harness::{
    Client, ServerProcess, TestServer, dictionary_files, files_under, lines, numbered, wait_until,
};

const ASYNC: &[(&str, &str)] = &[("prefer", "wait=1, respond-async")];

fn start(server: &Client, path: &str, body: impl Into<String>) -> String {
    let reply = server.send("PUT", path, ASYNC, body.into());
    reply.json(202);
    reply.header("location").to_owned()
}

fn end_of(server: &Client, job: &str) -> Value {
    wait_until("the job ends", || {
        !matches!(
            server.get(job).ok()["state"].as_str(),
            Some("queued" | "running")
        )
    });
    server.get(job).ok()
}

#[test]
fn a_job_tells_its_outcome_until_newer_ones_push_it_out() {
    let server = TestServer::with_settings("max_jobs = 2");
    let first = start(&server, "/sets/s", "a\nb\n");
    let ended = end_of(&server, &first);
    assert_eq!(
        (ended["state"].as_str(), ended["result"]["keys"].as_u64()),
        (Some("succeeded"), Some(2))
    );
    assert_eq!(server.delete(&first).ok(), ended);
    for _ in 0..2 {
        let ended = end_of(&server, &start(&server, "/sets/s?key_type=u64", "1\nx\n"));
        assert_eq!(
            (ended["state"].as_str(), ended["error"]["line"].as_u64()),
            (Some("failed"), Some(2))
        );
    }
    server.get(&first).error(404, "job_not_found", "max_jobs");
    assert!(server.contains("s", "a"));
}

/// The threads of a process that run at a lower priority than this one.
#[cfg(target_os = "linux")]
fn niced_threads(server: &ServerProcess) -> usize {
    use rustix::process::{Pid, getpriority_process};
    let threads =
        std::fs::read_dir(format!("/proc/{}/task", server.pid().as_raw_nonzero())).unwrap();
    let ids = threads.map(|thread| {
        Pid::from_raw(
            thread
                .unwrap()
                .file_name()
                .to_str()
                .unwrap()
                .parse()
                .unwrap(),
        )
    });
    let usual = getpriority_process(None).unwrap();
    ids.filter(|&id| getpriority_process(id).is_ok_and(|niceness| niceness > usual))
        .count()
}

#[cfg(target_os = "linux")]
#[test]
fn the_queue_is_bounded_and_builds_run_niced_until_cancelled() {
    let data = tempfile::tempdir().unwrap();
    let limits = [
        ("SETSTONE_CONCURRENT_BUILDS", "1"),
        ("SETSTONE_MAX_QUEUED_BUILDS", "1"),
    ];
    let server = ServerProcess::spawn(ServerProcess::command(data.path()).envs(limits));
    let stalled = server.begin_build("/sets/s", 100);
    wait_until("the build has its thread", || niced_threads(&server) == 1);
    let waiting = start(&server, "/sets/s", "a\n");
    assert_eq!(server.get(&waiting).ok()["state"], "queued");
    let refused = server.put("/sets/s", "b\n");
    refused.error(503, "queue_full", "max_queued_builds");
    assert_eq!(refused.header("retry-after"), "1");
    assert_eq!(server.delete(&waiting).ok()["state"], "cancelled");
    drop(stalled);

    let large = lines(numbered("key", 1_000_000));
    let running = start(&server, "/sets/s?engine=hmp", large.clone());
    wait_until("the job runs", || {
        server.get(&running).ok()["state"] == "running"
    });
    assert_eq!(server.delete(&running).ok()["state"], "cancelled");

    let departing = server
        .begin_upload("/sets/s?engine=hmp", large.len())
        .send(large);
    wait_until("the body was read", || {
        data.path().join("setstone.tmp").read_dir().unwrap().count() > 0
    });
    drop(departing);
    wait_until("no niced thread is left", || niced_threads(&server) == 0);
    assert_eq!(server.put("/sets/s", "c\n").created()["version"], 1);
}

#[test]
fn a_job_that_outlasts_the_stop_is_given_up_and_leaves_nothing() {
    let data = tempfile::tempdir().unwrap();
    let server = ServerProcess::spawn(
        ServerProcess::command(data.path()).env("SETSTONE_SHUTDOWN_TIMEOUT_SECONDS", "0"),
    );
    server.put("/sets/s", "old\n").created();
    let job = start(
        &server,
        "/sets/s?engine=hmp",
        lines(numbered("key", 1_000_000)),
    );
    wait_until("the job runs", || {
        server.get(&job).ok()["state"] == "running"
    });
    server.signal(rustix::process::Signal::TERM);
    server.log_until("giving up the builds");
    assert_eq!(server.wait().code(), Some(0));

    let server = ServerProcess::start(data.path());
    assert_eq!(server.contains_all("s", &["old", "key7"]), [true, false]);
    server
        .get(&job)
        .error(404, "job_not_found", "since it started");
    assert_eq!(
        (
            dictionary_files(data.path()).len(),
            files_under(&data.path().join("setstone.tmp")).len()
        ),
        (1, 0)
    );
}
