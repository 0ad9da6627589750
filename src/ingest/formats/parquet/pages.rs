//! Hands the library the pages of one column chunk, each after it was checked and reserved for.

use std::io::Read;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use parquet::basic::Type;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::Result as ParquetResult;
use parquet::schema::types::ColumnDescPtr;

use super::codec::{self, UNCOMPRESSED};
use super::error::damaged;
use super::file::{CellLimit, ParquetFile};
use super::footer::Chunk;
use super::page_cost::{PageCost, value_bytes};
use super::page_header::{Layout, PageHeader};
use super::storage::Storage;
use super::thrift::expect;
use crate::allowance::Reservation;
use crate::ingest::error::{IngestError, unsupported};
use crate::locking::lock;

/// A few bytes can stand for billions of entries, and the library holds all of a row's at once.
const MAX_ENTRIES_AROUND_A_ROW: u64 = 1 << 23;
/// A batch of rows copies about this much of its values, or else has only one row.
const BATCH_COPY_BYTES: u64 = 1 << 20;
/// An entry has two levels.
const LEVEL_BYTES: u64 = 4;
/// More than any encoding adds to a value, or to a page.
const ENCODING_BYTES: u64 = 1 << 10;
/// A number of eight bytes may take only two as text, which is what `max_upload_size` counts.
const PAGE_BYTES_PER_TEXT_BYTE: u64 = 4;

/// What the pages of a chunk and the leaf that decodes them tell each other.
#[derive(Default)]
pub struct Loaded {
    /// The row at which the current batch starts.
    row: u64,
    /// The entries that were loaded and are not decoded yet.
    entries: u64,
    /// The entries that were loaded for the current batch.
    batch_entries: u64,
    /// What the values of the pages that the current batch reaches take when they are copied.
    batch_copies: u64,
    latest: PageCost,
}

impl Loaded {
    /// How many rows without lists may be decoded at once. A batch keeps its pages in memory, so it
    /// ends with its page.
    pub fn most_rows(&self) -> u64 {
        let most_copies = BATCH_COPY_BYTES / self.latest.longest_copy.max(1);
        self.entries.min(most_copies).max(1)
    }

    pub fn start_batch(&mut self, row: u64) {
        self.row = row;
        self.batch_entries = 0;
        self.batch_copies = self.latest.all_copies;
    }

    pub fn end_batch(&mut self, entries: usize) {
        self.entries -= entries as u64;
    }
}

pub struct Pages {
    storage: Arc<Storage>,
    leaf: ColumnDescPtr,
    cells: CellLimit,
    codec: i32,
    page_bytes: Arc<AtomicU64>,
    /// Where the next header starts, or if that was read, its page.
    position: u64,
    end: u64,
    next: Option<PageHeader>,
    loaded: Arc<Mutex<Loaded>>,
    dictionary_memory: Reservation,
    /// The library keeps its buffers for the whole chunk, so this never shrinks.
    decoding_memory: Reservation,
}

impl Pages {
    pub fn new(
        table: ParquetFile<'_>,
        leaf: ColumnDescPtr,
        chunk: Chunk,
        loaded: Arc<Mutex<Loaded>>,
    ) -> Self {
        Self {
            storage: Arc::clone(table.storage),
            leaf,
            cells: table.cells,
            codec: chunk.codec,
            page_bytes: Arc::clone(table.page_bytes),
            position: chunk.start,
            end: chunk.start + chunk.packed_bytes,
            next: None,
            loaded,
            dictionary_memory: table.storage.allowance.reserve_nothing(),
            decoding_memory: table.storage.allowance.reserve_nothing(),
        }
    }

    /// The header of the next page that holds anything.
    fn peek(&mut self) -> Result<Option<PageHeader>, IngestError> {
        while self.next.is_none() && self.position < self.end {
            let left = self.end - self.position;
            let mut input = self.storage.reader(self.position).take(left);
            let header = PageHeader::read(&mut input)?;
            let header_bytes = left - input.limit();
            expect(header.packed_bytes as u64 <= input.limit())?;
            self.position += header_bytes;
            self.account_for(header_bytes)?;
            if header.count > 0 || matches!(header.layout, Layout::Dictionary) {
                self.next = Some(header);
            } else {
                self.position += header.packed_bytes as u64;
            }
        }
        Ok(self.next)
    }

    /// Moves past the next page, and gives its header and where its bytes start.
    fn advance(&mut self) -> Result<Option<(PageHeader, u64)>, IngestError> {
        self.peek()?;
        let next = self.next.take().map(|header| (header, self.position));
        self.position += next.map_or(0, |(header, _)| header.packed_bytes as u64);
        Ok(next)
    }

    /// Pages may be padded, and any number of chunks may point at the same ones, so the rows alone
    /// do not bound the work.
    fn account_for(&self, bytes: u64) -> Result<(), IngestError> {
        let all = self.page_bytes.fetch_add(bytes, Ordering::Relaxed) + bytes;
        let limits = &self.cells.limits;
        limits.check_upload(bytes.max(all / PAGE_BYTES_PER_TEXT_BYTE))
    }

    fn load(&mut self) -> Result<Option<Page>, IngestError> {
        let Some((header, start)) = self.advance()? else {
            return Ok(None);
        };
        self.refuse_unread(&header)?;
        let page = self.unpack(&header, start)?;
        self.reserve(&header, PageCost::of(&header, &page, &self.leaf)?)?;
        Ok(Some(library_page(&header, page)))
    }

    /// Refuses a page for what its header alone shows.
    fn refuse_unread(&self, header: &PageHeader) -> Result<(), IngestError> {
        let (bytes, count) = (header.unpacked_bytes as u64, u64::from(header.count));
        let mut loaded = lock(&self.loaded);
        if let Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY = self.leaf.physical_type() {
            let values = match header.layout {
                Layout::Version2 { nulls, .. } => count.saturating_sub(nulls.into()),
                _ => count,
            };
            // The longest cell is at least as long as the mean.
            let mean = bytes.saturating_sub(count * LEVEL_BYTES) / values.max(1);
            self.cells
                .check(mean.saturating_sub(ENCODING_BYTES), loaded.row)?;
        }
        if !matches!(header.layout, Layout::Dictionary) {
            loaded.entries += count;
            loaded.batch_entries += count;
        }
        if self.leaf.max_rep_level() > 0 && loaded.batch_entries > MAX_ENTRIES_AROUND_A_ROW {
            return Err(unsupported(
                format!(
                    "a Parquet file with over {MAX_ENTRIES_AROUND_A_ROW} list items in one page \
                     or row"
                ),
                "export it with shorter lists or smaller pages",
            ));
        }
        self.account_for(bytes.max(header.packed_bytes as u64))
    }

    fn unpack(&self, header: &PageHeader, start: u64) -> Result<Bytes, IngestError> {
        let packed = self.storage.bytes(start, header.packed_bytes)?;
        if let Some(expected) = header.checksum {
            let mut checksum = flate2::Crc::new();
            checksum.update(&packed);
            if checksum.sum() != expected {
                return Err(damaged("the checksum of a page does not match"));
            }
        }
        let (level_bytes, is_packed) = match header.layout {
            Layout::Version2 {
                repetition_bytes,
                definition_bytes,
                is_packed,
                ..
            } => (
                repetition_bytes as usize + definition_bytes as usize,
                is_packed,
            ),
            _ => (0, true),
        };
        expect(level_bytes <= packed.len().min(header.unpacked_bytes))?;
        if self.codec == UNCOMPRESSED || !is_packed {
            return Ok(packed);
        }
        self.storage.filled(header.unpacked_bytes, |page| {
            let (levels, values) = page.split_at_mut(level_bytes);
            levels.copy_from_slice(&packed[..level_bytes]);
            let allowance = &self.storage.allowance;
            codec::unpack(self.codec, &packed[level_bytes..], values, allowance)
        })
    }

    fn reserve(&mut self, header: &PageHeader, cost: PageCost) -> Result<(), IngestError> {
        if matches!(header.layout, Layout::Dictionary) {
            return Ok(self.dictionary_memory.grow_to(cost.table_bytes)?);
        }
        let mut loaded = lock(&self.loaded);
        // A prefix and a suffix of different values may have been added up.
        self.cells.check(cost.longest_copy / 2, loaded.row)?;
        loaded.batch_copies += cost.all_copies;
        let batch_bytes = if self.leaf.max_rep_level() > 0 {
            // All that is loaded may belong to one row.
            loaded.entries * (LEVEL_BYTES + value_bytes(&self.leaf)) + loaded.batch_copies
        } else {
            cost.all_copies.min(BATCH_COPY_BYTES) + 2 * cost.longest_copy
        };
        // The tables of the page before are freed only after those of this one are made.
        self.decoding_memory
            .grow_to(2 * cost.table_bytes + batch_bytes)?;
        loaded.latest = cost;
        Ok(())
    }
}

fn library_page(header: &PageHeader, buf: Bytes) -> Page {
    let (num_values, encoding) = (header.count, header.encoding);
    match header.layout {
        Layout::Version1 {
            repetitions,
            definitions,
        } => Page::DataPage {
            buf,
            num_values,
            encoding,
            def_level_encoding: definitions,
            rep_level_encoding: repetitions,
            statistics: None,
        },
        Layout::Version2 {
            nulls,
            rows,
            repetition_bytes,
            definition_bytes,
            is_packed,
        } => Page::DataPageV2 {
            buf,
            num_values,
            encoding,
            num_nulls: nulls,
            num_rows: rows,
            def_levels_byte_len: definition_bytes,
            rep_levels_byte_len: repetition_bytes,
            is_compressed: is_packed,
            statistics: None,
        },
        Layout::Dictionary | Layout::Other => Page::DictionaryPage {
            buf,
            num_values,
            encoding,
            is_sorted: false,
        },
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> ParquetResult<Option<Page>> {
        Ok(self.load()?)
    }

    fn peek_next_page(&mut self) -> ParquetResult<Option<PageMetadata>> {
        Ok(self.peek()?.map(|header| {
            let is_dict = matches!(header.layout, Layout::Dictionary);
            PageMetadata {
                num_rows: match header.layout {
                    Layout::Version2 { rows, .. } => Some(rows as usize),
                    _ => None,
                },
                num_levels: (!is_dict).then_some(header.count as usize),
                is_dict,
            }
        }))
    }

    fn skip_next_page(&mut self) -> ParquetResult<()> {
        Ok(self.advance().map(drop)?)
    }
}

impl Iterator for Pages {
    type Item = ParquetResult<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
