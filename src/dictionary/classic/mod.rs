//! A set, map or filter on one of the classic engines.
//!
//! Seven of the engines share one [`Table`] of keys and differ only in their [`Search`]. The bitmap
//! and the Bloom filter store no keys, and stand alone.

#[cfg(test)]
mod theory_tests;

use std::borrow::Cow;

use super::context::WriteContext;
use super::members::Members;
use super::options::classic::sequence;
use super::{Engine, Options};
use crate::container::{FileWriter, Manifest};
use crate::engine::Workspace;
use crate::engine::classic::{
    Bitmap, Bloom, Chaining, ClassicBuild, Cuckoo, Double, Fks, Linear, OpenAddressing, Quadratic,
    Search, Sequence, SkipList, Table,
};
use crate::engine::records::{Bins, Size};
use crate::error::{BuildError, OpenError};
use crate::key::{KeyType, Keys};

pub enum Classic {
    Table {
        search: Box<dyn Search>,
        table: Table,
        has_values: bool,
    },
    Bitmap(Bitmap),
    Bloom(Bloom),
}

type Arrange = fn(&ClassicBuild<'_>, &mut FileWriter<'_>) -> Result<Vec<u32>, BuildError>;
type Load = fn(&mut Manifest, Sequence) -> Result<Box<dyn Search>, OpenError>;

/// Returns the functions that build and load an engine's search, or `None` if it has no table.
fn search_of(engine: Engine) -> Option<(Arrange, Load)> {
    fn of<S: Search + 'static>() -> (Arrange, Load) {
        (S::arrange, |manifest, sequence| {
            Ok(Box::new(S::load(manifest, sequence)?))
        })
    }
    Some(match engine {
        Engine::Fks => of::<Fks>(),
        Engine::Cuckoo => of::<Cuckoo>(),
        Engine::Chaining => of::<Chaining>(),
        Engine::Linear => of::<OpenAddressing<Linear>>(),
        Engine::Quadratic => of::<OpenAddressing<Quadratic>>(),
        Engine::Double => of::<OpenAddressing<Double>>(),
        Engine::Skiplist => of::<SkipList>(),
        _ => return None,
    })
}

impl Classic {
    /// Fails unless this engine can build on keys of this size.
    pub fn check_size(size: Size, engine: Engine, workspace: &Workspace) -> Result<(), BuildError> {
        let table_bytes = match engine {
            Engine::Bitmap => Bitmap::most_working_bytes(size.records),
            _ => 0,
        };
        ClassicBuild::check_size(size, table_bytes, workspace)
    }

    pub fn write(
        bins: Bins,
        options: &Options,
        context: WriteContext<'_>,
        file: &mut FileWriter<'_>,
    ) -> Result<(), BuildError> {
        let sequence = sequence(options, bins.size().records);
        let build = ClassicBuild::new(bins, sequence, context.workspace)?;
        match search_of(options.engine) {
            Some((arrange, _)) => {
                let occupants = arrange(&build, file)?;
                let value_bits = |value_id| context.value_bits(value_id);
                Ok(Table::write(
                    build,
                    occupants,
                    context.value_width(),
                    value_bits,
                    file,
                )?)
            }
            None if options.engine == Engine::Bitmap => {
                Bitmap::write(&build, options.key_type == KeyType::I64, file)
            }
            None => Bloom::write(&build, options.fp_rate_or_default(), file),
        }
    }

    pub fn load(manifest: &mut Manifest, options: &Options, keys: u64) -> Result<Self, OpenError> {
        let sequence = sequence(options, keys);
        let has_values = options.kind.takes_values();
        Ok(match search_of(options.engine) {
            Some((_, load)) => Self::Table {
                search: load(manifest, sequence)?,
                table: Table::load(manifest)?,
                has_values,
            },
            None if options.engine == Engine::Bitmap => Self::Bitmap(Bitmap::load(manifest)?),
            None => Self::Bloom(Bloom::load(
                manifest,
                sequence,
                keys,
                options.fp_rate_or_default(),
            )?),
        })
    }

    /// Returns the value bits of a member, which are 0 if the kind has no values.
    pub fn get(&self, key: &[u8]) -> Option<u64> {
        self.get_counting(key, &mut 0)
    }

    fn get_counting(&self, key: &[u8], reads: &mut u64) -> Option<u64> {
        match self {
            Self::Table {
                search,
                table,
                has_values,
            } => {
                let slot = search.find(table, key, reads)?;
                *reads += u64::from(*has_values);
                Some(table.value_bits(slot))
            }
            Self::Bitmap(bitmap) => bitmap.contains(key, reads).then_some(0),
            Self::Bloom(bloom) => bloom.contains(key, reads).then_some(0),
        }
    }

    /// Looks the keys up one after the other, without prefetching, as the textbooks do.
    pub fn get_all(&self, keys: Keys<'_>, mut answer: impl FnMut(usize, Option<u64>)) {
        keys.iter()
            .enumerate()
            .for_each(|(index, key)| answer(index, self.get(key)));
    }

    pub fn members(&self) -> Option<Members<'_>> {
        match self {
            Self::Table {
                search,
                table,
                has_values,
            } => {
                let found = table
                    .keys()
                    .filter(|&(slot, key)| search.find(table, key, &mut 0) == Some(slot));
                Some(Box::new(found.map(|(slot, key)| {
                    (key.into(), has_values.then(|| table.value_bits(slot)))
                })))
            }
            Self::Bitmap(bitmap) => Some(Box::new(
                bitmap.keys().map(|key| (Cow::Owned(key.to_vec()), None)),
            )),
            Self::Bloom(_) => None,
        }
    }

    pub fn fp_rate(&self) -> Option<f64> {
        if let Self::Bloom(bloom) = self {
            Some(bloom.fp_rate)
        } else {
            None
        }
    }

    pub fn reads_of(&self, key: &[u8]) -> u64 {
        let mut reads = 0;
        self.get_counting(key, &mut reads);
        reads
    }

    pub fn max_reads(&self) -> u64 {
        match self {
            Self::Table {
                search,
                table,
                has_values,
            } => search.max_reads(table) + u64::from(*has_values),
            Self::Bitmap(_) => 1,
            Self::Bloom(bloom) => bloom.max_reads(),
        }
    }
}
