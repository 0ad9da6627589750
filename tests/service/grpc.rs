//! The gRPC service. tests/grpc/run tries it from Python, with TLS and reflection.

pub mod caller;
mod lookups;
mod order;
mod sets;
mod skipping;

pub mod proto {
    tonic::include_proto!("setstone.v1");
}

use rustix::process::Signal;
use tonic::Code;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::harness::{ServerProcess, TestServer, lines, numbered, wait_until};
use caller::{Caller, Stub, ask, create, refused, trailer};
use proto::{DeleteRequest, ListRequest};

#[test]
fn calls_need_the_keys_that_their_routes_need() {
    for public_reads in [false, true] {
        let server = TestServer::with_settings(&format!(
            "admin_key = 'boss'\nread_key = 'guest'\npublic_reads = {public_reads}"
        ));
        let mut caller = Caller::of(&server);
        caller.key = Some("boss");
        caller
            .upload(create("s", &[("kind", "ids")]), "a\n")
            .unwrap();
        for key in [None, Some("wrong"), Some("guest")] {
            caller.key = key;
            let is_reader = key == Some("guest");
            let (code, ours) = if is_reader {
                (Code::PermissionDenied, "forbidden")
            } else {
                (Code::Unauthenticated, "unauthorized")
            };
            refused(caller.upload(create("t", &[]), "a\n"), code, ours);
            refused(
                caller.call(
                    Stub::delete,
                    DeleteRequest {
                        id: "s".into(),
                        condition: None,
                    },
                ),
                code,
                ours,
            );
            let listed = caller.call(Stub::list, ListRequest::default()).map(drop);
            let streamed = caller
                .call(Stub::stream_values, futures_util::stream::empty())
                .map(drop);
            let looked_up = caller.values(ask("s", &["a"])).map(drop);
            for (outcome, is_public) in [
                (listed, false),
                (streamed, public_reads),
                (looked_up, public_reads),
            ] {
                if is_reader || is_public {
                    outcome.unwrap()
                } else {
                    drop(refused(outcome, code, ours))
                }
            }
        }
        caller
            .runtime
            .block_on(
                HealthClient::new(caller.channel.clone()).check(HealthCheckRequest::default()),
            )
            .unwrap();
    }
}

#[test]
fn a_large_batch_finds_a_set_on_disk_and_is_counted_once() {
    let server = TestServer::with_settings("set_memory = 1");
    let (caller, keys) = (Caller::of(&server), numbered("key", 40_000));
    caller
        .upload(create("s", &[]), &lines(&keys[..25_000]))
        .unwrap();
    caller.contains(ask("s", &keys)).unwrap();
    let counts = ["lookup_keys_total", "lookup_hits_total"].map(|name| server.metric(name));
    assert_eq!(counts, [40_000, 25_000]);
}

#[test]
fn metrics_count_each_batch_under_its_real_outcome() {
    let server = TestServer::start();
    let caller = Caller::of(&server);
    caller.upload(create("s", &[]), "a\n").unwrap();
    caller.upload(create("s", &[]), "a\n").unwrap_err();
    caller.contains(ask("s", &["a", "b"])).unwrap();
    let (requests, mut replies) = caller.stream_contains();
    for id in ["s", "s", "missing"] {
        requests.send(ask(id, &["a", "b"])).unwrap();
        assert_eq!(caller.next(&mut replies).is_ok(), id == "s");
    }
    let page = server.get("/metrics").text;
    let counted: Vec<_> = page
        .lines()
        .filter_map(|line| line.strip_prefix("setstone_requests_total"))
        .collect();
    let expected = [
        ("contains", 200, 3),
        ("contains", 404, 1),
        ("upload", 201, 1),
        ("upload", 409, 1),
    ];
    assert_eq!(
        counted,
        expected.map(|(route, status, n)| format!("{{route=\"{route}\",status=\"{status}\"}} {n}"))
    );
    assert!(
        page.contains("lookup_keys_total 6\n") && page.contains("lookup_hits_total 3\n"),
        "{page}"
    );
}

#[test]
fn http_keeps_its_own_404_and_a_call_has_a_request_id() {
    let server = TestServer::start();
    server
        .post("/setstone.v1.Setstone/List", "")
        .error(404, "route_not_found", "/sets");
    let status = refused(
        Caller::of(&server).contains(ask("s", &["a"])),
        Code::NotFound,
        "set_not_found",
    );
    assert_eq!(trailer(&status, "x-request-id").len(), 16);
}

#[test]
fn health_says_serving_only_once_the_sets_answer() {
    let data = tempfile::tempdir().unwrap();
    let server = ServerProcess::start(data.path());
    let keys = numbered(&"k".repeat(200), 100_000);
    server.put("/sets/s", lines(&keys)).created();
    server.stop();
    let server = ServerProcess::spawn(&mut ServerProcess::command(data.path()));
    let caller = Caller::of(&server);
    let mut health = HealthClient::new(caller.channel.clone());
    wait_until("it is serving", || {
        let status = caller
            .runtime
            .block_on(health.check(HealthCheckRequest::default()))
            .unwrap()
            .get_ref()
            .status();
        match caller.contains(ask("s", &keys[..1])) {
            Ok(reply) => assert_eq!(reply.contains, [true]),
            loading => {
                refused(loading, Code::Unavailable, "set_loading");
                assert_eq!(status, ServingStatus::NotServing);
            }
        }
        status == ServingStatus::Serving
    });
}

#[test]
fn a_stop_tells_watchers_and_does_not_wait_for_quiet_streams() {
    let data = tempfile::tempdir().unwrap();
    let server = ServerProcess::spawn(
        ServerProcess::command(data.path()).env("SETSTONE_SHUTDOWN_TIMEOUT_SECONDS", "3600"),
    );
    let caller = Caller::of(&server);
    let mut health = HealthClient::new(caller.channel.clone());
    let service = "setstone.v1.Setstone".into();
    let mut watch = caller
        .runtime
        .block_on(health.watch(HealthCheckRequest { service }))
        .unwrap()
        .into_inner();
    while caller.next(&mut watch).unwrap().unwrap().status() != ServingStatus::Serving {}
    let (requests, mut replies) = caller.stream_contains();

    server.signal(Signal::TERM);
    assert_eq!(
        caller.next(&mut watch).unwrap().unwrap().status(),
        ServingStatus::NotServing
    );
    assert_eq!(caller.next(&mut watch).unwrap(), None);
    refused(caller.next(&mut replies), Code::Unavailable, "not_ready");
    drop(requests);
    assert_eq!(server.wait().code(), Some(0));
}
