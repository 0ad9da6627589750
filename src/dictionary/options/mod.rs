//! The options that are stored with a dictionary.
//!
//! [`Options`] holds one choice from each enum of `choices`. `resolve` fills in its defaults and
//! refuses combinations that make no sense, with the help of `classic` for the classic engines.
//! `manifest` saves and loads it. The rest of the crate sees only resolved options.

mod choices;
pub(super) mod classic;
mod manifest;
mod resolve;

pub use choices::{Duplicates, Engine, Kind, ValueType};

use super::domains::Depths;
use crate::engine::classic::Hashing;
use crate::error::BuildError;
use crate::key::{Interval, KeyCodec, KeyType, Normalize, Wildcards};

/// What to build. Start from [`Options::default`], which is a set of text keys.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// What is stored.
    pub kind: Kind,
    /// How keys are read.
    pub key_type: KeyType,
    /// The structure that finds them.
    pub engine: Engine,
    /// For the classic engines that hash. Default: a family for which the engine's analysis holds.
    pub hash: Option<Hashing>,
    /// Which differences between text keys are ignored.
    pub normalize: Normalize,
    /// For domain names: every entry also covers all names below it, as if it began with `*.`.
    pub subdomains: bool,
    /// Mixed into the hash. It is no cryptographic protection.
    pub salt: u64,
    /// For a set or a map: also answer predecessor, successor and range queries.
    pub ordered: bool,
    /// For kinds with values. Default: text, but `ranges` without one have no values.
    pub value_type: Option<ValueType>,
    /// For a filter or a Bloomier filter: the share of non-members that may pass. Default: 1/256.
    pub fp_rate: Option<f64>,
    /// For a filter: the share of members that it may leave out.
    pub fn_rate: Option<f64>,
    /// For kinds with values, and for a tree. It is not stored.
    pub duplicates: Option<Duplicates>,
}

const LEAST_FP_RATE: f64 = 1.0 / (1u64 << 32) as f64;

impl Options {
    /// How keys are read, before any hex key has fixed the length of the others.
    pub(crate) fn codec(&self) -> KeyCodec {
        let wildcards = match self.subdomains {
            _ if !self.takes_wildcards() => Wildcards::Refused,
            true => Wildcards::Implied,
            false => Wildcards::Marked,
        };
        KeyCodec {
            key_type: self.key_type,
            normalize: self.normalize,
            hex_digits: 0,
            wildcards,
        }
    }

    /// Whether entries may be wildcards. A wildcard is found by trying a name's parents, so the
    /// kind must be able to say that one is absent. A wildcard also has no single position in an
    /// ordered set or a tree.
    fn takes_wildcards(&self) -> bool {
        let can_probe = matches!(
            self.kind,
            Kind::Set | Kind::Map | Kind::Filter | Kind::Bloomier
        );
        self.key_type == KeyType::Domain && can_probe && !self.ordered && self.fp_rate != Some(1.0)
    }

    /// Returns the options that the engine is built with. One lookup of a domain name makes several
    /// probes, so each probe gets only a share of the false-positive rate.
    pub(super) fn for_probes(&self, depths: Option<Depths>) -> Result<Self, BuildError> {
        let (Some(depths), Some(asked)) = (depths, self.fp_rate) else {
            return Ok(self.clone());
        };
        let fp_rate = depths.probe_rate(asked);
        let probes = depths.max_probes();
        if fp_rate < LEAST_FP_RATE {
            return Err(BuildError::RateTooLow {
                probes,
                least: f64::from(probes) * LEAST_FP_RATE,
            });
        }
        Ok(Self {
            fp_rate: Some(fp_rate),
            ..self.clone()
        })
    }

    /// The oldest format that can describe the file, so that older releases read all that they can.
    pub(super) fn format_version(&self) -> u32 {
        match (self.engine, self.key_type) {
            (Engine::Compact, _) => 3,
            (_, KeyType::Domain) => 2,
            _ => 1,
        }
    }

    /// The usual spelling of a stored key.
    pub(super) fn spell(&self, codec: KeyCodec, key: &[u8]) -> String {
        if self.kind == Kind::Ranges {
            Interval::from_bytes(key).spell(self.key_type)
        } else {
            codec.decode(key)
        }
    }

    pub(super) fn fp_rate_or_default(&self) -> f64 {
        self.fp_rate.unwrap_or(1.0 / 256.0)
    }
}
