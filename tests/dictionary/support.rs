//! Builds dictionaries, makes keys, and compares answers with a `BTreeSet`.

use std::collections::BTreeSet;
use std::fmt::Debug;

use setstone::{Builder, Dictionary, Engine, Key, KeyType, Options, Resources};

/// Enough keys for several parts.
pub const LARGE: usize = 400_000;

/// A key as the model holds it.
pub trait ModelKey: Ord + Debug {
    const TYPE: KeyType;

    fn key(&self) -> Key<'_>;
}

impl ModelKey for u64 {
    const TYPE: KeyType = KeyType::U64;

    fn key(&self) -> Key<'_> {
        (*self).into()
    }
}

impl ModelKey for i64 {
    const TYPE: KeyType = KeyType::I64;

    fn key(&self) -> Key<'_> {
        (*self).into()
    }
}

impl ModelKey for String {
    const TYPE: KeyType = KeyType::Text;

    fn key(&self) -> Key<'_> {
        self.into()
    }
}

impl ModelKey for &str {
    const TYPE: KeyType = KeyType::Text;

    fn key(&self) -> Key<'_> {
        (*self).into()
    }
}

pub fn options(engine: Engine, key_type: KeyType) -> Options {
    let mut options = Options::default();
    options.engine = engine;
    options.key_type = key_type;
    options
}

pub fn filled(options: Options, resources: Resources, keys: &[impl ModelKey]) -> Builder {
    let mut builder = Builder::with_resources(options, resources).unwrap();
    for key in keys {
        builder.insert(key.key()).unwrap();
    }
    builder
}

pub fn build_with(options: Options, keys: &[impl ModelKey]) -> Dictionary {
    filled(options, Resources::default(), keys).build().unwrap()
}

pub fn build<K: ModelKey>(engine: Engine, keys: &[K]) -> Dictionary {
    build_with(options(engine, K::TYPE), keys)
}

/// Asks one by one and in one batch.
#[track_caller]
pub fn assert_answers<'a, K: ModelKey + 'a>(set: &Dictionary, cases: impl IntoIterator<Item = (&'a K, bool)>) {
    let cases: Vec<_> = cases.into_iter().collect();
    let mut batch = set.batch();
    for &(query, expected) in &cases {
        assert_eq!(set.contains(query.key()), Ok(expected), "{query:?} alone, in a set of {}", set.len());
        batch.push(query.key()).unwrap();
    }
    let answers = batch.contains().unwrap();
    assert_eq!(answers.len(), cases.len());
    for (answer, (query, expected)) in answers.into_iter().zip(cases) {
        assert_eq!(answer, expected, "{query:?} in a batch, in a set of {}", set.len());
    }
}

/// Asks for all `keys` and `probes`, mixed. A probe may be a member too: the model decides.
#[track_caller]
pub fn assert_holds<K: ModelKey>(set: &Dictionary, keys: &[K], probes: &[K]) {
    let model: BTreeSet<&K> = keys.iter().collect();
    assert_eq!(set.len(), model.len() as u64);
    set.verify().unwrap();
    let mut cases: Vec<_> = keys.iter().chain(probes).map(|query| (query, model.contains(query))).collect();
    shuffle(&mut cases);
    assert_answers(set, cases);
}

#[track_caller]
pub fn assert_agrees<K: ModelKey>(engine: Engine, keys: &[K], probes: &[K]) -> Dictionary {
    let set = build(engine, keys);
    assert_holds(&set, keys, probes);
    set
}

pub fn shuffle<T>(items: &mut [T]) {
    fastrand::Rng::with_seed(items.len() as u64).shuffle(items);
}

pub fn random_numbers(seed: u64, count: usize) -> Vec<u64> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..count).map(|_| random.u64(..)).collect()
}

/// Words of 1 to 24 letters, a few of them beyond ASCII. Short ones repeat.
pub fn random_words(seed: u64, count: usize) -> Vec<String> {
    let mut random = fastrand::Rng::with_seed(seed);
    let letter = |random: &mut fastrand::Rng| if random.u8(..50) == 0 { random.char(..) } else { random.lowercase() };
    (0..count).map(|_| (0..random.usize(1..=24)).map(|_| letter(&mut random)).collect()).collect()
}

/// The numbers that a sloppy comparison or an empty slot would most likely match.
pub fn numbers_near(keys: &[u64]) -> Vec<u64> {
    let flipped = keys.iter().zip((0..64).cycle()).map(|(key, bit)| key ^ 1 << bit);
    flipped.chain([0, 1, u64::MAX]).collect()
}

/// Each word a little shorter, longer or changed, in turns; and the empty word.
pub fn words_near(keys: &[String]) -> Vec<String> {
    let changed = keys.iter().enumerate().map(|(index, key)| {
        let mut letters: Vec<char> = key.chars().collect();
        match index % 4 {
            0 => drop(letters.pop()),
            1 => letters.push('\0'),
            2 if !letters.is_empty() => letters[index / 4 % key.chars().count()] = '~',
            _ => letters.insert(0, 'a'),
        }
        letters.into_iter().collect()
    });
    changed.chain([String::new()]).collect()
}
