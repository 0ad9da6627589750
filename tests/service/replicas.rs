//! Several servers on one bucket.

mod cleaning;
mod faults;
mod losses;
mod outages;
mod races;

use std::time::Instant;
use std::{fs, thread};

use serde_json::json;

use crate::harness::{
    Bucket, Client, Fate, ServerProcess, dictionary_files, lines, numbered, run, wait_until,
};

/// A replica with this learns only what a request makes it look for.
const NO_POLLING: &str = "poll_interval_seconds = 86400";

/// From the listing, which never looks in the bucket.
fn listed_version(replica: &Client, id: &str) -> Option<u64> {
    replica.get("/sets").ok()["sets"]
        .as_array()
        .unwrap()
        .iter()
        .find(|set| set["id"] == id)?["version"]
        .as_u64()
}

fn wait_for(replica: &Client, id: &str, version: Option<u64>) {
    wait_until("the replica has caught up", || {
        listed_version(replica, id) == version
    });
}

#[test]
fn what_one_replica_writes_the_others_serve() {
    let bucket = Bucket::start();
    let [a, b] = [(); 2].map(|()| bucket.replica(""));
    a.put("/sets/s?normalize=case", "One\n").created();
    wait_for(&b, "s", Some(1));
    assert_eq!(b.contains_all("s", &["one", "two"]), [true, false]);
    b.put("/sets/s", "Two\n").ok();
    wait_for(&a, "s", Some(2));
    assert_eq!(a.contains_all("s", &["one", "two"]), [false, true]);

    let late = bucket.replica(NO_POLLING);
    assert_eq!(late.get("/sets").ok(), a.get("/sets").ok());
    assert_eq!(
        late.get("/sets/s/contains/one?version=1").ok()["contains"],
        true
    );
    assert_eq!(late.delete("/sets/s").status, 204);
    wait_for(&a, "s", None);
    a.get("/sets/s/contains/two")
        .error(404, "set_not_found", "s");
    assert_eq!(a.put("/sets/s", "three\n").created()["version"], 4);
    wait_for(&b, "s", Some(4));
}

#[test]
fn a_replica_that_lags_looks_for_what_it_is_asked_and_writes_on_the_newest_version() {
    let bucket = Bucket::start();
    let [a, b] = [(); 2].map(|()| bucket.replica(NO_POLLING));
    a.put("/sets/s?normalize=case", "a\n").created();
    assert!(b.contains("s", "a"));
    a.put("/sets/s", "b\n").ok();
    assert_eq!(b.get("/sets/s/contains/b").ok()["version"], 1);
    assert_eq!(b.get("/sets/s/contains/b?version=2").ok()["contains"], true);
    b.get("/sets/s/contains/b?version=3")
        .error(404, "version_not_found", "3");

    a.put("/sets/s", "c\n").ok();
    b.send("PUT", "/sets/s", &[("if-match", "2")], "x\n").error(
        412,
        "precondition_failed",
        "version 3",
    );
    b.send(
        "PATCH",
        "/sets/s",
        &[("if-match", "3")],
        json!({"add": ["d"]}).to_string(),
    )
    .ok();
    assert_eq!(b.contains_all("s", &["b", "c", "d"]), [false, true, true]);
    assert_eq!(a.post("/sets/s/rollback", "").ok()["version"], 5);
    assert_eq!(a.contains_all("s", &["c", "d"]), [true, false]);

    a.put("/sets/t?normalize=case", "a\n").created();
    b.post("/sets?id=t", "a\n").error(409, "set_exists", "t");
    assert_eq!(b.put("/sets/t", "b\n").ok()["normalize"], "case");
}

#[test]
fn neither_many_sets_nor_many_requests_for_missing_ones_multiply_the_polls() {
    let bucket = Bucket::start();
    bucket.replica("").put("/sets/s", "a\n").created();
    let record = format!("{:020}.json", 1);
    for id in numbered("copy", 30) {
        let folder = bucket.data().join("sets").join(id);
        fs::create_dir(&folder).unwrap();
        fs::copy(
            bucket.data().join("sets/s").join(&record),
            folder.join(&record),
        )
        .unwrap();
    }
    let replica = bucket.replica(NO_POLLING);
    assert!(replica.contains("copy29", "a"));
    wait_until("the sweep has made its listings", || {
        replica
            .link()
            .count("GET ?list-type=2&prefix=some%2Fprefix%2Fpending")
            == 1
    });
    let others = || replica.link().count("") - replica.link().count("GET changes/");
    let (started, polls_before, others_before) = (
        Instant::now(),
        replica.link().count("GET changes/"),
        others(),
    );
    thread::scope(|scope| {
        for asker in 0..20 {
            let replica: &Client = &replica;
            scope.spawn(move || {
                replica
                    .get(&format!("/sets/s/contains/a?version={}", asker + 2))
                    .error(404, "version_not_found", "");
                replica
                    .get(&format!("/sets/missing{asker}/contains/a"))
                    .error(404, "set_not_found", "");
            });
        }
    });
    let polls = replica.link().count("GET changes/") - polls_before;
    assert!(
        polls >= 2 && polls as u128 <= started.elapsed().as_millis() / 100 + 2,
        "{polls} polls"
    );
    assert_eq!(others(), others_before);
}

#[test]
fn a_large_file_goes_up_in_parts_and_holds_up_no_other_set() {
    let bucket = Bucket::start();
    let [a, b] = [(); 2].map(|()| bucket.replica(""));
    a.put("/sets/large", "old\n").created();
    a.put("/sets/small", "old\n").created();
    wait_for(&b, "large", Some(1));
    wait_for(&b, "small", Some(1));
    let (uploads, downloads) = (a.link().count("PUT files/"), b.link().count("GET files/"));

    b.link().set("GET files/", Fate::Hold);
    let keys = numbered(&"k".repeat(30_000), 200);
    a.put("/sets/large", lines(&keys)).ok();
    assert_eq!(
        (
            a.link().count("PUT files/") - uploads,
            a.link().count("POST files/")
        ),
        (2, 2)
    );
    wait_until("the download begins", || {
        b.link().count("GET files/") > downloads
    });
    assert_eq!(a.delete("/sets/small").status, 204);
    wait_for(&b, "small", None);
    assert!(b.contains("large", "old"));

    b.link().mend();
    wait_for(&b, "large", Some(2));
    assert_eq!(
        b.contains_all("large", &[&keys[0], &keys[199], "old"]),
        [true, true, false]
    );
}

#[test]
fn a_replica_can_be_read_only_and_take_only_some_sets() {
    let bucket = Bucket::start();
    let writer = bucket.replica("sets = 'geo-*, users, other'");
    writer.put("/sets/users", "a\n").created();
    writer.put("/sets/other", "a\n").created();
    let reader = bucket.replica("read_only = true\nsets = 'geo-*,users'");
    writer.put("/sets/other", "b\n").ok();
    writer.put("/sets/geo-1", "a\n").created();
    assert!(reader.contains("users", "a") && reader.contains("geo-1", "a"));
    reader
        .get("/sets/geo-2")
        .error(404, "set_not_found", "geo-2");
    for route in [
        "",
        "/contains/a",
        "/contains/a?version=1",
        "/versions",
        "/keys",
        "/file",
    ] {
        reader
            .get(&format!("/sets/other{route}"))
            .error(421, "set_elsewhere", "other");
    }
    assert_eq!(
        (
            listed_version(&reader, "other"),
            dictionary_files(reader.machine.disk()).len()
        ),
        (None, 2)
    );

    for (method, route) in [
        ("PUT", ""),
        ("PATCH", ""),
        ("DELETE", ""),
        ("PUT", "/file"),
        ("POST", "/rollback"),
    ] {
        reader
            .send(method, &format!("/sets/users{route}"), &[], "")
            .error(403, "read_only", "read-only");
        writer
            .send(method, &format!("/sets/elsewhere{route}"), &[], "")
            .error(421, "set_elsewhere", "`sets`");
    }
    reader
        .post("/sets", "a\n")
        .error(403, "read_only", "read-only");
    writer
        .post("/sets", r#"{"id":"elsewhere","keys":["a"]}"#)
        .error(421, "set_elsewhere", "elsewhere");
    assert_eq!(reader.link().count("GET "), reader.link().count(""));
}

#[test]
fn a_replica_that_could_not_keep_its_promises_does_not_start() {
    let bucket = Bucket::start();
    let machine = bucket.machine();
    let fails = |variable, value, mentions| {
        run(machine.command("").env(variable, value), "").fails(1, mentions)
    };
    fails("AWS_ALLOW_HTTP", "false", "AWS_ALLOW_HTTP=true");
    fails("AWS_SECRET_ACCESS_KEY", "wrong", "SignatureDoesNotMatch");
    fails("SETSTONE_SETS", "geo-?", "`sets`");
    fails(
        "SETSTONE_POLL_INTERVAL_SECONDS",
        "0",
        "poll_interval_seconds",
    );
    machine.link.set("PUT", Fate::Approve);
    run(&mut machine.command(""), "").fails(1, "If-None-Match");
    machine.link.set("GET ?", Fate::Error(403, "AccessDenied"));
    run(&mut machine.command(""), "").fails(1, "cannot use the bucket");
    machine.link.mend();
    let _first = ServerProcess::spawn(&mut machine.command(""));
    run(&mut machine.command(""), "").fails(1, "another server");
}
