//! Feeds the chunks of an upload to a build.

use std::io;
use std::path::Path;

use axum::http::StatusCode;
use bytes::Bytes;
use prost::Message;
use prost::encoding::{WireType, decode_key, decode_varint};

use super::messages::{Messages, SHORT_MESSAGE_BYTES, invalid};
use super::proto::upload_request::Part;
use super::proto::{UploadHeader, UploadRequest, UploadResponse};
use super::reply::{self, Outcome};
use super::sets::{condition, mirror};
use crate::ingest::{FormatHint, UploadOptions};
use crate::query::{BodySource, Chunk, Error, Permit, Service, WriteOptions};

/// The number of the field `UploadRequest.data`.
const DATA: u32 = 2;
/// Enough bytes for a field's number and length.
const FIELD_HEAD_BYTES: usize = 16;

pub async fn upload(service: &Service, permit: &Permit, mut messages: Messages) -> Outcome {
    let first = messages.next_decoded(service).await?;
    let Some(UploadRequest {
        part: Some(Part::Header(header)),
    }) = first
    else {
        return Err(invalid("the first message of an upload must be its header"));
    };
    let write = service.begin_write(permit, write_options(header)?)?;

    let data = Data {
        messages,
        remaining: 0,
    };
    let written = write.run(data).await?;
    let response = UploadResponse {
        description: mirror(&written.description),
        replaced: written.replaced,
        changed: written.changed,
        build_ms: written.build_ms,
        input: mirror(&written.input),
    };
    let status = if written.replaced {
        StatusCode::OK
    } else {
        StatusCode::CREATED
    };
    Ok((status, reply::short(&response)))
}

fn write_options(header: UploadHeader) -> Result<WriteOptions, Error> {
    let mut options = UploadOptions::default();
    if header.replace || !header.id.is_empty() {
        options.set("id", &header.id)?;
    }
    for (name, value) in &header.options {
        options.set(name, value)?;
    }
    Ok(WriteOptions {
        may_replace: header.replace,
        condition: condition(header.condition)?,
        announced_bytes: 0,
        options,
        hint: FormatHint::from_file_name(Path::new(&header.file_name)),
    })
}

/// The data of an upload's messages as one body. It is passed on as it arrives, so the size of a
/// message costs no memory.
struct Data {
    messages: Messages,
    /// The bytes of data that the current message still has.
    remaining: usize,
}

impl BodySource for Data {
    fn announced(&self) -> u64 {
        0
    }

    /// An upload ends properly only with a commit that has nothing after it.
    async fn next(&mut self) -> Chunk {
        if self.remaining > 0 {
            return self
                .messages
                .next_chunk_of(&mut self.remaining)
                .await
                .map(Some);
        }
        let length = self.messages.next_length().await?;
        let length = length
            .ok_or_else(|| io::Error::other("the stream ended without a commit; send one last"))?;
        let is_short = length <= SHORT_MESSAGE_BYTES;
        let mut start = vec![0; if is_short { length } else { FIELD_HEAD_BYTES }];
        self.messages.read_exact(&mut start).await?;
        let mut start = Bytes::from(start);
        if !is_short {
            let is_data = decode_key(&mut start) == Ok((DATA, WireType::LengthDelimited));
            let data_bytes = decode_varint(&mut start).ok().filter(|_| is_data);
            self.remaining = length - FIELD_HEAD_BYTES;
            let is_all_data = data_bytes == Some((start.len() + self.remaining) as u64);
            return is_all_data.then_some(Some(start)).ok_or_else(out_of_order);
        }
        match UploadRequest::decode(start).map_err(io::Error::other)?.part {
            Some(Part::Data(data)) => Ok(Some(data)),
            Some(Part::Commit(_)) if self.messages.next_length().await?.is_none() => Ok(None),
            _ => Err(out_of_order()),
        }
    }
}

fn out_of_order() -> io::Error {
    io::Error::other("after the header, send only data and then one commit")
}
