//! Checks the schema in a footer, and only then lets the library build it.
//!
//! The library recurses once for each level, and copies the whole path of names for each leaf. It
//! also reads a field by its id whatever its stated type, so the types are checked here: otherwise
//! it could find another schema in the bytes than the one that was measured.

use parquet::file::metadata::ParquetMetaDataReader;
use parquet::schema::types::SchemaDescPtr;

use super::thrift::{BINARY, BYTE, FALSE, I32, Kind, STRUCT, TRUE, Thrift, expect};
use crate::allowance::{Allowance, Reservation};
use crate::ingest::error::IngestError;
use crate::ingest::limits::{COLUMNS, Dimension};

const DEPTH: Dimension = Dimension {
    most: 256,
    what: "levels of nesting in a Parquet schema",
    advice: "export only the columns that are needed",
};
const ELEMENTS: Dimension = Dimension {
    most: 4 * COLUMNS.most,
    what: "columns and groups in a Parquet schema",
    ..DEPTH
};

/// What the library and the choice of columns take for an element, apart from its name.
const ELEMENT_BYTES: u64 = 768;
/// How often the bytes of the schema are copied.
const COPIES: u64 = 6;
/// What a string takes apart from its text.
const STRING_BYTES: u64 = 56;
/// The header of field 2 of a footer, which is the list of the schema's elements.
const SCHEMA_FIELD: u8 = 0x29;

/// A group whose fields are being read.
struct Group {
    fields_left: u32,
    /// What a copy of the names on the path to it takes.
    path_bytes: u64,
}

pub fn read(
    thrift: &mut Thrift<&[u8]>,
    kind: Kind,
    allowance: &Allowance,
) -> Result<(SchemaDescPtr, Reservation), IngestError> {
    let start = thrift.0;
    let (elements, item) = thrift.list(kind)?;
    ELEMENTS.check(elements)?;
    let mut open: Vec<Group> = Vec::new();
    let (mut leaves, mut all_path_bytes) = (0, 0);
    for place in 0..elements {
        expect(open.is_empty() == (place == 0))?;
        let (name_bytes, fields) = element(thrift, item)?;
        let mut path_bytes = name_bytes + STRING_BYTES;
        if let Some(parent) = open.last_mut() {
            parent.fields_left -= 1;
            path_bytes += parent.path_bytes;
        }
        if fields > 0 {
            open.push(Group {
                fields_left: fields,
                path_bytes,
            });
            DEPTH.check(open.len() as u64)?;
        } else {
            leaves += 1;
            all_path_bytes += path_bytes;
            COLUMNS.check(leaves)?;
            while open.pop_if(|group| group.fields_left == 0).is_some() {}
        }
    }
    expect(open.is_empty())?;
    let list = &start[..start.len() - thrift.0.len()];
    let memory = allowance
        .reserve(elements * ELEMENT_BYTES + all_path_bytes + COPIES * list.len() as u64)?;
    let footer = [&[SCHEMA_FIELD], list, &[0]].concat();
    Ok((ParquetMetaDataReader::decode_schema(&footer)?, memory))
}

/// Gives the length of an element's name, and how many fields it has.
fn element(thrift: &mut Thrift<&[u8]>, kind: Kind) -> Result<(u64, u32), IngestError> {
    let (mut name_bytes, mut fields) = (0, 0);
    thrift.fields(kind, |thrift, id, kind| match id {
        4 => thrift
            .binary(kind)
            .map(|name| name_bytes = name.len() as u64),
        5 => thrift.integer(kind).map(|count| fields = count),
        1..=9 => thrift.integer::<i32>(kind).map(drop),
        10 => logical_type(thrift, kind),
        _ => thrift.skip(kind),
    })?;
    Ok((name_bytes, fields))
}

/// Skips the union of logical types, each of which is a struct of parameters.
fn logical_type(thrift: &mut Thrift<&[u8]>, kind: Kind) -> Result<(), IngestError> {
    const DECIMAL: i16 = 5;
    const TIME: i16 = 7;
    const TIMESTAMP: i16 = 8;
    const INTEGER: i16 = 10;
    const VARIANT: i16 = 16;
    const GEOMETRY: i16 = 17;
    const GEOGRAPHY: i16 = 18;
    thrift.fields(kind, |thrift, logical_type, kind| {
        thrift.fields(kind, |thrift, parameter, kind| {
            expect(match (logical_type, parameter) {
                (DECIMAL, 1 | 2) | (GEOGRAPHY, 2) => kind == I32,
                (TIME | TIMESTAMP, 1) | (INTEGER, 2) => matches!(kind, TRUE | FALSE),
                (INTEGER | VARIANT, 1) => kind == BYTE,
                (GEOMETRY | GEOGRAPHY, 1) => kind == BINARY,
                (TIME | TIMESTAMP, 2) => {
                    return thrift.fields(kind, |thrift, _, unit| {
                        expect(unit == STRUCT).and_then(|()| thrift.skip(unit))
                    });
                }
                _ => true,
            })?;
            thrift.skip(kind)
        })
    })
}
