//! The reply to a lookup, as JSON or as packed bits, with its headers.

use axum::http::{HeaderName, HeaderValue, header};
use axum::response::Response;

use super::json;
use crate::ingest::BatchOptions;
use crate::query::{Answered, Answers, Error, Query, ReplyBytes, Service};
use crate::server::body::outgoing;

pub const VERSION_HEADER: HeaderName = HeaderName::from_static("setstone-version");
const EXACT_HEADER: HeaderName = HeaderName::from_static("setstone-exact");
const INVALID_HEADER: HeaderName = HeaderName::from_static("setstone-invalid");

pub struct Reply {
    pub body: ReplyBytes,
    pub version: u64,
    /// This is `None` if the body is JSON.
    packed: Option<PackedHeaders>,
}

/// What JSON has in fields, and packed bits have no place for.
struct PackedHeaders {
    is_exact: bool,
    /// The number of unreadable keys, if the query lets there be any.
    invalid: Option<usize>,
}

impl Reply {
    #[inline]
    pub fn new(
        query: &Query<'_>,
        answered: &Answered<'_>,
        version: u64,
        wants_bits: bool,
    ) -> Result<Self, Error> {
        match &answered.answers {
            Answers::Booleans(answers) if wants_bits => {
                Self::packed(query, answered, answers, version)
            }
            _ => Ok(Self {
                body: json::write(query, answered, version)?,
                version,
                packed: None,
            }),
        }
    }

    /// With `skip_invalid`, a second run of bits marks the unreadable keys.
    fn packed(
        query: &Query<'_>,
        answered: &Answered<'_>,
        answers: &[bool],
        version: u64,
    ) -> Result<Self, Error> {
        let reply = ReplyBytes::reserve(answered.allowance, 2 * answers.len().div_ceil(8))?;
        let mut body = pack(answers);
        if query.skips_invalid {
            let marks: Vec<bool> = answered.unreadable.marks(answers.len()).collect();
            body.extend(pack(&marks));
        }
        let headers = PackedHeaders {
            is_exact: answered.is_exact(),
            invalid: query.skips_invalid.then(|| answered.unreadable.len()),
        };
        Ok(Self {
            body: reply.filled(body),
            version,
            packed: Some(headers),
        })
    }

    pub fn into_response(self, service: &Service) -> Response {
        let mut response = Response::new(outgoing(service.send(self.body)));
        let headers = response.headers_mut();
        let content_type = match self.packed {
            Some(_) => const { HeaderValue::from_static(BatchOptions::PACKED) },
            None => const { HeaderValue::from_static("application/json") },
        };
        headers.insert(header::CONTENT_TYPE, content_type);
        headers.insert(VERSION_HEADER, self.version.into());
        if let Some(packed) = self.packed {
            let is_exact = if packed.is_exact { "true" } else { "false" };
            headers.insert(EXACT_HEADER, HeaderValue::from_static(is_exact));
            if let Some(count) = packed.invalid {
                headers.insert(INVALID_HEADER, count.into());
            }
        }
        response
    }
}

/// One bit for each answer, the lowest bit first.
fn pack(answers: &[bool]) -> Vec<u8> {
    // The product gathers the lowest bit of each byte in the top byte.
    let byte = |eight: &[bool; 8]| {
        (u64::from_le_bytes(eight.map(u8::from)).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8
    };
    let (whole, rest) = answers.as_chunks();
    let padded = || std::array::from_fn(|index| rest.get(index) == Some(&true));
    let last = (!rest.is_empty()).then(padded);
    whole.iter().chain(&last).map(byte).collect()
}
