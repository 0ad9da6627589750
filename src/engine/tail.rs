//! The tail: the keys that all levels of an engine have bumped, in one or more [`Hmp`] dictionaries.
//!
//! Usually it has a few hundred keys. Keys that were chosen to collide can all end up here, and
//! `hmp` needs random access to some 200 bytes for each. So a large tail is cut into *parts*, by
//! the keys' length and then their bytes. A lookup finds its part by a binary search.

use std::{io, iter};

use bytes::Bytes;

use super::hmp::Hmp;
use super::parallel::Emit;
use super::records::{Bins, Order, Records, RecordsWriter, Size};
use super::workspace::Load;
use super::{Placed, Workspace};
use crate::container::{FileWriter, Manifest};
use crate::error::{BuildError, OpenError, require};
use crate::spill::{Scratch, ScratchWriter};

/// A tail stays whole if `hmp` would build it in this much memory. The figure is part of the file
/// format, since the first release wrote every tail up to it whole.
const MAX_WHOLE_BYTES: u64 = 1 << 30;
/// A part ends once it has this many keys, or this many bytes of them.
const FULL_PART: Size = Size {
    records: 1 << 16,
    bytes: 4 << 20,
};
/// The number that stands for a tail in parts. The lower ones are the forms of [`Hmp`].
const IN_PARTS: u64 = 3;

#[cfg(test)]
thread_local!(pub static IS_ALWAYS_CUT: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });

pub enum Tail {
    Whole(Hmp),
    InParts {
        /// A file within the file, which has the parts' numbers and sections. So a part is written
        /// as soon as it is built, although the tail's place in the outer file comes later.
        inner: Bytes,
        parts: Vec<Part>,
    },
}

pub struct Part {
    first_key: Bytes,
    first_slot: u64,
    hmp: Hmp,
}

/// What a part's thread hands on: its slots, and last the part itself with its first key.
enum Piece<R> {
    Rendered(R),
    Part(Records, Box<Hmp>),
}

impl Tail {
    /// Builds on distinct records in any order. `render` and `commit` are called as
    /// [`displace::build`](super::displace::build()) describes.
    pub fn build<R: Send>(
        bins: Bins,
        workspace: &Workspace,
        render: impl Fn(&Placed<'_>) -> R + Sync,
        mut commit: impl FnMut(R) -> io::Result<()>,
    ) -> Result<Self, BuildError> {
        let size = bins.size();
        let is_cut = Hmp::working_bytes(size) > MAX_WHOLE_BYTES;
        #[cfg(test)]
        let is_cut = is_cut || IS_ALWAYS_CUT.get() && size.records > 0;
        if !is_cut {
            return Self::build_whole(bins, workspace, render, commit);
        }
        let load = Load {
            largest: Hmp::working_bytes(FULL_PART),
            total: Hmp::working_bytes(size),
        };
        let build_part = |records: Result<Records, BuildError>, emit: &mut Emit<'_, Piece<R>>| {
            let records = records?;
            let (first, bytes) = (
                records.gather(&[0], &workspace.scratch)?,
                records.held_bytes(),
            );
            let are_words = records.keys().iter().all(|key| key.len() == 8);
            let hmp = Hmp::build(
                records.len(),
                are_words,
                iter::once(Ok(records)),
                &Scratch::unlimited(),
                workspace,
                |placed| emit(Piece::Rendered(render(placed)), bytes),
            )?;
            emit(Piece::Part(first, Box::new(hmp)), bytes)
        };
        let mut inner = ScratchWriter::new(&workspace.scratch);
        let mut file = FileWriter::new(&mut inner, 1);
        let parts = cut_into_parts(
            bins.sort_into(Order::LengthThenBytes, workspace)?,
            workspace,
        );
        workspace.in_parallel(parts, load, build_part, |piece| {
            match piece {
                Piece::Rendered(rendered) => commit(rendered)?,
                Piece::Part(first, hmp) => {
                    file.section(first.key_bytes())?;
                    hmp.save(&mut file)?;
                }
            }
            Ok(())
        })?;
        file.finish()?;
        Ok(Self::of_parts(inner.finish()?).map_err(io::Error::other)?)
    }

    /// Like [`Self::build`], but never in parts. What does not fit in memory is paged to disk.
    pub fn build_whole<R>(
        mut bins: Bins,
        workspace: &Workspace,
        render: impl Fn(&Placed<'_>) -> R,
        mut commit: impl FnMut(R) -> io::Result<()>,
    ) -> Result<Self, BuildError> {
        let (size, are_words) = (bins.size(), bins.has_only_width(8));
        if !are_words {
            bins = bins.sort_into(Order::LengthThenBytes, workspace)?;
        }
        let scratch = match Hmp::working_bytes(size) <= workspace.working_bytes() {
            true => &Scratch::unlimited(),
            false => &workspace.scratch,
        };
        let (count, steps) = (size.records as usize, bins.into_steps(workspace));
        let place = |placed: &Placed<'_>| Ok(commit(render(placed))?);
        Hmp::build(count, are_words, steps, scratch, workspace, place).map(Self::Whole)
    }

    pub fn save(&self, file: &mut FileWriter<'_>) -> io::Result<()> {
        match self {
            Self::Whole(hmp) => hmp.save(file),
            Self::InParts { inner, .. } => {
                file.number(IN_PARTS);
                file.section(inner)
            }
        }
    }

    pub fn load(manifest: &mut Manifest) -> Result<Self, OpenError> {
        match manifest.number()? {
            IN_PARTS => Self::of_parts(manifest.section()?),
            form => Hmp::load(form, manifest).map(Self::Whole),
        }
    }

    fn of_parts(inner: Bytes) -> Result<Self, OpenError> {
        let manifest = Manifest::find(&inner);
        let mut manifest = manifest.or(Err(OpenError::Damaged("its tail cannot be read")))?;
        let (mut parts, mut slots) = (Vec::new(), 0);
        while parts.is_empty() || !manifest.is_at_end() {
            let first_key = manifest.section()?;
            let hmp = Hmp::load(manifest.number()?, &mut manifest)?;
            require(
                hmp.slots() <= 2 * FULL_PART.records,
                "a part of its tail is too large",
            )?;
            let first_slot = slots;
            slots += hmp.slots();
            parts.push(Part {
                first_key,
                first_slot,
                hmp,
            });
        }
        Ok(Self::InParts { inner, parts })
    }

    /// Returns the dictionary that has the key if any does, and the number of slots before it.
    #[inline]
    fn part_for(&self, key: &[u8]) -> (&Hmp, u64) {
        match self {
            Self::Whole(hmp) => (hmp, 0),
            Self::InParts { parts, .. } => {
                let begins_before =
                    |part: &Part| (part.first_key.len(), &*part.first_key) <= (key.len(), key);
                let part = &parts[parts[1..].partition_point(begins_before)];
                (&part.hmp, part.first_slot)
            }
        }
    }

    #[inline]
    pub fn slot(&self, key: &[u8]) -> u64 {
        let (hmp, first_slot) = self.part_for(key);
        first_slot + hmp.slot(key)
    }

    pub fn slots(&self) -> u64 {
        match self {
            Self::Whole(hmp) => hmp.slots(),
            Self::InParts { parts, .. } => parts
                .last()
                .map_or(0, |last| last.first_slot + last.hmp.slots()),
        }
    }

    pub fn reads_of(&self, key: &[u8]) -> u64 {
        self.search_reads() + self.part_for(key).0.reads_of(key)
    }

    /// The most table reads that [`Self::slot`] takes.
    pub fn max_reads(&self) -> u64 {
        match self {
            Self::Whole(hmp) => hmp.max_reads(),
            Self::InParts { parts, .. } => {
                let in_part = parts.iter().map(|part| part.hmp.max_reads()).max();
                self.search_reads() + in_part.unwrap_or(0)
            }
        }
    }

    fn search_reads(&self) -> u64 {
        match self {
            Self::Whole(_) => 0,
            Self::InParts { parts, .. } => u64::from(parts.len().ilog2()) + 2,
        }
    }
}

/// Lists the records of each part. Where one ends depends only on the keys.
fn cut_into_parts(
    sorted: Bins,
    workspace: &Workspace,
) -> impl Iterator<Item = Result<Records, BuildError>> + Send {
    let mut steps = sorted.into_steps(workspace);
    let (mut step, mut next) = (Records::default(), 0);
    let mut next_part = move || {
        let mut part = RecordsWriter::new(&workspace.scratch);
        while part.size().records < FULL_PART.records && part.size().bytes < FULL_PART.bytes {
            if next == step.len() {
                let Some(records) = steps.next() else { break };
                (step, next) = (records?, 0);
            }
            part.push(step.keys().get(next), step.values.get(next).copied());
            next += 1;
        }
        Ok(Some(part.finish()?).filter(|part| part.len() > 0))
    };
    iter::from_fn(move || next_part().transpose())
}
