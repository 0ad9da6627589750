//! `kind=filter` and `kind=bloomier`: a cell for each key, and no keys.
//!
//! A non-member passes at the false-positive rate, which costs lg(1/rate) check bits a key. A
//! filter is a Bloomier filter with no value bits, so both share this code.

use super::Engine;
use super::context::WriteContext;
use crate::container::{FileWriter, Manifest};
use crate::engine::Fetcher;
use crate::engine::cell::CellShape;
use crate::engine::packed_cells::PackedCells;
use crate::engine::records::Bins;
use crate::engine::ribbon::Ribbon;
use crate::error::{BuildError, OpenError};
use crate::key::{HashFamily, Keys};

pub struct Keyless {
    /// How many members a lossy filter left out.
    pub omitted: u64,
    pub fp_rate: f64,
    cells: Cells,
}

enum Cells {
    /// No key was kept, so every lookup fails.
    None,
    Packed(Box<PackedCells>),
    Ribbon(Box<Ribbon>),
}

impl Keyless {
    pub fn write(
        bins: Bins,
        fp_rate: f64,
        context: WriteContext<'_>,
        file: &mut FileWriter<'_>,
    ) -> Result<(), BuildError> {
        let kept = bins.size().records;
        file.number(kept);
        file.number(context.value_width());
        let shape = CellShape::new(
            context.value_width(),
            fp_rate,
            context.engine == Engine::Ribbon,
        );
        let WriteContext {
            family, workspace, ..
        } = context;
        let value_bits = &|value_id| context.value_bits(value_id);
        match context.engine {
            _ if kept == 0 => Ok(()),
            Engine::Ribbon => Ribbon::write(bins, family, shape, value_bits, workspace, file),
            _ => PackedCells::write(
                bins,
                family,
                context.method(),
                shape,
                value_bits,
                workspace,
                file,
            ),
        }
    }

    pub fn load(
        manifest: &mut Manifest,
        keys: u64,
        fp_rate: f64,
        engine: Engine,
        family: HashFamily,
    ) -> Result<Self, OpenError> {
        let kept = manifest.number_in(..=keys)?;
        let value_width = manifest.number_in(..=64)?;
        let shape = CellShape::new(value_width, fp_rate, engine == Engine::Ribbon);
        let cells = match engine {
            _ if kept == 0 => Cells::None,
            Engine::Ribbon => Cells::Ribbon(Box::new(Ribbon::load(manifest, family, shape)?)),
            _ => Cells::Packed(Box::new(PackedCells::load(manifest, family, shape)?)),
        };
        Ok(Self {
            omitted: keys - kept,
            fp_rate: if kept == 0 { 0.0 } else { shape.fp_rate() },
            cells,
        })
    }

    /// Returns the value bits, if the key's check bits match.
    pub fn get(&self, key: &[u8]) -> Option<u64> {
        match &self.cells {
            Cells::None => None,
            Cells::Packed(cells) => cells.get(key),
            Cells::Ribbon(ribbon) => ribbon.get(key),
        }
    }

    /// Tells `answer` a key's index and what [`Self::get`] gives. It may skip keys that do not
    /// pass.
    pub fn get_all(&self, keys: Keys<'_>, answer: impl FnMut(usize, Option<u64>)) {
        match &self.cells {
            Cells::None => {}
            Cells::Packed(cells) => cells.get_all(keys, answer),
            Cells::Ribbon(ribbon) => ribbon.get_all(keys, answer),
        }
    }

    pub fn fetch(&self, keys: Keys<'_>, fetcher: Fetcher<'_>) {
        match &self.cells {
            Cells::None => {}
            Cells::Packed(cells) => cells.fetch(keys, fetcher),
            Cells::Ribbon(ribbon) => ribbon.fetch(keys, fetcher),
        }
    }

    pub fn reads_of(&self, key: &[u8]) -> u64 {
        match &self.cells {
            Cells::None => 0,
            Cells::Packed(cells) => cells.reads_of(key),
            Cells::Ribbon(ribbon) => ribbon.reads_of(key),
        }
    }

    pub fn max_reads(&self) -> u64 {
        match &self.cells {
            Cells::None => 0,
            Cells::Packed(cells) => cells.max_reads(),
            Cells::Ribbon(ribbon) => ribbon.max_reads(),
        }
    }
}
