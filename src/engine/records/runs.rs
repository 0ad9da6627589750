//! Sorts a bin that does not fit in memory: it is cut into runs that do, and those are merged.

use std::{io, iter};

use super::deduplicate::{Merge, deduplicate};
use super::merge::{PAGES_PER_RUN, merge_runs};
use super::{Bin, Order, Records};
use crate::engine::Workspace;
use crate::engine::workspace::Load;
use crate::error::BuildError;

/// Longer runs would save little merging, and sort more slowly.
const MAX_RUN_BYTES: u64 = 256 << 20;
const MAX_WAYS: u64 = 512;

/// Returns the bin's records sorted, with one for each key. `watch` is called as
/// [`Bins::deduplicate`](super::Bins::deduplicate) describes.
pub fn sort_in_runs(
    mut bin: Bin,
    order: Order,
    merge: &impl Merge,
    workspace: &Workspace,
    watch: &mut impl FnMut(&Records, u64),
) -> Result<Bin, BuildError> {
    let (pool, working_bytes) = (&workspace.pool, workspace.working_bytes());
    let ways = working_bytes / 4 / (PAGES_PER_RUN * pool.page_bytes as u64);
    let ways = ways.clamp(4, MAX_WAYS) as usize;
    let load = Load {
        largest: (working_bytes / 4).min(MAX_RUN_BYTES),
        total: bin.size().working_bytes(),
    };
    let none = Records::default();
    // Each run has the number of merges that it has been through, and earlier runs have had more.
    // Merging as soon as there are enough of one sort keeps the number of runs low.
    let mut runs: Vec<(Bin, u32)> = Vec::new();
    let merge_last = |runs: &mut Vec<(Bin, u32)>| {
        let merges = runs[runs.len() - ways].1 + 1;
        let last = runs.drain(runs.len() - ways..).map(|(run, _)| run);
        let mut merged = Bin::default();
        let append = |records: Records| merged.append(pool, &records);
        let repeats = merge_runs(last.collect(), order, merge, workspace, append)?;
        runs.push((merged, merges));
        Ok::<_, BuildError>(repeats)
    };
    workspace.in_parallel(
        iter::from_fn(|| (!bin.is_empty()).then(|| bin.take(workspace, load.largest))),
        load,
        |records: io::Result<Records>, emit| {
            let records = records?;
            let given = records.len() as u64;
            let sorted = deduplicate(records, order, merge, &workspace.scratch)?;
            let mut run = Bin::default();
            run.append(pool, &sorted)?;
            emit((run, given), 0)
        },
        |(run, given): (Bin, u64)| {
            watch(&none, 2 * given - run.size().records);
            runs.push((run, 0));
            while runs.len() >= ways && runs[runs.len() - ways].1 == runs[runs.len() - 1].1 {
                watch(&none, merge_last(&mut runs)?);
            }
            Ok(())
        },
    )?;
    while runs.len() > ways {
        watch(&none, merge_last(&mut runs)?);
    }
    let runs = runs.into_iter().map(|(run, _)| run).collect();
    let mut sorted = Bin::default();
    let repeats = merge_runs(runs, order, merge, workspace, |records| {
        watch(&records, 0);
        sorted.append(pool, &records)
    })?;
    watch(&none, repeats);
    Ok(sorted)
}
