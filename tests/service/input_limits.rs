//! Inputs past a limit are refused quickly, and those below it are read in bounded memory.

mod forged_parquet;

use serde_json::json;
use zip::CompressionMethod;

use crate::harness::TestServer;
use crate::harness::packed::{FORM, form, gzip, tar, zip};

const OVER_LIMIT: &str = "over_input_limit";

#[test]
fn a_row_may_have_so_many_columns_and_no_more() {
    let server = TestServer::start();
    let inputs = |columns: usize| {
        let (commas, items) = (",".repeat(columns - 1), ",0".repeat(columns - 1));
        let fields = ",\"\":0".repeat(columns - 1);
        [
            ("format=csv", format!("k{commas}\na\n")),
            ("format=csv", format!("k\na{commas}\n")),
            ("key=1", format!("[[\"a\"{items}]]")),
            (
                "key=k",
                format!("[{{\"k\":\"b\"}},{{\"k\":\"a\"{fields}}}]"),
            ),
        ]
    };
    for (query, body) in inputs(100_000) {
        let reply = server.post(&format!("/sets?{query}"), body);
        assert!(server.contains(reply.created()["id"].as_str().unwrap(), "a"));
        assert!(reply.text.len() < 4096, "{reply:?}");
    }
    for (query, body) in inputs(100_001) {
        for route in ["sets", "preview"] {
            server
                .post(&format!("/{route}?skip_invalid=true&{query}"), body.clone())
                .error(413, OVER_LIMIT, "100000 columns");
        }
    }
    server
        .post(
            "/sets?format=csv",
            gzip(format!("k{}", ",".repeat(16_000_000))),
        )
        .error(413, OVER_LIMIT, "100000 columns");
}

#[test]
fn replies_quote_only_an_excerpt() {
    let server = TestServer::start();
    let long = "n".repeat(300_000);
    let names: Vec<_> = (0..5000).map(|column| format!("c{column}")).collect();
    for (query, body) in [
        ("kind=map", format!("{long},{long}x,{long}y\na,1,2\n")),
        ("key=absent", format!("{long},{long}x\na,1\n")),
        ("key=absent", names.join(",") + "\na\n"),
        ("", format!("[{{\"{long}\":\"a\",\"{long}x\":1}}]")),
        ("", format!("{{\"{long}\":[1]}}")),
        ("kind=map", format!("{{\"{long}\":{{\"0\":1}}}}")),
        ("path=a", format!("{{\"{long}\":[1]}}")),
        ("kind=map&value_type=u64", format!("k,v\na,{long}\n")),
    ] {
        for route in ["sets", "preview"] {
            let reply = server.post(&format!("/{route}?{query}"), body.clone());
            assert!(
                reply.status < 500 && reply.text.len() < 4096,
                "{query}: {reply:?}"
            );
        }
    }
    assert!(server.get("/sets").text.len() < 4096);

    let input = &server
        .post("/sets?format=csv", names.join(",") + "\na\n")
        .created()["input"];
    assert_eq!(input["header"][99], "c99");
    assert_eq!(input["header"][100], "… and 4900 more");

    let parts: Vec<_> = names[..250]
        .iter()
        .map(|name| (&**name, name.as_bytes()))
        .collect();
    let reply = server.post("/sets", tar(&parts)).created();
    assert_eq!(reply["input"]["parts"].as_array().unwrap().len(), 100);
    assert_eq!(
        (&reply["keys"], &reply["input"]["unlisted_parts"]),
        (&json!(250), &json!(150))
    );
}

#[test]
fn names_and_headers_of_parts_are_bounded() {
    let server = TestServer::start();
    let send = |length| {
        let name = "n".repeat(length);
        let files = [(&*name, &b"a"[..])];
        [
            server.post("/sets", tar(&files)),
            server.post("/sets", zip(CompressionMethod::Stored, &files)),
            server.send("POST", "/sets", &[FORM], form(&files)),
        ]
    };
    for reply in send(4096) {
        reply.created();
    }
    for reply in send(4097) {
        reply.error(413, OVER_LIMIT, "4096 bytes in the name");
    }
    let archive = tar(&[(&"n".repeat(17 << 20), b"a")]);
    server
        .post("/sets", crate::harness::packed::zstd(archive))
        .error(413, OVER_LIMIT, "bytes of headers");
}

#[test]
fn a_zip_cannot_list_its_bytes_twice_or_list_files_without_end() {
    let server = TestServer::start();
    let archive = zip(CompressionMethod::Stored, &[("k", &[b'a'; 100])]);
    let find = |magic: &[u8]| archive.windows(4).position(|bytes| bytes == magic).unwrap();
    let (directory, end) = (find(b"PK\x01\x02"), find(b"PK\x05\x06"));
    let listed = |times: usize| {
        let (entries, mut trailer) = (
            archive[directory..end].repeat(times),
            archive[end..].to_vec(),
        );
        trailer[12..16].copy_from_slice(&(entries.len() as u32).to_le_bytes());
        [&archive[..directory], &entries, &trailer].concat()
    };
    server.post("/sets", listed(1)).created();
    server
        .post("/sets", listed(2))
        .error(400, "invalid_archive", "overlap");
    server
        .post("/sets", listed(100_001))
        .error(413, OVER_LIMIT, "100000 files");
}

#[test]
fn a_zstd_window_is_bounded_in_every_frame() {
    let server = TestServer::start();
    let frame = |log: u8| {
        vec![
            0x28,
            0xb5,
            0x2f,
            0xfd,
            0,
            (log - 10) << 3,
            0x11,
            0,
            0,
            b'a',
            b'\n',
        ]
    };
    server.post("/sets", frame(27)).created();
    for body in [frame(28), [frame(10), frame(31)].concat()] {
        server
            .post("/sets", body)
            .error(413, OVER_LIMIT, "--long=27");
    }
}

#[test]
fn options_are_bounded() {
    let server = TestServer::start();
    let with = |name: &str, value: String| {
        server.post(
            "/sets",
            json!({name: value, "keys": [{"k": "a"}]}).to_string(),
        )
    };
    with("key", "x|".repeat(99) + "k").created();
    with("key", "x|".repeat(100) + "k").error(413, OVER_LIMIT, "100 alternatives");
    for name in ["key", "comment", "normalize"] {
        with(name, "x".repeat(4097)).error(413, OVER_LIMIT, "4096 bytes");
    }
    with("default_value", "x".repeat(65_537)).error(413, OVER_LIMIT, "default_value");
}
