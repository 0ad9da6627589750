//! A new connection's single lookups are answered without hyper. No client may be able to tell.

use crate::harness::{ServerProcess, TestServer};

#[test]
fn a_first_request_gets_the_reply_that_a_later_one_gets() {
    let server = TestServer::with_settings(
        "read_key = 'reader'\nadmin_key = 'admin'\npwned_passwords = 'p'",
    );
    let (admin, hashes) = (
        [("authorization", "Bearer admin")],
        format!("{:040}:7\n{:040}:12\n", 1, 2),
    );
    server
        .send("PUT", "/sets/p?format=pwned", &admin, hashes)
        .created();
    let table = format!(
        "k,v\na,1\nb/c,\"say \"\"x\"\"\"\nlong,{}\n",
        "x".repeat(100_000)
    );
    server
        .send(
            "PUT",
            "/sets/s?kind=map&format=csv",
            &[("authorization", "Bearer admin")],
            table,
        )
        .created();
    let (key, long) = (
        "Authorization: Bearer reader\r\n",
        format!("GET /sets/s/contains/{}", "k".repeat(3000)),
    );
    let many = key.to_owned() + &"Other: x\r\n".repeat(40);
    for (target, headers, status) in [
        ("GET /sets/s/contains/a", key, 200),
        ("GET /sets/s/contains/%22%C3%A9+", key, 200),
        ("GET /sets/s/contains?key=a", key, 200),
        ("GET /sets/s/contains/a?version=1", key, 200),
        ("GET /sets/s/values/b/c", key, 200),
        ("GET /sets/s/values/none", key, 200),
        ("GET /sets/s/values/long", key, 200),
        (&long, key, 200),
        ("GET /sets/s/contains/a", &many, 200),
        (
            "GET /sets/s/contains/a",
            &format!("{key}Connection: Keep-Alive\r\n"),
            200,
        ),
        (
            "GET /sets/s/contains/a",
            &format!("{key}Connection: close\r\n"),
            200,
        ),
        (
            "GET /sets/s/contains/a",
            &format!("{key}Accept: application/vnd.setstone.packed\r\n"),
            200,
        ),
        ("GET /sets/s/contains/a", "", 401),
        (
            "GET /sets/s/contains/a",
            "Authorization: Bearer wrong\r\n",
            401,
        ),
        ("GET /sets/s/contains/a?b", key, 400),
        ("GET /sets/s/contains/%FF", key, 400),
        ("GET /sets/t/contains/a", key, 404),
        ("GET /range/00000", key, 200),
        ("GET /range/fffff?other", key, 200),
        ("GET /range/00000", "", 401),
        ("GET /range/0000g", key, 400),
        ("GET /range/00000?mode=ntlm", key, 404),
    ] {
        let headers = format!("X-Request-Id: the-same\r\n{headers}");
        let mut first = server.begin(target, &headers);
        let mut later = server.begin("GET /healthz", "");
        later.reply().ok();
        let mut later = later.send(format!(
            "{target} HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n"
        ));
        let (first, later) = (first.reply(), later.reply());
        assert_eq!(
            (first.status, later.status, &first.text),
            (status, status, &later.text),
            "{target}"
        );
        let [mut first, mut later] = [first.headers, later.headers];
        assert!(
            first
                .remove("date")
                .is_some_and(|date| date.len() == later.remove("date").unwrap().len())
        );
        assert_eq!(first, later, "{target}");
    }
}

/// The counters of requests and lookups, without those of the requests that only this test adds.
fn counters(server: &TestServer) -> Vec<String> {
    let metrics = server.get("/metrics").text;
    let names = [
        "setstone_requests_total",
        "setstone_request_duration_seconds_count",
        "setstone_lookup_",
    ];
    let lines = metrics
        .lines()
        .filter(|line| names.iter().any(|name| line.starts_with(name)));
    lines
        .filter(|line| !line.contains("health"))
        .map(str::to_owned)
        .collect()
}

#[test]
fn the_express_lane_and_the_short_cut_answer_and_count_as_the_general_path_does() {
    let [express, short_cut, routed] = [(); 3].map(|()| {
        let server = TestServer::start();
        let long = format!("k,v\na,1\nb,{}\n", "x".repeat(5000));
        for (target, body) in [
            ("map?kind=map&format=csv&ordered=true", "k,v\nold,1\n"),
            ("tree?kind=tree", r#"{"a":null,"b":"a"}"#),
            ("numbers?key_type=u64&ordered=true", "1\n2\n"),
            ("names?key_type=domain&subdomains=true", "a.example\n"),
            ("filter?kind=filter", "a\n"),
        ] {
            server.put(&format!("/sets/{target}"), body).created();
        }
        server.put("/sets/map?format=csv", long).ok();
        server
    });
    let questions = [
        "contains",
        "values",
        "predecessor",
        "successor",
        "range",
        "lca",
        "ancestor",
        "other",
    ];
    let ends = [
        "",
        "/a",
        "/b",
        "/1",
        "/x.a.example",
        "/%FF",
        "/a?version=1",
        "/a?version=2",
        "/a?up=0",
        "?key=a&key=b",
        "?from=a&limit=1",
    ];
    let mut asked = Vec::new();
    for question in questions {
        for set in ["map", "tree", "numbers", "names", "filter", "none"] {
            asked.extend(ends.map(|end| (format!("GET /sets/{set}/{question}{end}"), "")));
        }
        let headers = [
            "Accept: application/vnd.setstone.packed\r\n",
            "Accept: application/vnd.setstone.packed, */*\r\n",
            "If-None-Match: \"2\"\r\n",
            "If-Match: \"1\"\r\n",
            "Authorization: Bearer unneeded\r\n",
            "Origin: http://other.example\r\n",
            "Sec-Fetch-Site: cross-site\r\n",
        ];
        asked.extend(headers.map(|header| (format!("GET /sets/map/{question}/a"), header)));
    }
    for (target, header) in asked {
        let headers = format!("X-Request-Id: the-same\r\n{header}");
        let through_hyper = |server: &TestServer, end: &str| {
            let mut connection = server.begin("GET /healthz", "");
            connection.reply().ok();
            let request = format!("{target} HTTP/1.1\r\nHost: localhost\r\n{headers}{end}");
            connection.send(request).reply()
        };
        let replies = [
            express.begin(&target, &headers).reply(),
            through_hyper(&short_cut, "\r\n"),
            // The short cut does not take a request with a body.
            through_hyper(&routed, "Content-Length: 1\r\n\r\nx"),
        ];
        let [first, second, expected] = replies.map(|mut reply| {
            assert!(reply.headers.remove("date").is_some());
            (reply.status, reply.headers, reply.text)
        });
        assert_eq!(first, expected, "the express lane: {target} {header}");
        assert_eq!(second, expected, "the short cut: {target} {header}");
    }
    let expected = counters(&routed);
    assert_eq!(counters(&express), expected);
    assert_eq!(counters(&short_cut), expected);
}

#[test]
fn requests_that_come_joined_or_in_pieces_are_each_answered_and_counted_once() {
    let server = TestServer::start();
    server.put("/sets/s", "a\n").created();
    let ask = |key: &str, headers: &str| {
        format!("GET /sets/s/contains/{key} HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n")
    };
    let smuggled = ask("smuggled", "");
    let with_body = ask("b", &format!("Content-Length: {}\r\n", smuggled.len())) + &smuggled;
    let rest = [
        ask("a", "") + &ask("b", "") + &ask("c", ""),
        ask("a", "") + &with_body + &ask("c", ""),
    ];
    let mut asked = 0;
    for (bytes, cut) in rest
        .iter()
        .flat_map(|bytes| [0, 10, 45, 60].map(|cut| (bytes, cut)))
    {
        let mut connection = server.begin("GET /sets/s/contains/first", "");
        assert_eq!(connection.reply().ok()["key"], "first");
        let mut connection = connection.send(&bytes[..cut]).send(&bytes[cut..]);
        for key in ["a", "b", "c"] {
            let answer = connection.reply().ok();
            assert_eq!(
                (answer["key"].as_str(), answer["contains"].as_bool()),
                (Some(key), Some(key == "a"))
            );
        }
        asked += 4;
    }
    let metrics = server.get("/metrics").text;
    assert!(
        metrics.contains(&format!("setstone_lookup_keys_total {asked}\n")),
        "{metrics}"
    );
    assert!(
        metrics.contains(&format!("{{route=\"contains\",status=\"200\"}} {asked}\n")),
        "{metrics}"
    );
}

#[test]
fn a_connection_that_has_only_looked_up_times_out_and_does_not_delay_a_stop() {
    for (idle_seconds, is_stopped) in [("1", false), ("3600", true)] {
        let data = tempfile::tempdir().unwrap();
        let settings = [
            ("SETSTONE_IDLE_TIMEOUT_SECONDS", idle_seconds),
            ("SETSTONE_SHUTDOWN_TIMEOUT_SECONDS", "3600"),
        ];
        let server = ServerProcess::spawn(ServerProcess::command(data.path()).envs(settings));
        server.wait_until_ready();
        server.put("/sets/s", "a\n").created();
        let mut connection = server.begin("GET /sets/s/contains/a", "");
        connection.reply().ok();
        if is_stopped {
            server.stop();
        }
        assert_eq!(connection.until_closed(), "");
    }
}
