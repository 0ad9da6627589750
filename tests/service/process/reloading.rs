//! SIGHUP reloads the access keys and the certificate.

use std::fs;
use std::path::Path;

use rustix::process::Signal;
use tonic::Code;

use crate::grpc::caller::{Caller, ask, refused};
use crate::harness::{Client, ServerProcess};

/// Starts a server on these settings, which are kept in `my.toml`.
fn start(data: &Path, settings: &str) -> ServerProcess {
    fs::write(data.join("my.toml"), settings).unwrap();
    let server = ServerProcess::spawn(ServerProcess::command(data).args(["--config", "my.toml"]));
    server.log_until("ready");
    server
}

/// Returns the log up to the line that tells this outcome.
fn reload(server: &ServerProcess, outcome: &str) -> String {
    server.signal(Signal::HUP);
    server.log_until(outcome)
}

/// The status of a listing with this key. The client keeps its connection from call to call.
fn status(server: &Client, key: &str) -> u16 {
    let header = [("authorization", &*format!("Bearer {key}"))];
    server.send("GET", "/sets", &header, "").status
}

#[test]
fn keys_are_added_and_replaced_from_their_files_and_the_settings() {
    let data = tempfile::tempdir().unwrap();
    let write = |name, text| fs::write(data.path().join(name), text).unwrap();
    let server = start(data.path(), "");
    let statuses = || ["admin-1", "admin-2", "read-1", "read-2"].map(|key| status(&server, key));
    assert_eq!(statuses(), [200; 4]);
    server.put("/sets/s", "a\n").created();
    let mut express = server.begin("GET /sets/s/contains/a", "");
    express.reply().ok();

    write("key", "admin-1\n");
    write("my.toml", "admin_key_file = 'key'\nread_key = 'read-1'");
    reload(&server, "reloaded the access keys");
    assert_eq!(statuses(), [200, 401, 200, 401]);
    let again = "GET /sets/s/contains/a HTTP/1.1\r\nHost: localhost\r\n\r\n";
    assert_eq!(express.send(again).reply().status, 401);

    write("key", "admin-2\n");
    write(
        "my.toml",
        "admin_key_file = 'key'\nread_key = 'read-2'\npublic_reads = true",
    );
    reload(&server, "reloaded the access keys");
    assert_eq!(statuses(), [401, 200, 401, 200]);
    assert_eq!(server.get("/sets/s/contains/a").status, 401);
}

#[test]
fn unusable_keys_leave_the_old_ones_and_stay_out_of_the_log() {
    let data = tempfile::tempdir().unwrap();
    let write = |name, text| fs::write(data.path().join(name), text).unwrap();
    write("empty", "\n");
    let server = start(data.path(), "admin_key = 'old-secret'");
    for (settings, reason) in [
        ("", "no longer set"),
        ("read_key = 'new-secret'", "no longer set"),
        ("admin_key = ''", "no longer set"),
        ("admin_key_file = 'empty'", "1 to 512"),
        ("admin_key_file = 'new-secret'", "cannot read"),
        ("admin_key = 'new-secret '\nread_key = 'new-secret'", "same"),
        ("admin_key = 'new-secret and more'", "without spaces"),
        ("admin_key = 'new-secret", "invalid settings"),
    ] {
        write("my.toml", settings);
        let log = reload(&server, "kept the old access keys");
        assert!(log.contains(reason) && !log.contains("-secret"), "{log}");
        let statuses = ["old-secret", "new-secret"].map(|key| status(&server, key));
        assert_eq!(statuses, [200, 401], "{settings}");
    }
}

#[test]
fn a_running_stream_ends_only_if_its_own_key_is_replaced() {
    let data = tempfile::tempdir().unwrap();
    let server = start(data.path(), "admin_key = 'admin'\nread_key = 'read-1'");
    let admin = [("authorization", "Bearer admin")];
    server.send("PUT", "/sets/s", &admin, "a\n").created();
    let mut caller = Caller::of(&server);
    let mut streams = ["admin", "read-1"].map(|key| {
        caller.key = Some(key);
        caller.stream_contains()
    });
    let mut ask_both = || {
        streams.each_mut().map(|(requests, replies)| {
            requests.send(ask("s", &["a"])).unwrap();
            caller.next(replies).map(|reply| reply.unwrap().contains)
        })
    };
    assert_eq!(ask_both().map(Result::unwrap), [[true], [true]]);
    let settings = "admin_key = 'admin'\nread_key = 'read-2'";
    fs::write(data.path().join("my.toml"), settings).unwrap();
    reload(&server, "reloaded the access keys");
    let [kept, replaced] = ask_both();
    assert_eq!(kept.unwrap(), [true]);
    refused(replaced, Code::Unauthenticated, "unauthorized");
}

#[test]
fn a_certificate_is_replaced_only_by_a_usable_one() {
    let data = tempfile::tempdir().unwrap();
    let write = |name, text: &str| fs::write(data.path().join(name), text).unwrap();
    let pairs =
        [(); 2].map(|()| rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap());
    let [old, new] = &pairs;
    write("cert.pem", &old.cert.pem());
    write("key.pem", &old.signing_key.serialize_pem());
    let settings = "tls_cert_file = 'cert.pem'\ntls_key_file = 'key.pem'";
    let server = start(data.path(), settings);
    let trusted = || {
        pairs.each_ref().map(|pair| {
            let root = reqwest::Certificate::from_der(pair.cert.der()).unwrap();
            let client = reqwest::blocking::Client::builder().no_proxy();
            let client = client.tls_certs_only([root]).build().unwrap();
            let url = format!("https://{}/healthz", server.address);
            client.get(url).send().is_ok()
        })
    };

    write("cert.pem", &new.cert.pem());
    let log = reload(&server, "kept the old certificate");
    assert!(log.contains("the certificate of the key"), "{log}");
    let key = new.signing_key.serialize_pem();
    write("key.pem", &key.replace('\n', " "));
    let log = reload(&server, "kept the old certificate");
    assert!(log.contains("not valid PEM"), "{log}");
    write("my.toml", "");
    reload(&server, "turning TLS off takes a restart");
    assert_eq!(trusted(), [true, false]);

    write("my.toml", settings);
    write("key.pem", &key);
    reload(&server, "reloaded the certificate");
    assert_eq!(trusted(), [false, true]);
}

#[test]
fn a_hangup_during_the_start_does_not_end_the_process() {
    use std::io::Write;
    use std::process::{Command, Stdio};
    let data = tempfile::tempdir().unwrap();
    let pipe = data.path().join("my.toml");
    assert!(
        Command::new("mkfifo")
            .arg(&pipe)
            .status()
            .unwrap()
            .success()
    );
    let mut command = ServerProcess::command(data.path());
    command.args(["--config", "my.toml"]).stderr(Stdio::null());
    let mut child = command.spawn().unwrap();
    // Opening returns once the server has opened the pipe too, and so waits for its settings.
    let mut settings = fs::File::options().write(true).open(pipe).unwrap();
    let pid = rustix::process::Pid::from_child(&child);
    rustix::process::kill_process(pid, Signal::HUP).unwrap();
    settings.write_all(b"no_such_setting = 1").unwrap();
    drop(settings);
    assert_eq!(child.wait().unwrap().code(), Some(1));
}
