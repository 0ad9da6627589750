//! An HTTP client that panics where a test could do nothing else.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpStream};

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::blocking::Body;
use reqwest::header::{HeaderMap, HeaderName};
use serde_json::{Value, json};

use super::{PATIENCE, wait_until};

#[derive(Clone)]
pub struct Client {
    pub address: SocketAddr,
    http: reqwest::blocking::Client,
}

impl Client {
    pub fn new(address: SocketAddr) -> Self {
        // This fails only if a provider is installed already.
        #[expect(deprecated, reason = "the server uses ring too")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let http = reqwest::blocking::Client::builder()
            .no_proxy()
            .tls_certs_only([])
            .timeout(PATIENCE);
        Self {
            address,
            http: http.build().unwrap(),
        }
    }

    pub fn send(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: impl Into<Body>,
    ) -> Reply {
        let mut request = self.http.request(
            method.parse().unwrap(),
            format!("http://{}{path}", self.address),
        );
        for (name, value) in headers {
            request = request.header(*name, *value);
        }
        let reply = request.body(body).send().unwrap();
        Reply {
            status: reply.status().as_u16(),
            headers: reply.headers().clone(),
            text: reply.text().unwrap(),
        }
    }

    pub fn get(&self, path: &str) -> Reply {
        self.send("GET", path, &[], "")
    }

    pub fn post(&self, path: &str, body: impl Into<Body>) -> Reply {
        self.send("POST", path, &[], body)
    }

    pub fn put(&self, path: &str, body: impl Into<Body>) -> Reply {
        self.send("PUT", path, &[], body)
    }

    pub fn delete(&self, path: &str) -> Reply {
        self.send("DELETE", path, &[], "")
    }

    /// One lookup, by `?key=`.
    #[track_caller]
    pub fn contains(&self, id: &str, key: &str) -> bool {
        let answer = self
            .get(&format!(
                "/sets/{id}/contains?key={}",
                utf8_percent_encode(key, NON_ALPHANUMERIC)
            ))
            .ok();
        assert_eq!(answer["key"], key);
        answer["contains"].as_bool().unwrap()
    }

    /// A batch of lookups, as JSON.
    #[track_caller]
    pub fn contains_all(&self, id: &str, keys: &[impl serde::Serialize]) -> Vec<bool> {
        self.post(&format!("/sets/{id}/contains"), json!(keys).to_string())
            .answers()
    }

    /// The keys of an exact kind in ascending order, each as `key` or as `key=value`.
    #[track_caller]
    pub fn entries(&self, id: &str) -> Vec<String> {
        let export = self.get(&format!("/sets/{id}/keys"));
        assert_eq!(export.status, 200, "{}", export.text);
        let text = |json: &Value| {
            json.as_str()
                .map_or_else(|| json.to_string(), str::to_owned)
        };
        let spell = |line: &str| match serde_json::from_str(line).unwrap() {
            Value::Object(entry) => format!("{}={}", text(&entry["key"]), text(&entry["value"])),
            key => text(&key),
        };
        let mut entries: Vec<_> = export.text.lines().map(spell).collect();
        entries.sort();
        entries
    }

    /// Uploads a new set, and gives its entries with spaces between them and the reply's `input`.
    #[track_caller]
    pub fn read(&self, options: &str, body: impl Into<Body>) -> (String, Value) {
        let mut reply = self.post(&format!("/sets?{options}"), body).created();
        let count = |name: &str| reply["input"][name].as_u64().unwrap();
        assert_eq!(
            reply["keys"],
            count("rows") - count("duplicates") - count("skipped"),
            "{reply}"
        );
        (
            self.entries(reply["id"].as_str().unwrap()).join(" "),
            reply["input"].take(),
        )
    }

    /// The value of a metric that is a whole number, by its name after `setstone_`.
    #[track_caller]
    pub fn metric(&self, name: &str) -> u64 {
        let (page, start) = (self.get("/metrics").text, format!("setstone_{name} "));
        let value = page.lines().find_map(|line| line.strip_prefix(&start));
        value
            .unwrap_or_else(|| panic!("no {name} in {page}"))
            .parse()
            .unwrap()
    }

    pub fn wait_until_ready(&self) {
        wait_until("the server is ready", || self.get("/readyz").status == 200);
    }

    /// Sends the head of a request exactly as given. `headers` is one or more whole lines, or none.
    pub fn begin(&self, method_and_path: &str, headers: &str) -> RawRequest {
        let stream = TcpStream::connect(self.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        RawRequest(BufReader::new(stream)).send(format!(
            "{method_and_path} HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n"
        ))
    }

    /// Begins an upload of `length` bytes, and returns once the server has started to read it.
    pub fn begin_upload(&self, path: &str, length: usize) -> RawRequest {
        let headers = format!("Content-Length: {length}\r\nExpect: 100-continue\r\n");
        let mut request = self.begin(&format!("PUT {path}"), &headers);
        assert_eq!(request.reply().status, 100);
        request
    }

    /// Begins an upload that has `rest` bytes still to come, and returns once it has a build's turn.
    /// Only one that makes a good start gets a turn before its end, so a long key comes first.
    pub fn begin_build(&self, path: &str, rest: usize) -> RawRequest {
        let start = format!("{:0999}\n", 0).repeat(1100);
        let running = self.metric("builds_running");
        loop {
            let upload = self.begin_upload(path, start.len() + rest).send(&start);
            wait_until("it has left the queue", || {
                self.metric("builds_queued") == 0
            });
            // On a busy machine even this start may have been too slow.
            if self.metric("builds_running") > running {
                return upload;
            }
        }
    }
}

/// A request that is written by hand, to be paused or cut where no library would.
pub struct RawRequest(BufReader<TcpStream>);

impl RawRequest {
    pub fn send(mut self, bytes: impl AsRef<[u8]>) -> Self {
        self.0.get_mut().write_all(bytes.as_ref()).unwrap();
        self
    }

    /// Stops sending, and returns whatever the server says before it closes the connection.
    pub fn cut(self) -> String {
        self.0.get_ref().shutdown(Shutdown::Write).unwrap();
        self.until_closed()
    }

    /// Whatever the server says before it closes the connection of its own accord.
    pub fn until_closed(mut self) -> String {
        let mut said = String::new();
        self.0.read_to_string(&mut said).unwrap();
        said
    }

    pub fn reply(&mut self) -> Reply {
        let mut head = self
            .0
            .by_ref()
            .lines()
            .map(Result::unwrap)
            .take_while(|line| !line.is_empty());
        let status = head
            .next()
            .unwrap()
            .split(' ')
            .nth(1)
            .unwrap()
            .parse()
            .unwrap();
        let mut headers = HeaderMap::new();
        for line in head {
            let (name, value) = line.split_once(": ").unwrap();
            headers.append(name.parse::<HeaderName>().unwrap(), value.parse().unwrap());
        }
        let length = headers
            .get("content-length")
            .map_or(0, |length| length.to_str().unwrap().parse().unwrap());
        let mut text = String::new();
        self.0
            .by_ref()
            .take(length)
            .read_to_string(&mut text)
            .unwrap();
        Reply {
            status,
            headers,
            text,
        }
    }
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub text: String,
    pub headers: HeaderMap,
}

impl Reply {
    #[track_caller]
    pub fn header(&self, name: &str) -> &str {
        self.headers
            .get(name)
            .unwrap_or_else(|| panic!("no {name} in {self:?}"))
            .to_str()
            .unwrap()
    }

    /// The JSON body of a reply that must have this status.
    #[track_caller]
    pub fn json(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text);
        assert_eq!(self.header("content-type"), "application/json");
        serde_json::from_str(&self.text).unwrap()
    }

    #[track_caller]
    pub fn ok(&self) -> Value {
        self.json(200)
    }

    #[track_caller]
    pub fn created(&self) -> Value {
        self.json(201)
    }

    #[track_caller]
    pub fn answers(&self) -> Vec<bool> {
        serde_json::from_value(self.ok()["contains"].take()).unwrap()
    }

    /// The error of a reply that must have this status and code, and a message that `mentions`
    /// this.
    #[track_caller]
    pub fn error(&self, status: u16, code: &str, mentions: &str) -> Value {
        let error = self.json(status)["error"].take();
        assert_eq!(error["code"], code, "{error}");
        assert!(
            error["message"].as_str().unwrap().contains(mentions),
            "{error} does not mention {mentions}"
        );
        error
    }
}
