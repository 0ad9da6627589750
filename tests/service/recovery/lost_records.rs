//! Starts on folders whose files and records do not agree.

use std::fs;
use std::path::Path;

use super::put_and_find;
use crate::harness::{ServerProcess, dictionary_files, files_under, run, setstone};

/// Runs a server until it is stopped, and returns its whole log.
fn log_of_a_start(data: &Path, flags: &[&str]) -> String {
    let log = tempfile::NamedTempFile::new().unwrap();
    let mut command = ServerProcess::command(data);
    command.args(flags).stderr(log.reopen().unwrap());
    let mut server = command.spawn().unwrap();
    let read = || fs::read_to_string(log.path()).unwrap();
    crate::harness::wait_until("it is ready", || read().contains("ready sets="));
    server.kill().unwrap();
    server.wait().unwrap();
    read()
}

fn name_of(file: &Path) -> &str {
    file.file_name().unwrap().to_str().unwrap()
}

#[test]
fn without_any_record_the_files_are_set_aside_and_the_sets_can_be_pushed_again() {
    let data = tempfile::tempdir().unwrap();
    let server = ServerProcess::start(data.path());
    let file = put_and_find(&server, data.path(), "/sets/s?normalize=case", "Yak\n");
    let sha256 = server.get("/sets/s").ok()["sha256"].take();
    drop(server);
    fs::remove_dir_all(data.path().join("sets")).unwrap();

    let log = log_of_a_start(data.path(), &["--read-only"]);
    assert!(log.contains(name_of(&file)) && file.exists(), "{log}");
    let log = log_of_a_start(data.path(), &[]);
    assert!(
        log.contains("ERROR") && log.contains(name_of(&file)),
        "{log}"
    );
    assert!(log_of_a_start(data.path(), &[]).contains("unclaimed/ still holds files"));

    let server = ServerProcess::start(data.path());
    let command = |arguments: String| {
        run(
            &mut setstone(&data.path().join("unclaimed"), &arguments),
            "",
        )
    };
    let name = name_of(&file);
    assert_eq!(command(format!("inspect {name} --json")).json()["keys"], 1);
    assert_eq!(command(format!("query {name} yak")).ok(), "true\n");
    command(format!("push s {name} --url http://{}", server.address)).ok();
    assert_eq!(server.get("/sets/s").ok()["sha256"], sha256);
}

#[test]
fn a_lost_newest_record_is_told_of_and_its_version_returns_with_it() {
    let data = tempfile::tempdir().unwrap();
    let server = ServerProcess::start(data.path());
    server.put("/sets/s", "old\n").created();
    let file = put_and_find(&server, data.path(), "/sets/s", "new\n");
    drop(server);
    let record = data.path().join(format!("sets/s/{:020}.json", 2));
    let content = fs::read(&record).unwrap();
    fs::remove_file(&record).unwrap();

    let log = log_of_a_start(data.path(), &[]);
    assert!(log.contains("use a version number again"), "{log}");
    assert!(!file.exists() && dictionary_files(data.path()).len() == 2);

    fs::write(record, content).unwrap();
    assert!(!log_of_a_start(data.path(), &[]).contains("ERROR"));
    assert!(ServerProcess::start(data.path()).contains("s", "new") && file.exists());
}

#[test]
fn known_leftovers_are_removed_and_each_removal_is_logged() {
    let data = tempfile::tempdir().unwrap();
    let server = ServerProcess::start(data.path());
    let dropped = put_and_find(&server, data.path(), "/sets/gone", "a\n");
    let bytes = fs::read(&dropped).unwrap();
    assert_eq!(server.delete("/sets/gone").status, 204);
    assert!(
        server
            .log_until("removed a file")
            .contains(name_of(&dropped))
    );
    let committed = put_and_find(&server, data.path(), "/sets/s", "b\n");
    drop(server);
    let before = files_under(data.path());

    // These are what kills leave: after a commit that drops a file, after one that adds a file,
    // before a commit, and during a build.
    let note = |file: &Path| data.path().join("pending").join(file.file_stem().unwrap());
    let uncommitted = dropped.with_file_name("00000000-0000-7000-8000-000000000000.setstone");
    let temporary = data.path().join("setstone.tmp/.tmp123");
    for file in [
        &dropped,
        &note(&committed),
        &uncommitted,
        &note(&uncommitted),
        &temporary,
    ] {
        fs::write(file, &bytes).unwrap();
    }
    let log = log_of_a_start(data.path(), &[]);
    assert_eq!(files_under(data.path()), before);
    for file in [dropped, uncommitted, temporary] {
        let tells = |line: &str| line.contains("removed a file") && line.contains(name_of(&file));
        assert!(log.lines().any(tells), "{log}");
    }
    assert!(!log.contains("ERROR"), "{log}");
}

#[test]
fn a_folder_with_many_records_never_says_that_a_set_is_missing() {
    let data = tempfile::tempdir().unwrap();
    ServerProcess::start(data.path())
        .put("/sets/s", "a\n")
        .created();
    let record = |number: u64| data.path().join(format!("sets/s/{number:020}.json"));
    for number in 2..=3000 {
        fs::copy(record(1), record(number)).unwrap();
    }
    let server = ServerProcess::spawn(&mut ServerProcess::command(data.path()));
    crate::harness::wait_until("the set answers", || {
        let reply = server.get("/sets/s/contains/a");
        reply.status != 503 && reply.ok()["version"] == 3000
    });
}

#[test]
fn a_removed_scratch_folder_is_made_again() {
    let data = tempfile::tempdir().unwrap();
    let server = ServerProcess::start(data.path());
    for (method, body, status) in [
        ("PUT", "a\n", 201),
        ("PATCH", r#"{"add":["b"]}"#, 200),
        ("DELETE", "", 204),
    ] {
        fs::remove_dir_all(data.path().join("setstone.tmp")).unwrap();
        assert_eq!(server.send(method, "/sets/s", &[], body).status, status);
    }
}
