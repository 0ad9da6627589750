//! Pwned Passwords, from its download to `/range/{prefix}`. tests/pwned tries a real client.

use std::collections::BTreeMap;
use std::fs;

use serde_json::{Value, json};
use zip::CompressionMethod;

use crate::harness::{
    Client, Reply, ServerProcess, TestServer, dictionary_files, packed, run, setstone,
};

const BOTH_SETS: &str = "pwned_passwords = 'sha1'\npwned_passwords_ntlm = 'ntlm'\n";
const PREFIXES: [&str; 6] = ["00000", "00001", "21BD1", "21BD2", "ABCDE", "FFFFF"];
const BOM: &str = "\u{feff}";

/// Hashes in upper case with their counts, from which the downloads and the replies follow.
struct Corpus(BTreeMap<String, u64>);

impl Corpus {
    /// Each prefix gets its least and its greatest hash, and so many random ones.
    fn new(digits: usize, random_lines: usize) -> Self {
        let mut random = fastrand::Rng::with_seed(digits as u64);
        let mut hashes = BTreeMap::new();
        for prefix in PREFIXES {
            hashes.insert(format!("{prefix:0<digits$}"), 1);
            hashes.insert(format!("{prefix:F<digits$}"), u64::MAX);
            for _ in 0..random_lines {
                let rest: String = (5..digits).map(|_| random.digit(16)).collect();
                let count = 1 + (random.u64(..50_000_000) >> random.u32(..32));
                hashes.insert(format!("{prefix}{}", rest.to_uppercase()), count);
            }
        }
        Self(hashes)
    }

    fn range(&self, prefix: &str) -> String {
        let line =
            |(hash, count): (&String, _)| Some(format!("{}:{count}", hash.strip_prefix(prefix)?));
        Vec::from_iter(self.0.iter().filter_map(line)).join("\r\n")
    }

    /// The single file, with `start` before each line and `end` after it.
    fn file(&self, start: &str, end: &str) -> String {
        let line = |(hash, count)| format!("{start}{hash}:{count}{end}");
        self.0.iter().map(line).collect()
    }

    /// The names and contents of the downloader's folder.
    fn folder(&self) -> Vec<(String, String)> {
        let ranges = PREFIXES.map(|prefix| (format!("hashes/{prefix}.txt"), self.range(prefix)));
        let index = ("hashes/sha1.index".to_owned(), "00000\ttag\n".to_owned());
        [index].into_iter().chain(ranges).collect()
    }
}

fn zipped(files: &[(String, String)]) -> Vec<u8> {
    let files = files.iter().map(|(name, text)| (&**name, text.as_bytes()));
    packed::zip(CompressionMethod::Deflated, &Vec::from_iter(files))
}

#[track_caller]
fn text(reply: Reply) -> String {
    assert_eq!(reply.status, 200, "{reply:?}");
    assert_eq!(reply.header("content-type"), "text/plain");
    assert_eq!(reply.header("access-control-allow-origin"), "*");
    reply.text
}

fn get_with(server: &Client, path: &str, header: (&str, &str)) -> Reply {
    server.send("GET", path, &[header], "")
}

#[test]
fn a_range_lists_what_was_downloaded() {
    // 40 lines take the express lane, and 8,000 are too many for an async thread.
    for (engine, lines, settings) in [
        ("auto", 300, ""),
        ("compact", 40, ""),
        ("compact", 300, "set_memory = 1"),
        ("compact", 8000, ""),
    ] {
        let server = TestServer::with_settings(&format!("{BOTH_SETS}{settings}"));
        for (id, digits, mode) in [("sha1", 40, ""), ("ntlm", 32, "?mode=ntlm")] {
            let corpus = Corpus::new(digits, lines);
            let path = format!("/sets/{id}?engine={engine}");
            server.put(&path, corpus.file("", "\n")).created();
            for prefix in PREFIXES.into_iter().chain(["00002", "21BD0", "FFFFE"]) {
                for spelled in [prefix.to_owned(), prefix.to_lowercase()] {
                    let reply = server.get(&format!("/range/{spelled}{mode}"));
                    assert_eq!(text(reply), corpus.range(prefix), "{engine} {spelled}");
                }
            }
        }
        let sha1 = text(server.get("/range/21BD1"));
        for query in ["mode=NTLM", "mode=sha1", "mode=ntlm2", "other=1"] {
            assert_eq!(text(server.get(&format!("/range/21BD1?{query}"))), sha1);
        }
        assert_eq!(
            server.metric("requests_total{route=\"pwned\",status=\"200\"}"),
            41
        );
    }
}

#[test]
fn every_form_of_the_download_gives_the_same_file() {
    let (server, corpus) = (TestServer::start(), Corpus::new(40, 20));
    let as_table =
        "/sets?delimiter=:&header=false&key_type=hex&kind=map&value_type=u64&ordered=true";
    let expected = server.post(as_table, corpus.file("", "\n")).created();
    assert_eq!(expected["input"]["format"], "csv");
    let check = |built: Value| {
        assert_eq!(built["sha256"], expected["sha256"], "{built}");
        assert_eq!(built["input"]["format"], "pwned");
        let warnings = built["input"]["warnings"].to_string();
        assert!(
            warnings.contains("1048570 of the 1048576 prefixes, such as 00002"),
            "{warnings}"
        );
    };

    for (start, end) in [("", "\n"), ("", "\r\n"), (BOM, "\r\n"), ("", "\n\n")] {
        check(server.post("/sets", corpus.file(start, end)).created());
    }
    let lower_case = corpus.file("", "\n").to_lowercase();
    check(server.post("/sets?format=pwned", lower_case).created());

    let mut files = corpus.folder();
    check(server.post("/sets", zipped(&files)).created());
    let members = files.iter().map(|(name, text)| (&**name, text.as_bytes()));
    let archive = packed::gzip(packed::tar(&Vec::from_iter(members)));
    check(server.post("/sets", archive).created());
    files[3].1 = format!("{BOM}{}\r\n{}:0", files[3].1, "7".repeat(35));
    files[5].0.make_ascii_lowercase();
    let padded = server.post("/sets", zipped(&files)).created();
    assert_eq!(padded["input"]["skipped"], 1);
    check(padded);

    let work = tempfile::tempdir().unwrap();
    fs::create_dir(work.path().join("hashes")).unwrap();
    for (name, content) in &files {
        fs::write(work.path().join(name), content).unwrap();
    }
    let url = format!("http://{}", server.address);
    for command in ["build hashes -o built --json", "push pushed hashes --json"] {
        check(run(setstone(work.path(), command).env("SETSTONE_URL", &url), "").json());
    }
}

#[test]
fn other_kinds_take_the_hashes_and_a_replacement_keeps_its_options() {
    let (server, corpus) = (TestServer::start(), Corpus::new(40, 20));
    let hashes = Vec::from_iter(corpus.0.keys());
    for (id, options, kind, engine) in [
        ("a", "kind=filter", "filter", "ribbon"),
        ("b", "kind=set", "set", "sorted"),
        ("c", "engine=compact", "map", "compact"),
        ("d", "engine=displace", "map", "displace"),
    ] {
        let created = server
            .put(&format!("/sets/{id}?{options}"), zipped(&corpus.folder()))
            .created();
        assert_eq!([&created["kind"], &created["engine"]], [kind, engine]);
        assert_eq!(server.contains_all(id, &hashes), vec![true; hashes.len()]);
        let replaced = server
            .put(&format!("/sets/{id}"), corpus.file("", "\n"))
            .ok();
        assert_eq!(replaced["sha256"], created["sha256"]);
    }
}

#[test]
fn whole_hashes_stay_lines_of_text_where_that_may_be_meant() {
    let (server, file) = (TestServer::start(), Corpus::new(40, 20).file("", "\n"));
    let unsorted = Vec::from_iter(file.lines().rev()).join("\n");
    server.put("/sets/text", "a").created();
    for (path, body) in [
        ("/sets/text", &file),
        ("/sets/a?format=lines", &file),
        ("/sets/b?key_type=text", &file),
        ("/sets/c", &unsorted),
    ] {
        let built: Value = serde_json::from_str(&server.put(path, body.clone()).text).unwrap();
        assert_eq!(built["input"]["format"], "lines", "{path}: {built}");
    }
    let refusal = server.put("/sets/text?format=pwned", file);
    refusal.error(400, "invalid_option", "key_type=hex");
}

#[test]
fn suffixes_are_never_taken_for_whole_keys() {
    let (server, corpus) = (TestServer::start(), Corpus::new(40, 20));
    let (range, folder) = (corpus.range("21BD1"), zipped(&corpus.folder()));
    let renamed = zipped(&[("range.txt".to_owned(), range.clone())]);
    for options in ["", "format=pwned", "skip_invalid=true", "key_type=hex"] {
        for body in [range.clone().into_bytes(), renamed.clone()] {
            let reply = server.post(&format!("/sets?{options}"), body);
            reply.error(400, "invalid_key", "first five digits");
        }
    }
    for options in ["", "&format=csv"] {
        let path = format!("/sets?delimiter=:&header=false&key_type=hex{options}");
        for body in [range.clone().into_bytes(), folder.clone()] {
            server
                .post(&path, body)
                .error(400, "invalid_option", "pwned");
        }
    }
}

#[test]
fn a_bad_line_is_refused_with_its_place_or_else_skipped() {
    let (server, corpus) = (TestServer::start(), Corpus::new(40, 1));
    let suffix = "7".repeat(35);
    for (line, code, mentions) in [
        (suffix.clone(), "invalid_row", "HASH:COUNT"),
        (format!("{suffix}:"), "invalid_row", "count"),
        (format!("{suffix}:-1"), "invalid_row", "count"),
        (format!("{suffix}7:1"), "invalid_row", "40 or 32"),
        (format!("G{}:1", &suffix[1..]), "invalid_row", "hex digits"),
        (
            format!("{}:1", &suffix[8..]),
            "invalid_key",
            "32 hex digits",
        ),
        (format!("{suffix}:{}0", u64::MAX), "invalid_value", "u64"),
    ] {
        let mut files = corpus.folder();
        files[3].1 += &format!("\r\n{line}");
        let error = server
            .post("/sets", zipped(&files))
            .error(400, code, mentions);
        assert_eq!(
            [&error["part"], &error["line"]],
            [&json!("hashes/21BD1.txt"), &json!(4)]
        );
        let built = server
            .post("/sets?skip_invalid=true", zipped(&files))
            .created();
        assert_eq!(built["keys"], corpus.0.len());
        assert_eq!(built["input"]["skipped"], 1);
    }
}

#[test]
fn a_download_with_every_prefix_gets_no_warning() {
    let line = |prefix| format!("{prefix:05X}{:027}:1\n", 0);
    let file: String = (0..1 << 20).map(line).collect();
    let built = TestServer::start()
        .post("/sets?engine=compact", file)
        .created();
    assert_eq!(built["keys"], 1 << 20);
    assert_eq!(built["input"]["warnings"], json!([]));
}

#[test]
fn the_files_of_prefixes_may_be_more_than_other_parts() {
    let line = format!("{:035}:1", 0);
    let names = Vec::from_iter((0..100_001).map(|prefix| format!("{prefix:05X}.txt")));
    let files = Vec::from_iter(names.iter().map(|name| (&**name, line.as_bytes())));
    let archive = packed::zip(CompressionMethod::Stored, &files);
    let built = TestServer::start().post("/sets", archive).created();
    assert_eq!(built["keys"], names.len());
}

#[test]
fn padding_adds_lines_of_count_zero_in_sorted_places() {
    let server = TestServer::with_settings(BOTH_SETS);
    for (id, digits, mode) in [("sha1", 40, ""), ("ntlm", 32, "?mode=ntlm")] {
        let corpus = Corpus::new(digits, 50);
        server
            .put(&format!("/sets/{id}"), corpus.file("", "\n"))
            .created();
        let mut sizes = Vec::new();
        for prefix in ["21BD1", "FFFFF", "12345"].repeat(10) {
            let reply = get_with(
                &server,
                &format!("/range/{prefix}{mode}"),
                ("add-padding", "True"),
            );
            assert!(!reply.headers.contains_key("etag"));
            assert_eq!(reply.header("cache-control"), "no-store");
            let body = text(reply);
            let lines = Vec::from_iter(body.split("\r\n"));
            assert!(lines.is_sorted());
            let (random, real): (Vec<_>, Vec<_>) =
                lines.into_iter().partition(|line| line.ends_with(":0"));
            assert_eq!(real.join("\r\n"), corpus.range(prefix));
            assert!((10..=209).contains(&random.len()));
            for line in &random {
                assert_eq!(
                    line.find(|c| !"0123456789ABCDEF".contains(c)),
                    Some(digits - 5)
                );
            }
            sizes.push(random.len());
        }
        assert!(sizes.iter().any(|size| *size != sizes[0]));
        let plain = get_with(
            &server,
            &format!("/range/21BD1{mode}"),
            ("add-padding", "false"),
        );
        assert_eq!(text(plain), corpus.range("21BD1"));
    }
}

#[test]
fn a_set_that_cannot_answer_is_a_503_and_never_an_empty_range() {
    let server = TestServer::with_settings(BOTH_SETS);
    server.wait_until_ready();
    server.get("/range/21BD1").error(503, "set_missing", "sha1");
    let [sha1, ntlm] = [40, 32].map(|digits| Corpus::new(digits, 20).file("", "\n"));
    let empty = r#"{"entries":{}}"#.to_owned();
    for (options, body) in [
        ("kind=filter", &sha1),
        ("kind=set", &sha1),
        ("ordered=false", &sha1),
        ("value_type=text", &sha1),
        ("format=lines&ordered=true", &sha1),
        ("engine=compact", &ntlm),
        ("key_type=hex&value_type=u64&ordered=true", &empty),
    ] {
        server
            .put(&format!("/sets/sha1?{options}"), body.clone())
            .created();
        let reply = server.get("/range/21BD1");
        reply.error(503, "set_unsuitable", "40 hex digits");
        assert_eq!(reply.header("access-control-allow-origin"), "*");
        server.delete("/sets/sha1");
    }
}

#[test]
fn a_file_that_was_cut_short_is_a_503() {
    let data = tempfile::tempdir().unwrap();
    let mut command = ServerProcess::command(data.path());
    let server = ServerProcess::spawn(command.args(["--pwned-passwords", "sha1"]));
    server.wait_until_ready();
    let corpus = Corpus::new(40, 500);
    server
        .put("/sets/sha1?engine=compact", corpus.file("", "\n"))
        .created();
    assert_eq!(text(server.get("/range/FFFFF")), corpus.range("FFFFF"));
    let file = fs::File::options()
        .write(true)
        .open(&dictionary_files(data.path())[0]);
    file.unwrap().set_len(4096).unwrap();
    server
        .get("/range/FFFFF")
        .error(503, "set_damaged", "cut short");
}

#[test]
fn bad_requests_and_settings_are_refused() {
    let server = TestServer::with_settings("pwned_passwords = 'sha1'\nmax_reply_size = 1000");
    server
        .put("/sets/sha1", Corpus::new(40, 50).file("", "\n"))
        .created();
    for prefix in ["21BD", "21BD10", "21BDG", "+1BD1", "0x1BD", "%C3%A9123"] {
        let reply = server.get(&format!("/range/{prefix}"));
        assert_eq!(
            (reply.status, reply.header("content-type")),
            (400, "text/plain")
        );
    }
    server
        .get("/range/21BD1")
        .error(413, "reply_too_large", "max_reply_size");
    server
        .get("/range/21BD1?mode=ntlm")
        .error(404, "route_not_found", "pwned_passwords_ntlm");
    for method in ["GET", "OPTIONS"] {
        let reply = TestServer::start().send(method, "/range/21BD1", &[], "");
        reply.error(404, "route_not_found", "pwned_passwords");
    }
    let work = tempfile::tempdir().unwrap();
    let mut command = ServerProcess::command(work.path());
    let outcome = run(command.env("SETSTONE_PWNED_PASSWORDS", "No Id"), "");
    assert!(
        outcome.code != Some(0) && outcome.stderr.contains("`pwned_passwords`"),
        "{outcome:?}"
    );
}

#[test]
fn access_is_that_of_lookups_and_a_preflight_needs_no_key() {
    for public_reads in [false, true] {
        let keys = "admin_key = 'boss'\nread_key = 'guest'";
        let server =
            TestServer::with_settings(&format!("{BOTH_SETS}{keys}\npublic_reads = {public_reads}"));
        let (corpus, admin) = (Corpus::new(40, 20), [("authorization", "Bearer boss")]);
        server
            .send("PUT", "/sets/sha1", &admin, corpus.file("", "\n"))
            .created();
        let from_page = get_with(&server, "/range/21BD1", ("origin", "https://shop.example"));
        assert_eq!(from_page.status, if public_reads { 200 } else { 401 });
        let with_key = get_with(&server, "/range/21BD1", ("authorization", "Bearer guest"));
        assert_eq!(text(with_key), corpus.range("21BD1"));
        let preflight = server.send("OPTIONS", "/range/21BD1", &[], "");
        assert_eq!(preflight.status, 204);
        assert_eq!(preflight.header("access-control-allow-origin"), "*");
        assert!(
            preflight
                .header("access-control-allow-headers")
                .contains("Add-Padding")
        );
    }
}

#[test]
fn the_tag_of_a_range_changes_only_with_the_content() {
    let server = TestServer::with_settings(BOTH_SETS);
    let [old, new] = [20, 21].map(|lines| Corpus::new(40, lines).file("", "\n"));
    server.put("/sets/sha1", old.clone()).created();
    let first = server.get("/range/21BD1");
    assert!(first.header("last-modified").ends_with(" GMT"));
    assert_eq!(first.header("vary"), "add-padding");
    for (file, status) in [(old, 304), (new, 200)] {
        server.put("/sets/sha1", file).ok();
        let again = get_with(
            &server,
            "/range/21BD1",
            ("if-none-match", first.header("etag")),
        );
        assert_eq!(again.status, status);
    }
}
