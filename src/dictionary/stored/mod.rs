//! Exact membership: a perfect hash, and each key stored at its slot. A non-member is always
//! absent. Keys of one length take 4% more than their bytes, and others about 4.4 bytes more.
//!
//! [`StoredKeys`] finds a key's slot and compares the key that is there. The keys lie in one of two
//! layouts, [`FixedKeys`] or [`VaryingKeys`].

mod fixed;
mod varying;

use std::io;

use self::fixed::FixedKeys;
use self::varying::VaryingKeys;
use super::context::WriteContext;
use crate::container::{FileWriter, Manifest};
use crate::engine::displace::{self, PerfectHash};
use crate::engine::records::Bins;
use crate::engine::{Fetcher, Placed};
use crate::error::{BuildError, OpenError};
use crate::key::{HashFamily, Keys};

/// Longer keys use the varying layout even if they are equally long, because their vacant slots
/// would waste more than the offsets take.
const MAX_FIXED_WIDTH: usize = 64;

/// Builds the perfect hash of deduplicated `bins`, and writes it with the keys.
///
/// `render_more` and `commit_more` let a map store its value bits for each slot in the same pass.
/// They are called as [`displace::build`] describes.
pub fn write<R: Send>(
    bins: Bins,
    context: WriteContext<'_>,
    file: &mut FileWriter<'_>,
    render_more: impl Fn(&Placed<'_>) -> R + Sync,
    mut commit_more: impl FnMut(R) -> io::Result<()>,
) -> Result<(), BuildError> {
    let WriteContext {
        family,
        survey,
        workspace,
        ..
    } = context;
    let method = context.method();
    let pool = &workspace.pool;
    let is_fixed =
        |first: &&[u8]| !survey.lengths_differ && (1..=MAX_FIXED_WIDTH).contains(&first.len());
    if let Some(member) = survey.first.as_deref().filter(is_fixed) {
        file.number(member.len() as u64);
        let render = |placed: &Placed<'_>| (fixed::render(placed, member), render_more(placed));
        let commit =
            |(slots, more): (Vec<u8>, R)| file.append(&slots).and_then(|()| commit_more(more));
        let index = displace::build(bins, family, method, workspace, render, commit)?;
        file.end_section();
        index.save(file, pool)?;
    } else {
        // A width of 0 stands for the varying layout.
        file.number(0u64);
        let mut writer = varying::Writer::new(survey.longest);
        let render = |placed: &Placed<'_>| {
            let run = varying::render(placed, family.position(0), &workspace.scratch);
            (run, render_more(placed))
        };
        let commit = |(run, more): (io::Result<_>, R)| {
            writer.add(&run?, file, pool)?;
            commit_more(more)
        };
        let index = displace::build(bins, family, method, workspace, render, commit)?;
        file.end_section();
        index.save(file, pool)?;
        writer.finish(file, pool)?;
    }
    Ok(())
}

pub struct StoredKeys {
    index: PerfectHash,
    layout: Layout,
}

enum Layout {
    Fixed(FixedKeys),
    Varying(VaryingKeys),
}

impl StoredKeys {
    pub fn load(manifest: &mut Manifest, family: HashFamily) -> Result<Self, OpenError> {
        let width = manifest.number_in(..=MAX_FIXED_WIDTH)?;
        let key_bytes = manifest.section()?;
        let index = PerfectHash::load(manifest, family)?;
        let layout = match width {
            0 => Layout::Varying(VaryingKeys::load(manifest, key_bytes, index.slots())?),
            _ => Layout::Fixed(FixedKeys::new(key_bytes, width, index.slots())?),
        };
        Ok(Self { index, layout })
    }

    /// Returns the key's slot, if it is a member.
    #[inline(always)]
    pub fn slot(&self, key: &[u8]) -> Option<u64> {
        let hash = self.index.hash(key);
        let slot = self.index.slot(key, hash);
        let holds = match &self.layout {
            Layout::Fixed(keys) => keys.holds(slot, key),
            Layout::Varying(keys) => keys.holds(slot, key, hash),
        };
        holds.then_some(slot)
    }

    /// Tells `answer` a key's index, its slot, and whether it is a member. It may skip non-members.
    #[inline(always)]
    pub fn find(&self, keys: Keys<'_>, answer: impl FnMut(usize, u64, bool)) {
        match &self.layout {
            Layout::Fixed(stored) => stored.find(&self.index, keys, answer),
            Layout::Varying(stored) => stored.find(&self.index, keys, answer),
        }
    }

    pub fn fetch(&self, keys: Keys<'_>, fetcher: Fetcher<'_>) {
        let slots = self.index.fetch(keys, fetcher);
        match &self.layout {
            Layout::Fixed(stored) => slots.iter().for_each(|&slot| stored.fetch(slot, fetcher)),
            Layout::Varying(stored) => {
                let hashes = keys.iter().map(|key| self.index.hash(key));
                stored.fetch(&slots, hashes, fetcher);
            }
        }
    }

    /// Lists the members with their slots, by rising slot. A key counts only in the slot that its
    /// lookup leads to, which leaves out the copies in vacant slots.
    pub fn keys(&self) -> impl Iterator<Item = (u64, &[u8])> {
        (0..self.index.slots()).filter_map(|slot| {
            let key = match &self.layout {
                Layout::Fixed(keys) => keys.get(slot),
                Layout::Varying(keys) => keys.get(slot),
            };
            key.filter(|key| self.slot(key) == Some(slot))
                .map(|key| (slot, key))
        })
    }

    pub fn slots(&self) -> u64 {
        self.index.slots()
    }

    pub fn reads_of(&self, key: &[u8]) -> u64 {
        let hash = self.index.hash(key);
        let in_slot = match &self.layout {
            Layout::Fixed(_) => 1,
            Layout::Varying(keys) => keys.reads_at(self.index.slot(key, hash), hash),
        };
        self.index.reads_of(key) + in_slot
    }

    pub fn max_reads(&self) -> u64 {
        // The varying layout reads the slot's entry, its group's offset and the key.
        let in_slot = match self.layout {
            Layout::Fixed(_) => 1,
            Layout::Varying(_) => 3,
        };
        self.index.max_reads() + in_slot
    }
}
