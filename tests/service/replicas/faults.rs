//! The ways in which S3, or a gateway in front of it, fails single requests.

use std::collections::BTreeSet;
use std::sync::Mutex;
use std::{fs, thread};

use serde_json::json;

use super::{NO_POLLING, wait_for};
use crate::harness::{
    Bucket, Fate, ServerProcess, dictionary_files, lines, numbered, run, setstone, wait_until,
};

/// The faults after which the same request may succeed, and which take no time.
const PASSING: [Fate; 11] = [
    Fate::Reset,
    Fate::ResetReply,
    Fate::SpoilReply,
    Fate::CutBody,
    Fate::Error(503, "SlowDown"),
    Fate::Error(500, "InternalError"),
    Fate::Error(400, "RequestTimeout"),
    Fate::Error(409, "ConditionalRequestConflict"),
    Fate::Error(404, "NoSuchBucket"),
    Fate::Page(404),
    Fate::Page(200),
];

fn starts(start: &'static str) -> impl Fn(&str) -> bool + Send + Sync {
    move |line| line.starts_with(start)
}

#[test]
fn one_failure_of_any_step_of_a_write_costs_nothing() {
    let bucket = Bucket::start();
    let replica = bucket.replica(NO_POLLING);
    replica.put("/sets/s", "first\n").created();
    let mut version = 1;
    for step in [
        "GET ?",
        "PUT pending/",
        "PUT files/",
        "PUT changes/",
        "PUT sets/",
    ] {
        for fate in PASSING {
            let was_hit = replica.link().set_once(starts(step), fate);
            let condition = [("if-match", &*version.to_string())];
            let reply = replica.send("PUT", "/sets/s", &condition, lines([version]));
            version += 1;
            assert_eq!(reply.ok()["version"], version, "{step} {fate:?}");
            assert!(was_hit());
        }
    }
    assert!(bucket.replica("").contains("s", &(version - 1).to_string()));
    assert_eq!(dictionary_files(&bucket.data()).len(), 3);
}

#[test]
fn a_slow_request_or_a_lost_reply_costs_only_time() {
    let bucket = &Bucket::start();
    let cases = [
        ("GET ?", Fate::Slow(5)),
        ("PUT files/", Fate::Slow(5)),
        ("PUT files/", Fate::Hold),
        ("PUT sets/", Fate::LoseReply),
    ];
    thread::scope(|scope| {
        for (id, (step, fate)) in cases.into_iter().enumerate() {
            scope.spawn(move || {
                let replica = bucket.replica(NO_POLLING);
                let was_hit = replica.link().set_once(starts(step), fate);
                let reply = replica.post(&format!("/sets?id={id}"), "a\n");
                assert!(reply.created()["version"] == 1 && was_hit());
            });
        }
    });
}

#[test]
fn a_start_outlasts_a_failure_of_each_kind_of_request() {
    let bucket = Bucket::start();
    bucket.replica("").put("/sets/s", "a\n").created();
    for fate in PASSING {
        let machine = bucket.machine();
        let seen = Mutex::new(BTreeSet::new());
        machine.link.set_rule(move |line| {
            let is_first = seen.lock().unwrap().insert(line.to_owned());
            if is_first { fate } else { Fate::Pass }
        });
        assert!(machine.start("").contains("s", "a"), "{fate:?}");
    }
}

#[test]
fn until_the_records_are_read_a_replica_is_alive_and_says_nothing_about_sets() {
    let bucket = Bucket::start();
    bucket.replica("").put("/sets/s", "a\n").created();
    let machine = bucket.machine();
    machine.link.set("GET ?", Fate::Hold);
    let replica = ServerProcess::spawn(&mut machine.command(""));
    let check = || {
        replica.get("/healthz").ok();
        replica.get("/readyz").error(503, "not_ready", "");
        for (method, path) in [
            ("GET", "/sets"),
            ("GET", "/sets/s"),
            ("GET", "/sets/s/contains/a"),
            ("GET", "/sets/s/versions"),
            ("GET", "/sets/s/file"),
            ("POST", "/sets"),
            ("POST", "/sets/s/rollback"),
            ("PUT", "/sets/s"),
            ("PATCH", "/sets/s"),
            ("DELETE", "/sets/s"),
        ] {
            let reply = replica.send(method, path, &[], "");
            reply.error(503, "set_loading", "try again");
        }
    };
    check();
    machine.link.set("", Fate::Error(404, "NoSuchBucket"));
    replica.log_until("NoSuchBucket");
    check();
    machine.link.mend();
    replica.wait_until_ready();
    assert!(replica.contains("s", "a"));
}

#[test]
fn a_missing_bucket_or_a_gateway_page_is_an_outage_that_ends() {
    let bucket = &Bucket::start();
    let outages = [
        Fate::Error(404, "NoSuchBucket"),
        Fate::Page(404),
        Fate::Page(200),
        Fate::Text(""),
        Fate::Text(r#"{"status":"maintenance"}"#),
    ];
    thread::scope(|scope| {
        for (id, fate) in numbered("s", outages.len() as _).into_iter().zip(outages) {
            scope.spawn(move || {
                let [writer, reader] = [(); 2].map(|()| bucket.replica(&format!("sets = '{id}'")));
                let path = format!("/sets/{id}");
                reader.link().set("", fate);
                reader.process.log_until("the bucket is unavailable");
                writer.put(&path, "old\n").created();
                reader.get(&path).error(503, "store_unavailable", "bucket");
                reader.link().mend();
                wait_for(&reader, &id, Some(1));

                reader.link().set("GET files/", fate);
                writer.put(&path, "new\n").ok();
                reader.process.log_until("cannot load the new version yet");
                assert!(reader.contains(&id, "old"));
                reader.link().mend();
                wait_for(&reader, &id, Some(2));
                assert!(reader.contains(&id, "new"));
            });
        }
    });
}

#[test]
fn an_upload_in_parts_repeats_only_what_failed() {
    let bucket = Bucket::start();
    let replica = bucket.replica(NO_POLLING);
    let keys = numbered(&"k".repeat(30_000), 200);
    let parts = Mutex::new(vec![Fate::Error(400, "RequestTimeout")]);
    let completions = Mutex::new(vec![
        Fate::ResetReply,
        Fate::Error(200, "ServiceUnavailable"),
        Fate::Error(200, "InternalError"),
    ]);
    replica.link().set_rule(move |line| {
        let faults = match line {
            _ if line.starts_with("PUT files/") => &parts,
            _ if line.starts_with("POST files/") && line.contains("uploadId") => &completions,
            _ => return Fate::Pass,
        };
        faults.lock().unwrap().pop().unwrap_or(Fate::Pass)
    });
    replica.put("/sets/s", lines(&keys)).created();
    let counts = ["PUT files/", "POST files/"].map(|start| replica.link().count(start));
    assert_eq!(counts, [3, 4]);
    assert_eq!(bucket.replica("").contains_all("s", &keys[199..]), [true]);
}

#[test]
fn a_download_goes_on_from_where_it_broke_off() {
    let bucket = Bucket::start();
    let keys = numbered("key", 5000);
    bucket.replica("").put("/sets/s", lines(&keys)).created();
    let file = &dictionary_files(&bucket.data())[0];
    let rest = format!(" bytes={}-", file.metadata().unwrap().len() / 2);
    for fate in [Fate::CutBody, Fate::StallBody] {
        let machine = bucket.machine();
        _ = machine.link.set_once(starts("GET files/"), fate);
        let replica = machine.start("");
        assert_eq!(replica.contains_all("s", &keys), vec![true; keys.len()]);
        let mut downloads = replica.link().requests();
        downloads.retain(|line| line.starts_with("GET files/"));
        assert!(
            downloads.len() == 2 && downloads[1].ends_with(&rest),
            "{downloads:?}"
        );
    }
}

#[test]
fn an_input_of_a_command_is_retried_and_resumed_too() {
    let bucket = Bucket::start();
    fs::write(bucket.data().join("keys.txt"), lines(numbered("key", 5000))).unwrap();
    let machine = bucket.machine();
    let faults = Mutex::new(vec![
        Fate::CutBody,
        Fate::Page(404),
        Fate::CutBody,
        Fate::Error(400, "RequestTimeout"),
    ]);
    machine.link.set_rule(move |line| {
        let fault = line
            .starts_with("GET keys.txt")
            .then(|| faults.lock().unwrap().pop());
        fault.flatten().unwrap_or(Fate::Pass)
    });
    let arguments = "build s3://bucket/some/prefix/keys.txt -o out --json";
    let mut build = setstone(machine.disk(), arguments);
    let server = machine.command("");
    build.envs(
        server
            .get_envs()
            .map(|(name, value)| (name, value.unwrap())),
    );
    assert_eq!(run(&mut build, "").json()["keys"], 5000);
    assert_eq!(machine.link.count("GET keys.txt bytes="), 3);
}

#[test]
fn a_set_that_the_bucket_withholds_is_alone_in_not_answering_and_returns() {
    let bucket = Bucket::start();
    let writer = bucket.replica("");
    writer.put("/sets/archived", "a\n").created();
    let file = dictionary_files(&bucket.data()).remove(0);
    writer.put("/sets/other", "b\n").created();
    let file = format!("GET files/{}", file.file_name().unwrap().display());
    let archived = Fate::Error(403, "InvalidObjectState");
    for (request, fate, reason) in [
        (file.clone(), archived, "refuses"),
        (
            file.clone(),
            Fate::Error(500, "InternalError"),
            "cannot be fetched",
        ),
        (file, Fate::Error(404, "NoSuchKey"), "not in the bucket"),
        ("GET sets/archived/".to_owned(), archived, "refuses"),
    ] {
        let machine = bucket.machine();
        machine
            .link
            .set_where(move |line| line.starts_with(&request), fate);
        let replica = machine.start("");
        assert!(replica.contains("other", "b"));
        let ask = || replica.get("/sets/archived/contains/a");
        ask().error(503, "set_damaged", reason);
        replica.link().mend();
        wait_until("the set answers", || ask().status != 503);
        assert_eq!(ask().ok()["contains"], true);
    }
}

#[test]
fn under_random_faults_each_write_takes_effect_exactly_once() {
    let bucket = Bucket::start();
    let mut random = fastrand::Rng::with_seed(17);
    let mut start = || {
        let (machine, random) = (bucket.machine(), Mutex::new(random.fork()));
        machine.link.set_rule(move |_| {
            let mut random = random.lock().unwrap();
            *PASSING
                .get(random.usize(..10 * PASSING.len()))
                .unwrap_or(&Fate::Pass)
        });
        machine.start("")
    };
    let replicas = [start(), start()];
    let mut choices = fastrand::Rng::with_seed(18);
    let universe = numbered("key", 8);
    // The members at each version. A version without any is a deletion.
    let mut model: Vec<BTreeSet<&String>> = vec![BTreeSet::new()];
    for version in 1..=40 {
        let (writer, key) = (&replicas[choices.usize(..2)], &universe[choices.usize(..8)]);
        let (current, earlier) = (&model[version - 1], &model[version.saturating_sub(2)]);
        let (reply, members) = match choices.u32(..6) {
            0 if !current.is_empty() => (writer.delete("/sets/s"), BTreeSet::new()),
            1 if !current.is_empty() && !earlier.is_empty() => {
                let target = json!({"version": version - 2}).to_string();
                (writer.post("/sets/s/rollback", target), earlier.clone())
            }
            2 | 3 if !current.is_empty() => {
                let patch = json!({"add": [key]}).to_string();
                let reply = writer.send("PATCH", "/sets/s", &[], patch);
                (reply, current | &BTreeSet::from([key]))
            }
            _ => (writer.put("/sets/s", lines([key])), BTreeSet::from([key])),
        };
        assert!(reply.status < 300, "version {version}: {}", reply.text);
        for replica in &replicas {
            wait_for(
                replica,
                "s",
                (!members.is_empty()).then_some(version as u64),
            );
            if !members.is_empty() {
                let expected = Vec::from_iter(universe.iter().map(|key| members.contains(key)));
                assert_eq!(replica.contains_all("s", &universe), expected);
            }
        }
        model.push(members);
    }
}
