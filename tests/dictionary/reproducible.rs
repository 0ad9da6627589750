//! The same keys and options give the same bytes, however they are built.

use setstone::{BuildError, Builder, Engine, Resources};

use crate::support::{
    LARGE, MIB, ModelKey, assert_holds, assert_portable_path_agrees, assert_same_bytes, build,
    bytes_within, filled, large, numbers_near, options, random_numbers, random_words, scaled,
    shuffle, words_near,
};

on_every_engine!(
    small_sets_in_any_order,
    many_numbers_on_any_schedule,
    many_words_on_any_schedule,
    repeats_are_counted_and_leave_no_trace,
    another_process_on_the_portable_path,
);

fn assert_order_is_ignored<K: ModelKey>(engine: Engine, mut keys: Vec<K>) {
    let original = build(engine, &keys);
    shuffle(&mut keys);
    assert_same_bytes(
        build(engine, &keys).as_bytes(),
        original.as_bytes(),
        "shuffling",
    );
    keys.sort();
    assert_same_bytes(
        build(engine, &keys).as_bytes(),
        original.as_bytes(),
        "sorting",
    );
}

fn small_sets_in_any_order(engine: Engine) {
    for count in (0..40).chain([300, 1000, scaled(engine, 20_000)]) {
        assert_order_is_ignored(engine, random_numbers(1, count));
        assert_order_is_ignored(engine, random_words(1, count));
    }
}

fn assert_schedule_is_ignored<K: ModelKey + Clone>(engine: Engine, mut keys: Vec<K>) {
    let bytes = |keys: &[K], threads: usize, memory: u64| {
        bytes_within(engine, threads, memory, |resources| {
            filled(options(engine, K::TYPE), resources, keys)
        })
    };
    let (plenty, little) = (1024 * MIB, MIB);
    let original = bytes(&keys, 1, plenty);
    shuffle(&mut keys);
    assert_same_bytes(
        &bytes(&keys, 2, plenty),
        &original,
        "shuffling, on two threads,",
    );
    assert_same_bytes(&bytes(&keys, 1, little), &original, "a small budget");
    // So many repeats that the number of partitions would differ if it followed the rows.
    let repeated = [&keys[..]; 3].concat();
    assert_same_bytes(
        &bytes(&repeated, 2, little),
        &original,
        "repeating, on two threads with a small budget,",
    );
}

fn many_numbers_on_any_schedule(engine: Engine) {
    assert_schedule_is_ignored(engine, random_numbers(1, large(engine)));
}

fn many_words_on_any_schedule(engine: Engine) {
    assert_schedule_is_ignored(engine, random_words(1, large(engine)));
}

/// This also shows that the small budget above does send keys to disk.
#[test]
fn a_small_budget_needs_its_folder() {
    let folder = tempfile::tempdir().unwrap();
    let mut resources = Resources::default();
    resources.memory = MIB;
    resources.spill_dir = Some(folder.path().join("absent"));
    let mut builder = Builder::with_resources(options(Engine::Auto, u64::TYPE), resources).unwrap();
    let inserted = random_numbers(1, LARGE)
        .into_iter()
        .try_for_each(|key| builder.insert(key));
    let built = inserted.and_then(|()| builder.build());
    assert!(matches!(built, Err(BuildError::Io(_))), "{built:?}");
}

fn repeats_are_counted_and_leave_no_trace(engine: Engine) {
    let keys: Vec<String> = (0..300).map(|number| format!("key {number}")).collect();
    let mut bytes = Vec::new();
    let builder = filled(
        options(engine, String::TYPE),
        Resources::default(),
        &[&keys[..]; 40].concat(),
    );
    let summary = builder.write_to(&mut bytes).unwrap();
    assert_eq!(
        (summary.keys, summary.duplicates, summary.bytes),
        (300, 11_700, bytes.len() as u64)
    );
    assert_same_bytes(&bytes, build(engine, &keys).as_bytes(), "repeating");
}

fn another_process_on_the_portable_path(engine: Engine) {
    let (numbers, words) = (random_numbers(1, 10_000), random_words(1, 10_000));
    assert_portable_path_agrees(
        [build(engine, &numbers), build(engine, &words)],
        |[of_numbers, of_words]| {
            assert_holds(&of_numbers, &numbers, &numbers_near(&numbers));
            assert_holds(&of_words, &words, &words_near(&words));
        },
    );
}
