//! `setstone serve`, on a free port and a folder of its own.

use std::io::{self, BufRead, BufReader, Read};
use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};
use std::thread;

use anyhow::{Context, Result};
use tempfile::TempDir;

use super::http::Connection;
use crate::binary;

/// Dropping it stops it.
pub struct Server {
    child: Child,
    address: SocketAddr,
    _data: TempDir,
}

impl Server {
    pub fn start() -> Result<Self> {
        let (mut command, data) = (Command::new(binary::path()?), tempfile::tempdir()?);
        command.env_clear().args(["serve", "--listen", "127.0.0.1:0", "--data"]).arg(data.path());
        let mut child = command.stderr(Stdio::piped()).spawn()?;
        let mut log = BufReader::new(child.stderr.take().context("it has no log")?);
        let address = log
            .by_ref()
            .lines()
            .map_while(Result::ok)
            .find_map(|line| line.split_once("listening on http://")?.1.split(' ').next()?.parse().ok());
        thread::spawn(move || io::copy(&mut log, &mut io::sink()));
        Ok(Self { child, address: address.context("the server did not start")?, _data: data })
    }

    pub fn connect(&self) -> Result<Connection> {
        Connection::open(self.address)
    }

    /// Resident bytes, mapped files included.
    pub fn memory(&self) -> Result<u64> {
        binary::memory(self.child.id(), "VmRSS")
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // Both fail only if it has ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
