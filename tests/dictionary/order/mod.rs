//! Ordered sets and maps, ranges and trees, each against a naive model.

mod budgets;
mod compact;
mod files;
mod ordered;
mod ranges;
mod trees;

use std::fmt::{self, Display, Formatter};

use setstone::{Engine, Key, KeyType, Kind, Options, ValueType};

use crate::support::{ModelKey, options};

/// Makes model keys that hold their usual spelling, which sorts as the keys do.
macro_rules! spelt_keys {
    ($($key_type:ident),+) => {$(
        #[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
        struct $key_type(String);

        impl ModelKey for $key_type {
            const TYPE: KeyType = KeyType::$key_type;

            fn key(&self) -> Key<'_> {
                (&self.0).into()
            }
        }

        impl Display for $key_type {
            fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
                out.write_str(&self.0)
            }
        }
    )+};
}

spelt_keys!(Hex, Uuid);

fn random_hashes(seed: u64, count: usize, digits: usize) -> Vec<Hex> {
    let mut random = fastrand::Rng::with_seed(seed);
    let hash = |_| Hex((0..digits).map(|_| random.digit(16)).collect());
    (0..count).map(hash).collect()
}

/// A map if it has values.
fn ordered(key_type: KeyType, value_type: Option<ValueType>) -> Options {
    let mut options = of_kind(
        if value_type.is_some() {
            Kind::Map
        } else {
            Kind::Set
        },
        key_type,
        value_type,
    );
    options.ordered = true;
    options
}

fn of_kind(kind: Kind, key_type: KeyType, value_type: Option<ValueType>) -> Options {
    let mut options = options(Engine::Auto, key_type);
    (options.kind, options.value_type) = (kind, value_type);
    options
}
