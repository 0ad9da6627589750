//! Files that change or shrink while they are being served.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::thread;

use tempfile::TempDir;

use super::put_and_find;
use crate::harness::{
    Bucket, Client, ServerProcess, dictionary_files, lines, numbered, run, setstone, wait_until,
};

/// Without the background check, so that a test shows what a request finds by itself.
fn server_without_recheck() -> (TempDir, ServerProcess) {
    let data = tempfile::tempdir().unwrap();
    let mut command = ServerProcess::command(data.path());
    let server = ServerProcess::spawn(command.env("SETSTONE_RECHECK_RATE", "0"));
    (data, server)
}

fn keys() -> Vec<String> {
    numbered("key", 5000)
}

fn open(file: &Path) -> (File, u64) {
    let opened = File::options().write(true).open(file).unwrap();
    (opened, file.metadata().unwrap().len())
}

/// Zeroes a twentieth of the file, near its end.
fn zero_some(file: &Path) {
    let (file, bytes) = open(file);
    let zeros = vec![0; bytes as usize / 20];
    file.write_all_at(&zeros, bytes / 10 * 9).unwrap();
}

fn state_of(server: &Client, id: &str) -> serde_json::Value {
    server.get(&format!("/sets/{id}/versions")).ok()["versions"].take()
}

#[test]
fn a_damaged_file_is_not_patched_exported_or_rolled_back_to() {
    let (data, server) = server_without_recheck();
    let attempts = [
        ("PATCH", "", r#"{"add":["more"]}"#),
        ("GET", "/keys", ""),
        ("GET", "/keys?format=csv", ""),
        ("GET", "/file", ""),
        ("POST", "/rollback", r#"{"version":1}"#),
    ];
    for (id, (method, route, body)) in attempts.into_iter().enumerate() {
        let set = format!("/sets/{id}");
        zero_some(&put_and_find(&server, data.path(), &set, lines(keys())));
        let reply = server.send(method, &format!("{set}{route}"), &[], body);
        reply.error(503, "set_damaged", "checksum");
        let lookup = server.get(&format!("{set}/contains/key7"));
        lookup.error(503, "set_damaged", "version 1");
        assert_eq!(server.put(&set, lines(keys())).ok()["version"], 2);
        assert!(server.contains(&id.to_string(), "key7"));
    }
}

#[test]
fn the_same_upload_is_published_if_the_file_is_damaged_or_gone() {
    let (data, server) = server_without_recheck();
    let path = "/sets/s?if_changed=true";
    let first = put_and_find(&server, data.path(), path, lines(keys()));
    assert_eq!(server.put(path, lines(keys())).ok()["changed"], false);
    zero_some(&first);
    fs::remove_file(put_and_find(&server, data.path(), path, lines(keys()))).unwrap();
    assert_eq!(server.put(path, lines(keys())).ok()["version"], 3);
    assert_eq!(server.contains_all("s", &keys()), vec![true; keys().len()]);
}

#[test]
fn an_export_that_meets_damage_breaks_off() {
    let (data, server) = server_without_recheck();
    // The export must be larger than the buffers of a connection that is not being read.
    let keys = lines(numbered(&"k".repeat(30_000), 400));
    let file = put_and_find(&server, data.path(), "/sets/s", keys);
    let http = reqwest::blocking::Client::builder().no_proxy();
    let http = http.tls_certs_only([]).timeout(None).build().unwrap();
    let sound = fs::read(&file).unwrap();
    for route in ["file", "keys"] {
        let url = format!("http://{}/sets/s/{route}", server.address);
        let reply = http.get(url).send().unwrap().error_for_status().unwrap();
        zero_some(&file);
        assert!(reply.bytes().is_err(), "{route}");
        server.get("/sets/s").error(503, "set_damaged", "checksum");
        open(&file).0.write_all_at(&sound, 0).unwrap();
        server.post("/sets/s/rollback", r#"{"version":1}"#).ok();
    }
}

#[test]
fn damage_to_served_and_kept_files_is_found_in_the_background() {
    let data = tempfile::tempdir().unwrap();
    let server = ServerProcess::start(data.path());
    let files: [PathBuf; 3] =
        [(); 3].map(|()| put_and_find(&server, data.path(), "/sets/s", lines(keys())));
    server.put("/sets/other", "a\n").created();
    server.get("/sets/s?version=1").ok();
    zero_some(&files[0]);
    zero_some(&files[2]);
    wait_until("both are found", || {
        let versions = state_of(&server, "s");
        [0, 2].map(|place| versions[place]["state"] == "damaged") == [true; 2]
    });
    server.log_until(files[2].file_name().unwrap().to_str().unwrap());
    for path in ["/sets/s/contains/key7", "/sets/s/contains/key7?version=1"] {
        server.get(path).error(503, "set_damaged", "checksum");
    }
    assert!(server.contains("other", "a") && server.get("/readyz").status == 200);
    server.post("/sets/s/rollback", "").ok();
    assert_eq!(server.contains_all("s", &keys()), vec![true; keys().len()]);
}

#[test]
fn a_file_that_is_cut_short_under_lookups_gives_no_wrong_answer() {
    let (data, server) = server_without_recheck();
    server.put("/sets/other", "a\n").created();
    // The small file is cut within its only page, which causes no fault.
    for (count, kept_percent) in [(5000, 0), (5000, 50), (5000, 99), (20, 10)] {
        let keys = &numbered("key", count);
        let file = put_and_find(&server, data.path(), "/sets/s", lines(keys));
        let client: &Client = &server;
        let ask_until_refused = || {
            wait_until("the set is refused", || {
                let reply = client.post("/sets/s/contains", lines(keys));
                if reply.status == 200 {
                    assert_eq!(reply.answers(), vec![true; count]);
                    return false;
                }
                reply.error(503, "set_damaged", "cut short");
                true
            });
        };
        thread::scope(|scope| {
            scope.spawn(ask_until_refused);
            scope.spawn(ask_until_refused);
            assert_eq!(client.contains_all("s", keys), vec![true; count]);
            let (file, bytes) = open(&file);
            file.set_len(bytes * kept_percent / 100).unwrap();
        });
        server.log_until("cut short");
        let single = server.get("/sets/s/contains/key7");
        single.error(503, "set_damaged", "cut short");
        assert!(server.contains("other", "a"));
    }
}

#[test]
fn a_replica_fetches_a_damaged_copy_again() {
    let bucket = Bucket::start();
    let replica = bucket.replica("");
    replica.put("/sets/s", lines(keys())).created();
    let copy = &dictionary_files(replica.machine.disk())[0];
    for damage in [zero_some, |file: &Path| open(file).0.set_len(0).unwrap()] {
        damage(copy);
        replica.process.log_until("fetched the set again");
        assert_eq!(replica.contains_all("s", &keys()), vec![true; keys().len()]);
    }
    assert_eq!(replica.link().count("GET files/"), 2);
}

#[test]
fn a_command_whose_file_is_cut_short_says_so() {
    let folder = tempfile::tempdir().unwrap();
    for (count, kept_bytes) in [(5000, 0), (20, 16)] {
        let mut build = setstone(folder.path(), "build - -o s.setstone");
        run(&mut build, lines(numbered("key", count))).ok();
        let mut command = setstone(folder.path(), "query s.setstone");
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut query = command.stderr(Stdio::piped()).spawn().unwrap();
        let mut input = query.stdin.take().unwrap();
        let mut output = BufReader::new(query.stdout.take().unwrap());
        let mut answers = String::new();
        input.write_all(b"key7\n").unwrap();
        output.read_line(&mut answers).unwrap();

        let (file, _) = open(&folder.path().join("s.setstone"));
        file.set_len(kept_bytes).unwrap();
        input.write_all(b"key8\n").unwrap();
        drop(input);
        output.read_to_string(&mut answers).unwrap();
        let ended = query.wait_with_output().unwrap();
        let said = String::from_utf8(ended.stderr).unwrap();
        assert_eq!((ended.status.code(), &*answers), (Some(1), "true\n"));
        assert!(
            said.contains("s.setstone") && said.contains("cut short"),
            "{said}"
        );
    }
}
