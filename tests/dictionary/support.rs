//! Builds dictionaries, makes keys, and compares answers with a `BTreeSet`.

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::path::Path;
use std::process::Command;
use std::{env, fs, thread};

use setstone::{BuildError, Builder, Dictionary, Engine, Key, KeyType, Options, Resources};

/// Enough keys for several partitions.
pub const LARGE: usize = 300_000;

/// `hmp` and the classic engines are slower, and have no partitions.
pub fn large(engine: Engine) -> usize {
    if engine == Engine::Hmp {
        LARGE / 15
    } else if is_classic(engine) {
        LARGE / 30
    } else {
        LARGE
    }
}

/// A tenth of `count` for the classic engines: they are many, and work alike at every size.
pub fn scaled(engine: Engine, count: usize) -> usize {
    if is_classic(engine) {
        count / 10
    } else {
        count
    }
}

fn is_classic(engine: Engine) -> bool {
    !matches!(
        engine,
        Engine::Auto | Engine::Displace | Engine::Hmp | Engine::Ribbon
    )
}

pub const MIB: u64 = 1 << 20;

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
pub fn assert_answers<'a, K: ModelKey + 'a>(
    set: &Dictionary,
    cases: impl IntoIterator<Item = (&'a K, bool)>,
) {
    let cases: Vec<_> = cases.into_iter().collect();
    let mut batch = set.batch();
    for &(query, expected) in &cases {
        assert_eq!(
            set.contains(query.key()),
            Ok(expected),
            "{query:?} alone, in a set of {}",
            set.len()
        );
        batch.push(query.key()).unwrap();
    }
    let answers = batch.contains().unwrap();
    assert_eq!(answers.len(), cases.len());
    for (answer, (query, expected)) in answers.into_iter().zip(cases) {
        assert_eq!(
            answer,
            expected,
            "{query:?} in a batch, in a set of {}",
            set.len()
        );
    }
}

/// Asks for all `keys` and `probes`, mixed. A probe may be a member too: the model decides.
#[track_caller]
pub fn assert_holds<K: ModelKey>(set: &Dictionary, keys: &[K], probes: &[K]) {
    let model: BTreeSet<&K> = keys.iter().collect();
    assert_eq!(set.len(), model.len() as u64);
    set.verify().unwrap();
    let mut cases: Vec<_> = keys
        .iter()
        .chain(probes)
        .map(|query| (query, model.contains(query)))
        .collect();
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
    let letter = |random: &mut fastrand::Rng| {
        if random.u8(..50) == 0 {
            random.char(..)
        } else {
            random.lowercase()
        }
    };
    (0..count)
        .map(|_| {
            (0..random.usize(1..=24))
                .map(|_| letter(&mut random))
                .collect()
        })
        .collect()
}

/// The numbers that a sloppy comparison or an empty slot would most likely match.
pub fn numbers_near(keys: &[u64]) -> Vec<u64> {
    let flipped = keys
        .iter()
        .zip((0..64).cycle())
        .map(|(key, bit)| key ^ 1 << bit);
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

#[track_caller]
pub fn assert_same_bytes(found: &[u8], expected: &[u8], change: &str) {
    assert!(
        found == expected,
        "{change} changed the file ({} bytes, from {})",
        found.len(),
        expected.len()
    );
}

/// The file that `fill`'s builder writes on `threads` threads within `memory` bytes.
#[track_caller]
pub fn bytes_within(
    engine: Engine,
    threads: usize,
    memory: u64,
    fill: impl Fn(Resources) -> Builder,
) -> Vec<u8> {
    let spill = tempfile::tempdir().unwrap();
    let attempt = |memory: u64| {
        let mut resources = Resources::default();
        resources.threads = threads;
        resources.memory = memory;
        resources.spill_dir = Some(spill.path().into());
        let mut bytes = Vec::new();
        fill(resources).write_to(&mut bytes).map(|_| bytes)
    };
    let bytes = match attempt(memory) {
        // This engine builds in memory. The budget that it asks for must be enough.
        Err(BuildError::OverBudget { needed, .. }) if engine == Engine::Hmp => {
            attempt(needed).unwrap()
        }
        outcome => outcome.unwrap(),
    };
    assert_eq!(
        fs::read_dir(spill.path()).unwrap().count(),
        0,
        "temporary files were left"
    );
    bytes
}

/// The dictionary that `fill`'s builder makes, which must be sound, and the same in the least budget.
#[track_caller]
pub fn in_any_budget(fill: impl Fn(Resources) -> Builder) -> Dictionary {
    let original = bytes_within(Engine::Auto, 2, 1024 * MIB, &fill);
    for (threads, memory) in [(1, 0), (3, 6 * MIB)] {
        let bytes = bytes_within(Engine::Auto, threads, memory, &fill);
        let change = format!("building on {threads} threads in {memory} bytes");
        assert_same_bytes(&bytes, &original, &change);
    }
    let set = Dictionary::from_bytes(original).unwrap();
    set.verify().unwrap();
    set
}

/// The CPU path is chosen once in a process, so the calling test runs again as a child. Each
/// process writes its `files`; the child also hands the parent's to `query`.
pub fn assert_portable_path_agrees<const N: usize>(
    files: [Dictionary; N],
    query: impl FnOnce([Dictionary; N]),
) {
    const FOLDER: &str = "SETSTONE_TEST_FOLDER";
    let path = |folder: &Path, writer: &str, index: usize| folder.join(format!("{writer}-{index}"));
    let write_files = |folder: &Path, writer: &str| {
        for (index, set) in files.iter().enumerate() {
            fs::write(path(folder, writer, index), set.as_bytes()).unwrap();
        }
    };

    if let Some(folder) = env::var_os(FOLDER) {
        query(std::array::from_fn(|index| {
            Dictionary::open(path(folder.as_ref(), "parent", index)).unwrap()
        }));
        return write_files(folder.as_ref(), "child");
    }

    let folder = tempfile::tempdir().unwrap();
    write_files(folder.path(), "parent");
    let child = Command::new(env::current_exe().unwrap())
        .args([
            "--exact",
            thread::current()
                .name()
                .expect("a test's thread has the test's name"),
        ])
        .env(FOLDER, folder.path())
        .env("SETSTONE_CPU", "portable")
        .output()
        .unwrap();
    assert!(
        child.status.success(),
        "{}",
        String::from_utf8_lossy(&child.stdout)
    );
    for (index, set) in files.iter().enumerate() {
        let portable = fs::read(path(folder.path(), "child", index)).unwrap();
        assert_same_bytes(&portable, set.as_bytes(), "the portable path");
    }
}

/// Cuts and changes `set`'s file in many places, and hands each changed file that still opens to
/// `query`.
pub fn assert_damage_is_noticed(set: &Dictionary, query: impl Fn(&Dictionary)) {
    let intact = set.as_bytes();
    // The ends hold the fields that say where everything is; the tables between them are sampled.
    for at in (0..intact.len()).filter(|&at| at < 100 || at + 400 >= intact.len() || at % 211 == 0)
    {
        assert!(
            Dictionary::from_bytes(intact[..at].to_vec()).is_err(),
            "cut to {at} of {} bytes",
            intact.len()
        );
        let mut changed = intact.to_vec();
        changed[at] ^= 1 << ((at + at / 8) % 8);
        let Ok(damaged) = Dictionary::from_bytes(changed) else {
            continue;
        };
        assert!(
            damaged.verify_checksum().is_err() && damaged.verify().is_err(),
            "byte {at} of {}",
            intact.len()
        );
        query(&damaged);
    }
}
