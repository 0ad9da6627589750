//! Reads what is needed of a file's footer: the schema, and where each column's pages lie.
//!
//! The library's form of a footer can take dozens of times its bytes, before anything can be
//! checked. This one is measured and reserved first.

use bytes::Bytes;
use parquet::schema::types::SchemaDescPtr;

use super::error::damaged;
use super::schema;
use super::storage::Storage;
use super::thrift::{Kind, STRUCT, Thrift, expect, malformed};
use crate::allowance::{Allowance, Reservation};
use crate::ingest::error::IngestError;
use crate::ingest::limits::Dimension;

pub const MAGIC: &[u8] = b"PAR1";
/// After a footer come its length and the magic.
pub const TRAILER_BYTES: u64 = 8;

const FOOTER_BYTES: Dimension = Dimension {
    most: 256 << 20,
    what: "bytes in a Parquet footer",
    advice: "export it with larger row groups, or as several files",
};
const ROW_GROUPS: Dimension = Dimension {
    most: 1_000_000,
    what: "Parquet row groups",
    ..FOOTER_BYTES
};

pub struct Footer {
    pub schema: SchemaDescPtr,
    pub rows: u64,
    pub groups: Vec<RowGroup>,
    /// The JSON that pandas has left.
    pub pandas: Option<Bytes>,
    /// Where the last page, page index or Bloom filter ends.
    pub content_end: u64,
    _memory: [Reservation; 2],
}

pub struct RowGroup {
    pub rows: u64,
    /// One for each leaf of the schema.
    pub chunks: Vec<Chunk>,
}

/// The pages of one leaf in one row group.
#[derive(Clone, Copy, Default)]
pub struct Chunk {
    pub codec: i32,
    pub start: u64,
    pub packed_bytes: u64,
    pub unpacked_bytes: u64,
    pub nulls: Option<u64>,
}

impl Footer {
    /// Where the footer of a file that ends at `end` would start, if a trailer is there.
    pub fn start(storage: &Storage, end: u64) -> Result<Option<u64>, IngestError> {
        let Some(at) = end.checked_sub(TRAILER_BYTES) else {
            return Ok(None);
        };
        let trailer = storage.bytes(at, TRAILER_BYTES as usize)?;
        let Some((&length, MAGIC)) = trailer.split_first_chunk() else {
            return Ok(None);
        };
        let start = at.checked_sub(u32::from_le_bytes(length).into());
        Ok(start.filter(|&start| start >= MAGIC.len() as u64))
    }

    /// Reads the footer from `start` on, of a file that ends at `end`.
    pub fn read(storage: &Storage, start: u64, end: u64) -> Result<Self, IngestError> {
        let length = end - TRAILER_BYTES - start;
        FOOTER_BYTES.check(length)?;
        let bytes = storage.bytes(start, length as usize)?;
        let (mut schema, mut groups, mut rows, mut pandas) = (None, None, None, None);
        let mut content_end = MAGIC.len() as u64;
        Thrift(&bytes[..]).fields(STRUCT, |thrift, id, kind| {
            match (id, &schema) {
                (2, None) => schema = Some(schema::read(thrift, kind, &storage.allowance)?),
                (3, _) => rows = Some(thrift.integer(kind)?),
                (4, Some((schema, _))) => {
                    let (leaves, allowance) = (schema.num_columns(), &storage.allowance);
                    groups = Some(row_groups(
                        thrift,
                        kind,
                        leaves,
                        allowance,
                        &mut content_end,
                    )?);
                }
                (5, _) => pandas = pandas_entry(thrift, kind)?.map(|json| bytes.slice_ref(json)),
                _ => thrift.skip(kind)?,
            }
            Ok(())
        })?;
        let ((schema, schema_memory), (groups, groups_memory)) =
            schema.zip(groups).ok_or_else(malformed)?;
        let sum = groups
            .iter()
            .try_fold(0u64, |sum, group| sum.checked_add(group.rows));
        Ok(Self {
            schema,
            rows: rows
                .filter(|&rows| Some(rows) == sum)
                .ok_or_else(|| damaged("its row groups do not add up to its rows"))?,
            groups,
            pandas,
            content_end,
            _memory: [schema_memory, groups_memory],
        })
    }
}

fn row_groups(
    thrift: &mut Thrift<&[u8]>,
    kind: Kind,
    leaves: usize,
    allowance: &Allowance,
    content_end: &mut u64,
) -> Result<(Vec<RowGroup>, Reservation), IngestError> {
    let (count, item) = thrift.list(kind)?;
    ROW_GROUPS.check(count)?;
    // Each chunk takes more than this many bytes of the footer.
    const LEAST_CHUNK_BYTES: u64 = 8;
    expect(count * leaves as u64 * LEAST_CHUNK_BYTES <= thrift.0.len() as u64)?;
    let group_bytes = 2 * size_of::<RowGroup>() + leaves * size_of::<Chunk>();
    let memory = allowance.reserve(count * group_bytes as u64)?;
    let mut groups = Vec::with_capacity(count as usize);
    for _ in 0..count {
        let (mut rows, mut chunks) = (None, Vec::with_capacity(leaves));
        thrift.fields(item, |thrift, id, kind| match id {
            1 => {
                let (count, item) = thrift.list(kind)?;
                expect(count == leaves as u64 && chunks.is_empty())?;
                (0..count).try_for_each(|_| {
                    chunk(thrift, item, content_end).map(|chunk| chunks.push(chunk))
                })
            }
            3 => thrift.integer(kind).map(|count| rows = Some(count)),
            _ => thrift.skip(kind),
        })?;
        expect(chunks.len() == leaves)?;
        let rows = rows.ok_or_else(malformed)?;
        groups.push(RowGroup { rows, chunks });
    }
    Ok((groups, memory))
}

/// Reads a column chunk, and moves `content_end` past all that belongs to it.
fn chunk(
    thrift: &mut Thrift<&[u8]>,
    kind: Kind,
    content_end: &mut u64,
) -> Result<Chunk, IngestError> {
    let mut chunk = Chunk::default();
    let (mut data_start, mut dictionary_start) = (0, 0);
    // These are the start and the length of the offset index, the column index and the filter.
    let mut extras = [0; 6];
    // Some writers give 0 or -1 for what is not there.
    let optional = |thrift: &mut Thrift<&[u8]>, kind| {
        let number: i64 = thrift.integer(kind)?;
        Ok::<_, IngestError>(u64::try_from(number).ok())
    };
    thrift.fields(kind, |thrift, id, kind| match id {
        3 => thrift.fields(kind, |thrift, id, kind| {
            match id {
                4 => chunk.codec = thrift.integer(kind)?,
                6 => chunk.unpacked_bytes = optional(thrift, kind)?.unwrap_or(0),
                7 => chunk.packed_bytes = optional(thrift, kind)?.unwrap_or(0),
                9 => data_start = optional(thrift, kind)?.unwrap_or(0),
                11 => dictionary_start = optional(thrift, kind)?.unwrap_or(0),
                12 => thrift.fields(kind, |thrift, id, kind| match id {
                    3 => optional(thrift, kind).map(|nulls| chunk.nulls = nulls),
                    _ => thrift.skip(kind),
                })?,
                14 | 15 => extras[id as usize - 10] = optional(thrift, kind)?.unwrap_or(0),
                _ => thrift.skip(kind)?,
            }
            Ok(())
        }),
        4..=7 => optional(thrift, kind).map(|number| extras[id as usize - 4] = number.unwrap_or(0)),
        _ => thrift.skip(kind),
    })?;
    chunk.start = if dictionary_start > 0 {
        dictionary_start
    } else {
        data_start
    };
    let ends = extras.chunks(2).map(|span| span[0] + span[1]);
    *content_end = ends.fold(
        (chunk.start + chunk.packed_bytes).max(*content_end),
        u64::max,
    );
    Ok(chunk)
}

/// The value of the key `pandas` in a list of keys and values.
fn pandas_entry<'a>(
    thrift: &mut Thrift<&'a [u8]>,
    kind: Kind,
) -> Result<Option<&'a [u8]>, IngestError> {
    let (count, item) = thrift.list(kind)?;
    let mut found = None;
    for _ in 0..count {
        let (mut is_pandas, mut value) = (false, None);
        thrift.fields(item, |thrift, id, kind| match id {
            1 => thrift.binary(kind).map(|key| is_pandas = key == b"pandas"),
            2 => thrift.binary(kind).map(|bytes| value = Some(bytes)),
            _ => thrift.skip(kind),
        })?;
        found = found.or(value.filter(|_| is_pandas));
    }
    Ok(found)
}
