//! The options that are stored with a dictionary.

use crate::container::{FileWriter, Manifest};
use crate::error::{OpenError, OptionError};
use crate::key::{KeyType, Normalize};
use crate::names::named_enum;

named_enum! {
    /// What a dictionary stores, and so what it can answer.
    Kind for "kind" {
        /// The keys themselves. Every answer is exact.
        Set = 0, "set";
    }
}

impl Kind {
    /// Whether a non-member is always told apart.
    pub fn is_exact(self) -> bool {
        matches!(self, Self::Set)
    }

    /// Whether each key comes with a value.
    pub fn takes_values(self) -> bool {
        false
    }
}

named_enum! {
    /// The structure that finds a key's place.
    Engine for "engine" {
        /// The best one for the kind.
        Auto = 0, "auto";
        /// Bounded displacement, with `Hmp` for the few keys that it leaves.
        Displace = 1, "displace";
        /// The construction of Hagerup, Miltersen and Pagh alone: no hash, but larger and slower.
        Hmp = 2, "hmp";
    }
}

named_enum! {
    /// How values are read and returned.
    ValueType for "value_type" {
        /// Any text.
        Text = 0, "text";
        /// Any JSON value, returned as it was written.
        Json = 1, "json";
        /// Unsigned 64-bit integers.
        U64 = 2, "u64";
    }
}

named_enum! {
    /// What to do when one key comes with two values. Identical repeats always merge.
    Duplicates for "duplicates" {
        /// Refuse the build.
        Error = 0, "error";
        /// Keep the value that came first.
        First = 1, "first";
        /// Keep the value that came last.
        Last = 2, "last";
    }
}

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
    /// Which differences between text keys are ignored.
    pub normalize: Normalize,
    /// Mixed into the hash. It is no cryptographic protection.
    pub salt: u64,
    /// For kinds with values. Default: text.
    pub value_type: Option<ValueType>,
    /// For kinds without keys: the share of non-members that may pass for members.
    pub fp_rate: Option<f64>,
    /// For a filter: the share of members that it may leave out.
    pub fn_rate: Option<f64>,
    /// For kinds with values. It is not stored.
    pub duplicates: Option<Duplicates>,
}

impl Options {
    /// Fills in the defaults, and refuses what the kind does not use.
    pub(super) fn resolved(mut self) -> Result<Self, OptionError> {
        let given = [
            ("value_type", self.value_type.is_some()),
            ("duplicates", self.duplicates.is_some()),
            ("fp_rate", self.fp_rate.is_some()),
            ("fn_rate", self.fn_rate.is_some()),
        ];
        if let Some((option, _)) = given.into_iter().find(|&(_, is_given)| is_given) {
            return Err(OptionError::new(option, format!("kind={} does not use it", self.kind)));
        }
        if !self.normalize.is_none() && self.key_type != KeyType::Text {
            let reason = format!("only text keys use it; {} keys compare by value already", self.key_type);
            return Err(OptionError::new("normalize", reason));
        }
        if self.engine == Engine::Auto {
            self.engine = Engine::Displace;
        }
        Ok(self)
    }

    pub(super) fn save(&self, file: &mut FileWriter<'_>) {
        file.number(self.kind as u64);
        file.number(self.key_type as u64);
        file.number(self.engine as u64);
        file.number(u64::from(self.normalize.case) | u64::from(self.normalize.nfc) << 1);
        file.number(self.salt);
    }

    pub(super) fn load(manifest: &mut Manifest) -> Result<Self, OpenError> {
        let kind = manifest.one_of(Kind::ALL, |kind| kind as u64)?;
        let key_type = manifest.one_of(KeyType::ALL, |key_type| key_type as u64)?;
        let engine = manifest.one_of(&Engine::ALL[1..], |engine| engine as u64)?;
        let flags = manifest.number_in(..4u64)?;
        let normalize = Normalize { case: flags & 1 != 0, nfc: flags & 2 != 0 };
        let options = Self { kind, key_type, engine, normalize, salt: manifest.number()?, ..Self::default() };
        options.resolved().or(Err(OpenError::Damaged("its options do not go together")))
    }
}
