//! Fills in the defaults of the options, and refuses those that do not go together.

use super::{Engine, Kind, LEAST_FP_RATE, Options, classic};
use crate::error::OptionError;
use crate::key::KeyType;

impl Options {
    /// Returns the options with their defaults filled in, or the first one that cannot be used.
    pub(in crate::dictionary) fn resolved(mut self) -> Result<Self, OptionError> {
        let kind = self.kind;
        let has_values = kind.takes_values() || (kind == Kind::Ranges && self.value_type.is_some());
        self.check_all_are_used(has_values)?;
        self.check_key_type()?;
        self.engine = self
            .resolved_engine()
            .map_err(|reason| OptionError::new("engine", reason))?;
        self.hash = classic::resolve(&self)?;
        self.value_type = has_values.then(|| self.value_type.unwrap_or_default());
        self.fp_rate = kind.has_fp_rate().then(|| self.fp_rate_or_default());
        // Adding zero turns -0 into 0, which would otherwise be stored differently.
        self.fn_rate = (kind == Kind::Filter).then(|| self.fn_rate.unwrap_or(0.0) + 0.0);
        self.check_rates()?;
        self.check_subdomains()?;
        Ok(self)
    }

    /// Refuses an option that the kind would ignore.
    fn check_all_are_used(&self, has_values: bool) -> Result<(), OptionError> {
        let kind = self.kind;
        let unused = [
            ("value_type", self.value_type.is_some() && !has_values),
            (
                "duplicates",
                self.duplicates.is_some() && !has_values && kind != Kind::Tree,
            ),
            (
                "ordered",
                self.ordered && !matches!(kind, Kind::Set | Kind::Map),
            ),
            ("fp_rate", self.fp_rate.is_some() && !kind.has_fp_rate()),
            ("fn_rate", self.fn_rate.is_some() && kind != Kind::Filter),
        ];
        if let Some((option, _)) = unused.into_iter().find(|&(_, is_unused)| is_unused) {
            return Err(OptionError::new(
                option,
                format!("kind={kind} does not use it"),
            ));
        }
        Ok(())
    }

    /// Refuses a key type that the other options cannot work with.
    fn check_key_type(&self) -> Result<(), OptionError> {
        if !self.normalize.is_none() && self.key_type != KeyType::Text {
            let reason = format!(
                "only text keys use it; {} keys compare by value already",
                self.key_type
            );
            return Err(OptionError::new("normalize", reason));
        }
        if self.subdomains && self.key_type != KeyType::Domain {
            return Err(OptionError::new(
                "subdomains",
                format!("it needs key_type=domain, not {}", self.key_type),
            ));
        }
        if self.kind == Kind::Ranges
            && !matches!(self.key_type, KeyType::Ip | KeyType::U64 | KeyType::I64)
        {
            let reason = format!("kind=ranges takes ip, u64 or i64, not {}", self.key_type);
            return Err(OptionError::new("key_type", reason));
        }
        Ok(())
    }

    fn check_subdomains(&self) -> Result<(), OptionError> {
        if self.subdomains && !self.takes_wildcards() {
            let reason = "ordered=true, kind=ids, kind=tree and fp_rate=1 take single names only; \
                          use a set, map, filter or bloomier without them";
            return Err(OptionError::new("subdomains", reason));
        }
        Ok(())
    }

    /// Replaces `auto` by a real engine, or says why the given one does not serve the kind.
    fn resolved_engine(&self) -> Result<Engine, String> {
        let kind = self.kind;
        let engine = self.engine;
        let is_sorted = self.ordered || kind == Kind::Ranges;
        match engine {
            Engine::Auto | Engine::Sorted if is_sorted => Ok(Engine::Sorted),
            Engine::Compact if !self.ordered => Err(
                "compact serves a set or a map with ordered=true; ask for one, or use auto".into(),
            ),
            Engine::Compact if !matches!(self.key_type, KeyType::Hex | KeyType::Uuid) => {
                let key_type = self.key_type;
                Err(format!(
                    "compact takes key_type hex or uuid, not {key_type}; use auto"
                ))
            }
            Engine::Compact => Ok(engine),
            _ if is_sorted => Err(format!(
                "{engine} keeps no order; ordered=true and kind=ranges take auto or sorted"
            )),
            Engine::Sorted => {
                Err("sorted serves ordered=true and kind=ranges; ask for one, or use auto".into())
            }
            Engine::Auto => Ok(if kind.has_fp_rate() {
                Engine::Ribbon
            } else {
                Engine::Displace
            }),
            Engine::Ribbon if !kind.has_fp_rate() => Err(format!(
                "ribbon serves filter and bloomier, not kind={kind}"
            )),
            _ if kind == Kind::Tree && engine.is_classic() => {
                Err(format!("a tree takes displace or hmp, not {engine}"))
            }
            _ => Ok(engine),
        }
    }

    fn check_rates(&self) -> Result<(), OptionError> {
        if !(LEAST_FP_RATE..=1.0).contains(&self.fp_rate_or_default()) {
            return Err(OptionError::new(
                "fp_rate",
                "it must lie from 2^-32 (about 2.33e-10) to 1; 1% is 0.01",
            ));
        }
        if self.kind == Kind::Filter && self.fp_rate == Some(1.0) {
            return Err(OptionError::new(
                "fp_rate",
                "at 1 a filter would let every key pass; 1% is 0.01",
            ));
        }
        if self.fn_rate.is_some_and(|rate| !(0.0..1.0).contains(&rate)) {
            return Err(OptionError::new(
                "fn_rate",
                "it must be at least 0 and below 1; 1% is 0.01",
            ));
        }
        Ok(())
    }
}
