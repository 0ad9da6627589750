//! Replies that are far larger than their requests, and clients that do not read them.

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};
use tonic::Code;

use super::{
    MIB, assert_small_lookups_work, begin_values, gauge, small_server,
    wait_until_nothing_is_reserved,
};
use crate::grpc::caller::{Caller, ask, refused};
use crate::harness::{TestServer, wait_until};

/// Reading all of these values would take 60 GB of work, which no test would wait for.
#[test]
fn a_long_value_that_is_asked_for_many_times_is_refused_unread() {
    let server = TestServer::with_settings("max_reply_size = '16MiB'");
    let map = json!({ "k": "é".repeat(MIB / 2) }).to_string();
    for options in [
        "plain?kind=map",
        "ordered?kind=map&ordered=true",
        "lossy?kind=bloomier",
    ] {
        server
            .put(&format!("/sets/{options}"), map.clone())
            .created();
    }
    for route in [
        "plain/values",
        "lossy/values",
        "ordered/predecessor",
        "ordered/successor",
    ] {
        let refusal = server.post(&format!("/sets/{route}"), "k\n".repeat(60_000));
        refusal.error(413, "reply_too_large", "max_reply_size");
    }
    let refusal = server.post("/sets/ordered/range", "k\tk\n".repeat(60_000));
    refusal.error(413, "reply_too_large", "max_reply_size");
    let outcome = Caller::of(&server).values(ask("plain", &vec!["k"; 60_000]));
    refused(outcome, Code::ResourceExhausted, "reply_too_large");
    assert_eq!(
        server.get("/sets/plain/values/k").ok()["value"],
        "é".repeat(MIB / 2)
    );
}

#[test]
fn escapes_count_towards_the_size_of_a_reply() {
    let server = small_server("max_reply_size = '40MiB'");
    let values = server.post("/sets/m/values", "escapes\n".repeat(6)).ok();
    assert_eq!(values["values"], json!(vec!["\u{1}".repeat(MIB); 6]));
    let refusal = server.post("/sets/m/values", "escapes\n".repeat(7));
    refusal.error(413, "reply_too_large", "max_reply_size");
}

#[test]
fn a_reply_that_is_not_read_is_cut_off_only_when_another_needs_its_memory() {
    let server = small_server("");
    let unread = begin_values(&server, 40);
    wait_until("the reply holds its memory", || {
        gauge(&server, "memory_reserved_bytes") >= 40 * MIB
    });
    assert_small_lookups_work(&server);
    assert!(gauge(&server, "memory_reserved_bytes") >= 40 * MIB);

    let values = begin_values(&server, 40).reply().ok();
    assert_eq!(values["values"], json!(vec!["v".repeat(MIB); 40]));
    let said = unread.until_closed();
    assert!(said.starts_with("HTTP/1.1 200") && said.len() < 40 * MIB);
    wait_until_nothing_is_reserved(&server);
}

#[test]
fn an_export_of_long_values_takes_little_memory_and_gives_it_back() {
    let server = small_server("");
    let long = "é\"\n,".repeat(MIB / 5);
    let map: serde_json::Map<_, _> = (0..12)
        .map(|key| (format!("k{key}"), json!(long)))
        .collect();
    let cell = long.replace('"', "\"\"");
    let rows = map.keys().map(|key| format!("{key},\"{cell}\"\n"));
    let table = format!("key,value\n{}", rows.collect::<String>());
    server
        .put("/sets/long?kind=map&format=csv", table.clone())
        .created();

    let unread = server.begin("GET /sets/long/keys", "");
    wait_until("the export has begun", || {
        gauge(&server, "memory_reserved_bytes") > 0
    });
    assert!(gauge(&server, "memory_reserved_bytes") < 2 * MIB);
    drop(unread);
    wait_until_nothing_is_reserved(&server);

    let ndjson = server.get("/sets/long/keys").text;
    let entries = ndjson.lines().map(|line| {
        let mut entry: Value = serde_json::from_str(line).unwrap();
        (
            entry["key"].as_str().unwrap().to_owned(),
            entry["value"].take(),
        )
    });
    assert!(entries.collect::<serde_json::Map<_, _>>() == map);
    let csv = server.get("/sets/long/keys?format=csv").text;
    assert_eq!(csv.len(), table.len());
    let again = server.put("/sets/again?kind=map&format=csv", csv).created();
    assert_eq!(again["sha256"], server.get("/sets/long").ok()["sha256"]);
}

#[test]
fn an_export_that_is_cut_off_over_http_1_0_ends_in_a_reset() {
    let server = small_server("");
    let rows = (0..30).map(|key| format!("{key},{}\n", "v".repeat(MIB)));
    let table = format!("key,value\n{}", rows.collect::<String>());
    server.put("/sets/long?kind=map", table).created();
    let begin = || {
        let mut stream = TcpStream::connect(server.address).unwrap();
        stream
            .write_all(b"GET /sets/long/keys HTTP/1.0\r\nHost: localhost\r\n\r\n")
            .unwrap();
        stream
    };
    assert!(begin().read_to_end(&mut Vec::new()).unwrap() > 30 * MIB);
    wait_until_nothing_is_reserved(&server);

    let mut unread = begin();
    unread.read_exact(&mut [0; 100]).unwrap();
    // This reply fits only once the export has lost its memory.
    wait_until("the export is cut off", || {
        begin_values(&server, 51).reply().status == 200
    });
    let outcome = unread.read_to_end(&mut Vec::new());
    assert_eq!(outcome.unwrap_err().kind(), ErrorKind::ConnectionReset);
}
