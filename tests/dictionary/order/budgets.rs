//! Ordered sets and ranges that are many times larger than the least budget.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::net::{Ipv4Addr, Ipv6Addr};

use setstone::{Builder, Duplicates, Engine, KeyType, Kind, Value, ValueType};

use super::ordered::{assert_neighbours, assert_ranges};
use super::{Hex, of_kind, ordered, random_hashes};
use crate::support::{ModelKey, in_any_budget, random_numbers, random_words};

const COUNT: usize = 40_000;

/// As a set and as a map. Some keys come again at the end, and their last value counts.
fn assert_spills<K: ModelKey + Display>(engine: Engine, keys: &[K]) {
    for value_type in [None, Some(ValueType::U64)] {
        let mut options = ordered(K::TYPE, value_type);
        options.engine = engine;
        options.duplicates = value_type.map(|_| Duplicates::Last);
        let (keys, probes) = keys.split_at(keys.len() - keys.len() / 40);
        let values = random_numbers(9, 2 * keys.len()).into_iter();
        let values = values.map(|number| value_type.map(|_| number >> (number % 64)));
        let rows = Vec::from_iter(keys.iter().chain(keys.iter().step_by(9)).zip(values));
        let set = in_any_budget(|resources| {
            let mut builder = Builder::with_resources(options.clone(), resources).unwrap();
            for &(key, value) in &rows {
                match value {
                    Some(value) => builder.insert_entry(key.key(), value).unwrap(),
                    None => builder.insert(key.key()).unwrap(),
                }
            }
            builder
        });
        let mut model = BTreeMap::new();
        model.extend(rows);
        let listed = set.entries().unwrap();
        let spelt = |(key, value): (&&K, &Option<u64>)| (key.to_string(), value.map(Value::U64));
        assert!(listed.eq(model.iter().map(spelt)));
        let queries = Vec::from_iter(keys.iter().step_by(40).chain(probes));
        assert_neighbours(&set, &model, &queries);
        assert_ranges(&set, &model, &queries, 6);
    }
}

#[test]
fn integers_spill() {
    let numbers = random_numbers(1, 2 * COUNT);
    assert_spills(Engine::Auto, &numbers[..COUNT]);
    let dense = numbers.iter().map(|number| number.cast_signed() % 60_000);
    assert_spills(Engine::Auto, &Vec::from_iter(dense));
}

#[test]
fn texts_spill() {
    assert_spills(Engine::Auto, &random_words(1, COUNT));
}

/// Their first eight bytes decide nothing, and many are prefixes of others.
#[test]
fn texts_with_long_common_prefixes_spill() {
    let text = |number: &u64| {
        let start = "https://".repeat(1 + *number as usize % 40);
        format!("{start}{:b}", number >> 50).replace('0', "\0")
    };
    let keys = Vec::from_iter(random_numbers(1, COUNT / 3).iter().map(text));
    assert_spills(Engine::Auto, &keys);
}

#[test]
fn hashes_spill() {
    let hashes: Vec<Hex> = random_hashes(1, COUNT, 40);
    assert_spills(Engine::Auto, &hashes);
    assert_spills(Engine::Compact, &hashes);
}

/// `spell` gives the point at a distance from the start of one of two stretches of the key space.
fn assert_ranges_spill(key_type: KeyType, spell: impl Fn(usize, u32) -> String) {
    const SPAN: u32 = 1 << 20;
    let mut random = fastrand::Rng::with_seed(1);
    let interval = |row: usize| {
        let first = random.u32(..SPAN) >> (row % 3 * 5);
        let width = random.u32(..SPAN) >> random.u32(..20);
        (row % 2, first, first + width)
    };
    let rows = Vec::from_iter((0..COUNT).map(interval).zip(0u64..));
    let mut options = of_kind(Kind::Ranges, key_type, Some(ValueType::U64));
    options.duplicates = Some(Duplicates::Last);
    let ranges = in_any_budget(|resources| {
        let mut builder = Builder::with_resources(options.clone(), resources).unwrap();
        for &((stretch, first, last), row) in &rows {
            let key = format!("{}-{}", spell(stretch, first), spell(stretch, last));
            builder.insert_entry(&key, row).unwrap();
        }
        builder
    });
    let mut model = BTreeMap::new();
    model.extend(rows.iter().copied());
    assert_eq!(ranges.len(), model.len() as u64);
    for &((stretch, first, last), _) in rows.iter().step_by(401) {
        for point in [first, last, last + 1] {
            let holding = model
                .range((stretch, 0, 0)..=(stretch, point, u32::MAX))
                .filter(|&(&(_, _, last), _)| point <= last);
            let narrowest = holding.min_by_key(|&(&(_, first, last), _)| last - first);
            let expected = narrowest.map(|(_, &row)| Value::U64(row));
            assert_eq!(ranges.get(&spell(stretch, point)), Ok(expected));
        }
    }
}

#[test]
fn ranges_of_integers_spill() {
    assert_ranges_spill(KeyType::I64, |stretch, point| {
        ([i64::MIN, -5000][stretch] + i64::from(point)).to_string()
    });
}

/// The IPv6 intervals lie below the IPv4 addresses, and share their first 64 bits.
#[test]
fn ranges_of_both_families_spill() {
    assert_ranges_spill(KeyType::Ip, |stretch, point| match stretch {
        0 => Ipv4Addr::from(point).to_string(),
        _ => Ipv6Addr::from(1 << 40 | u128::from(point)).to_string(),
    });
}
