//! `ordered=true`: a set or a map whose keys have ranks. A non-member is always absent.
//!
//! [`SortedKeys`] goes from a key to its rank and back, and [`RankedValues`] from a rank to its
//! value bits. A map of `u64` values also has two [`Extremes`], for the least and the greatest
//! value between two keys.

mod keys;
mod values;

use std::ops::Range;

pub use self::keys::{Position, SortedKeys};
pub use self::values::Extreme;
use self::values::{Extremes, RankedValues, RankedValuesWriter};
use super::context::WriteContext;
use super::members::Members;
use super::values::ValueTable;
use super::{Engine, Kind, Options, ValueType};
use crate::container::{FileWriter, Manifest};
use crate::engine::records::Bins;
use crate::error::{BuildError, OpenError, require};
use crate::spill::Scratch;

pub struct Ordered {
    pub len: u64,
    pub keys: SortedKeys,
    pub values: RankedValues,
    /// One structure for each of [`Extreme::BOTH`]. Only `u64` values have them, because only their
    /// bits compare as the values do.
    extremes: Option<[Extremes; 2]>,
}

fn has_extremes(options: &Options) -> bool {
    options.value_type == Some(ValueType::U64)
}

fn has_compact_values(options: &Options) -> bool {
    options.engine == Engine::Compact && options.kind == Kind::Map
}

impl Ordered {
    /// `bins` must be sorted by key.
    pub fn write(
        bins: Bins,
        options: &Options,
        context: WriteContext<'_>,
        file: &mut FileWriter<'_>,
    ) -> Result<(), BuildError> {
        let (len, scratch) = (bins.size().records, &context.workspace.scratch);
        let (is_compact, width) = (has_compact_values(options), context.value_width());
        let mut values = RankedValuesWriter::new(is_compact, len, width, scratch);
        let add_value = |bits| values.push(bits);
        SortedKeys::write(
            bins,
            options,
            has_extremes(options),
            context,
            file,
            add_value,
        )?;
        let values = values.finish()?;
        values.save(file)?;
        for extreme in Extreme::BOTH.into_iter().filter(|_| has_extremes(options)) {
            context.workspace.progress().check()?;
            Extremes::new(extreme, &values, len, scratch)?.save(file)?;
        }
        Ok(())
    }

    pub fn load(manifest: &mut Manifest, options: &Options, len: u64) -> Result<Self, OpenError> {
        let keys = SortedKeys::load(manifest, options, len)?;
        let values = RankedValues::load(manifest, has_compact_values(options), len)?;
        let extremes = match has_extremes(options) {
            true => Some([
                Extremes::load(manifest, &values, len)?,
                Extremes::load(manifest, &values, len)?,
            ]),
            false => None,
        };
        Ok(Self {
            len,
            keys,
            values,
            extremes,
        })
    }

    pub fn verify(&self, table: Option<&ValueTable>, scratch: &Scratch) -> Result<(), OpenError> {
        const PROBLEM: &str = "its minima and maxima are not those of its values";
        self.keys.verify(self.extremes.is_some(), scratch)?;
        let Some(extremes) = &self.extremes else {
            return Ok(());
        };
        let greatest = (0..self.len)
            .map(|rank| self.values.get(rank))
            .max()
            .unwrap_or(0);
        let keeps_order = match table {
            Some(ValueTable::InPlace { base }) => base.checked_add(greatest).is_some(),
            _ => false,
        };
        require(keeps_order, PROBLEM)?;
        for (extreme, stored) in Extreme::BOTH.into_iter().zip(extremes) {
            let built = Extremes::new(extreme, &self.values, self.len, scratch)?;
            require(built == *stored, PROBLEM)?;
        }
        Ok(())
    }

    /// Returns the rank within `ranks` that has the extreme value, and of several the lowest.
    pub fn extreme(&self, extreme: Extreme, ranks: Range<u64>) -> Option<u64> {
        let extremes = self.extremes.as_ref().filter(|_| !ranks.is_empty())?;
        Some(extremes[extreme as usize].find(extreme, &self.values, ranks))
    }

    pub fn members(&self) -> Members<'_> {
        Box::new((0..self.len).map(|rank| (self.keys.get(rank), Some(self.values.get(rank)))))
    }

    pub fn max_reads(&self) -> u64 {
        self.keys.max_reads() + self.values.reads()
    }
}
