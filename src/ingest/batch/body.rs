//! The body of a batch, and how its compression and charset are undone.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read};

use bytes::Bytes;
use encoding_rs::{Encoding, UTF_8};
use flate2::bufread::MultiGzDecoder;

use super::meter::BatchMeter;
use crate::allowance::{Allowance, Tally};
use crate::ingest::error::{IngestError, unsupported};
use crate::ingest::format_hint::FormatHint;
use crate::ingest::limits::{BUFFER_BYTES, Limits};
pub use crate::ingest::syntax::compression::Compression;
use crate::ingest::syntax::encoding::{self, Decoded};

/// The most layers of compression that are undone. A compressed file in a compressed request has
/// two. The limit stops data that unpacks to itself.
const MAX_LAYERS: usize = 4;
/// A compressed byte counts as this many slow ones, since a few of them can start a new stream.
const SLOWNESS: usize = 4;

impl Compression {
    /// Reads all members or frames of `input`. `depth` counts the layers around this one.
    pub(super) fn decoder<'a>(
        self,
        input: impl BufRead + 'a,
        depth: usize,
    ) -> Result<impl Read + 'a, IngestError> {
        if depth == MAX_LAYERS {
            return Err(unsupported("packed too many times over", "unpack it first"));
        }
        Ok(match self {
            Self::Gzip => Decompressor {
                inner: Box::new(MultiGzDecoder::new(input)),
                name: self.name(),
            },
            Self::Zstd => {
                let decoder = zstd::Decoder::with_buffer(input).map_err(IngestError::Read)?;
                Decompressor {
                    inner: Box::new(decoder),
                    name: self.name(),
                }
            }
        })
    }

    fn unpack(
        self,
        input: &[u8],
        depth: usize,
        limits: &Limits,
        meter: &mut BatchMeter<'_>,
        memory: &mut Tally<'_>,
    ) -> Result<Vec<u8>, IngestError> {
        // zstd keeps its output in a window too. The rest of that window is never touched.
        let copies = if matches!(self, Self::Zstd) { 2 } else { 1 };
        meter.spend_slow_bytes(SLOWNESS * input.len())?;
        let input = BufReader::with_capacity(BUFFER_BYTES, WhileWanted(input, meter.allowance));
        read_within(self.decoder(input, depth)?, copies, limits, memory)
    }
}

/// Compressed bytes that end in an error once the client has left. They may unpack to nothing for
/// a long time, and then nothing else would notice.
struct WhileWanted<'a>(&'a [u8], &'a Allowance);

impl Read for WhileWanted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = self.1.check_wanted();
        wanted.map_err(|shortage| io::Error::other(IngestError::from(shortage)))?;
        self.0.read(buffer)
    }
}

/// Names the compression in the errors of its decoder.
struct Decompressor<'a> {
    inner: Box<dyn Read + 'a>,
    name: &'static str,
}

impl Read for Decompressor<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.inner.read(buffer).map_err(|error| {
            io::Error::other(
                error
                    .downcast()
                    .unwrap_or_else(|error| IngestError::damaged(self.name, error)),
            )
        })
    }
}

/// A request's body, with what its headers say about it.
pub struct BatchBody {
    bytes: Bytes,
    pub(super) hint: FormatHint,
    charset: Option<&'static Encoding>,
    /// The compressions that `Content-Encoding` lists, in the order in which they were applied.
    declared: Vec<Compression>,
}

impl BatchBody {
    pub fn new(bytes: Bytes, hint: FormatHint, declared: Vec<Compression>) -> Self {
        let (hint, charset) = hint.without_charset();
        Self {
            bytes,
            hint,
            charset,
            declared,
        }
    }

    /// The size as it was sent.
    pub fn sent_bytes(&self) -> usize {
        self.bytes.len()
    }

    /// Packed keys can begin with any bytes, so only the header can say that they are compressed.
    pub(super) fn binary(
        &self,
        limits: &Limits,
        meter: &mut BatchMeter<'_>,
        memory: &mut Tally<'_>,
    ) -> Result<Cow<'_, [u8]>, IngestError> {
        let mut bytes = Cow::from(&*self.bytes);
        for (depth, compression) in self.declared.iter().rev().enumerate() {
            if !bytes.is_empty() {
                bytes = compression
                    .unpack(&bytes, depth, limits, meter, memory)?
                    .into();
            }
        }
        Ok(bytes)
    }

    /// The body as UTF-8, which is not checked here. Compressed text shows in its first bytes, so
    /// it does not matter if the header is missing, or if a proxy has unpacked the body already.
    pub fn text(
        &self,
        limits: &Limits,
        meter: &mut BatchMeter<'_>,
        memory: &mut Tally<'_>,
    ) -> Result<Cow<'_, [u8]>, IngestError> {
        let (mut bytes, mut depth) = (Cow::from(&*self.bytes), 0);
        while let Some(compression) = Compression::of(&bytes) {
            bytes = compression
                .unpack(&bytes, depth, limits, meter, memory)?
                .into();
            depth += 1;
        }
        match other_encoding(&bytes, self.charset)? {
            Some(encoding) => {
                let decoded = Decoded::new(&*bytes, encoding, false);
                Ok(read_within(decoded, 1, limits, memory)?.into())
            }
            None => Ok(bytes),
        }
    }
}

/// The encoding that a byte-order mark or else the `declared` charset names, unless it is UTF-8.
pub(super) fn other_encoding(
    start: &[u8],
    declared: Option<&'static Encoding>,
) -> Result<Option<&'static Encoding>, IngestError> {
    if declared.is_none() && !matches!(start, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]) {
        return Ok(None);
    }
    match (encoding::choose(start, declared)?, declared) {
        // Some clients declare Latin-1 whatever they send, and decoding that would change keys.
        ((_, Some(_doubt)), Some(declared)) => {
            let found = format!(
                "labelled as {} but seems to be in another encoding",
                declared.name()
            );
            Err(unsupported(found, "send it as UTF-8, with charset=utf-8"))
        }
        ((encoding, _), _) => Ok(Some(encoding).filter(|&encoding| encoding != UTF_8)),
    }
}

/// Stops as soon as the result is larger than a batch may be. Each byte of it is reserved `copies`
/// times before it is read.
fn read_within(
    mut input: impl Read,
    copies: u64,
    limits: &Limits,
    memory: &mut Tally<'_>,
) -> Result<Vec<u8>, IngestError> {
    const STEP: u64 = 128 << 10;
    let mut bytes = Vec::new();
    loop {
        memory.add(copies * STEP)?;
        let read = input.by_ref().take(STEP).read_to_end(&mut bytes);
        let has_ended = (read.map_err(IngestError::from_read)? as u64) < STEP;
        limits.check_batch(bytes.len() as u64)?;
        if has_ended {
            return Ok(bytes);
        }
    }
}
