//! The part of a file that differs from kind to kind.
//!
//! [`Body`] picks the structure that the options call for, and passes each lookup on to it. It
//! takes canonical bytes and gives value bits, so it knows nothing of key types or value types.

use super::classic::Classic;
use super::context::WriteContext;
use super::domains::Depths;
use super::ids::Ids;
use super::keyless::Keyless;
use super::map::Map;
use super::members::Members;
use super::ordered::Ordered;
use super::ranges::Ranges;
use super::set::Set;
use super::tree::Tree;
use super::values::ValueTable;
use super::{Engine, Kind, Options};
use crate::container::{FileWriter, Manifest};
use crate::engine::records::{Bins, Size};
use crate::engine::{Hmp, Workspace};
use crate::error::{BuildError, OpenError};
use crate::key::{HashFamily, KeyCodec, Keys};
use crate::spill::Scratch;

/// The structure that holds a dictionary's entries.
///
/// [`Dictionary`](super::Dictionary) refuses the questions that a kind cannot answer, so what the
/// methods here return for those is never used.
pub enum Body {
    Set(Set),
    Map(Map),
    Keyless(Keyless),
    Ids(Ids),
    Classic(Box<Classic>),
    Ordered(Box<Ordered>),
    Ranges(Box<Ranges>),
    Tree(Box<Tree>),
    /// Domain names with wildcards among them. A lookup becomes several probes of the inner body.
    Probed(Box<Body>, Depths),
}

impl Body {
    /// Fails if the engine cannot take keys of this size. That is known before any of its work, and
    /// a budget that the error asks for is enough for all of it.
    pub fn check_size(size: Size, engine: Engine, workspace: &Workspace) -> Result<(), BuildError> {
        match engine {
            _ if engine.is_classic() => Classic::check_size(size, engine, workspace),
            Engine::Hmp => {
                Hmp::check_count(size.records)?;
                workspace.require(Hmp::working_bytes(size))
            }
            _ if size.records > Bins::MAX_RECORDS => Err(BuildError::TooManyKeys {
                limit: Bins::MAX_RECORDS,
            }),
            _ => Ok(()),
        }
    }

    /// Builds the structure for deduplicated `bins`, and writes it.
    pub fn write(
        bins: Bins,
        options: &Options,
        context: WriteContext<'_>,
        file: &mut FileWriter<'_>,
    ) -> Result<(), BuildError> {
        match options.kind {
            _ if options.engine.is_classic() => Classic::write(bins, options, context, file),
            _ if options.ordered => Ordered::write(bins, options, context, file),
            Kind::Set => Set::write(bins, context, file),
            Kind::Map => Map::write(bins, context, file),
            Kind::Filter | Kind::Bloomier => {
                Keyless::write(bins, options.fp_rate_or_default(), context, file)
            }
            Kind::Ids => Ids::write(bins, context, file),
            Kind::Ranges => Ranges::write(bins, options.key_type, context, file),
            Kind::Tree => unreachable!("a tree is written from its rows"),
        }
    }

    /// Loads the structure of a dictionary that has `keys` distinct keys.
    pub fn load(manifest: &mut Manifest, options: &Options, keys: u64) -> Result<Self, OpenError> {
        let family = HashFamily::new(options.salt);
        Ok(match options.kind {
            _ if options.engine.is_classic() => {
                Self::Classic(Box::new(Classic::load(manifest, options, keys)?))
            }
            _ if options.ordered => {
                Self::Ordered(Box::new(Ordered::load(manifest, options, keys)?))
            }
            Kind::Set => Self::Set(Set::load(manifest, family)?),
            Kind::Map => Self::Map(Map::load(manifest, family)?),
            Kind::Filter | Kind::Bloomier => Self::Keyless(Keyless::load(
                manifest,
                keys,
                options.fp_rate_or_default(),
                options.engine,
                family,
            )?),
            Kind::Ids => Self::Ids(Ids::load(manifest, keys, family)?),
            Kind::Ranges => Self::Ranges(Box::new(Ranges::load(manifest, options.key_type, keys)?)),
            Kind::Tree => Self::Tree(Box::new(Tree::load(manifest, options, keys)?)),
        })
    }

    pub fn contains(&self, key: &[u8]) -> bool {
        match self {
            Self::Set(set) => set.contains(key),
            Self::Map(map) => map.stored.slot(key).is_some(),
            Self::Ordered(ordered) => ordered.keys.rank(key).is_some(),
            Self::Probed(body, depths) => depths.any(key, |probe| body.contains(probe)),
            _ => self.get(key).is_some(),
        }
    }

    pub fn contains_all(&self, keys: Keys<'_>) -> Vec<bool> {
        let mut answers = vec![false; keys.len()];
        let out = &mut answers[..];
        match self {
            Self::Set(set) => set.contains_all(keys, out),
            Self::Map(map) => map
                .stored
                .find(keys, move |key, _, is_member| out[key] = is_member),
            Self::Keyless(keyless) => {
                keyless.get_all(keys, move |key, bits| out[key] = bits.is_some())
            }
            Self::Ids(_) => {}
            Self::Ordered(ordered) => ordered
                .keys
                .ranks(keys, move |key, rank| out[key] = rank.is_some()),
            Self::Ranges(ranges) => {
                ranges.get_all(keys, move |key, bits| out[key] = bits.is_some())
            }
            Self::Tree(tree) => tree
                .nodes
                .numbers(keys, move |key, node| out[key] = node.is_some()),
            Self::Classic(classic) => {
                classic.get_all(keys, move |key, bits| out[key] = bits.is_some())
            }
            Self::Probed(body, depths) => depths.probe_all(keys, |probes, owners| {
                for (&key, is_found) in owners.iter().zip(body.contains_all(probes)) {
                    out[key] |= is_found;
                }
            }),
        }
        answers
    }

    /// Returns the value bits of a key, if it is found.
    pub fn get(&self, key: &[u8]) -> Option<u64> {
        match self {
            Self::Set(_) => None,
            Self::Map(map) => map.stored.slot(key).map(|slot| map.bits_at(slot)),
            Self::Keyless(keyless) => keyless.get(key),
            Self::Ids(ids) => ids.get(key),
            Self::Classic(classic) => classic.get(key),
            Self::Ordered(ordered) => ordered.keys.rank(key).map(|rank| ordered.values.get(rank)),
            Self::Ranges(ranges) => ranges.get(key),
            Self::Tree(tree) => tree
                .nodes
                .number(key)
                .map(|node| tree.ancestry.parents.get(node)),
            Self::Probed(body, depths) => depths.find(key, |probe| body.get(probe)),
        }
    }

    pub fn get_all(&self, keys: Keys<'_>) -> Vec<Option<u64>> {
        let mut all_bits = vec![None; keys.len()];
        let out = &mut all_bits[..];
        match self {
            Self::Set(_) => {}
            Self::Map(map) => map.get_all(keys, out),
            Self::Keyless(keyless) => keyless.get_all(keys, move |key, bits| out[key] = bits),
            Self::Ids(ids) => ids.get_all(keys, out),
            Self::Ordered(ordered) => {
                ordered.keys.ranks(keys, |key, rank| out[key] = rank);
                ordered.values.look_up(out);
            }
            Self::Ranges(ranges) => ranges.get_all(keys, move |key, bits| out[key] = bits),
            Self::Tree(tree) => {
                tree.nodes.numbers(keys, |key, node| out[key] = node);
                tree.ancestry.parents.look_up(out);
            }
            Self::Classic(classic) => classic.get_all(keys, move |key, bits| out[key] = bits),
            Self::Probed(body, depths) => depths.probe_all(keys, |probes, owners| {
                // A key's later probes are more specific, so they replace the earlier answers.
                for (&key, bits) in owners.iter().zip(body.get_all(probes)) {
                    out[key] = bits.or(out[key]);
                }
            }),
        }
        all_bits
    }

    /// Returns the usual spelling of the entry that covers a domain name.
    pub fn matched(&self, key: &[u8], codec: KeyCodec) -> Option<String> {
        match self {
            Self::Probed(body, depths) => depths.find(key, |probe| body.matched(probe, codec)),
            _ => self.contains(key).then(|| codec.decode(key)),
        }
    }

    pub fn matched_all(&self, keys: Keys<'_>, codec: KeyCodec) -> Vec<Option<String>> {
        let Self::Probed(body, depths) = self else {
            let answers = keys.iter().zip(self.contains_all(keys));
            return answers
                .map(|(key, is_found)| is_found.then(|| codec.decode(key)))
                .collect();
        };
        let mut entries = vec![None; keys.len()];
        depths.probe_all(keys, |probes, owners| {
            let answers = owners.iter().zip(body.contains_all(probes));
            for (probe, (&key, is_found)) in probes.iter().zip(answers) {
                if is_found {
                    entries[key] = Some(codec.decode(probe));
                }
            }
        });
        entries
    }

    /// A bound on the share of non-members that pass, if any can.
    pub fn fp_rate(&self) -> Option<f64> {
        match self {
            Self::Keyless(keyless) => Some(keyless.fp_rate),
            Self::Classic(classic) => classic.fp_rate(),
            // The sum holds even if the probes of one lookup are not independent.
            Self::Probed(body, depths) => Some(body.fp_rate()? * f64::from(depths.max_probes())),
            _ => None,
        }
    }

    /// Returns the body that holds the entries, looking through [`Self::Probed`].
    pub fn innermost(&self) -> &Self {
        if let Self::Probed(body, _) = self {
            body
        } else {
            self
        }
    }

    /// Lists the members, or returns `None` if the kind stores no keys.
    pub fn members(&self) -> Option<Members<'_>> {
        match self {
            Self::Set(set) => Some(Box::new(set.keys().map(|key| (key, None)))),
            Self::Map(map) => Some(Box::new(
                map.stored
                    .keys()
                    .map(|(slot, key)| (key.into(), Some(map.bits_at(slot)))),
            )),
            Self::Keyless(_) | Self::Ids(_) => None,
            Self::Classic(classic) => classic.members(),
            Self::Ordered(ordered) => Some(ordered.members()),
            Self::Ranges(ranges) => Some(ranges.members()),
            Self::Tree(tree) => Some(tree.members()),
            Self::Probed(body, _) => body.members(),
        }
    }

    /// Checks the structures for order and ancestors, which listing the members does not touch.
    pub fn verify(
        &self,
        codec: KeyCodec,
        values: Option<&ValueTable>,
        scratch: &Scratch,
    ) -> Result<(), OpenError> {
        match self {
            Self::Ordered(ordered) => ordered.verify(values, scratch),
            Self::Ranges(ranges) => ranges.verify(scratch),
            Self::Tree(tree) => tree.verify(codec),
            _ => Ok(()),
        }
    }

    /// The most table reads that any lookup takes, not counting the value table.
    pub fn max_reads(&self) -> u64 {
        match self {
            Self::Set(set) => set.max_reads(),
            Self::Map(map) => map.stored.max_reads() + 1,
            Self::Keyless(keyless) => keyless.max_reads(),
            Self::Ids(ids) => ids.max_reads(),
            Self::Classic(classic) => classic.max_reads(),
            Self::Ordered(ordered) => ordered.max_reads(),
            Self::Ranges(ranges) => ranges.max_reads(),
            Self::Tree(tree) => tree.max_reads(),
            Self::Probed(body, depths) => body.max_reads() * u64::from(depths.max_probes()),
        }
    }
}
