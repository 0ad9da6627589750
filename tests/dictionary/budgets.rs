//! Large values and long keys build in the least budget. What must be built in memory is refused
//! before anything is written, and the budget that the refusal asks for is enough.

use setstone::{BuildError, Builder, Dictionary, Engine, KeyType, Kind, Options, Resources, Value};

use crate::support::{
    MIB, assert_holds, assert_same_bytes, filled, in_any_budget, options, random_words, words_near,
};

#[test]
fn values_that_are_larger_than_the_budget() {
    let huge = |letter: &str| "v".repeat(16_000_000) + letter;
    let values = [huge("a"), "small".into(), huge("b"), huge("a"), "".into()];
    for kind in [Kind::Map, Kind::Bloomier] {
        let mut options = options(Engine::Auto, KeyType::U64);
        options.kind = kind;
        let map = in_any_budget(|resources| {
            let mut builder = Builder::with_resources(options.clone(), resources).unwrap();
            for (key, value) in (0u64..).zip(&values) {
                builder.insert_entry(key, value).unwrap();
            }
            builder
        });
        assert!(map.as_bytes().len() < 32_010_000);
        for (key, value) in (0u64..).zip(&values) {
            assert!(map.get(key) == Ok(Some(Value::Text(value))), "key {key}");
        }
    }
}

#[test]
fn ordinary_long_keys() {
    let keys = Vec::from_iter(random_words(1, 1500).iter().map(|word| word.repeat(700)));
    let set = in_any_budget(|resources| filled(Options::default(), resources, &keys));
    assert_holds(&set, &keys, &words_near(&keys));
}

#[test]
fn two_values_of_one_key_are_reported_from_different_runs() {
    let mut options = options(Engine::Auto, KeyType::U64);
    (options.kind, options.ordered) = (Kind::Map, true);
    let mut builder = Builder::with_resources(options, within(0)).unwrap();
    for key in 0..50_000u64 {
        builder.insert_entry(key, &format!("v{key}")).unwrap();
    }
    builder.insert_entry(3u64, "late").unwrap();
    let Err(BuildError::DuplicateKey {
        key, first, second, ..
    }) = builder.build()
    else {
        panic!("the two values were not noticed");
    };
    assert_eq!([key, first, second], ["3", "v3", "late"]);
}

fn within(memory: u64) -> Resources {
    let mut resources = Resources::default();
    resources.memory = memory;
    resources
}

/// Long keys make a set large for little work.
fn assert_one_refusal_is_enough(kind: Kind, engine: Engine) {
    let mut options = options(engine, KeyType::Text);
    options.kind = kind;
    let key = |number: usize| format!("{number}{}", "k".repeat(50_000));
    let write = |memory: u64, file: &mut Vec<u8>| {
        let mut builder = Builder::with_resources(options.clone(), within(memory)).unwrap();
        (0..520).for_each(|number| builder.insert(&key(number)).unwrap());
        builder.write_to(file)
    };
    let mut file = Vec::new();
    let Err(BuildError::OverBudget { needed, budget, .. }) = write(MIB, &mut file) else {
        panic!("{kind} on {engine} was not refused");
    };
    assert_eq!((budget, file.len()), (MIB, 0));
    let just_below = write(needed - 1, &mut file);
    assert!(matches!(just_below, Err(BuildError::OverBudget { needed: it, .. }) if it == needed));
    write(needed, &mut file).unwrap();
    let mut with_plenty = Vec::new();
    write(2048 * MIB, &mut with_plenty).unwrap();
    assert_same_bytes(&file, &with_plenty, "the budget that was asked for");
    let set = Dictionary::from_bytes(file).unwrap();
    assert_eq!((set.len(), set.contains(&key(519))), (520, Ok(true)));
}

#[test]
fn hmp_asks_for_enough() {
    assert_one_refusal_is_enough(Kind::Set, Engine::Hmp);
    assert_one_refusal_is_enough(Kind::Filter, Engine::Hmp);
}

#[test]
fn a_tree_asks_for_enough() {
    assert_one_refusal_is_enough(Kind::Tree, Engine::Displace);
    assert_one_refusal_is_enough(Kind::Tree, Engine::Hmp);
}

#[test]
fn a_classic_engine_asks_for_enough() {
    assert_one_refusal_is_enough(Kind::Set, Engine::Cuckoo);
    assert_one_refusal_is_enough(Kind::Filter, Engine::Bloom);
}
