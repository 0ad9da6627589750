//! Uploading, describing, listing and deleting.

use serde_json::json;
use tonic::Code;

use super::caller::{COMMIT, Caller, Stub, create, pipe, refused, replace, trailer};
use super::proto::condition::Test;
use super::proto::upload_request::Part;
use super::proto::*;
use crate::harness::{TestServer, dictionary_files, lines, wait_until};

#[test]
fn an_upload_gives_the_file_and_the_report_that_http_gives() {
    let server = TestServer::start();
    let caller = Caller::of(&server);
    let table = format!(
        "name;size;note\n{}",
        lines((0..5000).map(|row| format!("k{};{};x", row % 4000, row % 8)))
    );
    let options = [
        ("kind", "bloomier"),
        ("value_type", "u64"),
        ("fp_rate", "0.01"),
        ("salt", "7"),
    ];
    let reply = caller
        .upload(
            UploadHeader {
                file_name: "sizes.csv".into(),
                ..create("g", &options)
            },
            &table,
        )
        .unwrap();
    let by_http = server
        .put(
            "/sets/h?kind=bloomier&value_type=u64&fp_rate=0.01&salt=7&format=csv",
            table,
        )
        .created();

    let description = reply.description.unwrap();
    assert_eq!(
        (description.keys, json!(description.sha256)),
        (4000, by_http["sha256"].clone())
    );
    assert_eq!(
        reply.input,
        serde_json::from_value(by_http["input"].clone()).unwrap()
    );
    // A field that HTTP gains must be added to the .proto too.
    let shown = format!("{description:?} {:?}", reply.input);
    for fields in [&server.get("/sets/g").ok(), &by_http["input"]] {
        for name in fields.as_object().unwrap().keys() {
            assert!(shown.contains(&format!(" {name}: ")), "gRPC lacks {name}");
        }
    }
    let describe = |version| {
        caller.call(
            Stub::describe,
            DescribeRequest {
                id: "g".into(),
                version,
            },
        )
    };
    assert_eq!(describe(None).unwrap().description, Some(description));
    refused(describe(Some(2)), Code::NotFound, "version_not_found");
}

#[test]
fn writes_honour_their_conditions() {
    let server = TestServer::start();
    let caller = Caller::of(&server);
    let unmet = |test| {
        refused(
            caller.upload(replace("s", Some(test)), "x"),
            Code::FailedPrecondition,
            "precondition_failed",
        )
    };
    unmet(Test::Exists(true));
    assert!(
        !caller
            .upload(replace("s", Some(Test::Exists(false))), "a")
            .unwrap()
            .replaced
    );
    unmet(Test::Exists(false));
    unmet(Test::Version(2));
    refused(
        caller.upload(create("s", &[]), "x"),
        Code::AlreadyExists,
        "set_exists",
    );
    assert!(
        caller
            .upload(replace("s", Some(Test::Version(1))), "b")
            .unwrap()
            .replaced
    );
    assert_eq!(
        server.contains_all("s", &["a", "b", "x"]),
        [false, true, false]
    );

    let delete = |test| {
        caller.call(
            Stub::delete,
            DeleteRequest {
                id: "s".into(),
                condition: Some(Condition { test }),
            },
        )
    };
    refused(delete(None), Code::InvalidArgument, "invalid_message");
    refused(
        delete(Some(Test::Version(1))),
        Code::FailedPrecondition,
        "precondition_failed",
    );
    delete(Some(Test::Version(2))).unwrap();
    server.get("/sets/s").error(404, "set_not_found", "s");
}

#[test]
fn a_bad_upload_is_refused_with_its_cause() {
    let server = TestServer::with_settings("max_upload_size = '10KiB'\nmax_batch_size = '100B'");
    let caller = Caller::of(&server);
    let status = refused(
        caller.upload(create("s", &[("key_type", "u64")]), "1\nx\n"),
        Code::InvalidArgument,
        "invalid_key",
    );
    assert_eq!(trailer(&status, "setstone-line"), "2");
    refused(
        caller.upload(create("s", &[("colour", "red")]), "a"),
        Code::InvalidArgument,
        "invalid_option",
    );
    refused(
        caller.upload(replace("", None), "a"),
        Code::InvalidArgument,
        "invalid_option",
    );
    refused(
        caller.upload(create("s", &[]), ""),
        Code::InvalidArgument,
        "empty_set",
    );
    refused(
        caller.upload(create("s", &[]), &lines(0..5000)),
        Code::ResourceExhausted,
        "body_too_large",
    );
    refused(
        caller.send([COMMIT]),
        Code::InvalidArgument,
        "invalid_message",
    );
    // Its chunks are larger than a batch may be.
    caller.upload(create("s", &[]), &lines(0..500)).unwrap();
}

#[test]
fn an_upload_that_breaks_off_publishes_nothing() {
    let server = TestServer::start();
    server.put("/sets/s", "old\n").created();
    let caller = Caller::of(&server);
    for input in ["new\n", "[\"new\"]", "{\"keys\":[\"new\"]}"] {
        let (header, data) = (Part::Header(replace("s", None)), Part::Data(input.into()));
        for rest in [
            vec![],
            vec![COMMIT, data.clone()],
            vec![header.clone(), COMMIT],
        ] {
            let parts = [header.clone(), data.clone()].into_iter().chain(rest);
            refused(caller.send(parts), Code::InvalidArgument, "incomplete_body");
        }
    }

    let running = |count: u8| {
        server
            .get("/metrics")
            .text
            .contains(&format!("builds_running {count}\n"))
    };
    let (sender, messages) = pipe();
    for part in [
        Part::Header(replace("s", None)),
        // This is enough for the build to start before the stream has ended.
        Part::Data("new\n".repeat(300_000).into()),
        COMMIT,
    ] {
        sender.send(UploadRequest { part: Some(part) }).unwrap();
    }
    let mut stub = Stub::new(caller.channel.clone());
    caller
        .runtime
        .spawn(async move { stub.upload(messages).await });
    wait_until("the build has started", || running(1));
    drop(caller);
    wait_until("the build has ended", || running(0));

    assert_eq!(server.contains_all("s", &["old", "new"]), [true, false]);
    assert_eq!(dictionary_files(server.data()).len(), 1);
}

#[test]
fn a_listing_comes_in_pages() {
    let server = TestServer::start();
    let caller = Caller::of(&server);
    for id in ["z", "x", "y"] {
        caller.upload(create(id, &[]), "[]").unwrap();
    }
    let page = |limit, after: &str| {
        let page = caller
            .call(
                Stub::list,
                ListRequest {
                    limit,
                    after: after.into(),
                },
            )
            .unwrap();
        (
            page.sets.into_iter().map(|set| set.id).collect::<String>(),
            page.next,
        )
    };
    assert_eq!(page(0, ""), ("xyz".into(), None));
    assert_eq!(page(2, ""), ("xy".into(), Some("y".into())));
    assert_eq!(page(2, "y"), ("z".into(), None));
    let made_up = caller
        .upload(create("", &[]), "a")
        .unwrap()
        .description
        .unwrap()
        .id;
    assert!(server.contains(&made_up, "a"));
}
