//! Turns rows of a key and its parent into nodes in preorder, without recursion.
//!
//! Keys and parents go into the same bins. Each record carries its *occurrence*: `2 * row` for a
//! key, and `2 * row + 1` for a parent. Deduplicating then joins each parent to the key that it
//! names. A *name* is the index of a distinct key or parent after that step.

use std::sync::atomic::Ordering::Relaxed;

use crate::dictionary::{Duplicates, Engine, Options, Value};
use crate::engine::order::{Ancestry, KeyTable};
use crate::engine::records::{Bins, Size};
use crate::engine::{Hmp, Workspace};
use crate::error::{BuildError, shortened};
use crate::key::{Key, KeyCodec, Keys};
use crate::spill::{Pool, Scratch};

/// Stands for a missing parent, child or sibling.
const NONE: u32 = u32::MAX;
/// Stands for the parent of a name that occurs only as a parent, and has no row of its own.
const NO_ROW: u32 = u32::MAX - 1;

/// Adds a row's key and parent to the bins. Nothing is added unless both can be read.
pub fn push_row(
    row: u64,
    key: Key<'_>,
    parent: Option<Value<'_>>,
    codec: KeyCodec,
    scratch: &mut Vec<u8>,
    bins: &mut Bins,
    pool: &Pool,
) -> Result<(), BuildError> {
    let parent = match parent {
        None | Some(Value::Text("") | Value::NO_PARENT) => None,
        Some(Value::Text(text) | Value::Json(text)) => Some(Key::Text(text)),
        Some(Value::U64(number)) => Some(Key::U64(number)),
    };
    codec.encode_new(key, scratch, |key| {
        if let Some(parent) = parent {
            let push_parent = |parent: &[u8]| bins.push(pool, parent, Some(2 * row + 1));
            let pushed = codec.encode_new(parent, &mut Vec::new(), push_parent);
            pushed.map_err(|error| BuildError::InvalidValue {
                reason: format!("the parent is no key: {error}"),
            })??;
        }
        Ok(bins.push(pool, key, Some(2 * row))?)
    })?
}

/// The nodes of a forest, numbered in preorder.
pub struct Forest {
    pub size: Size,
    pub keys: KeyTable,
    /// One more than each node's parent, or 0 for a root.
    pub parents: Vec<u32>,
}

/// The distinct keys and parents, by name. A parent that `duplicates` drops is among them, though
/// it need not be a key.
#[derive(Clone, Copy)]
struct Names<'a> {
    keys: Keys<'a>,
    codec: KeyCodec,
}

impl Names<'_> {
    fn spell(self, name: u32) -> String {
        if name == NONE {
            String::new()
        } else {
            shortened(self.codec.decode(self.keys.get(name as usize)))
        }
    }
}

impl Forest {
    /// Joins the rows. Fails on a missing parent, a cycle, or a key with two parents.
    pub fn build(
        mut bins: Bins,
        rows: u64,
        codec: KeyCodec,
        options: &Options,
        workspace: &Workspace,
    ) -> Result<Self, BuildError> {
        let (engine, duplicates) = (options.engine, options.duplicates.unwrap_or_default());
        let progress = workspace.progress();
        // Each key and parent counts two steps: it is sorted, and then named or found to be a
        // repeat. Each row counts one when it is numbered, and one when it is placed.
        progress.start(2 * (bins.size().records + rows));
        // Each occurrence gets a link. A name's first occurrence gets `2 * name + 1`, and a later
        // one gets `2 * earlier + 2`, which points to an earlier one. The parent of a root keeps 0.
        let links = workspace.shared_words(2 * rows as usize)?;
        let mut count = 0;
        let link = |_: &[u8], first: u64, later: u64| {
            links[later as usize].store(2 * first + 2, Relaxed);
            Ok(first)
        };
        bins.deduplicate(workspace, link, |records, steps| {
            for &occurrence in &records.values {
                links[occurrence as usize].store(2 * count + 1, Relaxed);
                count += 1;
            }
            progress.advance(steps + records.len() as u64);
        })?;
        check_size(bins.size(), engine, workspace)?;
        let name = |mut occurrence: u64| loop {
            match links[occurrence as usize].load(Relaxed) {
                0 => return NONE,
                link if link % 2 == 1 => return (link / 2) as u32,
                link => occurrence = link / 2 - 1,
            }
        };

        let list = bins.load(workspace)?;
        let names = Names {
            keys: list.keys(),
            codec,
        };
        let named_rows = (0..rows).map(|row| (name(2 * row), name(2 * row + 1)));
        let parents = choose_parents(named_rows, duplicates, names)?;
        drop(links);
        progress.check()?;
        let (indices, parents) =
            preorder(&parents).map_err(|unreached| cycle_above(unreached, &parents, names))?;
        progress.advance(2 * rows - indices.len() as u64);
        progress.check()?;
        let keys = indices.iter().map(|&name| names.keys.get(name as usize));
        let keys = KeyTable::new(keys, &Scratch::unlimited())?;
        let size = Size {
            records: keys.len,
            bytes: keys.keys().map(|key| key.len() as u64).sum(),
        };
        Ok(Self {
            size,
            keys,
            parents,
        })
    }
}

/// Fails unless a tree of so many names can be built in memory.
fn check_size(names: Size, engine: Engine, workspace: &Workspace) -> Result<(), BuildError> {
    if names.records > Ancestry::MAX_NODES {
        return Err(BuildError::TooManyKeys {
            limit: Ancestry::MAX_NODES,
        });
    }
    let mut bytes = names.working_bytes();
    if engine == Engine::Hmp {
        Hmp::check_count(names.records)?;
        bytes = bytes.max(Hmp::working_bytes(names));
    }
    workspace.require(bytes)
}

/// Returns the parent of each name, from `rows` of a key's name and its parent's.
fn choose_parents(
    rows: impl Iterator<Item = (u32, u32)>,
    duplicates: Duplicates,
    names: Names<'_>,
) -> Result<Vec<u32>, BuildError> {
    let mut parents = vec![NO_ROW; names.keys.len()];
    for (key, parent) in rows {
        let known = &mut parents[key as usize];
        if *known == NO_ROW || duplicates == Duplicates::Last {
            *known = parent;
        } else if *known != parent && duplicates == Duplicates::Error {
            let [key, first, second] = [key, *known, parent].map(|name| names.spell(name));
            return Err(BuildError::DuplicateKey { key, first, second });
        }
    }
    let lacks_row = |name: u32| parents.get(name as usize) == Some(&NO_ROW);
    match (0..).zip(&parents).find(|&(_, &parent)| lacks_row(parent)) {
        Some((key, &parent)) => Err(BuildError::MissingParent {
            key: names.spell(key),
            parent: names.spell(parent),
        }),
        None => Ok(parents),
    }
}

/// Returns the names in preorder, and their parents as [`Forest`] has them. The error is a key that
/// no root leads to, which must lie on or below a cycle.
fn preorder(parents: &[u32]) -> Result<(Vec<u32>, Vec<u32>), u32> {
    // Each name has its first child and its next sibling. An extra node, `top`, has the roots as
    // its children.
    let top = parents.len();
    let mut child_and_sibling = vec![[NONE; 2]; top + 1];
    let mut keys = (0..top).filter(|&name| parents[name] != NO_ROW);
    for name in keys.clone().rev() {
        let parent = top.min(parents[name] as usize);
        child_and_sibling[name][1] = child_and_sibling[parent][0];
        child_and_sibling[parent][0] = name as u32;
    }

    let mut names = Vec::with_capacity(top);
    let mut node_parents = Vec::with_capacity(top);
    let mut is_reached = vec![false; top];
    let mut pending = vec![(child_and_sibling[top][0], 0)];
    while let Some((name, parent)) = pending.pop() {
        let Some(&[child, sibling]) = child_and_sibling.get(name as usize) else {
            continue;
        };
        is_reached[name as usize] = true;
        names.push(name);
        node_parents.push(parent);
        // The child is pushed last, so that its subtree is numbered before the sibling.
        if sibling != NONE {
            pending.push((sibling, parent));
        }
        if child != NONE {
            pending.push((child, names.len() as u32));
        }
    }
    match keys.find(|&name| !is_reached[name]) {
        Some(unreached) => Err(unreached as u32),
        None => Ok((names, node_parents)),
    }
}

/// Reports the cycle above a key by its least key, so that the error is the same on every run.
fn cycle_above(unreached: u32, parents: &[u32], names: Names<'_>) -> BuildError {
    // As many steps up as there are names must end inside the cycle.
    let inside = parents
        .iter()
        .fold(unreached, |name, _| parents[name as usize]);
    let cycle = std::iter::successors(Some(inside), |&name| {
        Some(parents[name as usize]).filter(|&up| up != inside)
    });
    let least = cycle.min_by_key(|&name| names.keys.get(name as usize));
    BuildError::Cycle {
        key: names.spell(least.unwrap_or(inside)),
    }
}
