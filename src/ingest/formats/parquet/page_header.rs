//! What a page says of itself, before any of it is read.

use std::io::Read;

use parquet::basic::Encoding;

use super::error::damaged;
use super::thrift::{FALSE, STRUCT, Thrift, expect, malformed};
use crate::ingest::error::IngestError;

#[derive(Clone, Copy)]
pub struct PageHeader {
    pub layout: Layout,
    pub packed_bytes: usize,
    pub unpacked_bytes: usize,
    pub checksum: Option<u32>,
    /// The values of a dictionary, or the entries of any other page.
    pub count: u32,
    pub encoding: Encoding,
}

#[derive(Clone, Copy)]
pub enum Layout {
    /// A page that holds no entries, such as an index.
    Other,
    Dictionary,
    /// The levels are packed together with the values.
    Version1 {
        repetitions: Encoding,
        definitions: Encoding,
    },
    /// The levels come first, and are never packed.
    Version2 {
        nulls: u32,
        rows: u32,
        repetition_bytes: u32,
        definition_bytes: u32,
        is_packed: bool,
    },
}

impl PageHeader {
    pub fn read(input: impl Read) -> Result<Self, IngestError> {
        let (mut page_type, mut sizes, mut checksum) = (None, [0u32; 2], None);
        // Each type of page has a struct of its own, whose first fields are all integers.
        let (mut details_id, mut details, mut is_packed) = (0, [None::<u32>; 6], true);
        Thrift(input).fields(STRUCT, |thrift, id, kind| {
            match id {
                1 => page_type = Some(thrift.integer::<i32>(kind)?),
                2 | 3 => sizes[id as usize - 2] = thrift.integer(kind)?,
                4 => checksum = Some(thrift.integer::<i32>(kind)?.cast_unsigned()),
                5 | 7 | 8 => {
                    details_id = id;
                    thrift.fields(kind, |thrift, field, kind| {
                        match (id, field) {
                            (5, 1..=4) | (7, 1 | 2) | (8, 1..=6) => {
                                details[field as usize - 1] = Some(thrift.integer(kind)?);
                            }
                            (8, 7) => is_packed = kind != FALSE,
                            _ => thrift.skip(kind)?,
                        }
                        Ok(())
                    })?;
                }
                _ => thrift.skip(kind)?,
            }
            Ok(())
        })?;
        expect(sizes.iter().all(|&size| i32::try_from(size).is_ok()))?;
        let detail = |field: usize| details[field - 1].ok_or_else(malformed);
        let (layout, count, values) = match (page_type, details_id) {
            (Some(0), 5) => {
                let layout = Layout::Version1 {
                    definitions: encoding(detail(3)?)?,
                    repetitions: encoding(detail(4)?)?,
                };
                (layout, detail(1)?, detail(2)?)
            }
            (Some(1), _) => (Layout::Other, 0, 0),
            (Some(2), 7) => (Layout::Dictionary, detail(1)?, detail(2)?),
            (Some(3), 8) => {
                let layout = Layout::Version2 {
                    nulls: detail(2)?,
                    rows: detail(3)?,
                    definition_bytes: detail(5)?,
                    repetition_bytes: detail(6)?,
                    is_packed,
                };
                (layout, detail(1)?, detail(4)?)
            }
            _ => return Err(malformed()),
        };
        Ok(Self {
            layout,
            unpacked_bytes: sizes[0] as usize,
            packed_bytes: sizes[1] as usize,
            checksum,
            count,
            encoding: encoding(values)?,
        })
    }
}

fn encoding(number: u32) -> Result<Encoding, IngestError> {
    let known = Encoding::VARIANTS
        .iter()
        .find(|&&encoding| encoding as u32 == number);
    known
        .copied()
        .ok_or_else(|| damaged("a page has an unknown encoding"))
}
