//! The same keys and options give the same bytes, however they are built.

use std::path::Path;
use std::process::Command;
use std::{env, fs, thread};

use setstone::{BuildError, Builder, Dictionary, Engine, Resources};

use crate::support::{
    LARGE, ModelKey, assert_holds, build, filled, numbers_near, options, random_numbers, random_words, shuffle,
    words_near,
};

on_every_engine!(
    small_sets_in_any_order,
    many_numbers_on_any_schedule,
    many_words_on_any_schedule,
    repeats_are_counted_and_leave_no_trace,
    another_process_on_the_portable_path,
);

const MIB: u64 = 1 << 20;

#[track_caller]
fn assert_same_bytes(found: &[u8], expected: &[u8], change: &str) {
    assert!(found == expected, "{change} changed the file ({} bytes, from {})", found.len(), expected.len());
}

fn assert_order_is_ignored<K: ModelKey>(engine: Engine, mut keys: Vec<K>) {
    let original = build(engine, &keys);
    shuffle(&mut keys);
    assert_same_bytes(build(engine, &keys).as_bytes(), original.as_bytes(), "shuffling");
    keys.sort();
    assert_same_bytes(build(engine, &keys).as_bytes(), original.as_bytes(), "sorting");
}

fn small_sets_in_any_order(engine: Engine) {
    for count in (0..40).chain([300, 1000, 20_000]) {
        assert_order_is_ignored(engine, random_numbers(1, count));
        assert_order_is_ignored(engine, random_words(1, count));
    }
}

fn assert_schedule_is_ignored<K: ModelKey + Clone>(engine: Engine, mut keys: Vec<K>) {
    let spill = tempfile::tempdir().unwrap();
    let attempt = |keys: &[K], threads: usize, memory: u64| {
        let mut resources = Resources::default();
        resources.threads = threads;
        resources.memory = memory;
        resources.spill_dir = Some(spill.path().into());
        let mut bytes = Vec::new();
        filled(options(engine, K::TYPE), resources, keys).write_to(&mut bytes).map(|_| bytes)
    };
    let bytes = |keys: &[K], threads: usize, memory: u64| match attempt(keys, threads, memory) {
        // This engine builds the whole set as one part. The budget that it asks for must be enough.
        Err(BuildError::OverBudget { needed, .. }) if engine == Engine::Hmp => attempt(keys, threads, needed).unwrap(),
        outcome => outcome.unwrap(),
    };
    let (plenty, little) = (1024 * MIB, MIB);
    let original = bytes(&keys, 1, plenty);
    shuffle(&mut keys);
    assert_same_bytes(&bytes(&keys, 2, plenty), &original, "shuffling, on two threads,");
    assert_same_bytes(&bytes(&keys, 1, little), &original, "a small budget");
    // So many repeats that the number of parts would differ if it followed the rows.
    let repeated = [&keys[..]; 3].concat();
    assert_same_bytes(&bytes(&repeated, 2, little), &original, "repeating, on two threads with a small budget,");
    assert_eq!(fs::read_dir(spill.path()).unwrap().count(), 0, "temporary files were left");
}

fn many_numbers_on_any_schedule(engine: Engine) {
    assert_schedule_is_ignored(engine, random_numbers(1, LARGE));
}

fn many_words_on_any_schedule(engine: Engine) {
    assert_schedule_is_ignored(engine, random_words(1, LARGE));
}

/// This also shows that the small budget above does send keys to disk.
#[test]
fn a_small_budget_needs_its_folder() {
    let folder = tempfile::tempdir().unwrap();
    let mut resources = Resources::default();
    resources.memory = MIB;
    resources.spill_dir = Some(folder.path().join("absent"));
    let mut builder = Builder::with_resources(options(Engine::Auto, u64::TYPE), resources).unwrap();
    let inserted = random_numbers(1, LARGE).into_iter().try_for_each(|key| builder.insert(key));
    let built = inserted.and_then(|()| builder.build());
    assert!(matches!(built, Err(BuildError::Io(_))), "{built:?}");
}

fn repeats_are_counted_and_leave_no_trace(engine: Engine) {
    let keys: Vec<String> = (0..300).map(|number| format!("key {number}")).collect();
    let mut bytes = Vec::new();
    let builder = filled(options(engine, String::TYPE), Resources::default(), &[&keys[..]; 40].concat());
    let summary = builder.write_to(&mut bytes).unwrap();
    assert_eq!((summary.keys, summary.duplicates, summary.bytes), (300, 11_700, bytes.len() as u64));
    assert_same_bytes(&bytes, build(engine, &keys).as_bytes(), "repeating");
}

/// The CPU path is chosen once in a process, so this test runs itself again as a child. Each
/// process writes its files; the child also queries the parent's.
fn another_process_on_the_portable_path(engine: Engine) {
    const FOLDER: &str = "SETSTONE_TEST_FOLDER";
    let (numbers, words) = (random_numbers(1, 30_000), random_words(1, 30_000));
    let files = [("numbers", build(engine, &numbers)), ("words", build(engine, &words))];
    let write_files = |folder: &Path| {
        fs::create_dir(folder).unwrap();
        files.iter().for_each(|(name, set)| fs::write(folder.join(name), set.as_bytes()).unwrap());
    };

    if let Some(folder) = env::var_os(FOLDER) {
        let open = |name| Dictionary::open(Path::new(&folder).join("parent").join(name)).unwrap();
        assert_holds(&open("numbers"), &numbers, &numbers_near(&numbers));
        assert_holds(&open("words"), &words, &words_near(&words));
        return write_files(&Path::new(&folder).join("child"));
    }

    let folder = tempfile::tempdir().unwrap();
    write_files(&folder.path().join("parent"));
    let child = Command::new(env::current_exe().unwrap())
        .args(["--exact", thread::current().name().expect("a test's thread has the test's name")])
        .env(FOLDER, folder.path())
        .env("SETSTONE_CPU", "portable")
        .output()
        .unwrap();
    assert!(child.status.success(), "{}", String::from_utf8_lossy(&child.stdout));
    for (name, set) in &files {
        let portable = fs::read(folder.path().join("child").join(name)).unwrap();
        assert_same_bytes(&portable, set.as_bytes(), "the portable path");
    }
}
