//! Works out what the library will allocate to decode a page, which it does without any check.
//!
//! Most values are slices of their page. But a dictionary becomes a vector of its stated length,
//! the delta encodings unpack all their lengths at once, and some encodings copy each value.

use parquet::basic::{Encoding, Type};
use parquet::schema::types::ColumnDescriptor;

use super::page_header::{Layout, PageHeader};
use super::thrift::{Thrift, expect, malformed};
use crate::ingest::error::IngestError;
use crate::ingest::limits::Dimension;

const DELTA_VALUES: Dimension = Dimension {
    most: 1 << 25,
    what: "delta-encoded strings in one Parquet page",
    advice: "export it with smaller pages",
};
/// Writers use blocks of 128 to 2,048 numbers.
const MAX_BLOCK_NUMBERS: u64 = 1 << 20;

#[derive(Default)]
pub struct PageCost {
    /// What is allocated as soon as the page is loaded.
    pub table_bytes: u64,
    /// The length of the longest value that is copied when it is decoded.
    pub longest_copy: u64,
    /// The length of all such values together.
    pub all_copies: u64,
}

/// The size of one decoded value, apart from the bytes that it points to.
pub fn value_bytes(leaf: &ColumnDescriptor) -> u64 {
    match leaf.physical_type() {
        Type::BOOLEAN | Type::INT32 | Type::FLOAT => 4,
        Type::INT64 | Type::DOUBLE => 8,
        _ => size_of::<parquet::data_type::ByteArray>() as u64,
    }
}

impl PageCost {
    pub fn of(
        header: &PageHeader,
        page: &[u8],
        leaf: &ColumnDescriptor,
    ) -> Result<Self, IngestError> {
        let (count, mut cost) = (u64::from(header.count), Self::default());
        let mut values = values_of(header, page, leaf)?;
        let width = (leaf.physical_type() == Type::FIXED_LEN_BYTE_ARRAY)
            .then(|| leaf.type_length().unsigned_abs());
        // Some writers put a length before each value of a fixed width, and such a page is copied.
        if width.is_some_and(|width| {
            values.0.starts_with(&width.to_le_bytes())
                || header.encoding == Encoding::DELTA_LENGTH_BYTE_ARRAY
        }) {
            cost.table_bytes += page.len() as u64;
        }
        match (header.layout, header.encoding) {
            (Layout::Dictionary, _) => {
                // Each value takes at least a bit.
                expect(count <= 8 * page.len() as u64 + 1)?;
                cost.table_bytes += count * value_bytes(leaf);
            }
            // A page of nulls may have no values at all.
            _ if values.0.is_empty() && header.encoding != Encoding::BYTE_STREAM_SPLIT => {}
            (_, Encoding::DELTA_BINARY_PACKED) => _ = Deltas::start(&mut values)?,
            (_, Encoding::DELTA_LENGTH_BYTE_ARRAY) => {
                cost.table_bytes += 4 * Deltas::of_lengths(&mut values, count)?.count;
            }
            (_, Encoding::DELTA_BYTE_ARRAY) => {
                // A value is a prefix of the one before it, and a suffix of its own.
                let mut longest = [0; 2];
                for longest in &mut longest {
                    let lengths = Deltas::of_lengths(&mut values, count)?;
                    cost.table_bytes += 4 * lengths.count;
                    lengths.for_each(&mut values, |length| {
                        *longest = u64::from(length).max(*longest);
                        cost.all_copies += u64::from(length);
                    })?;
                }
                cost.longest_copy = (longest[0] + longest[1]).min(page.len() as u64);
            }
            (_, Encoding::BYTE_STREAM_SPLIT) => {
                cost.longest_copy = width.unwrap_or(0).into();
                cost.all_copies = cost.longest_copy * count;
            }
            _ => {}
        }
        Ok(cost)
    }
}

/// The part of a page after its levels.
fn values_of<'a>(
    header: &PageHeader,
    page: &'a [u8],
    leaf: &ColumnDescriptor,
) -> Result<Thrift<&'a [u8]>, IngestError> {
    let mut rest = Thrift(page);
    match header.layout {
        Layout::Version1 {
            repetitions,
            definitions,
        } => {
            for (encoding, most) in [
                (repetitions, leaf.max_rep_level()),
                (definitions, leaf.max_def_level()),
            ] {
                let length = match encoding {
                    _ if most == 0 => 0,
                    Encoding::RLE => {
                        let length = rest.bytes(4)?.try_into().map_err(|_| malformed())?;
                        u32::from_le_bytes(length).into()
                    }
                    _ => (u64::from(header.count) * u64::from(most.ilog2() + 1)).div_ceil(8),
                };
                rest.bytes(length)?;
            }
        }
        Layout::Version2 {
            repetition_bytes,
            definition_bytes,
            ..
        } => _ = rest.bytes(u64::from(repetition_bytes) + u64::from(definition_bytes))?,
        Layout::Dictionary | Layout::Other => {}
    }
    Ok(rest)
}

/// The header of a series of numbers in the encoding `DELTA_BINARY_PACKED`. Each block of it has a
/// least difference, and is cut into miniblocks with a bit width each.
struct Deltas {
    miniblocks: u64,
    miniblock_numbers: u64,
    count: u64,
    first: i64,
}

impl Deltas {
    fn start(input: &mut Thrift<&[u8]>) -> Result<Self, IngestError> {
        let (block_numbers, miniblocks) = (input.varint()?, input.varint()?);
        expect(block_numbers <= MAX_BLOCK_NUMBERS && (1..=block_numbers).contains(&miniblocks))?;
        Ok(Self {
            miniblocks,
            miniblock_numbers: block_numbers / miniblocks,
            count: input.varint()?,
            first: input.zigzag()?,
        })
    }

    /// Starts the lengths of the strings in a page that has so many `entries`.
    fn of_lengths(input: &mut Thrift<&[u8]>, entries: u64) -> Result<Self, IngestError> {
        let lengths = Self::start(input)?;
        expect(lengths.count <= entries)?;
        DELTA_VALUES.check(lengths.count).map(|()| lengths)
    }

    /// Visits numbers of 32 bits, and leaves `input` after them.
    fn for_each(
        self,
        input: &mut Thrift<&[u8]>,
        mut visit: impl FnMut(u32),
    ) -> Result<(), IngestError> {
        let Some(mut left) = self.count.checked_sub(1) else {
            return Ok(());
        };
        let mut number = self.first as u32;
        visit(number);
        while left > 0 {
            let least = input.zigzag()? as u32;
            for &width in input.bytes(self.miniblocks)? {
                // The miniblocks after the last number have a width, but no bytes.
                if left == 0 {
                    break;
                }
                expect(width <= 32)?;
                let (width, numbers) = (u64::from(width), left.min(self.miniblock_numbers));
                // Some writers do not pad the very last miniblock.
                let length = (width * self.miniblock_numbers / 8).min(input.0.len() as u64);
                let packed = input.bytes(length)?;
                for bit in (0..numbers).map(|place| place * width) {
                    let bytes = packed.iter().skip(bit as usize / 8).take(5).rev();
                    let word = bytes.fold(0, |word, &byte| word << 8 | u64::from(byte));
                    let above_least = (word >> (bit % 8)) & ((1 << width) - 1);
                    number = number.wrapping_add(least).wrapping_add(above_least as u32);
                    visit(number);
                }
                left -= numbers;
            }
        }
        Ok(())
    }
}
