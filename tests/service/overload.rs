//! The memory budget: who waits, who is refused, and what is left for small lookups.

mod replies;
mod senders;

use std::io::Write;
use std::thread;

use flate2::write::GzEncoder;
use serde_json::json;
use tonic::Code;

use crate::grpc::caller::{Caller, ask, refused};
use crate::harness::{Client, RawRequest, TestServer, lines, wait_until};

const MIB: usize = 1 << 20;

/// Large work has 52 MiB of this budget, and 8 requests can wait for it.
fn small_server(more_settings: &str) -> TestServer {
    let server = TestServer::with_settings(&format!("total_memory = '64MiB'\n{more_settings}"));
    let (big, escapes) = ("v".repeat(MIB), "\u{1}".repeat(MIB));
    let table = format!("key,value\nsmall,s\nbig,{big}\nescapes,{escapes}\n");
    server.put("/sets/m?kind=map&format=csv", table).created();
    server
}

fn gauge(server: &Client, name: &str) -> usize {
    server.metric(name) as usize
}

fn wait_until_nothing_is_reserved(server: &Client) {
    wait_until("all memory is given back", || {
        gauge(server, "memory_reserved_bytes") == 0
    });
}

/// A request for a reply of this many MiB, whose reply nobody reads yet.
fn begin_values(server: &Client, mebibytes: usize) -> RawRequest {
    let body = "big\n".repeat(mebibytes);
    let headers = format!("Content-Length: {}\r\nConnection: close\r\n", body.len());
    server.begin("POST /sets/m/values", &headers).send(body)
}

fn assert_small_lookups_work(server: &Client) {
    assert_eq!(server.get("/sets/m/values/small").ok()["value"], "s");
    let keys = [["small"; 5000], ["other"; 5000]].concat();
    let members = server.contains_all("m", &keys);
    assert_eq!(members, [[true; 5000], [false; 5000]].concat());
}

#[test]
fn what_can_never_fit_is_refused_at_once() {
    let server = small_server("");
    assert_eq!(gauge(&server, "memory_budget_bytes"), 64 * MIB);
    // Nothing of this body is ever sent.
    let announced = format!("Content-Length: {}\r\n", 40 * MIB);
    let refusal = server.begin("POST /sets/m/contains", &announced).reply();
    refusal.error(413, "over_memory_budget", "total_memory");

    let mut member = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    member.write_all(&[b'k'; MIB]).unwrap();
    let unpacks_to_too_much = member.finish().unwrap().repeat(60);
    let refusal = server.post("/sets/m/contains", unpacks_to_too_much);
    refusal.error(413, "over_memory_budget", "total_memory");

    // Twelve values fit, but not once each of their bytes has become six.
    let values = server.post("/sets/m/values", "big\n".repeat(12)).ok();
    assert_eq!(values["values"], json!(vec!["v".repeat(MIB); 12]));
    let refusal = server.post("/sets/m/values", "escapes\n".repeat(12));
    refusal.error(413, "over_memory_budget", "total_memory");
    let outcome = Caller::of(&server).values(ask("m", &["big"; 60]));
    refused(outcome, Code::ResourceExhausted, "over_memory_budget");
    wait_until_nothing_is_reserved(&server);
}

#[test]
fn a_request_waits_in_a_bounded_queue_while_small_lookups_go_on() {
    let server = small_server("");
    // A build that waits for the rest of its body keeps 18 MiB, since no other build wants its turn.
    let build = server.begin_build("/sets/s", 1);
    let mut waiting: Vec<_> = (0..8).map(|_| begin_values(&server, 40)).collect();
    wait_until("the queue is full", || {
        gauge(&server, "memory_waiting_requests") == 8
    });
    let refusal = begin_values(&server, 40).reply();
    refusal.error(503, "memory_busy", "try again");
    assert_eq!(refusal.header("retry-after"), "1");
    assert_small_lookups_work(&server);
    assert_eq!(
        server.get("/sets/m/values/big").ok()["value"],
        "v".repeat(MIB)
    );

    // Those whose clients leave give their places up, and one that stays is refused in the end.
    waiting.truncate(1);
    wait_until("the queue shrinks", || {
        gauge(&server, "memory_waiting_requests") <= 1
    });
    waiting[0].reply().error(503, "memory_busy", "try again");

    let mut lucky = begin_values(&server, 40);
    wait_until("it waits", || {
        gauge(&server, "memory_waiting_requests") == 1
    });
    build.send("x").reply().created();
    assert_eq!(lucky.reply().ok()["values"][39], "v".repeat(MIB));
    wait_until_nothing_is_reserved(&server);
}

#[test]
fn more_batches_than_fit_at_once_are_answered_or_told_to_return() {
    let server = small_server("");
    let key = |number: usize| match number % 7 {
        0 => "small".to_owned(),
        _ => format!("{number:01200}"),
    };
    let (body, expected) = (
        lines((0..10_000).map(key)),
        (0..10_000).map(|it| it % 7 == 0),
    );
    let expected: Vec<bool> = expected.collect();
    let ask_once = |is_chunked: bool| {
        let reply = match is_chunked {
            true => {
                let reader = std::io::Cursor::new(body.clone());
                server.post("/sets/m/contains", reqwest::blocking::Body::new(reader))
            }
            false => server.post("/sets/m/contains", body.clone()),
        };
        match reply.status {
            200 => assert_eq!(reply.answers(), expected),
            _ => _ = reply.error(503, "memory_busy", "try again"),
        }
        reply.status == 200
    };
    thread::scope(|scope| {
        let clients: Vec<_> = (0..8)
            .map(|client| scope.spawn(move || ask_once(client % 2 == 0)))
            .collect();
        while !clients.iter().all(|client| client.is_finished()) {
            assert!(gauge(&server, "memory_reserved_bytes") <= 64 * MIB);
            assert_small_lookups_work(&server);
        }
        let answered = clients.into_iter().map(|client| client.join().unwrap());
        assert!(answered.filter(|&is_answered| is_answered).count() > 0);
    });
    wait_until_nothing_is_reserved(&server);
}

#[test]
fn a_budget_that_cannot_work_is_refused_at_the_start() {
    let data = tempfile::tempdir().unwrap();
    for (settings, reason) in [
        ("total_memory = '1MiB'", "at least 32"),
        (
            "total_memory = '1GiB'\nmemory = '1GiB'",
            "the builds' share",
        ),
    ] {
        let folder = data.path().display();
        let settings = format!("listen = '127.0.0.1:0'\ndata = '{folder}'\n{settings}");
        let refusal = setstone::Server::bind(&settings).err().unwrap();
        assert!(refusal.to_string().contains(reason), "{refusal}");
    }
}
