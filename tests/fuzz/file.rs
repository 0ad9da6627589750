//! A crafted dictionary file: a good one, edited, with its checksums made right again.

use std::sync::{LazyLock, OnceLock};

use setstone::{Builder, Dictionary, Engine, KeyType, Kind, Options, Value, ValueType};
use xxhash_rust::xxh3::xxh3_64;

use crate::model;

const FOOTER_BYTES: usize = 24;
const MOST_KEYS: u64 = 150;

/// The options and the number of keys.
type Recipe = (Options, u64);

/// Built on first use, since all at once would delay every start.
static SEEDS: LazyLock<Vec<(Recipe, OnceLock<Vec<u8>>)>> = LazyLock::new(|| {
    let mut seeds = Vec::new();
    for &kind in Kind::ALL {
        for &engine in &Engine::ALL[1..] {
            for &key_type in KeyType::ALL {
                for (count, value_type) in [
                    (0, ValueType::Text),
                    (3, ValueType::U64),
                    (MOST_KEYS, ValueType::Json),
                ] {
                    let mut options = Options::default();
                    (options.kind, options.engine, options.key_type) = (kind, engine, key_type);
                    options.ordered =
                        matches!(engine, Engine::Sorted | Engine::Compact) && kind != Kind::Ranges;
                    options.value_type =
                        (kind.takes_values() || kind == Kind::Ranges).then_some(value_type);
                    for subdomains in [false, true] {
                        options.subdomains = subdomains;
                        if Builder::new(options.clone()).is_ok() {
                            seeds.push(((options.clone(), count), OnceLock::new()));
                        }
                    }
                }
            }
        }
    }
    seeds
});

fn key(key_type: KeyType, number: u64) -> String {
    match key_type {
        KeyType::Text => number.to_string().repeat(1 + number as usize % 9),
        KeyType::Hex | KeyType::Uuid => format!("{number:032x}"),
        KeyType::Ip => format!("10.0.0.{number}"),
        KeyType::Domain => format!(
            "{}n{}.example",
            "a.".repeat(number as usize % 4),
            number / 4
        ),
        _ => (number * number * number).to_string(),
    }
}

fn build((options, count): &Recipe) -> Vec<u8> {
    let mut builder = Builder::new(options.clone()).unwrap();
    for number in 0..*count {
        let mut key = key(options.key_type, number);
        let takes_wildcards = !options.ordered && !matches!(options.kind, Kind::Ids | Kind::Tree);
        if options.key_type == KeyType::Domain && takes_wildcards && number % 3 == 1 {
            key.insert_str(0, "*.");
        }
        let value = (number % 7) << (number % 3 * 20);
        let relative = |number| self::key(options.key_type, number);
        let inserted = match options.kind {
            Kind::Ranges => {
                builder.insert_entry(&format!("{key}-{}", relative(number + number % 5)), value)
            }
            Kind::Tree if number > 0 => {
                builder.insert_entry(&key, relative(number * 15 / 16).as_str())
            }
            kind if kind.takes_values() => builder.insert_entry(&key, value),
            _ => builder.insert(&key),
        };
        inserted.unwrap();
    }
    builder.build().unwrap().as_bytes().to_vec()
}

/// Two bytes choose the good file, and each eleven after them are an edit.
pub fn check(data: &[u8]) -> Option<()> {
    let (&choice, edits) = data.split_first_chunk()?;
    let (recipe, seed) = &SEEDS[usize::from(u16::from_le_bytes(choice)) % SEEDS.len()];
    let dictionary =
        Dictionary::from_bytes(edited(seed.get_or_init(|| build(recipe)).clone(), edits)).ok()?;
    dictionary.verify_checksum().unwrap();
    let is_sound = dictionary.verify().is_ok();
    let _ = (
        dictionary.max_reads(),
        dictionary.fp_rate(),
        dictionary.fn_rate(),
    );

    // Even an unsound file must answer without a panic.
    let keys = (0..MOST_KEYS + 20)
        .step_by(5)
        .map(|number| key(dictionary.options().key_type, number));
    let mut batch = dictionary.batch();
    let keys: Vec<_> = keys.filter(|key| batch.push(key).is_ok()).collect();
    let (members, values, matched) = (batch.contains(), batch.values(), batch.matched());
    for (place, key) in keys.iter().enumerate() {
        let alone = (dictionary.contains(key).ok(), dictionary.get(key).ok());
        let batched = (
            members.as_ref().ok().map(|all| all[place]),
            values.as_ref().ok().map(|all| all[place]),
        );
        assert!(
            !is_sound || alone == batched,
            "{key}: {alone:?} alone, but {batched:?} in a batch"
        );
        let entries = [
            dictionary.matched(key).ok(),
            matched.as_ref().ok().map(|all| all[place].clone()),
        ];
        assert!(
            !is_sound || entries[0] == entries[1],
            "{key} matches {entries:?} alone and in a batch"
        );
        if let (true, Some(Some(Value::Json(json)))) = (is_sound, alone.1) {
            assert!(model::is_json(json), "{json:?} is served as JSON");
        }
    }
    ask_about_order(&dictionary, &keys, is_sound);
    let entries: Vec<_> = dictionary.entries().ok()?.collect();
    if is_sound {
        assert_eq!(model::entries(&dictionary).len() as u64, dictionary.len());
        // The keys of ranges are intervals, which cannot be looked up.
        for (key, value) in entries
            .into_iter()
            .filter(|_| dictionary.options().kind != Kind::Ranges)
        {
            assert!(
                dictionary.contains(&key).unwrap(),
                "{key:?} is listed, but absent"
            );
            assert_eq!(dictionary.get(&key).ok().flatten(), value);
        }
    }
    Some(())
}

fn ask_about_order(dictionary: &Dictionary, keys: &[String], is_sound: bool) {
    let mut batch = dictionary.batch();
    keys.iter().for_each(|key| batch.push(key).unwrap());
    let (below, above) = (batch.predecessors(), batch.successors());
    for (place, (key, other)) in keys.iter().zip(keys.iter().rev()).enumerate() {
        let batched = [&below, &above].map(|all| all.as_ref().ok().map(|all| all[place].clone()));
        let alone = [
            dictionary.predecessor(key).ok(),
            dictionary.successor(key).ok(),
        ];
        assert!(
            !is_sound || alone == batched,
            "{key}: {alone:?} alone, but {batched:?} in a batch"
        );
        let range = dictionary.range(Some(key.into()), Some(other.into()));
        let _ = range.map(|range| (range.min(), range.max(), range.entries().take(9).count()));
        let _ = (
            dictionary.common_ancestor(key, other),
            dictionary.ancestor(key, place as u64),
        );
    }
}

fn edited(mut file: Vec<u8>, edits: &[u8]) -> Vec<u8> {
    let footer = file.len() - FOOTER_BYTES;
    let manifest = word(&file, footer) as usize;
    for &[action, low, high, ref bytes @ ..] in edits.as_chunks::<11>().0 {
        let (place, number) = (
            usize::from(u16::from_le_bytes([low, high])),
            u64::from_le_bytes(*bytes),
        );
        // The manifest is small, but holds most of what can go wrong.
        let start = if action & 4 == 0 { manifest } else { 0 };
        let at = start + place * 8 % (footer - start);
        let old = word(&file, at);
        let new = match action % 4 {
            0 => number,
            1 => bytes[0].into(),
            2 => old.wrapping_add_signed(bytes[0].cast_signed().into()),
            _ => old ^ 1 << (bytes[0] % 64),
        };
        set_word(&mut file, at, new);
    }
    let checksum = xxh3_64(&file[manifest..footer]);
    set_word(&mut file, footer + 8, checksum);
    let checksum = xxh3_64(&file[..footer + 16]);
    set_word(&mut file, footer + 16, checksum);
    file
}

fn word(file: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(*file[at..].first_chunk().unwrap())
}

fn set_word(file: &mut [u8], at: usize, word: u64) {
    file[at..at + 8].copy_from_slice(&word.to_le_bytes());
}
