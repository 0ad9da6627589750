//! Works out the options that a dictionary stores, from those given and those inherited.

use super::given::UploadOptions;
use crate::input_format::Format;
use crate::{Engine, KeyType, Kind, Normalize, Options, ValueType};

impl UploadOptions {
    /// The options to store: those given, and for the rest those of the version being replaced. A
    /// version of another kind passes nothing on.
    pub fn stored(&self, replaced: Option<&Options>) -> Options {
        let is_same_kind = |old: &&Options| self.kind.is_none_or(|kind| kind == old.kind);
        let inherited = replaced.filter(is_same_kind).cloned();
        let mut options = inherited.unwrap_or_else(|| self.defaults());
        self.drop_what_no_longer_fits(&mut options);

        options.key_type = self.given_key_type().unwrap_or(options.key_type);
        options.subdomains = self.subdomains.unwrap_or(options.subdomains);
        options.ordered = self.ordered.unwrap_or(options.ordered);
        options.hash = self.hash.or(options.hash);
        options.engine = self.engine.unwrap_or(options.engine);
        options.normalize = self.normalize.unwrap_or(options.normalize);
        options.salt = self.salt.unwrap_or(options.salt);
        options.value_type = self.value_type.or(options.value_type);
        options.fp_rate = self.fp_rate.or(options.fp_rate);
        options.fn_rate = self.fn_rate.or(options.fn_rate);
        options.duplicates = self.duplicates;
        options
    }

    /// What a set starts from when it inherits nothing.
    fn defaults(&self) -> Options {
        if self.format == Some(Format::Pwned) {
            return self.defaults_for_pwned();
        }
        let kind = match self.kind {
            Some(kind) => kind,
            None if self.expects_values() => Kind::Map,
            None => Kind::Set,
        };
        let key_type = match kind {
            Kind::Ranges => KeyType::Ip,
            _ => KeyType::Text,
        };
        Options {
            kind,
            key_type,
            ..Options::default()
        }
    }

    /// An ordered map from hashes to counts, as far as the given kind and engine allow.
    fn defaults_for_pwned(&self) -> Options {
        let kind = self.kind.unwrap_or(Kind::Map);
        let keeps_order =
            |engine| matches!(engine, Engine::Auto | Engine::Sorted | Engine::Compact);
        Options {
            kind,
            key_type: KeyType::Hex,
            value_type: kind.takes_values().then_some(ValueType::U64),
            ordered: matches!(kind, Kind::Set | Kind::Map) && self.engine.is_none_or(keeps_order),
            ..Options::default()
        }
    }

    /// `subdomains=true` implies that the keys are domain names.
    fn given_key_type(&self) -> Option<KeyType> {
        let implied = (self.subdomains == Some(true)).then_some(KeyType::Domain);
        self.key_type.or(implied)
    }

    /// Resets each inherited option that depends on one which this upload changes.
    fn drop_what_no_longer_fits(&self, inherited: &mut Options) {
        // `normalize` is only for text, and `subdomains` only for domain names.
        if self
            .given_key_type()
            .is_some_and(|given| given != inherited.key_type)
        {
            inherited.normalize = Normalize::default();
            inherited.subdomains = false;
        }
        // An engine either keeps its keys in order or does not.
        if self.ordered.is_some_and(|given| given != inherited.ordered) {
            inherited.engine = Engine::Auto;
            inherited.hash = None;
        }
        // A hash family was chosen for its engine.
        if self.engine.is_some_and(|given| given != inherited.engine) {
            inherited.hash = None;
        }
        if self.declines_values(inherited.kind) {
            inherited.value_type = None;
        }
    }
}
