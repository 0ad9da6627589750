//! Sets that do not fit in memory.

use std::fs;

use serde_json::json;

use crate::harness::{Client, ServerProcess, TestServer, dictionary_files, lines, wait_until};

const ROWS: u64 = 3000;

fn is_on_disk(server: &Client, id: &str) -> bool {
    server.metric(&format!("set_on_disk{{set=\"{id}\"}}")) == 1
}

#[test]
fn every_kind_answers_from_disk_as_it_does_from_memory() {
    let memory = TestServer::start();
    let disk = TestServer::with_settings("set_memory = 1");
    type Spelling = fn(u64) -> String;
    let text: Spelling = |number| format!("key{number}");
    let integer: Spelling = |number| number.to_string();
    let hex: Spelling = |number| format!("{:016x}", number.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let name: Spelling = |number| format!("n{number}.example");
    for (options, spell) in [
        ("kind=set", text),
        ("kind=set&key_type=u64", integer),
        ("kind=set&key_type=domain&subdomains=true", name),
        ("kind=set&engine=hmp", text),
        ("kind=filter", text),
        ("kind=ids", text),
        ("kind=map", text),
        ("kind=bloomier", text),
        ("kind=map&ordered=true&value_type=u64", text),
        ("kind=map&ordered=true&key_type=u64", integer),
        ("kind=map&ordered=true&key_type=hex&engine=compact", hex),
        ("kind=ranges&key_type=u64&end=none", integer),
        ("kind=tree&key_type=u64", integer),
    ] {
        // The members are the even numbers, and each value is a lower one.
        let rows = (1..ROWS).map(|row| format!("{},{}", spell(2 * row), row / 2 * 2));
        let root = if options.contains("tree") { "" } else { "0" };
        let table = format!("k,v\n{},{root}\n{}", spell(0), lines(rows));
        for server in [&memory, &disk] {
            server.delete("/sets/s");
            let path = format!("/sets/s?format=csv&key=k&{options}");
            server.put(&path, table.clone()).created();
        }
        assert!(is_on_disk(&disk, "s") && !is_on_disk(&memory, "s"));

        let keys: Vec<_> = (0..1000).map(spell).collect();
        if options.starts_with("kind=set") || options.starts_with("kind=map") {
            let members: Vec<_> = (0..1000).map(|number| number % 2 == 0).collect();
            assert_eq!(disk.contains_all("s", &keys), members, "{options}");
        }
        let same = |route: &str, body: Option<String>| {
            let [expected, found] = [&memory, &disk].map(|server| {
                let (path, json) = (
                    format!("/sets/s/{route}"),
                    [("content-type", "application/json")],
                );
                let reply = match &body {
                    Some(body) => server.send("POST", &path, &json, body.clone()),
                    None => server.get(&path),
                };
                (reply.status, reply.text)
            });
            assert!(expected == found, "{options}, {route}: {found:.200?}");
            found.0 == 200
        };
        let mut answered = 0;
        for route in ["contains", "values", "predecessor", "successor", "ancestor"] {
            answered += u32::from(same(route, Some(json!(keys).to_string())));
            same(route, Some("[]".into()));
            same(&format!("{route}/{}", keys[10]), None);
        }
        let pairs: Vec<_> = keys.iter().zip(&keys[2..]).collect();
        same("contains?matched=true", Some(json!(keys).to_string()));
        same("lca", Some(json!(pairs).to_string()));
        same("range?limit=3", Some(json!(pairs).to_string()));
        same("range", None);
        same("keys", None);
        assert!(answered > 0 && same("file", None), "{options}");
    }
}

#[test]
fn a_small_set_displaces_a_large_one_which_returns_once_there_is_room() {
    let server = TestServer::with_settings("set_memory = '1MB'");
    let keys = |count: u64| lines((0..count).map(|number| format!("{number:016}")));
    server.put("/sets/large", keys(40_000)).created();
    assert!(!is_on_disk(&server, "large"));
    server.put("/sets/small", keys(30_000)).created();
    let answers = |id| server.contains(id, "0000000000000007") && !server.contains(id, "7");
    wait_until("they have changed places", || {
        assert!(answers("small") && answers("large"));
        is_on_disk(&server, "large") && !is_on_disk(&server, "small")
    });
    server.delete("/sets/small");
    wait_until("the large set is in memory again", || {
        assert!(answers("large"));
        !is_on_disk(&server, "large")
    });
}

#[cfg(target_os = "linux")]
#[test]
fn checking_a_set_on_disk_leaves_little_of_it_in_memory_and_finds_damage() {
    let data = tempfile::tempdir().unwrap();
    let start = || {
        let mut command = ServerProcess::command(data.path());
        let server = ServerProcess::spawn(command.env("SETSTONE_SET_MEMORY", "8MiB"));
        server.wait_until_ready();
        server
    };
    let server = start();
    let key = |number: u32| format!("{number:01000}");
    server.put("/sets/s", lines((0..64_000).map(key))).created();
    server.stop();

    let server = start();
    let maps = fs::read_to_string(format!("/proc/{}/smaps", server.pid())).unwrap();
    let file = &dictionary_files(data.path())[0];
    let (_, mapping) = maps
        .split_once(file.file_name().unwrap().to_str().unwrap())
        .unwrap();
    let resident = mapping.lines().find_map(|line| line.strip_prefix("Rss:"));
    let kibibytes: u64 = resident
        .unwrap()
        .trim_matches([' ', 'k', 'B'])
        .parse()
        .unwrap();
    assert!(kibibytes < 16 << 10, "{kibibytes} KiB are in memory");
    assert_eq!(
        server.contains_all("s", &[key(63_999), key(64_000)]),
        [true, false]
    );

    let bytes = fs::read(file).unwrap();
    fs::File::options()
        .write(true)
        .open(file)
        .unwrap()
        .set_len(1 << 20)
        .unwrap();
    server
        .get("/sets/s/contains/a")
        .error(503, "set_damaged", "cut short");
    server.stop();
    let mut changed = bytes;
    changed[40_000_000] ^= 1;
    fs::write(file, changed).unwrap();
    start()
        .get("/sets/s/contains/a")
        .error(503, "set_damaged", "checksum");
}

#[test]
fn a_job_that_the_disk_cannot_hold_is_refused_at_its_start() {
    let server = TestServer::with_settings("max_upload_size = '4000PiB'");
    let headers = format!(
        "Prefer: respond-async\r\nContent-Length: {}\r\n",
        1u64 << 61
    );
    let request = server.begin("PUT /sets/s", &headers);
    let reply = request.send(vec![b'\n'; 1 << 20]).reply();
    reply.error(507, "disk_full", "MiB are free");
}
