//! Leaves keys out of a filter that has a false-negative rate, which makes it smaller.

use crate::engine::Workspace;
use crate::engine::records::Bins;
use crate::error::BuildError;
use crate::key::Hash;

/// Drops the first ⌊`fn_rate` · n⌋ keys of `ranked`, which is deduplicated and sorted by the rank
/// hash. Returns the other keys, sorted by `hash`.
pub fn omit(
    ranked: Bins,
    fn_rate: f64,
    hash: Hash,
    workspace: &Workspace,
) -> Result<Bins, BuildError> {
    // The share is computed in decimal, as the user wrote it. The double nearest to 0.29 is a
    // little below it, and yet 100 keys should lose 29.
    const SCALE: u128 = 1_000_000_000_000;
    let share = ((fn_rate * SCALE as f64).round() as u128).min(SCALE - 1);
    let mut to_omit = (u128::from(ranked.size().records) * share / SCALE) as usize;
    workspace.progress().advance(to_omit as u64);
    let mut kept = Bins::new(hash);
    for records in ranked.into_steps(workspace) {
        let records = records?;
        for key in records.keys().iter().skip(to_omit) {
            kept.push(&workspace.pool, key, None)?;
        }
        to_omit = to_omit.saturating_sub(records.len());
    }
    kept.sort(workspace)?;
    Ok(kept)
}
