//! The express lane: answers single lookups over HTTP/1.1 straight from a connection's bytes.
//!
//! hyper's state machine takes several times as long as such a lookup. This lane is only another
//! parser: the route, the access check, the answer and the counting are those of every request.
//!
//! It takes a request only if that came whole and alone, has no body, and succeeds at once. With
//! the first one that does not, hyper gets the unread bytes and keeps the connection. So every
//! refusal and every rare case of HTTP is left to hyper.

use std::io::Write;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, Uri, header};
use bytes::Bytes;

use super::conditions::Conditions;
use super::lookup::SingleLookup;
use super::reply::Reply;
use super::route::Route;
use super::{accept, caching};
use crate::query::{Action, Answered, Error, LookupCodec, Query, Question, ReplyLimit, Request};
use crate::server::connection::{Closing, Connection};
use crate::server::credentials;
use crate::server::timer::RequestTimer;

const MAX_HEADERS: usize = 24;
/// A socket takes this much at once. A longer reply may have to wait, and during a shutdown only
/// hyper would finish it.
const MAX_JSON_BYTES: u64 = 2 << 10;

/// What is kept from one request of a connection to the next, to save making it again.
#[derive(Default)]
pub struct Express {
    headers: HeaderMap,
    /// The status line and the headers up to the date, which change only once a second.
    first_lines: Vec<u8>,
    /// The time, in seconds, for which `first_lines` were written.
    second: Option<u64>,
}

impl Express {
    /// Appends the reply to `request`, or returns `None` with nothing done or counted.
    pub fn answer(
        &mut self,
        connection: &Arc<Connection>,
        request: &[u8],
        reply: &mut Vec<u8>,
    ) -> Option<()> {
        // Only hyper can tell the client that a reply is the last.
        if connection.is_closing(Closing::AfterReply) {
            return None;
        }
        let uri = self.parse(request)?;
        let Route {
            operation,
            is_served,
        } = Route::of(&Method::GET, uri.path());
        let (Action::Ask(question), true) = (operation.action, is_served) else {
            return None;
        };
        // This lane writes only the headers of a whole JSON reply.
        if accept::wants_bits(&self.headers, question.shape, operation.label).ok()?
            || Conditions::are_in(&self.headers)
        {
            return None;
        }
        let service = &connection.shared.service;
        let credentials = credentials::read(&uri, &self.headers);
        let permit = service.admit(operation, &credentials).ok()?;

        let mut timer = RequestTimer::start(operation, &self.headers, connection);
        let lookup = ShortLookup(SingleLookup {
            uri,
            wants_bits: false,
        });
        let Some(answer) = service.ask_now(&permit, &lookup) else {
            timer.stop();
            return None;
        };
        timer.record(StatusCode::OK.as_u16());
        let id = timer.id.as_ref().map_or(&[][..], HeaderValue::as_bytes);
        self.write(&answer, id, reply);
        Some(())
    }

    /// Fills in the headers of a `GET` that leaves its connection as it is. The parsers are those
    /// that hyper uses.
    fn parse(&mut self, request: &[u8]) -> Option<Uri> {
        let request = request
            .starts_with(b"GET /sets/")
            .then(|| Bytes::copy_from_slice(request))?;
        let mut fields = [httparse::EMPTY_HEADER; MAX_HEADERS];
        let mut head = httparse::Request::new(&mut fields);
        if head.parse(&request) != Ok(httparse::Status::Complete(request.len()))
            || head.version != Some(1)
        {
            return None;
        }
        self.headers.clear();
        for field in head.headers.iter() {
            let name = HeaderName::from_bytes(field.name.as_bytes()).ok()?;
            match name {
                header::CONNECTION if field.value.eq_ignore_ascii_case(b"keep-alive") => {}
                header::CONNECTION
                | header::CONTENT_LENGTH
                | header::EXPECT
                | header::TRANSFER_ENCODING => {
                    return None;
                }
                _ => {
                    _ = self.headers.append(
                        name,
                        HeaderValue::from_maybe_shared(request.slice_ref(field.value)).ok()?,
                    )
                }
            }
        }
        Uri::from_maybe_shared(request.slice_ref(head.path?.as_bytes())).ok()
    }

    fn write(&mut self, answer: &Reply, id: &[u8], reply: &mut Vec<u8>) {
        let now = SystemTime::now();
        let second = now.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        if self.second.replace(second) != Some(second) {
            self.first_lines.clear();
            let date = httpdate::fmt_http_date(now.max(UNIX_EPOCH));
            write!(
                self.first_lines,
                "HTTP/1.1 200 OK\r\ncontent-type: application/json\r\nvary: accept\r\n\
                 date: {date}\r\n"
            )
            .expect("a Vec takes any bytes");
        }
        reply.extend_from_slice(&self.first_lines);
        let mut digits = itoa::Buffer::new();
        let version = digits.format(answer.version).as_bytes();
        reply.extend_from_slice(b"setstone-version: ");
        reply.extend_from_slice(version);
        reply.extend_from_slice(b"\r\netag: \"");
        reply.extend_from_slice(version);
        reply.extend_from_slice(b"\"\r\ncache-control: ");
        reply.extend_from_slice(caching::cache_control(&self.headers).as_bytes());
        reply.extend_from_slice(b"\r\nx-request-id: ");
        reply.extend_from_slice(id);
        reply.extend_from_slice(b"\r\ncontent-length: ");
        reply.extend_from_slice(itoa::Buffer::new().format(answer.body.len()).as_bytes());
        reply.extend_from_slice(b"\r\n\r\n");
        reply.extend_from_slice(&answer.body);
    }
}

/// A single lookup that fails, and so is not counted, if its reply is too long for this lane.
struct ShortLookup(SingleLookup);

impl LookupCodec for ShortLookup {
    type Reply = Reply;

    fn batch_bytes(&self) -> usize {
        self.0.batch_bytes()
    }

    #[inline]
    fn parse(&self, question: &Question) -> Result<Request<'_>, Error> {
        self.0.parse(question)
    }

    #[inline]
    fn write(
        &self,
        query: &Query<'_>,
        answered: Answered<'_>,
        version: u64,
    ) -> Result<Reply, Error> {
        let reply = self.0.write(query, answered, version)?;
        ReplyLimit::new(MAX_JSON_BYTES).check(reply.body.len())?;
        Ok(reply)
    }
}
