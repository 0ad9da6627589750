//! Clients that send slowly, or stop.

use std::thread::sleep;
use std::time::Duration;

use super::{MIB, gauge, small_server, wait_until_nothing_is_reserved};
use crate::grpc::caller::{COMMIT, Caller, create};
use crate::grpc::proto::upload_request::Part;
use crate::harness::{TestServer, lines, wait_until};

fn long_keys(count: usize) -> String {
    lines((0..count).map(|key| format!("{key:0999}")))
}

#[test]
fn slow_uploads_take_no_turn_and_no_place_and_are_still_built() {
    let server = TestServer::with_settings("concurrent_builds = 1\nmax_queued_builds = 0");
    let keys = long_keys(3000);
    let slow: Vec<_> = (0..3)
        .map(|set| {
            let upload = server.begin_upload(&format!("/sets/slow{set}"), keys.len());
            wait_until("it steps aside", || gauge(&server, "builds_queued") == 0);
            upload.send(&keys[..10])
        })
        .collect();
    let prompt = server.put("/sets/prompt", keys.clone()).created();
    for upload in slow {
        let built = upload.send(&keys[10..]).reply().created();
        assert_eq!(built["sha256"], prompt["sha256"]);
    }
    wait_until_nothing_is_reserved(&server);
}

#[test]
fn slow_previews_do_not_hold_up_another() {
    let server = TestServer::start();
    let headers = "Content-Length: 100\r\nExpect: 100-continue\r\n";
    let mut slow: Vec<_> = (0..3)
        .map(|_| server.begin("POST /preview", headers))
        .collect();
    for preview in &mut slow {
        assert_eq!(preview.reply().status, 100);
    }
    assert_eq!(server.post("/preview", "a\nb\n").ok()["complete"], true);
}

#[test]
fn a_trickle_is_refused_on_every_route_with_a_body() {
    let server = small_server("body_timeout_seconds = 3");
    let routes = [
        "POST /sets/m/contains",
        "PUT /sets/s",
        "PATCH /sets/m",
        "POST /preview",
        "POST /sets/m/rollback",
    ];
    let mut requests = routes.map(|route| server.begin(route, "Content-Length: 100\r\n"));
    for _ in 0..6 {
        sleep(Duration::from_millis(600));
        requests = requests.map(|request| request.send(" "));
    }
    for mut request in requests {
        request.reply().error(408, "body_timeout", "min_body_rate");
    }
}

#[test]
fn a_slow_sender_holds_only_what_it_sent_and_loses_that_to_those_who_wait() {
    let server = small_server("");
    let body = long_keys(16_000);
    let announced = format!("Content-Length: {}\r\n", body.len());
    let begun = server
        .begin("POST /sets/m/contains", &announced)
        .send(&body[..MIB]);
    wait_until("its start is reserved", || {
        gauge(&server, "memory_reserved_bytes") == MIB
    });
    assert_eq!(
        server.post("/sets/m/contains", body.clone()).answers(),
        [false; 16_000]
    );

    let mut stalled = begun.send(&body[MIB..15 * MIB]);
    wait_until("the rest is reserved", || {
        gauge(&server, "memory_reserved_bytes") == 15 * MIB
    });
    assert_eq!(
        server.post("/sets/m/contains", body).answers(),
        [false; 16_000]
    );
    stalled
        .reply()
        .error(408, "body_timeout", "other requests wait");
    wait_until_nothing_is_reserved(&server);
}

#[test]
fn a_grpc_upload_may_come_in_one_message_that_is_larger_than_the_budget_allows_a_body() {
    let server = small_server("");
    let keys = long_keys(100).repeat(300);
    let parts = [
        Part::Header(create("one", &[])),
        Part::Data(keys.clone().into()),
        COMMIT,
    ];
    let built = Caller::of(&server)
        .send(parts)
        .unwrap()
        .description
        .unwrap();
    assert_eq!(
        server.put("/sets/two", keys).created()["sha256"],
        built.sha256
    );
}

#[test]
fn a_slow_upload_hears_of_a_fault_in_its_start_before_it_ends() {
    let server = TestServer::start();
    let numbers = lines(1_000_000..1_050_000);
    let begin = |set: &str| server.begin_upload(&format!("/sets/{set}?key_type=u64"), 4 * MIB);
    let mut early = begin("early").send("1\n2\nx\n").send(&numbers);
    let late = begin("late").send(&numbers);
    assert_eq!(early.reply().error(400, "invalid_key", "u64")["line"], 3);
    wait_until("it steps aside", || gauge(&server, "builds_queued") == 0);
    let mut late = late.send("x\n").send(numbers.repeat(3));
    assert_eq!(
        late.reply().error(400, "invalid_key", "u64")["line"],
        50_001
    );
}
