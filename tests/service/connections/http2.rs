//! The streams of one HTTP/2 connection do not hold each other up, and none stays for ever.

use std::thread;

use axum::http::Request;
use bytes::Bytes;
use h2::client::{ResponseFuture, SendRequest};
use h2::{Reason, SendStream};
use tokio::net::TcpStream;
use tokio::runtime::{Builder, Runtime};

use crate::grpc::caller::{Caller, ask, create};
use crate::harness::{Client, TestServer, lines, wait_until};

/// One connection, whose streams a test drives by hand.
struct Http2 {
    runtime: Runtime,
    sender: SendRequest<Bytes>,
}

impl Http2 {
    fn to(server: &Client) -> Self {
        let mut runtime = Builder::new_multi_thread();
        let runtime = runtime.worker_threads(1).enable_all().build().unwrap();
        let sender = runtime.block_on(async {
            let stream = TcpStream::connect(server.address).await.unwrap();
            let mut builder = h2::client::Builder::new();
            builder.initial_connection_window_size(1 << 24);
            let (sender, connection) = builder.handshake(stream).await.unwrap();
            tokio::spawn(connection);
            sender
        });
        Self { runtime, sender }
    }

    fn send(&self, method: &str, path: &str, body: &str) -> (ResponseFuture, SendStream<Bytes>) {
        let mut sender = self.runtime.block_on(self.sender.clone().ready()).unwrap();
        let request = Request::builder().method(method);
        let request = request.uri(format!("http://localhost{path}")).body(());
        let request = request.unwrap();
        let (reply, mut stream) = sender.send_request(request, body.is_empty()).unwrap();
        if !body.is_empty() {
            stream.send_data(body.to_owned().into(), true).unwrap();
        }
        (reply, stream)
    }

    fn status(&self, reply: ResponseFuture) -> u16 {
        self.runtime.block_on(reply).unwrap().status().as_u16()
    }
}

/// Long keys, which fill a window with little work.
fn keys(count: usize) -> Vec<String> {
    (0..count).map(|number| format!("k{number:0999}")).collect()
}

/// A server whose one place for a build is taken until the function returned is called.
fn with_builds_blocked() -> (TestServer, impl FnOnce()) {
    let server = TestServer::with_settings("concurrent_builds = 1");
    server.put("/sets/s", lines(keys(1))).created();
    let running = server.begin_build("/sets/first", 2);
    (server, || _ = running.send("a\n").reply().created())
}

#[test]
fn queued_uploads_do_not_hold_up_a_lookup_on_their_connection() {
    let (server, unblock) = with_builds_blocked();
    let connection = Http2::to(&server);
    let body = lines(keys(2000));
    let uploads = [0, 1, 2, 3].map(|id| connection.send("PUT", &format!("/sets/u{id}"), &body).0);
    wait_until("all are queued", || server.metric("builds_queued") == 4);
    let (lookup, _) = connection.send("POST", "/sets/s/contains", &body);
    assert_eq!(connection.status(lookup), 200);
    assert_eq!(server.metric("builds_queued"), 4);
    unblock();
    assert_eq!(uploads.map(|reply| connection.status(reply)), [201; 4]);
}

#[test]
fn queued_grpc_uploads_do_not_hold_up_a_lookup_on_their_channel() {
    let (server, unblock) = with_builds_blocked();
    let (caller, keys) = (&Caller::of(&server), keys(2000));
    let body = &lines(&keys);
    thread::scope(|scope| {
        let upload = |id| scope.spawn(move || caller.upload(create(id, &[]), body));
        let uploads = ["u0", "u1", "u2", "u3"].map(upload);
        wait_until("all are queued", || server.metric("builds_queued") == 4);
        let answers = caller.contains(ask("s", &keys)).unwrap().contains;
        assert_eq!(answers[..2], [true, false]);
        assert_eq!(server.metric("builds_queued"), 4);
        unblock();
        for upload in uploads {
            let written = upload.join().unwrap().unwrap();
            assert_eq!(written.description.unwrap().keys, 2000);
        }
    });
}

#[test]
fn a_queued_upload_ends_with_its_stream_or_its_connection() {
    let (server, _unblock) = with_builds_blocked();
    let connection = Http2::to(&server);
    let body = lines(keys(1000));
    let [(_, mut reset), _other] = [(); 2].map(|()| connection.send("PUT", "/sets/u", &body));
    wait_until("both are queued", || server.metric("builds_queued") == 2);
    reset.send_reset(Reason::CANCEL);
    wait_until("one has ended", || server.metric("builds_queued") == 1);
    drop(connection);
    wait_until("both have ended", || server.metric("builds_queued") == 0);
    assert_eq!(server.metric("builds_running"), 1);
}

#[test]
fn a_stream_that_is_not_read_is_reset_while_its_connection_is_in_use() {
    let server = TestServer::with_settings("idle_timeout_seconds = 3");
    let connection = Http2::to(&server);
    let (reply, mut stream) = connection.send("GET", "/docs/swagger-ui-bundle.js", "");
    let _unread = connection.runtime.block_on(reply).unwrap();
    let mut context = std::task::Context::from_waker(std::task::Waker::noop());
    wait_until("the stream is reset", || {
        thread::sleep(std::time::Duration::from_millis(50));
        let (health, _) = connection.send("GET", "/healthz", "");
        assert_eq!(connection.status(health), 200);
        stream.poll_reset(&mut context).is_ready()
    });
}

#[test]
fn a_connection_whose_unread_replies_hold_too_much_gets_no_more_streams() {
    let server = TestServer::with_settings("connection_buffers = '1MiB'");
    let value = "v".repeat(120_000);
    server
        .put("/sets/m?kind=map", format!("key,value\nk,{value}\n"))
        .created();
    let connection = Http2::to(&server);
    // The client's window takes half of each reply, and the rest stays in the server's queue.
    let mut unread = Vec::new();
    let refused = (0..150).find_map(|_| {
        let (reply, _) = connection.send("GET", "/sets/m/values/k", "");
        unread.push(connection.runtime.block_on(reply).unwrap());
        unread
            .last()
            .map(|it| it.status().as_u16())
            .filter(|&status| status != 200)
    });
    assert_eq!(refused, Some(503));
    assert_eq!(server.get("/sets/m/values/k").ok()["value"], value);
}
