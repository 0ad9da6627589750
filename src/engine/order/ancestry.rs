//! Lowest common ancestors and level ancestors in a forest, each in constant time and O(n) words.
//! It takes node numbers, so the caller has already turned non-members away.
//!
//! Nodes are numbered in preorder, so a parent comes before its children, and a subtree is a range
//! of numbers. The lowest common ancestor of two nodes is then a range minimum over parents.
//!
//! Level ancestors use the ladders and jump pointers of Bender and Farach-Colton, "The Level
//! Ancestor Problem Simplified" (2004):
//!
//! - A node with at most 32 nodes in its subtree is *small*, and has a mask of its small ancestors.
//! - The other nodes are cut into longest paths. A path's *ladder* lists its nodes, and as many
//!   again above it.
//! - A path's lowest node has a *jump* to its ancestor at each power of two. The longest jump that
//!   does not overshoot lands on a ladder that reaches the rest of the way.

use std::io;

use super::RangeMinimum;
use crate::bits::{bits_for, select_in_word};
use crate::container::{FileWriter, Manifest};
use crate::engine::{Array, Fetcher};
use crate::error::{OpenError, require};
use crate::spill::Scratch;

const MAX_SMALL_NODES: u32 = u32::BITS;

#[derive(PartialEq)]
pub struct Ancestry {
    /// For each node, one more than its parent, or 0 for a root.
    pub parents: Array,
    depths: Array,
    least_parents: RangeMinimum,
    /// For each node, an odd mask if it is small, in which bit `i` stands for the node `i` before
    /// it. Any other node has twice the number of its path, which is even.
    links: Array,
    /// How many jumps each path has room for.
    levels: u64,
    /// For each path, the depth of its lowest node, and then its jumps as places in `ladders`.
    jumps: Array,
    ladders: Array,
}

struct Path {
    /// The path's deepest node.
    lowest: usize,
    len: u32,
    /// Where the path's ladder starts in `ladders`.
    ladder: usize,
}

impl Ancestry {
    /// Node numbers and places in the ladders must fit in 32 bits.
    pub const MAX_NODES: u64 = (1 << 31) - 1;
    /// The most reads of either query. A common ancestor takes a range minimum and a depth, which
    /// is more than the eight of a level ancestor.
    pub const READS: u64 = RangeMinimum::READS + 1;

    /// Builds on nodes in preorder. Each has one more than its parent, or 0 if it is a root.
    pub fn new(parents: &[u32]) -> io::Result<Self> {
        let parent = |node: usize| (parents[node] as usize).checked_sub(1);
        let mut depths = Vec::with_capacity(parents.len());
        for node in 0..parents.len() {
            depths.push(parent(node).map_or(0u32, |parent| depths[parent] + 1));
        }
        let (links, mut paths) = cut_into_paths(parents);

        let mut ladders = Vec::with_capacity(paths.iter().map(|path| 2 * path.len as usize).sum());
        for path in &mut paths {
            path.ladder = ladders.len();
            let upwards = std::iter::successors(Some(path.lowest), |&node| parent(node));
            ladders.extend(upwards.take(2 * path.len as usize).map(|node| node as u32));
        }
        let deepest = paths
            .iter()
            .map(|path| depths[path.lowest])
            .max()
            .unwrap_or(0);
        let levels = bits_for(deepest.into());
        let mut jumps = Vec::new();
        for path in &paths {
            let depth = depths[path.lowest];
            let mut place = path.ladder;
            jumps.push(depth);
            for level in 0..levels {
                // The previous jump covered half of this distance. A node that is `h` above another
                // has a ladder that reaches `h` further, so that ladder has the rest.
                if 1 << level <= depth {
                    let node = ladders[place + (1usize << level).div_ceil(2)] as usize;
                    let own = &paths[links[node] as usize / 2];
                    place = own.ladder + (depths[own.lowest] - depths[node]) as usize;
                }
                jumps.push(place as u32);
            }
        }
        let scratch = &Scratch::unlimited();
        let parent_of = |node: u64| parents[node as usize].into();
        Ok(Self {
            parents: Array::of(parents, scratch)?,
            depths: Array::of(&depths, scratch)?,
            least_parents: RangeMinimum::new(parents.len() as u64, parent_of, scratch)?,
            links: Array::of(&links, scratch)?,
            levels: levels.into(),
            jumps: Array::of(&jumps, scratch)?,
            ladders: Array::of(&ladders, scratch)?,
        })
    }

    pub fn save(&self, file: &mut FileWriter<'_>) -> io::Result<()> {
        self.parents.save(file)?;
        self.depths.save(file)?;
        self.least_parents.save(file)?;
        self.links.save(file)?;
        file.number(self.levels);
        self.jumps.save(file)?;
        self.ladders.save(file)
    }

    pub fn load(manifest: &mut Manifest, nodes: u64) -> Result<Self, OpenError> {
        require(nodes <= Self::MAX_NODES, "its tree has too many keys")?;
        Ok(Self {
            parents: Array::load(manifest, nodes)?,
            depths: Array::load(manifest, nodes)?,
            least_parents: RangeMinimum::load(manifest, nodes)?,
            links: Array::load(manifest, nodes)?,
            levels: manifest.number_in(..32)?,
            jumps: Array::load(manifest, 0)?,
            ladders: Array::load(manifest, 0)?,
        })
    }

    /// Whether the parents are in preorder, and everything else is what they would build.
    pub fn is_consistent(&self, nodes: u64) -> bool {
        // In preorder, a node's parent is on the way from the node before it to the root.
        let mut way = vec![0];
        let mut parents = Vec::new();
        for node in 0..nodes {
            let parent = self.parents.get(node);
            while way.pop_if(|last| *last != parent).is_some() {}
            if way.is_empty() {
                return false;
            }
            way.push(node + 1);
            parents.push(parent as u32);
        }
        Self::new(&parents).is_ok_and(|built| built == *self)
    }

    /// Fetches what is stored for the node itself.
    pub fn fetch(&self, node: u64, fetcher: Fetcher<'_>) {
        for array in [&self.parents, &self.depths, &self.links] {
            array.fetch(node, 1, fetcher);
        }
    }

    #[inline(always)]
    pub fn depth(&self, node: u64) -> u64 {
        self.depths.get(node)
    }

    /// Returns the lowest common ancestor, or `None` if the nodes are in different trees.
    pub fn common_ancestor(&self, one: u64, other: u64) -> Option<u64> {
        if one == other {
            return Some(one);
        }
        // The nodes after the earlier one, up to the later one, are all descendants of the answer,
        // and at least one is its child. So the answer is the least of their parents.
        let between = one.min(other) + 1..one.max(other) + 1;
        let (least, _) = self
            .least_parents
            .find(between, |node| self.parents.get(node));
        least.checked_sub(1)
    }

    /// Returns the node `up` steps above `node`, and its depth. The arithmetic wraps only in a
    /// damaged file.
    pub fn ancestor(&self, node: u64, up: u64) -> Option<(u64, u64)> {
        let mut link = self.links.get(node);
        let depth = self.depth(node).checked_sub(up)?;
        let mut large = node;
        if link & 1 == 1 {
            if up < link.count_ones().into() {
                let distance = select_in_word(link, up as u32);
                return Some((node.wrapping_sub(distance.into()), depth));
            }
            // The answer is not small, so go on from the parent of the highest small ancestor.
            let highest_small = node.wrapping_sub(link.ilog2().into());
            large = self.parents.get(highest_small).wrapping_sub(1);
            link = self.links.get(large);
        }
        // The climb is measured from the lowest node of the path, which is the one that has jumps.
        let row = (link / 2).wrapping_mul(self.levels + 1);
        let rise = self.jumps.get(row).wrapping_sub(depth);
        let Some(level) = rise.checked_ilog2() else {
            return Some((large, depth));
        };
        let landing = self.jumps.get(row.wrapping_add(1 + u64::from(level)));
        let found = self.ladders.get(landing.wrapping_add(rise - (1 << level)));
        Some((found, depth))
    }
}

/// Cuts the nodes that are not small into longest paths. Returns each node's link, and the paths.
fn cut_into_paths(parents: &[u32]) -> (Vec<u32>, Vec<Path>) {
    let parent = |node: usize| (parents[node] as usize).checked_sub(1);
    let mut sizes = vec![1; parents.len()];
    // A link of 1 is a mask of the node alone, and so means that it is on no path yet.
    let mut links = vec![1u32; parents.len()];
    let mut paths = Vec::<Path>::new();
    // Going backwards meets every child before its parent.
    for node in (0..parents.len()).rev() {
        if sizes[node] > MAX_SMALL_NODES {
            if links[node] == 1 {
                links[node] = 2 * paths.len() as u32;
                paths.push(Path {
                    lowest: node,
                    len: 0,
                    ladder: 0,
                });
            }
            let len = |link: u32| {
                if link == 1 {
                    0
                } else {
                    paths[link as usize / 2].len
                }
            };
            // The parent continues the longest of its children's paths.
            if let Some(parent) =
                parent(node).filter(|&parent| len(links[node]) >= len(links[parent]))
            {
                links[parent] = links[node];
            }
            paths[links[node] as usize / 2].len += 1;
        }
        if let Some(parent) = parent(node) {
            sizes[parent] += sizes[node];
        }
    }
    // A small node's mask is its parent's, moved along by the distance between them, and itself.
    for node in 0..parents.len() {
        if let Some(parent) = parent(node).filter(|&parent| sizes[parent] <= MAX_SMALL_NODES) {
            links[node] = links[parent] << (node - parent) | 1;
        }
    }
    (links, paths)
}
