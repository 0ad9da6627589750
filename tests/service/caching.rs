//! Conditional requests, and what replies tell a cache (RFC 9110 and RFC 9111).

use std::collections::BTreeSet;

use crate::harness::{Client, Reply, TestServer};

const PACKED: &str = "application/vnd.setstone.packed";

/// Each representation of the set `s`, as its path, its `Accept` and the suffix of its tag.
const OF_THE_SET: [(&str, &str, &str); 9] = [
    ("/sets/s", "*/*", ""),
    ("/sets/s/file", "*/*", ""),
    ("/sets/s/keys", "*/*", ""),
    ("/sets/s/keys", "text/plain", "-lines"),
    ("/sets/s/keys", "text/csv", "-csv"),
    ("/sets/s/keys?format=csv", "*/*", "-csv"),
    ("/sets/s/contains/a", "*/*", ""),
    ("/sets/s/contains/a", PACKED, "-bits"),
    ("/sets/s/successor/a", "*/*", ""),
];
const STATIC: [&str; 5] = [
    "/",
    "/console/main.js",
    "/docs",
    "/docs/swagger-ui.css",
    "/openapi.json",
];

fn with_a_set() -> TestServer {
    let server = TestServer::start();
    server.put("/sets/s?ordered=true", "a\n").created();
    server
}

fn get(server: &Client, path: &str, headers: &[(&str, &str)]) -> Reply {
    server.send("GET", path, headers, "")
}

#[test]
fn each_representation_has_its_tag_and_is_revalidated() {
    let server = with_a_set();
    for (path, accept, suffix) in OF_THE_SET {
        let reply = get(&server, path, &[("accept", accept)]);
        assert_eq!(reply.header("etag"), format!("\"1{suffix}\""), "{path}");
        assert_eq!(reply.header("cache-control"), "no-cache", "{path}");
        let is_negotiated = !matches!(path, "/sets/s" | "/sets/s/file");
        let vary = reply.headers.get("vary").map(|it| it.to_str().unwrap());
        assert_eq!(vary, is_negotiated.then_some("accept"), "{path}");
    }
    let batch = server.post("/sets/s/contains", "a\n");
    assert_eq!(batch.header("vary"), "accept");

    let replies = STATIC.map(|path| server.get(path));
    let tags: BTreeSet<_> = replies.iter().map(|it| it.header("etag")).collect();
    assert_eq!(tags.len(), STATIC.len());
    for reply in &replies {
        assert_eq!(reply.header("cache-control"), "no-cache");
    }
}

#[test]
fn a_read_evaluates_its_conditions() {
    let server = with_a_set();
    let of_the_set = OF_THE_SET.map(|(path, accept, _)| (path, accept));
    for (path, accept) in of_the_set.into_iter().chain(STATIC.map(|it| (it, "*/*"))) {
        let whole = get(&server, path, &[("accept", accept)]);
        let tag = whole.header("etag");
        let (weak, listed) = (&format!("W/{tag}"), &format!("\"other\" ,, {tag}"));
        let inside_another = &format!("\"0,{}", &tag[1..]);
        for (must_match, must_not_match, status) in [
            ("", tag, 304),
            ("", weak, 304),
            ("", listed, 304),
            ("", "*", 304),
            ("", "\"0\"", 200),
            ("", "\"*\"", 200),
            ("", inside_another, 200),
            (tag, "", 200),
            (listed, "", 200),
            ("*", "", 200),
            (weak, "", 412),
            ("\"0\"", "", 412),
            ("\"0\"", tag, 412),
            (tag, tag, 304),
        ] {
            let mut headers = vec![("if-match", must_match), ("if-none-match", must_not_match)];
            headers.retain(|(_, value)| !value.is_empty());
            headers.push(("accept", accept));
            for method in ["GET", "HEAD"] {
                let reply = server.send(method, path, &headers, "");
                assert_eq!(reply.status, status, "{method} {path} {headers:?}");
                if status == 304 {
                    for name in ["etag", "vary", "cache-control", "setstone-version"] {
                        assert_eq!(reply.headers.get(name), whole.headers.get(name), "{path}");
                    }
                    for name in ["content-type", "content-length"] {
                        assert_eq!(reply.headers.get(name), None, "{method} {path}");
                    }
                } else if (method, status) == ("GET", 200) {
                    assert_eq!(reply.text, whole.text, "{path}");
                } else if method == "GET" {
                    reply.error(412, "precondition_failed", tag);
                }
            }
        }
    }
}

#[test]
fn a_tag_validates_no_other_representation_and_no_later_set() {
    let server = with_a_set();
    let status = |path, accept, tag| {
        get(&server, path, &[("accept", accept), ("if-none-match", tag)]).status
    };
    assert_eq!(status("/sets/s/contains/a", "*/*", "\"1-bits\""), 200);
    assert_eq!(status("/sets/s/contains/a", PACKED, "\"1\""), 200);
    assert_eq!(
        status("/sets/s/keys", "text/csv", "\"1\", \"1-lines\""),
        200
    );
    server.delete("/sets/s");
    server.put("/sets/s", "b\n").created();
    for path in ["/sets/s", "/sets/s/keys", "/sets/s/contains/a"] {
        assert_eq!(status(path, "*/*", "\"1\""), 200, "{path}");
    }
}

#[test]
fn a_write_takes_the_tag_of_any_representation() {
    let server = with_a_set();
    let put = |name, tag: &str| server.send("PUT", "/sets/s", &[(name, tag)], "a\n").status;
    for (path, accept, _) in OF_THE_SET {
        let reply = get(&server, path, &[("accept", accept)]);
        let tag = reply.header("etag");
        assert_eq!(put("if-match", &format!("W/{tag}")), 412, "{tag}");
        assert_eq!(put("if-none-match", &format!("W/{tag}")), 412, "{tag}");
        assert_eq!(put("if-none-match", tag), 412, "{tag}");
        assert_eq!(put("if-match", &format!("\"0,{}", &tag[1..])), 412, "{tag}");
        assert_eq!(put("if-match", tag), 200, "{tag}");
        assert_eq!(put("if-match", tag), 412, "{tag}");
    }
    assert_eq!(put("if-none-match", "W/\"1\""), 200);
}

#[test]
fn a_batch_has_its_conditions_on_the_version() {
    let server = with_a_set();
    for (name, tag, status) in [
        ("if-match", "\"1\"", 200),
        ("if-match", "\"2\"", 412),
        ("if-none-match", "\"1\"", 412),
        ("if-none-match", "\"2\"", 200),
    ] {
        let reply = server.send("POST", "/sets/s/contains", &[(name, tag)], "a\n");
        assert_eq!(reply.status, status, "{name}: {tag}");
    }
}

#[test]
fn a_refusal_ignores_conditions_and_is_not_stored() {
    let server = with_a_set();
    server.put("/sets/f?kind=filter", "a\n").created();
    for (path, status) in [
        ("/sets/none", 404),
        ("/sets/none/contains/a", 404),
        ("/sets/none/file", 404),
        ("/sets/s/keys?version=9", 404),
        ("/sets/s/keys?formulas=keep", 400),
        ("/sets/s/values/a", 400),
        ("/sets/f/keys", 400),
        ("/sets/s/rollback", 405),
        ("/docs/none", 404),
    ] {
        for condition in [("if-none-match", "*"), ("if-match", "\"0\"")] {
            let reply = get(&server, path, &[condition]);
            let outcome = (reply.status, reply.header("cache-control"));
            assert_eq!(outcome, (status, "no-store"), "{path} {condition:?}");
        }
    }
    let deleted = server.send("DELETE", "/sets/none", &[("if-match", "\"1\"")], "");
    assert_eq!(deleted.status, 404);
}

#[test]
fn a_reply_without_a_tag_is_not_stored_and_matches_only_a_star() {
    let server = with_a_set();
    for path in ["/sets", "/sets/s/versions", "/healthz", "/metrics"] {
        assert_eq!(server.get(path).header("cache-control"), "no-store");
        for (name, tag, status) in [
            ("if-match", "*", 200),
            ("if-match", "\"1\"", 412),
            ("if-none-match", "*", 304),
            ("if-none-match", "\"1\"", 200),
        ] {
            assert_eq!(get(&server, path, &[(name, tag)]).status, status, "{path}");
        }
    }
}

#[test]
fn a_stranger_cannot_revalidate_what_a_key_has_read() {
    let server = TestServer::with_settings("admin_key = 'k'");
    let key = ("authorization", "Bearer k");
    server
        .send("PUT", "/sets/s?ordered=true", &[key], "a\n")
        .created();
    for (path, accept, _) in OF_THE_SET {
        let reply = get(&server, path, &[key, ("accept", accept)]);
        assert_eq!(reply.header("cache-control"), "private, no-cache");
        let again = [("if-none-match", reply.header("etag")), ("accept", accept)];
        assert_eq!(get(&server, path, &again).status, 401);
    }
}

#[test]
fn a_condition_is_settled_before_an_export_reads_the_set() {
    let server = TestServer::start();
    server.put("/sets/s", "=formula\n").created();
    // Only a pass over the keys finds that this export cannot be made.
    let path = "/sets/s/keys?format=csv";
    server.get(path).error(422, "not_exportable", "formula");
    let reply = get(&server, path, &[("if-none-match", "\"1-csv\"")]);
    assert_eq!(reply.status, 304);
}
