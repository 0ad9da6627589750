//! `push`, `pull`, `list`, `delete` and `rollback`.

use std::io::Write;
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::json;

use super::User;
use crate::harness::{Proxy, ServerProcess, TestServer, files_under, lines};

#[test]
fn a_set_is_pushed_replaced_rolled_back_and_deleted() {
    let server = TestServer::start();
    let user = User::of(server.address);
    assert_eq!(
        user.feed("push fruit - --if-absent --json", "pear\nplum\n")
            .json()["keys"],
        2
    );
    user.feed("push fruit - --if-absent", "leek\n")
        .fails(5, "precondition_failed");
    user.feed("push fruit - --if-version 7", "leek\n")
        .fails(5, "precondition_failed");
    user.feed("push fruit - --min-keys 2", "leek\n")
        .fails(1, "too_few_keys");
    user.feed("push fruit - --if-version 1 --no-job", "leek\n")
        .ok();
    assert_eq!(
        server.contains_all("fruit", &["pear", "leek"]),
        [false, true]
    );

    assert_eq!(user.run("rollback fruit --json").json()["version"], 3);
    assert_eq!(
        server.contains_all("fruit", &["pear", "leek"]),
        [true, false]
    );
    assert_eq!(
        user.run("list fruit --json").json(),
        server.get("/sets/fruit/versions").ok()
    );
    let table = user.run("list").ok();
    assert!(
        table
            .lines()
            .nth(1)
            .unwrap()
            .split_whitespace()
            .take(5)
            .eq(["fruit", "3", "set", "text", "2"]),
        "{table}"
    );
    user.run("rollback fruit --version 9")
        .fails(3, "version_not_found");
    user.run("rollback fruit --version 2").ok();
    assert!(server.contains("fruit", "leek"));

    user.run("delete fruit --if-version 1")
        .fails(5, "precondition_failed");
    assert_eq!(
        user.run("delete fruit --json").json(),
        json!({"deleted": "fruit"})
    );
    user.run("delete fruit").fails(3, "set_not_found");
    user.run("delete ..").fails(2, "an id is");
}

#[test]
fn push_reads_an_input_as_build_does_and_pull_returns_the_same_file() {
    let server = TestServer::start();
    let user = User::of(server.address);
    let inputs = [
        ("parts.csv", "sku,metal\nbolt,steel\n", ""),
        (
            "parts.tsv",
            "sku\tmetal\nbolt\tsteel\n",
            " --value metal --kind bloomier --fp-rate 1e-6",
        ),
        ("quoted.ndjson", "\"a\"\n\"b\"\n", ""),
        ("brackets.lines", "[a]\n", ""),
        (
            "names.txt",
            "SETSTONE_ADMIN_KEY\n#&b\n",
            " --comment #& --normalize case",
        ),
    ];
    for (name, content, flags) in inputs {
        user.write(name, content);
        let built = user
            .run(&format!("build {name} -o built --json{flags}"))
            .json();
        assert_eq!(
            user.run(&format!("push {name} {name} --json{flags}"))
                .json()["input"],
            built["input"]
        );
        user.run(&format!("pull {name}")).ok();
        assert_eq!(
            user.read(&format!("{name}.setstone")),
            user.read("built"),
            "{name}"
        );
        assert_eq!(
            user.feed("push copy - --json", user.read("built")).json()["sha256"],
            built["sha256"]
        );
    }
    user.run("push copy built --kind filter")
        .fails(1, "leave out --kind");
    user.run("push copy built --min-keys 9")
        .fails(1, "too_few_keys");
    user.run("push copy missing")
        .fails(1, "cannot read missing");
    user.feed("push page - --format lines", "<html>\n")
        .fails(0, "warning: the input looks like an HTML page");
}

#[test]
fn pull_takes_versions_and_keys_and_never_leaves_a_wrong_file() {
    let server = TestServer::start();
    server.put("/sets/s", "old\n").created();
    server.put("/sets/s", "=new\n").ok();
    let user = User::of(server.address);
    assert_eq!(user.run("pull s --keys").ok(), "\"=new\"\n");
    user.run("pull s --keys -o keys.csv")
        .fails(1, "not_exportable");
    user.run("pull s --keys -o keys.csv --formulas keep").ok();
    assert_eq!(user.read("keys.csv"), b"key\n=new\n");
    assert_eq!(user.run("pull s --version 1 --json").json()["version"], 1);
    assert_eq!(user.run("query s.setstone old =new").ok(), "true\nfalse\n");

    let address = server.address;
    let spoiling = Proxy::start(
        move |_| address,
        |path, body| body[20] ^= u8::from(path.ends_with("/file")),
    );
    let before = (files_under(user.folder.path()), user.read("s.setstone"));
    user.run(&format!("pull s --url http://{}", spoiling.address))
        .fails(1, "SHA-256");
    user.run("pull s --version 9").fails(3, "version_not_found");
    assert_eq!(
        (files_under(user.folder.path()), user.read("s.setstone")),
        before
    );
}

#[test]
fn list_goes_through_every_page() {
    let server = TestServer::start();
    let ids: Vec<_> = (0..1001).map(|number| format!("s{number:04}")).collect();
    ids.iter()
        .for_each(|id| _ = server.put(&format!("/sets/{id}"), "[]").created());
    let listed = User::of(server.address).run("list --json").json();
    assert!(
        listed["sets"]
            .as_array()
            .unwrap()
            .iter()
            .map(|set| set["id"].as_str().unwrap())
            .eq(&ids)
    );
}

#[test]
fn push_finds_its_job_among_replicas_or_says_that_it_lost_it() {
    let servers = [TestServer::start(), TestServer::start()];
    let addresses = servers.each_ref().map(|server| server.address);
    let alternating = Proxy::start(move |number| addresses[number % 2], |_, _| ());
    assert_eq!(
        User::of(alternating.address)
            .feed("push s - --json", "a\n")
            .json()["keys"],
        1
    );

    let moving_on = Proxy::start(move |number| addresses[number.min(1)], |_, _| ());
    User::of(moving_on.address)
        .feed("push s - --timeout 2s", "a\n")
        .fails(1, "may still publish");
}

#[test]
fn an_interrupted_push_publishes_nothing() {
    let data = tempfile::tempdir().unwrap();
    let server = ServerProcess::spawn(
        ServerProcess::command(data.path()).env("SETSTONE_CONCURRENT_BUILDS", "1"),
    );
    server.wait_until_ready();
    let user = User::of(server.address);
    let push = || {
        user.command("push s -")
            .stdin(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap()
    };

    // As in a pipeline, the signal also ends the input. This much cannot all be waiting in the
    // pipe.
    let mut uploading = push();
    uploading
        .stdin
        .as_mut()
        .unwrap()
        .write_all(lines(0..300_000).as_bytes())
        .unwrap();
    // No handler is set yet, and tests that a shell runs in the background inherit an ignored
    // SIGINT.
    kill_process(Pid::from_child(&uploading), Signal::TERM).unwrap();
    assert!(!uploading.wait().unwrap().success());

    let ahead = server.begin_build("/sets/ahead", 2);
    let mut queued = push();
    queued.stdin.take().unwrap().write_all(b"a\n").unwrap();
    server.log_until("status=202");
    kill_process(Pid::from_child(&queued), Signal::INT).unwrap();
    assert_eq!(queued.wait().unwrap().code(), Some(130));
    ahead.send("a\n").reply().created();
    // Any build of `s` would come before this one.
    server.put("/sets/behind", "a\n").created();
    assert_eq!(server.get("/sets/s").status, 404);
}
