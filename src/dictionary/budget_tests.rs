//! Keys whose hashes are skewed build in the least budget, and give the same file as in a large one.
//!
//! With a budget of 0, a few ten thousand keys are enough to be sorted in several passes and swept
//! in many steps.

use std::collections::{BTreeMap, BTreeSet};

use crate::bits::word_at;
use crate::engine::IS_ALWAYS_CUT;
use crate::key::{HashFamily, MAX_KEY_BYTES, keep_hash_bits};
use crate::{Builder, Dictionary, Duplicates, Engine, KeyType, Kind, Options, Resources, Value};

/// The hash bits to keep, so that all keys fall into one bin.
const ONE_BIN: u64 = u64::MAX >> 8;
/// The hash bits to keep, so that some buckets have thousands of keys and most have none.
const FEW_BUCKETS: u64 = 0x8410_0000_00ff_ffff;

const DESIGNS: [(Kind, Engine); 6] = [
    (Kind::Set, Engine::Displace),
    (Kind::Map, Engine::Displace),
    (Kind::Ids, Engine::Displace),
    (Kind::Filter, Engine::Displace),
    (Kind::Filter, Engine::Ribbon),
    (Kind::Bloomier, Engine::Ribbon),
];

fn options((kind, engine): (Kind, Engine), key_type: KeyType) -> Options {
    Options {
        kind,
        engine,
        key_type,
        ..Options::default()
    }
}

fn numbers(count: u64) -> Vec<String> {
    (0..count).map(|it| (it * it).to_string()).collect()
}

/// They have from 0 to about 20 bytes, and many have 8.
fn words(count: usize) -> Vec<String> {
    let word = |number: usize| format!("{}{number}", "/".repeat(number % 7 * (number % 3)));
    (1..count).map(word).chain([String::new()]).collect()
}

/// The value of the key that arrives in this row.
fn label(row: usize) -> String {
    format!("label {}", row % 5003)
}

fn build(options: &Options, keys: &[String], threads: usize, memory: u64) -> Dictionary {
    let resources = Resources {
        threads,
        memory,
        ..Resources::default()
    };
    let mut builder = Builder::with_resources(options.clone(), resources).unwrap();
    for (row, key) in keys.iter().enumerate() {
        match options.kind.takes_values() {
            true => builder.insert_entry(key, &label(row)).unwrap(),
            false => builder.insert(key).unwrap(),
        }
    }
    builder.build().unwrap()
}

fn assert_builds_in_any_budget(options: &Options, keys: &[String]) -> Dictionary {
    let set = build(options, keys, 2, 1 << 30);
    for (threads, memory) in [(1, 0), (3, 6 << 20)] {
        assert!(
            build(options, keys, threads, memory).as_bytes() == set.as_bytes(),
            "{threads} threads and {memory} bytes change the file of {options:?}"
        );
    }
    assert_agrees(&set, options, keys);
    set
}

fn assert_agrees(set: &Dictionary, options: &Options, keys: &[String]) {
    let mut rows = Vec::from_iter(keys.iter().zip(0..));
    if options.duplicates == Some(Duplicates::First) {
        rows.reverse();
    }
    let mut model = BTreeMap::new();
    model.extend(rows);
    assert_eq!(set.len(), model.len() as u64);
    set.verify().unwrap();
    let mut batch = set.batch();
    model.keys().for_each(|&key| batch.push(key).unwrap());
    match options.kind {
        Kind::Ids => {
            let ids = batch.values().unwrap().into_iter().map(|id| match id {
                Some(Value::U64(id)) => id,
                other => panic!("{other:?} is no id"),
            });
            assert!(BTreeSet::from_iter(ids).into_iter().eq(0..set.len()));
        }
        Kind::Map | Kind::Bloomier => {
            for (value, &row) in batch.values().unwrap().into_iter().zip(model.values()) {
                assert_eq!(value, Some(Value::Text(&label(row))));
            }
        }
        _ => {
            let missing = batch.contains().unwrap().iter().filter(|it| !**it).count();
            let omitted = options.fn_rate.unwrap_or(0.0) * model.len() as f64;
            assert!(missing as f64 <= omitted, "{missing} keys are missing");
        }
    }
    if options.kind.is_exact() {
        let listed = BTreeSet::from_iter(set.entries().unwrap().map(|(key, _)| key));
        assert!(listed.iter().eq(model.keys().copied()));
        for key in keys.iter().step_by(7).filter(|key| key.len() > 1) {
            let near = format!("{}1", &key[..key.len() - 2]);
            assert_eq!(set.contains(&near), Ok(model.contains_key(&near)));
        }
    }
}

/// The designs take numbers and words in turn.
fn assert_every_design_builds(kept_bits: u64, count: usize) {
    keep_hash_bits(kept_bits);
    let sets = [
        (KeyType::U64, numbers(count as u64)),
        (KeyType::Text, words(count)),
    ];
    for (design, (key_type, keys)) in DESIGNS.into_iter().zip(sets.iter().cycle()) {
        assert_builds_in_any_budget(&options(design, *key_type), keys);
    }
}

/// Few of them are bumped, so the keys of the last buckets wait from each step to the next.
#[test]
fn keys_with_an_even_hash() {
    assert_every_design_builds(u64::MAX, 40_000);
}

#[test]
fn keys_that_share_a_bin() {
    assert_every_design_builds(ONE_BIN, 25_000);
}

#[test]
fn keys_that_share_a_few_buckets() {
    assert_every_design_builds(FEW_BUCKETS, 20_000);
}

#[test]
fn keys_with_a_constant_hash() {
    assert_every_design_builds(0, 20_000);
}

#[test]
fn a_lossy_filter_leaves_out_the_same_keys() {
    keep_hash_bits(ONE_BIN);
    let mut options = options((Kind::Filter, Engine::Ribbon), KeyType::Text);
    options.fn_rate = Some(0.25);
    assert_builds_in_any_budget(&options, &words(40_000));
}

/// They differ only at their ends, and lie among short ones.
#[test]
fn long_keys_in_one_bin() {
    let long = |number: usize| "k".repeat(65_000 + number % 2) + &format!("{number:03}");
    let keys = [words(400), (0..40).chain(0..9).map(long).collect()].concat();
    for (kept_bits, design) in [(ONE_BIN, DESIGNS[0]), (0, DESIGNS[4])] {
        keep_hash_bits(kept_bits);
        assert_builds_in_any_budget(&options(design, KeyType::Text), &keys);
    }
}

#[test]
fn a_key_that_is_larger_than_the_budget() {
    keep_hash_bits(0);
    let keys = [words(5), vec!["k".repeat(MAX_KEY_BYTES)]].concat();
    assert_builds_in_any_budget(&options(DESIGNS[0], KeyType::Text), &keys);
}

/// Each key's repeats lie in several runs, and one key fills whole runs.
#[test]
fn the_first_or_last_value_survives_every_merge() {
    keep_hash_bits(ONE_BIN);
    let mut random = fastrand::Rng::with_seed(1);
    let distinct = words(20_000);
    let pick = |row: usize| match row {
        50_000..70_000 => distinct[7].clone(),
        _ => distinct[random.usize(..distinct.len())].clone(),
    };
    let keys = Vec::from_iter((0..110_000).map(pick));
    for (duplicates, ordered) in [(Duplicates::First, true), (Duplicates::Last, false)] {
        let mut options = options((Kind::Map, Engine::Auto), KeyType::Text);
        (options.duplicates, options.ordered) = (Some(duplicates), ordered);
        assert_builds_in_any_budget(&options, &keys);
    }
}

/// The keys whose real hash at the first level is `hash` of their number.
fn aimed(count: u64, hash: impl Fn(u64) -> u64) -> Vec<String> {
    let first = HashFamily::new(0).position(0);
    let key = |number| u64::from_le_bytes(first.undo(hash(number))).to_string();
    (0..count).map(key).collect()
}

/// Of five keys, one is anywhere, two share a bin, one is in a crowded line or bucket, and one is
/// in the very last.
fn uneven(number: u64) -> u64 {
    let spread = number.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    match number % 5 {
        0 => spread,
        1 | 2 => spread >> 8,
        3 => spread & 0x4007_0000_ffff_ffff,
        _ => !number,
    }
}

fn checksum(set: &Dictionary) -> String {
    let bytes = set.as_bytes();
    format!("{:016x}", word_at(bytes, bytes.len() as u64 - 8))
}

/// The checksums are those of the first release, which built each partition at once.
#[test]
fn uneven_numbers_keep_the_bytes_of_the_first_release() {
    let designs = [(DESIGNS[0], 520_000), (DESIGNS[4], 270_000)];
    let checksums = designs.map(|(design, count)| {
        let options = options(design, KeyType::U64);
        checksum(&assert_builds_in_any_budget(
            &options,
            &aimed(count, uneven),
        ))
    });
    assert_eq!(checksums.join(" "), "986bb458cb4f55a0 139105ee822ed759");
}

/// Builds with a constant hash, so that the tail has all keys.
fn assert_tail_is_cut(design: (Kind, Engine), key_type: KeyType, keys: &[String]) -> Dictionary {
    keep_hash_bits(0);
    let options = options(design, key_type);
    IS_ALWAYS_CUT.set(true);
    let set = assert_builds_in_any_budget(&options, keys);
    assert!(set.max_reads() < 50, "{} reads", set.max_reads());
    set
}

/// Each tail has two parts, and the checksums pin the format of a tail in parts.
#[test]
fn a_tail_is_cut_by_its_count_of_keys() {
    let checksums = [
        assert_tail_is_cut(DESIGNS[1], KeyType::Text, &words((1 << 16) + 1)),
        assert_tail_is_cut(DESIGNS[5], KeyType::U64, &numbers(70_000)),
    ];
    assert_eq!(
        checksums.each_ref().map(checksum).join(" "),
        "0efa16fb55ce8674 c9b79d9b475bed24"
    );
}

#[test]
fn a_tail_is_cut_by_its_bytes() {
    let long = |number: usize| "k".repeat(60_000 + number % 3) + &number.to_string();
    let keys = [words(400), (0..150).map(long).collect()].concat();
    let cut = assert_tail_is_cut(DESIGNS[0], KeyType::Text, &keys);
    IS_ALWAYS_CUT.set(false);
    assert!(cut.as_bytes() != build(cut.options(), &keys, 1, 0).as_bytes());
}

#[test]
fn damage_to_a_cut_tail_is_noticed_and_never_panics() {
    for (key_type, keys) in [(KeyType::U64, numbers(20)), (KeyType::Text, words(20))] {
        let set = assert_tail_is_cut(DESIGNS[1], key_type, &keys);
        for at in 0..set.as_bytes().len() {
            let mut bytes = set.as_bytes().to_vec();
            bytes[at] ^= 1 << ((at + at / 8) % 8);
            let Ok(damaged) = Dictionary::from_bytes(bytes) else {
                continue;
            };
            assert!(damaged.verify().is_err(), "byte {at}");
            keys.iter().for_each(|key| _ = damaged.get(key));
            _ = (damaged.max_reads(), damaged.entries().map(Iterator::count));
        }
    }
}
