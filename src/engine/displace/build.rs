//! Builds the levels one after another, each on the keys that the one before bumped.

use std::io;

use super::MAX_LEVELS;
use super::level::Level;
use super::sweep::{Piece, sweep};
use crate::container::FileWriter;
use crate::engine::parallel::Emit;
use crate::engine::records::Bins;
use crate::engine::tail::Tail;
use crate::engine::{Placed, Workspace};
use crate::error::BuildError;
use crate::key::HashFamily;
use crate::spill::{Pool, SpillBuffer};

/// This many keys or fewer get no further level, and go straight to the tail.
const FEW_KEYS: u64 = 300;

/// How the keys get their slots.
#[derive(Clone, Copy, PartialEq)]
pub enum Method {
    /// In levels, and then in a tail.
    Displace,
    /// In a tail alone.
    Tail,
    /// In one `hmp` dictionary, however many they are. It is built in memory.
    Hmp,
}

/// A perfect hash that has been built, and has yet to be written.
pub struct BuiltPerfectHash {
    levels: Vec<Level>,
    seeds: SpillBuffer,
    tail: Tail,
}

/// Gives each record of deduplicated `bins` a slot.
///
/// The caller decides what a slot stores. `render` turns a run of slots into that form, and is
/// called in parallel. `commit` then gets the results one by one, from the first slot to the last.
pub fn build<R: Send>(
    mut bins: Bins,
    family: HashFamily,
    method: Method,
    workspace: &Workspace,
    render: impl Fn(&Placed<'_>) -> R + Sync,
    mut commit: impl FnMut(R) -> io::Result<()>,
) -> Result<BuiltPerfectHash, BuildError> {
    let mut levels: Vec<Level> = Vec::new();
    let mut seeds = SpillBuffer::default();
    while method == Method::Displace && levels.len() < MAX_LEVELS && bins.size().records > FEW_KEYS
    {
        let level = Level::sized(
            family.position(levels.len()),
            bins.size().records,
            bins.partition_bits(),
            levels.last(),
        );
        levels.push(level);
        let mut next = Bins::new(family.position(levels.len()));
        let work = |partition, emit: &mut Emit<'_, Piece<R>>| {
            sweep(&level, partition, workspace, &render, emit)
        };
        bins.sweep_partitions(workspace, work, |piece| {
            seeds.write(&workspace.pool, &piece.seeds)?;
            next.push_all(&workspace.pool, &piece.bumped)?;
            Ok(piece.rendered.map_or(Ok(()), &mut commit)?)
        })?;
        // The tail needs no order by hash.
        if levels.len() < MAX_LEVELS {
            next.sort(workspace)?;
        }
        bins = next;
    }
    let tail = match method {
        Method::Hmp => Tail::build_whole(bins, workspace, render, commit)?,
        _ => Tail::build(bins, workspace, render, commit)?,
    };
    Ok(BuiltPerfectHash {
        levels,
        seeds,
        tail,
    })
}

impl BuiltPerfectHash {
    pub fn save(self, file: &mut FileWriter<'_>, pool: &Pool) -> io::Result<()> {
        file.number(self.levels.len() as u64);
        self.levels.iter().for_each(|level| level.save(file));
        file.section_from(self.seeds, pool)?;
        self.tail.save(file)
    }
}
