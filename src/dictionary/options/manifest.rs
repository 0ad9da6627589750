//! Saves resolved options as the first numbers of a file's manifest, and loads them again.
//!
//! An option that the kind, the key type or the engine does not use has no number.

use super::{Engine, Kind, Options, ValueType, classic};
use crate::container::{FileWriter, Manifest};
use crate::engine::classic::Hashing;
use crate::error::{OpenError, require};
use crate::key::{KeyType, Normalize};

impl Options {
    pub(in crate::dictionary) fn save(&self, file: &mut FileWriter<'_>) {
        file.number(self.kind as u64);
        file.number(self.key_type as u64);
        file.number(self.engine as u64);
        if let Some(hash) = self.hash {
            file.number(hash as u64);
        }
        file.number(u64::from(self.normalize.case) | u64::from(self.normalize.nfc) << 1);
        file.number(self.salt);
        if self.key_type == KeyType::Domain {
            file.number(self.subdomains);
        }
        if self.kind == Kind::Ranges {
            file.number(self.value_type.is_some());
        }
        if let Some(value_type) = self.value_type {
            file.number(value_type as u64);
        }
        for rate in [self.fp_rate, self.fn_rate].into_iter().flatten() {
            file.number(rate.to_bits());
        }
    }

    pub(in crate::dictionary) fn load(manifest: &mut Manifest) -> Result<Self, OpenError> {
        let kind = manifest.one_of(Kind::ALL, |kind| kind as u64)?;
        let key_type = manifest.one_of(KeyType::ALL, |key_type| key_type as u64)?;
        // The first engine is `auto`, which is resolved before the options are saved.
        let engine = manifest.one_of(&Engine::ALL[1..], |engine| engine as u64)?;
        let hash = classic::hashes(engine)
            .then(|| manifest.one_of(Hashing::ALL, |hash| hash as u64))
            .transpose()?;
        let flags = manifest.number_in(..4u64)?;
        let normalize = Normalize {
            case: flags & 1 != 0,
            nfc: flags & 2 != 0,
        };
        let salt = manifest.number()?;
        let subdomains = key_type == KeyType::Domain && manifest.number_in(..2u64)? == 1;
        let has_values =
            kind.takes_values() || (kind == Kind::Ranges && manifest.number_in(..2u64)? == 1);
        let ordered = matches!(engine, Engine::Sorted | Engine::Compact) && kind != Kind::Ranges;
        let value_type = has_values
            .then(|| manifest.one_of(ValueType::ALL, |known| known as u64))
            .transpose()?;
        let mut rate = |is_stored: bool| {
            is_stored
                .then(|| manifest.number().map(f64::from_bits))
                .transpose()
        };
        let fp_rate = rate(kind.has_fp_rate())?;
        let fn_rate = rate(kind == Kind::Filter)?;
        let options = Self {
            kind,
            key_type,
            engine,
            hash,
            normalize,
            subdomains,
            salt,
            ordered,
            value_type,
            fp_rate,
            fn_rate,
            duplicates: None,
        };
        require(
            options.format_version() == manifest.format_version,
            "its format version does not fit its options",
        )?;
        options
            .resolved()
            .or(Err(OpenError::Damaged("its options do not go together")))
    }
}
