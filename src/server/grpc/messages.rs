//! Cuts the body of a call into its messages, which stay encoded.
//!
//! tonic's reader would set a message's whole length aside before any of it had arrived. Here each
//! message is a body of its own, which the service receives under its rules for memory and speed.

use std::fmt::Display;
use std::io::{self, ErrorKind};
use std::time::Duration;

use axum::body::Body;
use axum::http::HeaderMap;
use bytes::{Buf, Bytes};
use futures_util::stream;
use prost::Message;
use tokio::time::timeout;
use tonic::Status;

use crate::ingest::IngestError;
use crate::query::{BodySource, Chunk, Class, Error, Service};
use crate::server::body::Incoming;

/// Before each message come a byte that says whether it is compressed, and four that give its
/// length.
pub const PREFIX_BYTES: usize = 5;

/// The limit on a message that holds neither keys nor data.
pub const SHORT_MESSAGE_BYTES: usize = 64 << 10;

/// A call ends right after its only message. Until it does, that message holds its memory in vain.
const END_TIMEOUT: Duration = Duration::from_secs(5);

pub struct Messages {
    body: Incoming,
    /// What has arrived and has not been taken yet.
    pending: Bytes,
}

impl Messages {
    pub fn new(body: Incoming) -> Self {
        Self {
            body,
            pending: Bytes::new(),
        }
    }

    /// Waits for the next message and returns its length, or `None` once the client has closed its
    /// side.
    pub async fn next_length(&mut self) -> io::Result<Option<usize>> {
        while self.pending.is_empty() {
            match self.body.next_unless_stalled().await? {
                Some(chunk) => self.pending = chunk,
                None => return Ok(None),
            }
        }
        let mut prefix = [0; PREFIX_BYTES];
        self.read_exact(&mut prefix).await?;
        match prefix {
            [0, length @ ..] => Ok(Some(u32::from_be_bytes(length) as usize)),
            _ => Err(io::Error::other(
                "a message is marked as compressed, or is not framed",
            )),
        }
    }

    /// Takes a few bytes from within a message.
    pub async fn read_exact(&mut self, mut out: &mut [u8]) -> io::Result<()> {
        while !out.is_empty() {
            if self.pending.is_empty() {
                self.pending = self
                    .body
                    .next_unless_stalled()
                    .await?
                    .ok_or_else(cut_short)?;
            }
            let (now, later) = out.split_at_mut(out.len().min(self.pending.len()));
            self.pending.copy_to_slice(now);
            out = later;
        }
        Ok(())
    }

    /// Takes what has arrived of the `remaining` bytes of a message, and counts it off.
    pub async fn next_chunk_of(&mut self, remaining: &mut usize) -> io::Result<Bytes> {
        if self.pending.is_empty() {
            self.pending = self.body.next().await?.ok_or_else(cut_short)?;
        }
        let chunk = self.pending.split_to(self.pending.len().min(*remaining));
        *remaining -= chunk.len();
        Ok(chunk)
    }

    /// The content of the message whose length was just read.
    pub fn content(&mut self, length: usize) -> impl BodySource {
        Content {
            messages: self,
            length,
            remaining: length,
        }
    }

    /// The only message of a lookup.
    pub async fn only_batch(mut self, service: &Service) -> Result<Bytes, Error> {
        let length = self.next_length().await.map_err(IngestError::Read)?;
        let content = self.content(length.ok_or_else(not_one)?);
        let message = service.receive_batch(content).await?;
        if message.len() <= SHORT_MESSAGE_BYTES {
            return self.end().await.map(|()| message);
        }
        let reason = "the client did not close its side after its message";
        let too_late = |_| IngestError::Read(io::Error::new(ErrorKind::TimedOut, reason));
        let end = timeout(END_TIMEOUT, self.end()).await.map_err(too_late)?;
        end.map(|()| message)
    }

    /// The only message of any other call, decoded.
    pub async fn only_decoded<M: Message + Default>(
        mut self,
        service: &Service,
    ) -> Result<M, Error> {
        let message = self.next_decoded(service).await?.ok_or_else(not_one)?;
        self.end().await.map(|()| message)
    }

    /// The next message, which must be a short one.
    pub async fn next_decoded<M: Message + Default>(
        &mut self,
        service: &Service,
    ) -> Result<Option<M>, Error> {
        let Some(length) = self.next_length().await.map_err(IngestError::Read)? else {
            return Ok(None);
        };
        if length > SHORT_MESSAGE_BYTES {
            let message =
                "this message may have 64 KiB at most; an upload's data comes after its header";
            return Err(Error::new(Class::TooLarge, "body_too_large", message));
        }
        let message = service.receive(self.content(length), u64::MAX).await?;
        M::decode(message).map(Some).map_err(invalid)
    }

    async fn end(mut self) -> Result<(), Error> {
        match self.next_length().await.map_err(IngestError::Read)? {
            None => Ok(()),
            Some(_) => Err(not_one()),
        }
    }
}

struct Content<'m> {
    messages: &'m mut Messages,
    length: usize,
    remaining: usize,
}

impl BodySource for Content<'_> {
    fn announced(&self) -> u64 {
        self.length as u64
    }

    async fn next(&mut self) -> Chunk {
        match self.remaining {
            0 => Ok(None),
            _ => self
                .messages
                .next_chunk_of(&mut self.remaining)
                .await
                .map(Some),
        }
    }
}

fn cut_short() -> io::Error {
    io::Error::other("the stream ended within a message")
}

fn not_one() -> Error {
    invalid("this method takes exactly one message")
}

/// The body of a call that tonic serves, which fails when it stalls. No failure has the code
/// `Cancelled`, which tonic would take for a proper end.
pub fn timed(body: Incoming) -> Body {
    Body::from_stream(stream::try_unfold(body, |mut body| async move {
        match body.next_unless_stalled().await {
            Ok(chunk) => Ok(chunk.map(|chunk| (chunk, body))),
            Err(error) if error.kind() == ErrorKind::TimedOut => {
                Err(Status::deadline_exceeded(error.to_string()))
            }
            Err(error) => Err(Status::aborted(error.to_string())),
        }
    }))
}

pub fn check_encoding(headers: &HeaderMap) -> Result<(), Error> {
    if headers
        .get("grpc-encoding")
        .is_some_and(|encoding| encoding != "identity")
    {
        let message = "compressed messages are not read; turn gRPC compression off, and gzip an upload's data instead";
        return Err(Error::new(
            Class::UnsupportedEncoding,
            "unsupported_format",
            message,
        ));
    }
    Ok(())
}

pub fn invalid(reason: impl Display) -> Error {
    Error::invalid(
        "invalid_message",
        format_args!("{reason}; see setstone/v1/setstone.proto"),
    )
}
