//! What is acknowledged stays, and what fails leaves no trace.

use std::fs;

use serde_json::json;

use crate::harness::{
    ServerProcess, TestServer, dictionary_files, files_under, lines, numbered, wait_until,
};

#[test]
fn acknowledged_writes_survive_a_kill() {
    let data = tempfile::tempdir().unwrap();
    let server = ServerProcess::start(data.path());
    let keys = ["1", "2", "3", "4"];
    let mut tiny = Vec::new();
    for engine in ["displace", "hmp"] {
        for key_type in ["text", "u64"] {
            for count in 0..=3 {
                let id = format!("{engine}-{key_type}-{count}");
                let path = format!("/sets/{id}?engine={engine}&key_type={key_type}");
                let bytes = server
                    .put(&path, json!(keys[..count]).to_string())
                    .created()["bytes"]
                    .take();
                assert!(bytes.as_u64().unwrap() <= 4096, "{id} takes {bytes} bytes");
                tiny.push((id, [0, 1, 2, 3].map(|index| index < count)));
            }
        }
    }
    server
        .put("/sets/replaced?normalize=case", "Old\n")
        .created();
    server.put("/sets/replaced", "New\n").ok();
    server.put("/sets/deleted", "a\n").created();
    assert_eq!(server.delete("/sets/deleted").status, 204);
    let listed = server.get("/sets").ok();
    drop(server);

    let server = ServerProcess::start(data.path());
    assert_eq!(server.get("/sets").ok(), listed);
    for (id, expected) in tiny {
        assert_eq!(server.contains_all(&id, &keys), expected, "{id}");
    }
    assert_eq!(
        server.contains_all("replaced", &["old", "new"]),
        [false, true]
    );
    assert_eq!(server.get("/sets/deleted").status, 404);
    assert!(
        server.put("/sets/deleted", "a\n").created()["version"]
            .as_u64()
            .unwrap()
            > 1
    );
}

#[test]
fn a_failed_or_cut_upload_changes_nothing_and_leaves_no_file() {
    // With one build at a time, a later upload's reply shows that the cut ones have ended.
    let server = TestServer::with_settings("concurrent_builds = 1");
    server.put("/sets/s", "old\n").created();
    let before = (server.get("/sets").ok(), files_under(server.data()));

    for path in ["/sets/s", "/sets/new"] {
        let announced = server.begin_upload(path, 9000).send("new\n".repeat(1000));
        let chunked = server
            .begin(&format!("PUT {path}"), "Transfer-Encoding: chunked\r\n")
            .send("4\r\nnew\n\r\n");
        for said in [announced.cut(), chunked.cut()] {
            assert!(
                said.is_empty() || said.contains("incomplete_body"),
                "{said}"
            );
        }
        server
            .put(path, r#"["new","#)
            .error(400, "invalid_json", "ends too early");
        server
            .put(path, r#"{"keys":["new"]"#)
            .error(400, "invalid_json", "ends too early");
        server
            .put(path, [b"new\n".repeat(50_000), vec![0xff]].concat())
            .error(400, "invalid_key", "line 50001");
        server
            .put(&format!("{path}?min_keys=2"), "new\nnew\n")
            .error(422, "too_few_keys", "min_keys=2");
    }
    assert_eq!(
        (server.get("/sets").ok(), files_under(server.data())),
        before
    );
    assert_eq!(server.contains_all("s", &["old", "new"]), [true, false]);
}

#[test]
fn damage_stops_only_the_damaged_sets_and_can_be_repaired() {
    let data = tempfile::tempdir().unwrap();
    let server = ServerProcess::start(data.path());
    let keys = lines(0..5000);
    let [cut, changed, lost, _] = ["cut", "changed", "lost", "record"].map(|id| {
        let before = dictionary_files(data.path());
        server
            .put(&format!("/sets/{id}?key_type=u64"), keys.clone())
            .created();
        dictionary_files(data.path())
            .into_iter()
            .find(|file| !before.contains(file))
            .unwrap()
    });
    server.put("/sets/sound", keys.clone()).created();
    server.stop();

    let mut bytes = fs::read(&cut).unwrap();
    fs::write(&cut, &bytes[..bytes.len() - 16]).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    fs::write(&changed, bytes).unwrap();
    fs::remove_file(lost).unwrap();
    fs::write(&files_under(&data.path().join("sets/record"))[0], "{").unwrap();

    let server = ServerProcess::start(data.path());
    for id in ["cut", "changed", "lost", "record"] {
        server
            .get(&format!("/sets/{id}/contains/7"))
            .error(503, "set_damaged", id);
        server
            .post(&format!("/sets/{id}/contains"), "7\n")
            .error(503, "set_damaged", id);
    }
    assert!(server.contains("sound", "7"));
    let listed = server.get("/sets").ok();
    assert_eq!(
        listed["sets"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|set| set["state"] == "damaged")
            .count(),
        4
    );

    assert_eq!(
        server.put("/sets/cut", keys.clone()).ok()["key_type"],
        "u64"
    );
    assert_eq!(server.put("/sets/record", keys).ok()["version"], 2);
    assert!(server.contains("cut", "7") && server.contains("record", "7"));
    assert_eq!(server.delete("/sets/changed").status, 204);
    assert!(!changed.exists());
}

#[test]
fn during_start_up_a_member_is_found_or_loading() {
    let data = tempfile::tempdir().unwrap();
    let server = ServerProcess::start(data.path());
    let keys = numbered(&"k".repeat(200), 100_000);
    server.put("/sets/s", lines(&keys)).created();
    server.stop();
    for _ in 0..3 {
        let server = ServerProcess::spawn(&mut ServerProcess::command(data.path()));
        wait_until("the set answers", || {
            let was_ready = server.get("/readyz").status == 200;
            let reply = server.get(&format!("/sets/s/contains/{}", keys[7]));
            if reply.status == 503 && !was_ready {
                reply.error(503, "set_loading", "try again");
                assert_eq!(reply.header("retry-after"), "1");
                return false;
            }
            assert_eq!(reply.ok()["contains"], true);
            true
        });
    }
}

/// A limit on the size of files fails writes as a full disk does, and needs no privileges.
#[cfg(target_os = "linux")]
#[test]
fn a_replace_without_room_is_refused_and_works_once_there_is_room() {
    use rustix::process::{Resource, Rlimit, getrlimit, prlimit};

    let data = tempfile::tempdir().unwrap();
    let server = ServerProcess::start(data.path());
    server.put("/sets/s", "old\n").created();
    let before = files_under(data.path());
    let room = getrlimit(Resource::Fsize);
    let keys = lines(numbered("new", 20_000));

    prlimit(
        Some(server.pid()),
        Resource::Fsize,
        Rlimit {
            current: Some(50_000),
            ..room
        },
    )
    .unwrap();
    server
        .put("/sets/s", keys.clone())
        .error(507, "disk_full", "");
    assert_eq!(server.contains_all("s", &["old", "new7"]), [true, false]);
    assert_eq!(files_under(data.path()), before);

    prlimit(Some(server.pid()), Resource::Fsize, room).unwrap();
    assert_eq!(server.put("/sets/s", keys).ok()["version"], 2);
    assert_eq!(server.contains_all("s", &["old", "new7"]), [false, true]);
}

#[test]
fn disk_use_follows_the_kept_versions_and_ends_near_zero() {
    let data = tempfile::tempdir().unwrap();
    let used = || {
        files_under(data.path())
            .iter()
            .filter(|file| !file.parent().unwrap().ends_with("setstone.reserve"))
            .map(|file| file.metadata().unwrap().len())
            .sum::<u64>()
    };
    let server = ServerProcess::start(data.path());
    let keys = lines(numbered(&"k".repeat(100), 2000));
    let file_bytes = server.put("/sets/s", keys.clone()).created()["bytes"]
        .as_u64()
        .unwrap();
    for round in 0..50 {
        server.put("/sets/s", keys.clone()).ok();
        if round % 5 == 0 {
            server
                .put("/sets/s?min_keys=2001", keys.clone())
                .error(422, "too_few_keys", "2000");
        }
        assert!(
            used() < file_bytes * 4,
            "{} bytes after round {round}",
            used()
        );
    }

    let large = lines(numbered("key", 1_000_000));
    let _upload = server.begin_upload("/sets/s", large.len()).send(large);
    wait_until("the build has a file", || {
        !files_under(&data.path().join("setstone.tmp")).is_empty()
    });
    drop(server);
    // As a crash between storing a file and recording it would leave.
    let orphan = data
        .path()
        .join("files/00000000-0000-4000-8000-000000000000.setstone");
    fs::copy(&dictionary_files(data.path())[0], orphan).unwrap();
    let note = "pending/00000000-0000-4000-8000-000000000000";
    fs::write(data.path().join(note), "{}").unwrap();

    let server = ServerProcess::start(data.path());
    let described = server.get("/sets/s").ok();
    let served = (
        described["version"].as_u64().unwrap(),
        described["keys"].as_u64().unwrap(),
    );
    assert!(
        matches!(served, (51, 2000) | (52, 1_000_000)),
        "{described}"
    );
    assert_eq!(server.delete("/sets/s").status, 204);
    assert!(used() < 53 * 2048, "{} bytes are left", used());
}
