//! Commands that are interrupted while they write their output.

use std::io::{self, Read};
use std::net::{TcpListener, TcpStream};
use std::process::Stdio;
use std::{fs, thread};

use rustix::process::{Pid, Signal, kill_process};

use crate::harness::{TestServer, files_under, lines, numbered, setstone, wait_until};

#[test]
fn an_interrupted_build_leaves_only_the_older_file() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("keys"), lines(numbered("key", 400_000))).unwrap();
    fs::write(folder.path().join("out"), "older").unwrap();
    let before = files_under(folder.path());
    for signal in [Signal::INT, Signal::TERM] {
        let mut command = setstone(folder.path(), "build keys -o out --engine hmp --threads 1");
        let build = command.stderr(Stdio::piped()).spawn().unwrap();
        wait_until("the build has a file", || {
            files_under(folder.path()) != before
        });
        kill_process(Pid::from_child(&build), signal).unwrap();
        let ended = build.wait_with_output().unwrap();
        assert_eq!(ended.status.code(), Some(130), "{ended:?}");
        assert_eq!(files_under(folder.path()), before);
        assert_eq!(fs::read(folder.path().join("out")).unwrap(), b"older");
    }
}

#[test]
fn an_interrupted_pull_leaves_nothing() {
    let (server, folder) = (TestServer::start(), tempfile::tempdir().unwrap());
    let keys = lines(numbered("key", 10_000));
    server.put("/sets/s", keys).created();
    // This relay passes on the start of the download, and then nothing more.
    let relay = TcpListener::bind("127.0.0.1:0").unwrap();
    let arguments = format!("pull s --url http://{}", relay.local_addr().unwrap());
    let address = server.address;
    thread::spawn(move || {
        for client in relay.incoming().flatten() {
            let server = TcpStream::connect(address).unwrap();
            let mut replies = server.try_clone().unwrap().take(10_000);
            let mut to_client = client.try_clone().unwrap();
            thread::spawn(move || io::copy(&mut &client, &mut &server));
            thread::spawn(move || io::copy(&mut replies, &mut to_client));
        }
    });
    let mut command = setstone(folder.path(), &arguments);
    let pull = command.stderr(Stdio::piped()).spawn().unwrap();
    let is_empty = || files_under(folder.path()).is_empty();
    wait_until("the download has a file", || !is_empty());
    kill_process(Pid::from_child(&pull), Signal::TERM).unwrap();
    let ended = pull.wait_with_output().unwrap();
    assert!(ended.status.code() == Some(130) && is_empty(), "{ended:?}");
}
