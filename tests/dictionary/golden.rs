//! Files of each format version, which every release must open, and build again byte for byte.
//!
//! Never change a file or checksum here. For a new design, `WRITE_GOLDEN=1` writes the files that
//! are missing.

use std::path::PathBuf;
use std::{env, fs};

use setstone::{Builder, Dictionary, Engine, KeyType, Kind, OpenError, Options, Value, ValueType};
use xxhash_rust::xxh3::xxh3_64;

use crate::support::assert_same_bytes;

/// Just enough for a level before the tail, and for `compact` to leave out a byte. The other engines
/// get a tenth.
const KEYS: u64 = 400;

/// A file's name lists its options, and so is its recipe.
const NAMES: &str = "
    set set,u64 set,i64 set,hex set,uuid set,ip set,case,salted set,hmp set,hmp,u64
    map map,json map,numbers map,hmp filter filter,displace filter,hmp filter,lossy
    bloomier bloomier,displace bloomier,hmp ids ids,hmp
    set,sorted set,sorted,u64 set,sorted,u64,dense map,sorted,i64,numbers ranges,ip ranges,u64 tree tree,u64 tree,hmp
    set,fks set,cuckoo set,chaining set,linear set,quadratic set,double set,skiplist set,bitmap,u64,dense filter,bloom
    map,fks,u64 map,cuckoo map,chaining map,linear map,quadratic map,double map,skiplist
    set,domain set,domain,subdomains set,domain,sorted map,domain filter,domain,subdomains filter,domain,bloom
    bloomier,domain ids,domain tree,domain
    set,sorted,compact,hex set,sorted,compact,uuid map,sorted,compact,hex map,sorted,compact,hex,numbers";

struct Recipe {
    options: Options,
    is_dense: bool,
    keys: u64,
}

impl Recipe {
    fn new(name: &str) -> Self {
        let (kind, words) = name.split_once(',').unwrap_or((name, ""));
        let (mut options, mut is_dense) = (Options::default(), false);
        options.kind = kind.parse().unwrap();
        options.value_type = (options.kind == Kind::Ranges).then_some(ValueType::Text);
        for word in words.split_terminator(',') {
            match word {
                "case" => options.normalize = "case,nfc".parse().unwrap(),
                "salted" => options.salt = 7,
                "json" => options.value_type = Some(ValueType::Json),
                "numbers" => options.value_type = Some(ValueType::U64),
                "lossy" => (options.fp_rate, options.fn_rate) = (Some(0.01), Some(0.25)),
                "dense" => is_dense = true,
                "subdomains" => options.subdomains = true,
                "sorted" => options.ordered = true,
                _ if word.parse::<KeyType>().is_ok() => options.key_type = word.parse().unwrap(),
                _ => options.engine = word.parse().unwrap(),
            }
        }
        let needs_many = matches!(
            options.engine,
            Engine::Auto | Engine::Displace | Engine::Compact
        );
        Self {
            options,
            is_dense,
            keys: if needs_many { KEYS } else { KEYS / 10 },
        }
    }

    /// They rise with their number, unless they are text.
    fn key(&self, number: u64) -> String {
        let spread = if self.is_dense {
            number + number / 3
        } else {
            number * number * 1009
        };
        match self.options.key_type {
            KeyType::U64 => spread.to_string(),
            KeyType::I64 => (spread.cast_signed() - 5000).to_string(),
            KeyType::Hex => format!("{spread:09x}"),
            KeyType::Uuid => format!("00000000-0000-4000-8000-{spread:012x}"),
            KeyType::Ip if number < KEYS / 2 => format!("10.0.{number}.1"),
            KeyType::Ip => format!("2001:db8::{number:x}"),
            KeyType::Domain => {
                let takes_wildcards =
                    !self.options.ordered && !matches!(self.options.kind, Kind::Ids | Kind::Tree);
                let star = if takes_wildcards && number % 3 == 1 {
                    "*."
                } else {
                    ""
                };
                // Trees and ordered sets give keys back, which the checks compare as text.
                let unicode = if takes_wildcards {
                    "Straße.例え."
                } else {
                    "xn--fa-hia."
                };
                format!(
                    "{star}{}n{number}.example",
                    ["", "_a.", unicode, "a.b.c."][number as usize % 4]
                )
            }
            _ => format!("{number}{}", ["", "ß", "É", "/eu"][number as usize % 4]),
        }
    }

    fn value(&self, number: u64) -> Option<String> {
        match self.options.kind {
            Kind::Tree => (number > 0).then(|| self.key(number * 15 / 16)),
            Kind::Map | Kind::Bloomier | Kind::Ranges => Some((number % 13 * 1000).to_string()),
            _ => None,
        }
    }

    fn build(&self) -> Dictionary {
        let mut builder = Builder::new(self.options.clone()).unwrap();
        for number in 0..self.keys {
            match self.value(number) {
                Some(value) => builder
                    .insert_entry(&self.key(number), value.as_str())
                    .unwrap(),
                None => builder.insert(&self.key(number)).unwrap(),
            }
        }
        if self.options.kind == Kind::Ranges {
            builder
                .insert_entry(&format!("{}-{}", self.key(1), self.key(9)), "around")
                .unwrap();
        }
        builder.build().unwrap()
    }

    fn assert_answers(&self, file: &Dictionary, name: &str) {
        let (kind, members) = (self.options.kind, || {
            (0..self.keys).map(|number| (number, self.key(number)))
        });
        let text = |key: &String| match file.get(key).unwrap().unwrap() {
            Value::Text(text) | Value::Json(text) => text.to_owned(),
            Value::U64(number) => number.to_string(),
            other => panic!("{other:?}"),
        };
        if kind == Kind::Ids {
            let mut ids =
                Vec::from_iter(members().map(|(_, key)| text(&key).parse::<u64>().unwrap()));
            ids.sort_unstable();
            return assert!(ids.into_iter().eq(0..self.keys), "{name}");
        }
        let found = members()
            .filter(|(_, key)| file.contains(key).unwrap())
            .count() as f64;
        assert!(
            found >= self.keys as f64 * (1.0 - self.options.fn_rate.unwrap_or(0.0)),
            "{name} finds {found}"
        );
        let strangers = (self.keys..2 * self.keys)
            .filter(|&number| file.contains(&self.key(number)).unwrap())
            .count();
        assert!(
            strangers as u64
                <= if kind.is_exact() {
                    0
                } else {
                    2 + self.keys / 40
                },
            "{name} finds {strangers} strangers"
        );
        for (number, key) in members() {
            assert!(
                self.value(number).is_none_or(|value| value == text(&key)),
                "{key} in {name}"
            );
            if self.options.ordered {
                assert_eq!(file.predecessor(&key).unwrap().unwrap().key, key, "{name}");
            } else if kind == Kind::Tree {
                assert_eq!(
                    file.ancestor(&key, 1).unwrap().map(|parent| parent.key),
                    self.value(number),
                    "{name}"
                );
            }
        }
        assert!(
            kind != Kind::Ranges
                || self.options.key_type == KeyType::U64
                || text(&"10.0.5.9".into()) == "around"
        );
    }
}

fn path(name: &str) -> PathBuf {
    let version = match name {
        _ if name.contains("compact") => 3,
        _ if name.contains("domain") => 2,
        _ => 1,
    };
    let name = name.replace(',', "-");
    PathBuf::from(format!(
        "{}/tests/golden/format-{version}/{name}.setstone",
        env!("CARGO_MANIFEST_DIR")
    ))
}

#[test]
fn every_file_opens_answers_and_is_built_again() {
    for name in NAMES.split_whitespace() {
        let recipe = Recipe::new(name);
        let built = recipe.build();
        if env::var_os("WRITE_GOLDEN").is_some() && !path(name).exists() {
            fs::write(path(name), built.as_bytes()).unwrap();
        }
        let file = Dictionary::open(path(name)).unwrap();
        file.verify().unwrap();
        recipe.assert_answers(&file, name);
        assert_same_bytes(
            built.as_bytes(),
            file.as_bytes(),
            &format!("building {name} again"),
        );
    }
}

#[test]
fn every_kind_and_engine_has_a_file() {
    let files = NAMES
        .split_whitespace()
        .map(|name| Recipe::new(name).build().options().clone());
    let (kinds, engines): (Vec<_>, Vec<_>) =
        files.map(|options| (options.kind, options.engine)).unzip();
    assert!(Kind::ALL.iter().all(|kind| kinds.contains(kind)));
    assert!(
        Engine::ALL
            .iter()
            .all(|engine| *engine == Engine::Auto || engines.contains(engine))
    );
}

/// Several partitions, later levels and the quotient level come only in files too large to keep.
#[test]
fn large_files_keep_their_checksums() {
    let names = [
        "set,u64",
        "set",
        "map,u64",
        "filter,u64",
        "bloomier,u64",
        "ids,u64",
    ];
    let checksums = names.map(|name| {
        let recipe = Recipe {
            keys: if name == "set,u64" { 600_000 } else { 300_000 },
            ..Recipe::new(name)
        };
        let file = recipe.build();
        recipe.assert_answers(&file, name);
        format!("{:016x}", xxh3_64(file.as_bytes()))
    });
    let pinned = "6f97e3ffbc553f7d 571172039b9afeb3 82fe5e29f624f5a9 b8fa355a40a1ca6c e98bfc581816739e 8f1134d60bc51139";
    assert_eq!(checksums.join(" "), pinned);
}

/// A release that reads only version 1 then asks for an upgrade, and does not call the file
/// damaged.
#[test]
fn only_domain_names_and_compact_need_a_later_format() {
    assert_eq!(
        ["set", "set,domain", "set,sorted,compact,hex"]
            .map(|name| Recipe::new(name).build().as_bytes()[8]),
        [1, 2, 3]
    );
}

#[test]
fn a_newer_format_asks_for_an_upgrade() {
    let mut bytes = Recipe::new("set").build().as_bytes().to_vec();
    bytes[8] = 4;
    let error = Dictionary::from_bytes(bytes).unwrap_err();
    assert!(matches!(
        error,
        OpenError::NewerFormat {
            found: 4,
            supported: 3,
            ..
        }
    ));
    assert!(error.to_string().contains("upgrade setstone"));
}
