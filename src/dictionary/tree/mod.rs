//! `kind=tree`: keys, each with its parent, and their ancestors in constant time. A non-member is
//! never found.
//!
//! A [`Forest`] numbers the keys in preorder. A [`Tree`] stores them as [`IndexedKeys`], which
//! finds a key's node, and an [`Ancestry`], which answers questions about nodes.

mod forest;

use std::io;

pub use forest::{Forest, push_row};

use super::Options;
use super::context::WriteContext;
use super::indexed::IndexedKeys;
use super::members::Members;
use super::values::ValueTable;
use crate::container::{FileWriter, Manifest};
use crate::engine::order::{Ancestry, KeyTable};
use crate::error::{BuildError, OpenError, require};
use crate::key::{HashFamily, KeyCodec, KeyType};
use crate::spill::Scratch;

pub struct Tree {
    pub ancestry: Ancestry,
    /// The text of each key that is a parent, unless the keys are text already. A lookup returns
    /// the parent as a value that borrows from the file, so the text must be stored.
    spellings: Option<KeyTable>,
    pub nodes: IndexedKeys,
}

fn spellings(
    keys: &KeyTable,
    ancestry: &Ancestry,
    codec: KeyCodec,
) -> io::Result<Option<KeyTable>> {
    // In preorder, a first child follows its parent.
    let has_child = |node: u64| node + 1 < keys.len && ancestry.parents.get(node + 1) == node + 1;
    let spell = |node| {
        if has_child(node) {
            codec.decode(keys.get(node))
        } else {
            String::new()
        }
    };
    let table = || KeyTable::new((0..keys.len).map(spell), &Scratch::unlimited());
    (codec.key_type != KeyType::Text).then(table).transpose()
}

impl Tree {
    pub fn write(
        forest: Forest,
        codec: KeyCodec,
        context: WriteContext<'_>,
        file: &mut FileWriter<'_>,
    ) -> Result<(), BuildError> {
        let Forest { keys, parents, .. } = forest;
        let ancestry = Ancestry::new(&parents)?;
        drop(parents);
        ancestry.save(file)?;
        context.workspace.progress().check()?;
        if let Some(spellings) = spellings(&keys, &ancestry, codec)? {
            spellings.save(file)?;
        }
        drop(ancestry);
        IndexedKeys::write(keys, context, file)
    }

    pub fn load(manifest: &mut Manifest, options: &Options, len: u64) -> Result<Self, OpenError> {
        Ok(Self {
            ancestry: Ancestry::load(manifest, len)?,
            spellings: (options.key_type != KeyType::Text)
                .then(|| KeyTable::load(manifest, len))
                .transpose()?,
            nodes: IndexedKeys::load(manifest, len, HashFamily::new(options.salt))?,
        })
    }

    pub fn verify(&self, codec: KeyCodec) -> Result<(), OpenError> {
        self.nodes.verify()?;
        require(
            self.ancestry.is_consistent(self.nodes.keys.len),
            "its ancestors are not those of its parents",
        )?;
        require(
            self.spellings == spellings(&self.nodes.keys, &self.ancestry, codec)?,
            "a parent is misspelled",
        )
    }

    /// Returns the tree's value table, in which a key's value is its parent.
    pub fn parents(&self) -> ValueTable {
        ValueTable::Parents(self.spellings.as_ref().unwrap_or(&self.nodes.keys).clone())
    }

    pub fn members(&self) -> Members<'_> {
        let member = |node| {
            let parent = self.ancestry.parents.get(node);
            (self.nodes.keys.get(node).into(), Some(parent))
        };
        Box::new((0..self.nodes.keys.len).map(member))
    }

    /// The most reads that finding a common ancestor takes. Reading its spelling is counted with
    /// the value table.
    pub fn max_reads(&self) -> u64 {
        2 * self.nodes.max_reads() + Ancestry::READS
    }
}
