//! Asks for the pages that a batch will read, in a file that does not fit in memory.

use std::ops::Range;

use super::batch::Batch;
use super::order::KeyRange;
use crate::dictionary::Dictionary;
use crate::dictionary::body::Body;
use crate::engine::Fetcher;
use crate::key::Keys;

/// What will be asked about the keys.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    Membership,
    Values,
    /// Their places among the members of an ordered set, and the entries next to those.
    Neighbours,
}

impl Dictionary {
    /// The sections that most lookups read. They are a small part of a large file.
    pub(crate) fn index_sections(&self) -> impl Iterator<Item = &[u8]> {
        self.index.iter().map(|section| &section[..])
    }
}

impl Batch<'_> {
    /// Splits it into batches of up to `size` keys.
    pub(crate) fn rounds(&self, size: usize) -> impl Iterator<Item = Self> {
        self.keys.keys().chunks(size).map(|keys| {
            let mut round = self.dictionary.batch();
            keys.iter().for_each(|key| round.keys.push(key));
            round
        })
    }

    pub(crate) fn fetch(&self, wanted: Wanted, fetcher: Fetcher<'_>) {
        let Dictionary { body, values, .. } = self.dictionary;
        body.fetch(self.keys.keys(), wanted, fetcher);
        if let (Some(values), Wanted::Values) = (values, wanted) {
            values.fetch(&body.get_all(self.keys.keys()), fetcher);
        }
        if let (Some(values), Wanted::Neighbours, Body::Ordered(ordered)) = (values, wanted, body) {
            let mut all_bits = Vec::new();
            ordered.keys.positions(self.keys.keys(), |_, position| {
                let ranks = position.below.saturating_sub(1)..ordered.len.min(position.below + 1);
                all_bits.extend(ranks.map(|rank| Some(ordered.values.get(rank))));
            });
            values.fetch(&all_bits, fetcher);
        }
    }
}

impl KeyRange<'_> {
    /// Fetches the entries of its first `count` members.
    pub(crate) fn fetch(&self, count: u64, fetcher: Fetcher<'_>) {
        let ranks = self.ranks.start..self.ranks.start + count.min(self.count());
        self.ordered.keys.fetch_run(ranks.clone(), fetcher);
        self.ordered.values.fetch([ranks].into_iter(), fetcher);
    }
}

impl Body {
    fn fetch(&self, keys: Keys<'_>, wanted: Wanted, fetcher: Fetcher<'_>) {
        let wants_values = wanted == Wanted::Values;
        match self {
            Self::Set(set) => set.fetch(keys, fetcher),
            Self::Map(map) => {
                map.stored.fetch(keys, fetcher);
                if wants_values {
                    map.fetch_values(keys, fetcher);
                }
            }
            Self::Keyless(keyless) => keyless.fetch(keys, fetcher),
            Self::Ids(ids) => ids.fetch(keys, fetcher),
            // The textbook engines do not overlap their reads in memory either.
            Self::Classic(_) => {}
            Self::Ordered(ordered) => {
                let mut runs: Vec<Range<u64>> = Vec::new();
                if wanted == Wanted::Neighbours {
                    ordered.keys.fetch_positions(keys, fetcher);
                    ordered.keys.positions(keys, |_, position| {
                        runs.push(position.below.saturating_sub(1)..position.below + 1);
                    });
                } else {
                    ordered.keys.fetch_ranks(keys, fetcher);
                }
                if wants_values {
                    let add = |_, rank: Option<u64>| runs.extend(rank.map(|rank| rank..rank + 1));
                    ordered.keys.ranks(keys, add);
                }
                ordered.values.fetch(runs.into_iter(), fetcher);
            }
            Self::Ranges(ranges) => ranges.fetch(keys, fetcher),
            Self::Tree(tree) => {
                tree.nodes.fetch(keys, fetcher);
                if wanted != Wanted::Membership {
                    for node in keys.iter().filter_map(|key| tree.nodes.number(key)) {
                        tree.ancestry.fetch(node, fetcher);
                    }
                }
            }
            Self::Probed(body, depths) => {
                depths.probe_all(keys, |probes, _| body.fetch(probes, wanted, fetcher));
            }
        }
    }
}
