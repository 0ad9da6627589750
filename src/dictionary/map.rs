//! `kind=map`: the stored keys of a set, and a packed array with the value bits of each slot. A
//! non-member is never found.

use bytes::Bytes;

use super::context::WriteContext;
use super::stored::{self, StoredKeys};
use crate::bits::{BitWriter, prefetch, read_bits};
use crate::container::{FileWriter, Manifest};
use crate::engine::pipeline::in_two_stages;
use crate::engine::records::Bins;
use crate::engine::{Fetcher, Placed};
use crate::error::{BuildError, OpenError};
use crate::key::{HashFamily, Keys};
use crate::spill::BitSpillBuffer;

pub struct Map {
    pub stored: StoredKeys,
    cells: Bytes,
    width: u32,
}

impl Map {
    pub fn write(
        bins: Bins,
        context: WriteContext<'_>,
        file: &mut FileWriter<'_>,
    ) -> Result<(), BuildError> {
        let pool = &context.workspace.pool;
        let width = context.value_width();
        let mut cells = BitSpillBuffer::default();
        let render = |placed: &Placed<'_>| {
            let mut run = BitWriter::default();
            for entry in placed.entries() {
                let bits = entry.map_or(0, |(_, value_id)| context.value_bits(value_id));
                run.push(bits, width);
            }
            run
        };
        stored::write(bins, context, file, render, |run| cells.append(pool, &run))?;
        file.number(width);
        Ok(file.section_from(cells.finish(pool)?, pool)?)
    }

    pub fn load(manifest: &mut Manifest, family: HashFamily) -> Result<Self, OpenError> {
        let stored = StoredKeys::load(manifest, family)?;
        let width = manifest.number_in(..=64)?;
        Ok(Self {
            cells: manifest.section_of(stored.slots(), width)?,
            stored,
            width,
        })
    }

    #[inline(always)]
    pub fn bits_at(&self, slot: u64) -> u64 {
        read_bits(&self.cells, slot * u64::from(self.width), self.width)
    }

    pub fn fetch_values(&self, keys: Keys<'_>, fetcher: Fetcher<'_>) {
        for slot in keys.iter().filter_map(|key| self.stored.slot(key)) {
            fetcher.item(&self.cells, self.width, slot);
        }
    }

    /// Sets the value bits of each member. The caller fills `all_bits` with `None` first.
    pub fn get_all(&self, keys: Keys<'_>, all_bits: &mut [Option<u64>]) {
        // Every key is written to `members`, but only a member moves `count` on. This avoids a
        // branch.
        let mut members = vec![(0, 0); keys.len()];
        let mut count = 0;
        self.stored.find(keys, |key, slot, is_member| {
            members[count] = (key, slot);
            count += usize::from(is_member);
        });
        in_two_stages(
            count,
            |item| prefetch(&self.cells, members[item].1 * u64::from(self.width) / 8),
            |item, ()| all_bits[members[item].0] = Some(self.bits_at(members[item].1)),
        );
    }
}
