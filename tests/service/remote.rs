//! The client and its commands.

mod connecting;
mod library;
mod managing;
mod order;
mod querying;

use std::fs;
use std::net::SocketAddr;
use std::process::Command;

use tempfile::TempDir;

use crate::harness::{Outcome, TestServer, run, setstone};

/// A folder to work in, and a server to talk to.
struct User {
    folder: TempDir,
    url: String,
}

impl User {
    fn of(server: SocketAddr) -> Self {
        Self {
            folder: tempfile::tempdir().unwrap(),
            url: format!("http://{server}"),
        }
    }

    /// `URL` in the arguments stands for the server's.
    fn command(&self, arguments: &str) -> Command {
        let mut command = setstone(self.folder.path(), &arguments.replace("URL", &self.url));
        command.env("SETSTONE_URL", &self.url);
        command
    }

    fn run(&self, arguments: &str) -> Outcome {
        self.feed(arguments, "")
    }

    fn feed(&self, arguments: &str, input: impl AsRef<[u8]>) -> Outcome {
        run(&mut self.command(arguments), input)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.folder.path().join(name), content).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.folder.path().join(name)).unwrap()
    }
}

#[test]
fn a_server_that_is_too_busy_is_reported_as_unavailable() {
    let server = TestServer::with_settings("concurrent_builds = 1\nmax_queued_builds = 0");
    let running = server.begin_build("/sets/first", 2);
    let user = User::of(server.address);
    user.write("keys.txt", "a\n");
    user.run("push s keys.txt").fails(6, "queue_full");
    running.send("a\n").reply().created();
    user.run("push s keys.txt").ok();
}
