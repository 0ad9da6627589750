//! Builds the levels one after another, each on the keys that the one before bumped.

use super::level::Level;
use super::sweep::{Piece, Sweep};
use super::{LOADED_BYTES, MAX_LEVELS, Ribbon};
use crate::container::FileWriter;
use crate::engine::Workspace;
use crate::engine::cell::CellShape;
use crate::engine::displace::Method;
use crate::engine::packed_cells::PackedCells;
use crate::engine::parallel::Emit;
use crate::engine::records::Bins;
use crate::error::BuildError;
use crate::key::HashFamily;
use crate::spill::SpillBuffer;

impl Ribbon {
    /// Builds and writes the ribbon of deduplicated `bins`. `value_bits` turns a record's value
    /// into the bits to store.
    pub fn write(
        mut bins: Bins,
        family: HashFamily,
        shape: CellShape,
        value_bits: &(impl Fn(u64) -> u64 + Sync),
        workspace: &Workspace,
        file: &mut FileWriter<'_>,
    ) -> Result<(), BuildError> {
        let mut levels: Vec<Level> = Vec::new();
        let mut all_thresholds = SpillBuffer::default();
        while levels.len() < MAX_LEVELS && bins.size().records > 0 {
            let level = Level::sized(
                family.position(levels.len()),
                bins.size().records,
                bins.partition_bits(),
                shape,
                levels.last(),
            );
            levels.push(level);
            let mut next = Bins::new(family.position(levels.len()));
            let sweep = Sweep {
                level,
                check: family.check(),
                shape,
                value_bits,
                workspace,
            };
            let work = |partition, emit: &mut Emit<'_, Piece>| sweep.run(partition, emit);
            bins.sweep_partitions(workspace, work, |piece| {
                Ok(match piece {
                    Piece::Bumped(records) => next.push_all(&workspace.pool, &records),
                    Piece::Words(words) => file.append(bytemuck::cast_slice(&words)),
                    Piece::Thresholds(run) => all_thresholds.write(&workspace.pool, &run),
                }?)
            })?;
            next.sort(workspace)?;
            bins = next;
        }
        file.append(&[0; LOADED_BYTES])?;
        file.end_section();
        file.number(levels.len() as u64);
        levels.iter().for_each(|level| level.save(file));
        file.section_from(all_thresholds, &workspace.pool)?;
        PackedCells::write(
            bins,
            family,
            Method::Tail,
            shape,
            value_bits,
            workspace,
            file,
        )
    }
}
