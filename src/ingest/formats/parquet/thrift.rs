//! Reads Thrift's compact protocol, in which footers and page headers are written.
//!
//! The library's own reader is private, and allocates whatever a count in the file asks for. This
//! one allocates nothing, and refuses a field that has another type than its reader expects.

use std::io::{self, Read};

use super::error::damaged;
use crate::ingest::error::IngestError;

/// The type of a value, as the protocol numbers it.
pub type Kind = u8;

pub const TRUE: Kind = 1;
pub const FALSE: Kind = 2;
pub const BYTE: Kind = 3;
const I16: Kind = 4;
pub const I32: Kind = 5;
const I64: Kind = 6;
const DOUBLE: Kind = 7;
pub const BINARY: Kind = 8;
const LIST: Kind = 9;
const SET: Kind = 10;
const MAP: Kind = 11;
pub const STRUCT: Kind = 12;
const UUID: Kind = 13;

/// How deep an unknown value may be nested.
const MAX_DEPTH: u32 = 32;

pub struct Thrift<R>(pub R);

impl<R: Read> Thrift<R> {
    /// Calls `visit` with the id and type of each field of a struct, for it to read or skip.
    pub fn fields(
        &mut self,
        kind: Kind,
        mut visit: impl FnMut(&mut Self, i16, Kind) -> Result<(), IngestError>,
    ) -> Result<(), IngestError> {
        expect(kind == STRUCT)?;
        let mut id = 0i16;
        loop {
            let byte = self.byte()?;
            id = match (byte >> 4, byte & 15) {
                (_, 0) => return Ok(()),
                (0, _) => self.integer(I16)?,
                (step, _) => id.checked_add(step.into()).ok_or_else(malformed)?,
            };
            visit(self, id, byte & 15)?;
        }
    }

    /// Starts a list, and gives its length and the type of its items.
    pub fn list(&mut self, kind: Kind) -> Result<(u64, Kind), IngestError> {
        expect(matches!(kind, LIST | SET))?;
        let byte = self.byte()?;
        let length = match byte >> 4 {
            15 => self.varint()?,
            short => short.into(),
        };
        Ok((length, byte & 15))
    }

    /// Reads an integer, which must be in the range of `T`.
    pub fn integer<T: TryFrom<i64>>(&mut self, kind: Kind) -> Result<T, IngestError> {
        expect(matches!(kind, I16 | I32 | I64))?;
        T::try_from(self.zigzag()?).map_err(|_| damaged("a size or count is out of range"))
    }

    pub fn skip(&mut self, kind: Kind) -> Result<(), IngestError> {
        self.skip_within(kind, MAX_DEPTH)
    }

    pub fn zigzag(&mut self) -> Result<i64, IngestError> {
        let number = self.varint()?;
        Ok((number >> 1).cast_signed() ^ -(number & 1).cast_signed())
    }

    pub fn varint(&mut self) -> Result<u64, IngestError> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err(malformed())
    }

    fn byte(&mut self) -> Result<u8, IngestError> {
        let mut byte = [0];
        self.0.read_exact(&mut byte).map_err(unreadable)?;
        Ok(byte[0])
    }

    fn skip_bytes(&mut self, count: u64) -> Result<(), IngestError> {
        let skipped = io::copy(&mut self.0.by_ref().take(count), &mut io::sink());
        expect(skipped.map_err(unreadable)? == count)
    }

    fn skip_within(&mut self, kind: Kind, depth: u32) -> Result<(), IngestError> {
        let depth = depth.checked_sub(1).ok_or_else(malformed)?;
        // A boolean field is all in its header, but a boolean item takes a byte.
        let as_item = |kind| match kind {
            TRUE | FALSE => BYTE,
            other => other,
        };
        match kind {
            TRUE | FALSE => Ok(()),
            BYTE => self.byte().map(drop),
            I16 | I32 | I64 => self.varint().map(drop),
            DOUBLE => self.skip_bytes(8),
            UUID => self.skip_bytes(16),
            BINARY => self.varint().and_then(|length| self.skip_bytes(length)),
            LIST | SET => {
                let (length, item) = self.list(kind)?;
                (0..length).try_for_each(|_| self.skip_within(as_item(item), depth))
            }
            MAP => {
                let length = self.varint()?;
                let kinds = if length > 0 { self.byte()? } else { 0 };
                (0..length).try_for_each(|_| {
                    self.skip_within(as_item(kinds >> 4), depth)?;
                    self.skip_within(as_item(kinds & 15), depth)
                })
            }
            _ => self.fields(kind, |thrift, _, kind| thrift.skip_within(kind, depth)),
        }
    }
}

impl<'a> Thrift<&'a [u8]> {
    pub fn binary(&mut self, kind: Kind) -> Result<&'a [u8], IngestError> {
        expect(kind == BINARY)?;
        let length = self.varint()?;
        self.bytes(length)
    }

    pub fn bytes(&mut self, length: u64) -> Result<&'a [u8], IngestError> {
        let length = usize::try_from(length).map_err(|_| malformed())?;
        self.0.split_off(..length).ok_or_else(malformed)
    }
}

pub fn expect(holds: bool) -> Result<(), IngestError> {
    if holds { Ok(()) } else { Err(malformed()) }
}

pub fn malformed() -> IngestError {
    damaged("its footer or a header is malformed")
}

fn unreadable(error: io::Error) -> IngestError {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => malformed(),
        _ => IngestError::Spool(error),
    }
}
