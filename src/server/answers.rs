//! What each lookup route asks of a dictionary, and the JSON fields of its answer.

use axum::http::StatusCode;
use bytesize::ByteSize;

use super::error::ApiError;
use crate::ingest::{Limits, write_json};
use crate::{Batch, Dictionary};

pub trait Question: 'static {
    /// The part of the path after the set's id.
    const ROUTE: &'static str;
    /// The room to set aside for each answer in a batch.
    const USUAL_BYTES: usize;

    /// Returns whether the key was found.
    fn answer_one(dictionary: &Dictionary, key: &str, reply: &mut Vec<u8>) -> Result<bool, ApiError>;

    /// Returns how many keys were found.
    fn answer_batch(batch: &Batch<'_>, limits: &Limits, reply: &mut Vec<u8>) -> Result<u64, ApiError>;
}

pub struct Contains;

impl Question for Contains {
    const ROUTE: &'static str = "contains";
    const USUAL_BYTES: usize = "false,".len();

    fn answer_one(dictionary: &Dictionary, key: &str, reply: &mut Vec<u8>) -> Result<bool, ApiError> {
        let contains = dictionary.contains(key)?;
        reply.extend_from_slice(if contains { b"\"contains\":true" } else { b"\"contains\":false" });
        Ok(contains)
    }

    fn answer_batch(batch: &Batch<'_>, _: &Limits, reply: &mut Vec<u8>) -> Result<u64, ApiError> {
        reply.extend_from_slice(b"\"contains\":");
        Ok(write_booleans(reply, batch.contains()?))
    }
}

pub struct Values;

impl Question for Values {
    const ROUTE: &'static str = "values";
    const USUAL_BYTES: usize = 24;

    fn answer_one(dictionary: &Dictionary, key: &str, reply: &mut Vec<u8>) -> Result<bool, ApiError> {
        let value = dictionary.get(key)?;
        reply.extend_from_slice(if value.is_some() { b"\"found\":true" } else { b"\"found\":false" });
        reply.extend_from_slice(b",\"value\":");
        write_json(reply, value);
        Ok(value.is_some())
    }

    fn answer_batch(batch: &Batch<'_>, limits: &Limits, reply: &mut Vec<u8>) -> Result<u64, ApiError> {
        let values = batch.values()?;
        reply.extend_from_slice(b"\"found\":");
        let hits = write_booleans(reply, values.iter().map(Option::is_some));
        reply.extend_from_slice(b",\"values\":[");
        for value in values {
            write_json(reply, value);
            // A small batch can ask for one large value many times over.
            if reply.len() as u64 > limits.reply_bytes {
                let limit = ByteSize(limits.reply_bytes);
                let message =
                    format!("the reply would be larger than {limit}; split the batch, or raise max_reply_size");
                return Err(ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, "reply_too_large", message));
            }
            reply.push(b',');
        }
        reply.pop_if(|last| *last == b',');
        reply.push(b']');
        Ok(hits)
    }
}

/// Writes a JSON array without branching on the answers, which no CPU could predict, and counts the true ones.
fn write_booleans(reply: &mut Vec<u8>, answers: impl IntoIterator<Item = bool>) -> u64 {
    const WORDS: [[u8; 6]; 2] = [*b"false,", *b"true, "];
    let mut hits = 0;
    reply.push(b'[');
    for answer in answers {
        reply.extend_from_slice(&WORDS[usize::from(answer)]);
        reply.truncate(reply.len() - usize::from(answer));
        hits += u64::from(answer);
    }
    reply.pop_if(|last| *last == b',');
    reply.push(b']');
    hits
}
