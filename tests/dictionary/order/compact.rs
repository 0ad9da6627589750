//! `engine=compact` against a `BTreeMap`, and against the least size that any structure has.

use setstone::{Builder, Engine, KeyType, Kind, Options, Value, ValueType};

use super::ordered::assert_agrees_on;
use super::{Hex, Uuid, ordered, random_hashes};
use crate::support::{assert_damage_is_noticed, build_with};

fn compact(key_type: KeyType, value_type: Option<ValueType>) -> Options {
    let mut options = ordered(key_type, value_type);
    options.engine = Engine::Compact;
    options
}

/// Both ends of the key space, and each key with one digit changed.
fn beside(keys: &[Hex], digits: usize) -> Vec<Hex> {
    let changed = keys.iter().enumerate().map(|(index, Hex(key))| {
        let (mut key, at) = (key.clone(), index / 2 % digits);
        key.replace_range(at..=at, ["0", "f"][index % 2]);
        Hex(key)
    });
    let ends = ["0", "f"].map(|digit| Hex(digit.repeat(digits)));
    changed.chain(ends).collect()
}

/// A prefix of one byte pays from some 300 keys on.
#[test]
fn even_hashes_agree() {
    for count in [0, 1, 2, 33, 257, 3000] {
        for digits in [1, 2, 3, 5, 40] {
            let keys = random_hashes(1, count, digits);
            assert_agrees_on(Engine::Compact, &keys, &beside(&keys, digits));
        }
    }
}

/// Most prefixes have no key, and the keys of the others are far from where a search expects them.
#[test]
fn skewed_hashes_agree() {
    for starts in [
        &["000000"][..],
        &["ffffff"],
        &["7f0000", "7fffff", "800000"],
    ] {
        let tails = random_hashes(2, 2000, 10).into_iter();
        let keys = tails.zip(starts.iter().cycle());
        let keys = Vec::from_iter(keys.map(|(Hex(tail), start)| Hex(format!("{start}{tail}"))));
        assert_agrees_on(Engine::Compact, &keys, &beside(&keys, 16));
    }
}

#[test]
fn uuids_agree() {
    let uuids = |hashes: &[Hex]| {
        let uuid = |Hex(it): &Hex| {
            Uuid([&it[..8], &it[8..12], &it[12..16], &it[16..20], &it[20..]].join("-"))
        };
        Vec::from_iter(hashes.iter().map(uuid))
    };
    for count in [0, 1, 1500] {
        let keys = random_hashes(3, count, 32);
        assert_agrees_on(Engine::Compact, &uuids(&keys), &uuids(&beside(&keys, 32)));
    }
}

#[test]
fn text_values_come_back() {
    let keys = random_hashes(4, 700, 40);
    let mut builder = Builder::new(compact(KeyType::Hex, Some(ValueType::Text))).unwrap();
    for Hex(key) in &keys {
        builder.insert_entry(key, &key[38..]).unwrap();
    }
    let map = builder.build().unwrap();
    map.verify().unwrap();
    let mut batch = map.batch();
    keys.iter().for_each(|Hex(key)| batch.push(key).unwrap());
    for (Hex(key), batched) in keys.iter().zip(batch.values().unwrap()) {
        let expected = Some(Value::Text(&key[38..]));
        assert_eq!((map.get(key), batched), (Ok(expected), expected));
    }
}

/// The larger set has prefixes of two bytes.
#[test]
fn sha1_hashes_take_within_a_tenth_of_their_bound() {
    for count in [1000, 200_000] {
        let mut keys = random_hashes(5, count, 40);
        let set = build_with(compact(KeyType::Hex, None), &keys);
        // lg C(2^160, n) is the sum of lg(2^160 / i), to far more digits than matter here.
        let bound: f64 = (1..=count).map(|i| 160.0 - (i as f64).log2()).sum();
        let ratio = 8.0 * set.as_bytes().len() as f64 / bound;
        assert!((1.0..1.1).contains(&ratio), "{ratio} for {count} keys");
        keys.sort();
        let listed = set.range(None, None).unwrap().entries();
        assert!(listed.map(|entry| Hex(entry.key)).eq(keys));
        set.verify().unwrap();
    }
}

#[test]
fn other_keys_and_kinds_are_refused() {
    let refusal = |options: Options| Builder::new(options).err().map(|it| it.to_string());
    for &key_type in KeyType::ALL {
        let refusal = refusal(compact(key_type, None));
        match key_type {
            KeyType::Hex | KeyType::Uuid => assert_eq!(refusal, None),
            _ => assert!(refusal.unwrap().contains("hex or uuid")),
        }
    }
    for &kind in Kind::ALL {
        let mut options = compact(KeyType::Hex, None);
        (options.kind, options.ordered) = (kind, false);
        assert!(refusal(options).is_some(), "{kind}");
    }
}

#[test]
fn damage_is_noticed_and_never_panics() {
    for (count, digits) in [(3, 40), (600, 3), (600, 40)] {
        let keys = random_hashes(6, count, digits);
        let mut builder = Builder::new(compact(KeyType::Hex, Some(ValueType::U64))).unwrap();
        for Hex(key) in &keys {
            let value = u64::from_str_radix(&key[1..3], 16).unwrap();
            builder.insert_entry(key, value * value).unwrap();
        }
        assert_damage_is_noticed(&builder.build().unwrap(), |damaged| {
            let mut batch = damaged.batch();
            for Hex(key) in keys.iter().step_by(23) {
                _ = (batch.push(key), damaged.get(key), damaged.successor(key));
                _ = damaged
                    .range(Some(key.into()), None)
                    .map(|range| (range.min(), range.max(), range.entries().nth(9)));
            }
            _ = (batch.values(), batch.predecessors());
        });
    }
}
