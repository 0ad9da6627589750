//! `ordered=true` against a `BTreeMap`.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

use setstone::{Builder, Dictionary, Engine, Entry, KeyType, QueryError, Value, ValueType};

use super::ordered;
use crate::support::{
    ModelKey, assert_holds, build_with, random_numbers, random_words, words_near,
};

type Spelt = (String, Option<u64>);

fn spelt(entry: Entry<'_>) -> Spelt {
    (
        entry.key,
        entry.value.map(|value| {
            if let Value::U64(number) = value {
                number
            } else {
                panic!("{value:?}")
            }
        }),
    )
}

fn assert_agrees<K: ModelKey + Display>(keys: &[K], probes: &[K]) {
    assert_agrees_on(Engine::Auto, keys, probes);
}

/// As a set, and as maps with many ties and with values of all 64 bits.
pub fn assert_agrees_on<K: ModelKey + Display>(engine: Engine, keys: &[K], probes: &[K]) {
    for spread in [None, Some(3), Some(u64::MAX)] {
        let mut random = fastrand::Rng::with_seed(keys.len() as u64);
        let model: BTreeMap<&K, _> = keys
            .iter()
            .map(|key| (key, spread.map(|spread| random.u64(..=spread))))
            .collect();
        let mut options = ordered(K::TYPE, spread.map(|_| ValueType::U64));
        options.engine = engine;
        let mut builder = Builder::new(options).unwrap();
        for key in keys {
            match model[key] {
                Some(value) => builder.insert_entry(key.key(), value).unwrap(),
                None => builder.insert(key.key()).unwrap(),
            }
        }
        let set = builder.build().unwrap();
        assert_holds(&set, keys, probes);
        let queries = Vec::from_iter(keys.iter().chain(probes));
        assert_neighbours(&set, &model, &queries);
        assert_ranges(&set, &model, &queries, 40);
    }
}

fn of_model<K: Display>((key, value): (&&K, &Option<u64>)) -> Spelt {
    (key.to_string(), *value)
}

pub fn assert_neighbours<K: ModelKey + Display>(
    set: &Dictionary,
    model: &BTreeMap<&K, Option<u64>>,
    queries: &[&K],
) {
    let mut batch = set.batch();
    queries
        .iter()
        .for_each(|query| batch.push(query.key()).unwrap());
    let batched = Vec::from_iter(
        batch
            .predecessors()
            .unwrap()
            .into_iter()
            .zip(batch.successors().unwrap()),
    );
    assert_eq!(batched.len(), queries.len());
    for (&query, (below, above)) in queries.iter().zip(batched) {
        let expected = [
            model.range::<&K, _>(..=query).next_back(),
            model.range::<&K, _>(query..).next(),
        ];
        let expected = expected.map(|entry| entry.map(of_model));
        let alone = [
            set.predecessor(query.key()).unwrap(),
            set.successor(query.key()).unwrap(),
        ];
        assert_eq!(
            alone.map(|entry| entry.map(spelt)),
            expected,
            "{query:?} alone, in {set:?}"
        );
        assert_eq!(
            [below, above].map(|entry| entry.map(spelt)),
            expected,
            "{query:?} in a batch, in {set:?}"
        );
    }
}

/// Half of the ranges are reversed, and some have an open end or are one point.
pub fn assert_ranges<K: ModelKey + Display>(
    set: &Dictionary,
    model: &BTreeMap<&K, Option<u64>>,
    queries: &[&K],
    ranges: usize,
) {
    let mut random = fastrand::Rng::with_seed(2);
    for turn in 0..ranges {
        let mut end = || {
            random
                .choice(queries)
                .copied()
                .filter(|_| random.u8(..8) > 0)
        };
        let from = end();
        let to = if turn % 5 == 0 { from } else { end() };
        let is_inside =
            |key: &K| from.is_none_or(|from| from <= key) && to.is_none_or(|to| key <= to);
        let inside = Vec::from_iter(model.iter().filter(|(key, _)| is_inside(key)).map(of_model));
        let range = set.range(from.map(K::key), to.map(K::key)).unwrap();
        assert_eq!(
            range.count(),
            inside.len() as u64,
            "{from:?} to {to:?} in {set:?}"
        );
        assert_eq!(Vec::from_iter(range.entries().map(spelt)), inside);
        let valued = || inside.iter().filter(|entry| entry.1.is_some()).cloned();
        assert_eq!(range.min().map(spelt), valued().min_by_key(|entry| entry.1));
        assert_eq!(
            range.max().map(spelt),
            valued().min_by_key(|entry| Reverse(entry.1))
        );
    }
}

fn beside(keys: &[u64]) -> Vec<u64> {
    let near = keys
        .iter()
        .flat_map(|key| [key.wrapping_sub(1), key.wrapping_add(1), key ^ key >> 9]);
    near.chain([0, 1, u64::MAX / 2, u64::MAX / 2 + 1, u64::MAX - 1, u64::MAX])
        .collect()
}

/// Sparse, dense enough for a bitmap, strided, in far clusters, and at both ends of the key space.
fn shapes(count: usize) -> [Vec<u64>; 6] {
    let numbers = random_numbers(count as u64, count);
    let shaped = |key: &dyn Fn(u64, u64) -> u64| {
        (0..)
            .zip(&numbers)
            .map(|(at, &number)| key(at, number))
            .collect()
    };
    [
        shaped(&|_, number| number),
        shaped(&|_, number| 1000 + number % (2 * count as u64)),
        shaped(&|at, _| at << 32),
        shaped(&|_, number| (number >> 61 << 61) + number % 700),
        shaped(&|at, _| u64::MAX - at),
        shaped(&|at, _| {
            if at % 2 == 0 {
                at / 2
            } else {
                u64::MAX - at / 2
            }
        }),
    ]
}

#[test]
fn unsigned_integers_agree() {
    for keys in [0, 1, 2, 3, 255, 256, 257, 1800]
        .into_iter()
        .flat_map(shapes)
    {
        let probes = beside(&keys);
        assert_agrees(&keys, &probes);
        let model = BTreeSet::from_iter(keys.iter().copied());
        let expected = probes
            .iter()
            .map(|&probe| model.range(..=probe).next_back().copied())
            .collect();
        assert_eq!(
            build_with(ordered(KeyType::U64, None), &keys).predecessors_u64(&probes),
            Ok(expected)
        );
    }
}

#[test]
fn signed_integers_agree() {
    let signed =
        |numbers: &[u64]| Vec::from_iter(numbers.iter().map(|number| number.cast_signed()));
    for keys in [0, 2, 600].into_iter().flat_map(shapes) {
        assert_agrees(&signed(&keys), &signed(&beside(&keys)));
    }
    assert_agrees(
        &[i64::MIN, -1, 0, i64::MAX],
        &[i64::MIN + 1, -2, 1, i64::MAX - 1],
    );
}

#[test]
fn texts_agree_in_byte_order() {
    let prefixes =
        Vec::from_iter((0..40).flat_map(|len| ["a".repeat(len), "a".repeat(len) + "\0"]));
    let one_length = Vec::from_iter((0..900).map(|number| format!("SKU-{:06}", 7 * number)));
    for keys in [0, 1, 2, 3, 1500]
        .map(|count| random_words(3, count))
        .into_iter()
        .chain([prefixes, one_length])
    {
        assert_agrees(&keys, &[words_near(&keys), vec![char::MAX.into()]].concat());
    }
}

#[test]
fn integers_take_little_more_than_their_bound() {
    const COUNT: u64 = 200_000;
    for span in [
        COUNT,
        2 * COUNT,
        5 * COUNT,
        16 * COUNT,
        1000 * COUNT,
        1 << 40,
        3 << 40,
        u64::MAX,
    ] {
        let keys = Vec::from_iter(
            random_numbers(4, COUNT as usize)
                .into_iter()
                .map(|number| number % span),
        );
        let set = build_with(ordered(KeyType::U64, None), &keys);
        let (bits, len) = (8.0 * set.as_bytes().len() as f64, set.len() as f64);
        assert!(
            bits / len <= (span as f64 / len).log2() + 2.6,
            "{} bits a key in a span of {span}",
            bits / len
        );
        assert!(
            bits <= 1.06 * span as f64,
            "a bitmap of {span} would be smaller than {bits} bits"
        );
    }
}

#[test]
fn a_set_without_order_says_so() {
    let set = build_with(Default::default(), &["pear"]);
    assert!(matches!(
        set.predecessor("plum"),
        Err(QueryError::Unsupported { .. })
    ));
    assert!(matches!(
        set.range(None, None),
        Err(QueryError::Unsupported { .. })
    ));
    assert!(matches!(
        set.ancestor("pear", 0),
        Err(QueryError::Unsupported { .. })
    ));
}
