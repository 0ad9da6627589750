//! Step 5: handles keys of any length, through a compressed trie over their 32-bit *pieces*.
//!
//! An inner node names the piece that it branches on. An edge, which is a node and a value of that
//! piece, fits in a word. All edges are the keys of one [`WordHash`], whose slots hold the
//! children. A key's slot is the number of its leaf.
//!
//! The piece numbers rise strictly along every path, so a walk takes no more steps than the key has
//! pieces.

use std::io;

use bytes::Bytes;

use super::word::WordHash;
use crate::bits::{bits_for, low_mask, read_bits};
use crate::container::{FileWriter, Manifest};
use crate::engine::Progress;
use crate::error::{BuildError, OpenError};
use crate::key::MAX_KEY_BYTES;
use crate::spill::{PackedWriter, Scratch, ScratchVec};

pub struct Trie {
    leaves: u64,
    /// The most edges on any path from the root.
    height: u64,
    /// A child is stored as its number, above `piece_bits` bits that name the piece that it
    /// branches on, or are [`LEAF`].
    piece_bits: u32,
    root: u64,
    edges: WordHash,
    children: Bytes,
}

/// Stands for the piece of a leaf, which branches on none.
const LEAF: u32 = 0;
/// The first piece is the key's length. Keys that agree in it end together, so none is a prefix of
/// another.
const LENGTH_PIECE: u32 = 1;
const MAX_PIECE: u64 = 1 + MAX_KEY_BYTES.div_ceil(4) as u64;

/// Returns a piece of the key, or `None` past its end. The pieces from 2 on are the key's bytes,
/// and the last is padded with zeros.
#[inline]
fn piece(key: &[u8], number: u32) -> Option<u32> {
    if number == LENGTH_PIECE {
        return Some(key.len() as u32);
    }
    let rest = key
        .get((number as usize - 2) * 4..)
        .filter(|rest| !rest.is_empty())?;
    Some(match rest.first_chunk() {
        Some(bytes) => u32::from_le_bytes(*bytes),
        None => rest
            .iter()
            .rfold(0, |piece, &byte| piece << 8 | u32::from(byte)),
    })
}

fn first_different_piece(left: &[u8], right: &[u8]) -> u32 {
    if left.len() != right.len() {
        return LENGTH_PIECE;
    }
    let shared_bytes = left
        .iter()
        .zip(right)
        .take_while(|(left, right)| left == right)
        .count();
    2 + (shared_bytes / 4) as u32
}

fn edge(node: u64, piece: u32) -> u64 {
    node << 32 | u64::from(piece)
}

#[derive(Clone, Copy, Default)]
struct Node {
    number: u32,
    piece: u32,
    height: u32,
}

/// Builds the trie of sorted keys in one pass, numbering the leaves from left to right.
pub struct TrieBuilder {
    edges: ScratchVec<u64>,
    /// The number and the piece of the node that each edge leads to.
    children: ScratchVec<[u32; 2]>,
    /// The nodes above the current key that may still get children, from the root down.
    open: Vec<Node>,
    leaves: u32,
    inner_nodes: u32,
}

impl TrieBuilder {
    pub fn new(keys: usize, scratch: &Scratch) -> io::Result<Self> {
        Ok(Self {
            edges: scratch.with_capacity(2 * keys)?,
            children: scratch.with_capacity(2 * keys)?,
            open: Vec::new(),
            leaves: 0,
            inner_nodes: 0,
        })
    }

    /// Adds all of the `keys` but the last, with which the next call must begin.
    pub fn add<'k>(&mut self, mut keys: impl Iterator<Item = &'k [u8]>) {
        let Some(mut key) = keys.next() else { return };
        for next in keys {
            self.add_leaf(key, Some(first_different_piece(key, next)));
            key = next;
        }
    }

    /// `fork` is the piece at which the next key branches off, so the open nodes below it are
    /// complete. Returns the subtree that was completed last, which in the end is the whole trie.
    fn add_leaf(&mut self, key: &[u8], fork: Option<u32>) -> Node {
        let mut attach = |parent: &mut Node, child: Node| {
            let piece = piece(key, parent.piece).unwrap_or_default();
            self.edges.push(edge(parent.number.into(), piece));
            self.children.push([child.number, child.piece]);
            parent.height = parent.height.max(child.height + 1);
        };
        let mut finished = Node {
            number: self.leaves,
            piece: LEAF,
            height: 0,
        };
        self.leaves += 1;
        while let Some(mut parent) = self.open.pop_if(|node| Some(node.piece) > fork) {
            attach(&mut parent, finished);
            finished = parent;
        }
        if let Some(fork) = fork {
            let parent = self.open.pop_if(|node| node.piece == fork);
            let mut parent = parent.unwrap_or_else(|| {
                self.inner_nodes += 1;
                Node {
                    number: self.inner_nodes - 1,
                    piece: fork,
                    height: 0,
                }
            });
            attach(&mut parent, finished);
            self.open.push(parent);
        }
        finished
    }

    pub fn finish(
        mut self,
        last_key: &[u8],
        scratch: &Scratch,
        progress: &Progress,
    ) -> Result<Trie, BuildError> {
        let root = self.add_leaf(last_key, None);
        let (edges, slots) = WordHash::build(self.edges.iter().copied(), scratch, progress)?;
        drop(self.edges);

        let pieces = self.children.iter().map(|&[_, piece]| piece);
        let piece_bits = bits_for(pieces.fold(root.piece, u32::max).into());
        let packed = |[number, piece]: [u32; 2]| u64::from(number) << piece_bits | u64::from(piece);
        let mut by_slot = scratch.zeros(edges.slots() as usize)?;
        for (&slot, &child) in slots.iter().zip(self.children.iter()) {
            by_slot[slot as usize] = packed(child);
        }
        let leaves = u64::from(self.leaves);
        let mut children = PackedWriter::new(scratch);
        for &child in by_slot.iter() {
            children.push(child, child_bits(leaves, piece_bits));
        }
        Ok(Trie {
            leaves,
            height: root.height.into(),
            piece_bits,
            root: packed([root.number, root.piece]),
            edges,
            children: children.finish()?,
        })
    }
}

impl Trie {
    /// Returns the key's leaf. A non-member gets an arbitrary one.
    pub fn leaf(&self, key: &[u8]) -> u64 {
        self.walk(key, || ())
    }

    #[inline(always)]
    fn walk(&self, key: &[u8], mut on_step: impl FnMut()) -> u64 {
        let width = child_bits(self.leaves, self.piece_bits);
        let mut child = self.root;
        let mut last_piece = LEAF;
        // A non-member can take an edge that does not exist, which leads to an arbitrary node. To
        // stay bounded, the walk stops unless each step moves on to a later piece of the key.
        for _ in 0..self.height {
            let number = (child & low_mask(self.piece_bits)) as u32;
            if number <= last_piece {
                break;
            }
            let Some(piece) = piece(key, number) else {
                break;
            };
            on_step();
            let slot = self.edges.slot(edge(child >> self.piece_bits, piece));
            child = read_bits(&self.children, slot * u64::from(width), width);
            last_piece = number;
        }
        (child >> self.piece_bits).min(self.leaves - 1)
    }

    pub fn leaves(&self) -> u64 {
        self.leaves
    }

    pub fn reads_of(&self, key: &[u8]) -> u64 {
        let mut reads = 0;
        self.walk(key, || reads += self.edges.max_reads() + 1);
        reads
    }

    pub fn max_reads(&self) -> u64 {
        self.height * (self.edges.max_reads() + 1)
    }

    pub fn save(&self, file: &mut FileWriter<'_>) -> io::Result<()> {
        file.number(self.leaves);
        file.number(self.height);
        file.number(self.piece_bits);
        file.number(self.root);
        self.edges.save(file)?;
        file.section(&self.children)
    }

    pub fn load(manifest: &mut Manifest) -> Result<Self, OpenError> {
        let leaves = manifest.number_in(1..=u64::from(u32::MAX))?;
        let height = manifest.number_in(..=MAX_PIECE)?;
        let piece_bits = manifest.number_in(..=bits_for(MAX_PIECE))?;
        let root = manifest.number()?;
        let edges = WordHash::load(manifest)?;
        let children = manifest.section_of(edges.slots(), child_bits(leaves, piece_bits))?;
        Ok(Self {
            leaves,
            height,
            piece_bits,
            root,
            edges,
            children,
        })
    }
}

/// The width of a stored child. There are fewer inner nodes than leaves, so a leaf's number is the
/// widest.
fn child_bits(leaves: u64, piece_bits: u32) -> u32 {
    bits_for(leaves - 1) + piece_bits
}
