//! The express lane: answers single lookups, and short ranges of Pwned Passwords, over HTTP/1.1
//! straight from a connection's bytes.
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
use super::{accept, caching, pwned};
use crate::query::pwned::{HashKind, RangeQuery};
use crate::query::{
    Action, Answered, Error, LookupCodec, Query, Question, ReplyLimit, Request, operations,
};
use crate::server::connection::{Closing, Connection};
use crate::server::credentials;
use crate::server::timer::RequestTimer;

const MAX_HEADERS: usize = 24;
/// A socket takes this much at once. A longer reply may have to wait, and during a shutdown only
/// hyper would finish it.
const MAX_JSON_BYTES: u64 = 2 << 10;
/// The same for a range. It is half of the least buffer that Linux gives a socket by default.
const MAX_RANGE_BYTES: u64 = 8 << 10;

/// What is kept from one request of a connection to the next, to save making it again.
#[derive(Default)]
pub struct Express {
    headers: HeaderMap,
    /// The status line and the date, which change only once a second.
    first_lines: Vec<u8>,
    /// The time, in seconds, for which `first_lines` were written.
    second: Option<u64>,
    /// The headers of the last range. They depend on its set, its version and its padding.
    range_lines: Vec<u8>,
    last_range: Option<(HashKind, u64, bool)>,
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
        if let Some(query) = pwned::query_of(&uri, &self.headers) {
            return self.answer_range(connection, &uri, query, reply);
        }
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
        self.begin_reply(reply);
        let mut digits = itoa::Buffer::new();
        let version = digits.format(answer.version).as_bytes();
        reply.extend_from_slice(
            b"content-type: application/json\r\nvary: accept\r\nsetstone-version: ",
        );
        reply.extend_from_slice(version);
        reply.extend_from_slice(b"\r\netag: \"");
        reply.extend_from_slice(version);
        reply.extend_from_slice(b"\"\r\n");
        let rule = caching::cache_control(&self.headers);
        end_reply(&mut timer, rule, &answer.body, reply);
        Some(())
    }

    fn answer_range(
        &mut self,
        connection: &Arc<Connection>,
        uri: &Uri,
        query: RangeQuery,
        reply: &mut Vec<u8>,
    ) -> Option<()> {
        if Conditions::are_in(&self.headers) {
            return None;
        }
        let (shared, operation) = (&connection.shared, operations::of(Action::PwnedRange));
        let id = shared.pwned_sets.id(query.hash).ok()?;
        let credentials = credentials::read(uri, &self.headers);
        let permit = shared.service.admit(operation, &credentials).ok()?;

        let mut timer = RequestTimer::start(operation, &self.headers, connection);
        let Some(range) = shared
            .service
            .pwned_range_now(&permit, id, query, MAX_RANGE_BYTES)
        else {
            timer.stop();
            return None;
        };
        let this_range = Some((query.hash, range.version.number(), query.is_padded));
        if self.last_range != this_range {
            self.last_range = this_range;
            let mut headers = HeaderMap::new();
            pwned::describe(&range.version, query.is_padded, &mut headers);
            let lines = headers.iter().map(|(name, value)| {
                [name.as_ref(), b": ".as_slice(), value.as_bytes(), b"\r\n"].concat()
            });
            self.range_lines = lines.flatten().collect();
        }
        self.begin_reply(reply);
        reply.extend_from_slice(&self.range_lines);
        let rule = match query.is_padded {
            true => caching::UNTAGGED,
            false => caching::cache_control(&self.headers),
        };
        end_reply(&mut timer, rule, &range.body, reply);
        Some(())
    }

    /// Fills in the headers of a `GET` that leaves its connection as it is. The parsers are those
    /// that hyper uses.
    fn parse(&mut self, request: &[u8]) -> Option<Uri> {
        let is_lookup = request.starts_with(b"GET /sets/") || request.starts_with(b"GET /range/");
        let request = is_lookup.then(|| Bytes::copy_from_slice(request))?;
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

    fn begin_reply(&mut self, reply: &mut Vec<u8>) {
        let now = SystemTime::now();
        let second = now.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        if self.second.replace(second) != Some(second) {
            self.first_lines.clear();
            let date = httpdate::fmt_http_date(now.max(UNIX_EPOCH));
            write!(self.first_lines, "HTTP/1.1 200 OK\r\ndate: {date}\r\n")
                .expect("a Vec takes any bytes");
        }
        reply.extend_from_slice(&self.first_lines);
    }
}

/// Counts the request, and appends the last headers and the body.
#[inline]
fn end_reply(timer: &mut RequestTimer, cache_control: &str, body: &[u8], reply: &mut Vec<u8>) {
    timer.record(StatusCode::OK.as_u16());
    reply.extend_from_slice(b"cache-control: ");
    reply.extend_from_slice(cache_control.as_bytes());
    reply.extend_from_slice(b"\r\nx-request-id: ");
    reply.extend_from_slice(timer.id.as_ref().map_or(&[], HeaderValue::as_bytes));
    reply.extend_from_slice(b"\r\ncontent-length: ");
    reply.extend_from_slice(itoa::Buffer::new().format(body.len()).as_bytes());
    reply.extend_from_slice(b"\r\n\r\n");
    reply.extend_from_slice(body);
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
