//! Just enough HTTP/1.1 for one kept connection, so that the client costs far less than the server.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};

use anyhow::{Context, Result, ensure};

pub struct Connection {
    stream: BufReader<TcpStream>,
    host: SocketAddr,
    text: String,
}

impl Connection {
    pub fn open(host: SocketAddr) -> Result<Self> {
        let stream = TcpStream::connect(host)?;
        stream.set_nodelay(true)?;
        Ok(Self { stream: BufReader::new(stream), host, text: String::new() })
    }

    /// Returns the body of a reply that must be a success.
    pub fn send(&mut self, method: &str, path: &str, body: &[u8]) -> Result<&str> {
        let head = format!("{method} {path} HTTP/1.1\r\nhost: {}\r\ncontent-length: {}\r\n\r\n", self.host, body.len());
        self.stream.get_mut().write_all(head.as_bytes())?;
        self.stream.get_mut().write_all(body)?;

        self.text.clear();
        while !self.text.ends_with("\r\n\r\n") {
            ensure!(self.stream.read_line(&mut self.text)? > 0, "the server closed the connection");
        }
        let is_success = self.text.starts_with("HTTP/1.1 2");
        let length = self.text.lines().find_map(|line| line.strip_prefix("content-length: "));
        let length = length.context("the reply has no length")?.parse()?;
        self.text.clear();
        self.stream.by_ref().take(length).read_to_string(&mut self.text)?;
        ensure!(is_success, "{method} {path}: {}", self.text);
        Ok(&self.text)
    }
}
