//! A perfect hash, and one packed cell in each slot. A non-member gets an arbitrary cell, and
//! passes only if that cell's check bits happen to match. With `displace` it takes 4% more than the
//! cells, and 2.1 bits a key.
//!
//! This is the simple way to store a function on the keys without the keys, which the literature
//! calls *retrieval*. [`ribbon`](super::ribbon) is the smaller way.

use bytes::Bytes;

use super::cell::{Cell, CellShape};
use super::displace::{self, Method, PerfectHash};
use super::records::Bins;
use super::{Fetcher, Placed, Workspace};
use crate::bits::{BitWriter, prefetch, read_bits};
use crate::container::{FileWriter, Manifest};
use crate::error::{BuildError, OpenError};
use crate::key::{Hash, HashFamily, Keys};
use crate::spill::BitSpillBuffer;

pub struct PackedCells {
    index: PerfectHash,
    cells: Bytes,
    shape: CellShape,
    check: Hash,
}

impl PackedCells {
    /// Builds and writes the cells of deduplicated `bins`. `value_bits` turns a record's value into
    /// the bits to store.
    pub fn write(
        bins: Bins,
        family: HashFamily,
        method: Method,
        shape: CellShape,
        value_bits: &(impl Fn(u64) -> u64 + Sync),
        workspace: &Workspace,
        file: &mut FileWriter<'_>,
    ) -> Result<(), BuildError> {
        let pool = &workspace.pool;
        let check = family.check();
        let width = shape.wide_bits();
        let render = |placed: &Placed<'_>| {
            let mut run = BitWriter::default();
            for entry in placed.entries() {
                let cell = entry.map_or(0, |(key, value)| {
                    shape.cell(check.of(key), value_bits(value))
                });
                run.push(cell as u64, width.min(64));
                run.push((cell >> 64) as u64, width.saturating_sub(64));
            }
            run
        };
        let mut cells = BitSpillBuffer::default();
        let index = displace::build(bins, family, method, workspace, render, |run| {
            cells.append(pool, &run)
        })?;
        index.save(file, pool)?;
        Ok(file.section_from(cells.finish(pool)?, pool)?)
    }

    pub fn load(
        manifest: &mut Manifest,
        family: HashFamily,
        shape: CellShape,
    ) -> Result<Self, OpenError> {
        let index = PerfectHash::load(manifest, family)?;
        let cells = manifest.section_of(index.slots(), shape.wide_bits())?;
        Ok(Self {
            index,
            cells,
            shape,
            check: family.check(),
        })
    }

    #[inline(always)]
    fn value_at(&self, slot: u64, key: &[u8], position: u64) -> Option<u64> {
        let width = self.shape.wide_bits();
        let at = slot * u64::from(width);
        let mut cell = Cell::from(read_bits(&self.cells, at, width.min(64)));
        if width > 64 {
            cell |= Cell::from(read_bits(&self.cells, at + 64, width - 64)) << 64;
        }
        self.shape
            .value(cell, self.check.of(key), self.shape.is_wide(position))
    }

    /// Returns the value bits, if the key's check bits match.
    pub fn get(&self, key: &[u8]) -> Option<u64> {
        let hash = self.index.hash(key);
        self.value_at(self.index.slot(key, hash), key, hash)
    }

    #[inline(always)]
    pub fn get_all(&self, keys: Keys<'_>, mut answer: impl FnMut(usize, Option<u64>)) {
        let prefetch_slot =
            |slot: u64| prefetch(&self.cells, slot * u64::from(self.shape.wide_bits()) / 8);
        let found = |key, hash, slot| answer(key, self.value_at(slot, keys.get(key), hash));
        self.index
            .find(keys.len(), |key| keys.get(key), prefetch_slot, found);
    }

    pub fn fetch(&self, keys: Keys<'_>, fetcher: Fetcher<'_>) {
        for slot in self.index.fetch(keys, fetcher) {
            fetcher.item(&self.cells, self.shape.wide_bits(), slot);
        }
    }

    pub fn reads_of(&self, key: &[u8]) -> u64 {
        self.index.reads_of(key) + u64::from(self.index.slots() > 0)
    }

    pub fn max_reads(&self) -> u64 {
        self.index.max_reads() + u64::from(self.index.slots() > 0)
    }
}
