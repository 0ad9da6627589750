//! A fetch must ask for all that its lookups read, or they would wait for the disk one by one.

use std::cell::RefCell;

use super::fetching::Wanted;
use crate::bits::word_at;
use crate::engine::Fetcher;
use crate::{Builder, Dictionary, Engine, KeyType, Kind, Options, ValueType};

const KEYS: u64 = 400_000;
const PAGE_BYTES: usize = 4096;

fn spell(key_type: KeyType, number: u64) -> String {
    let mixed = number.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    match key_type {
        KeyType::Hex => format!("{mixed:016x}{number:016x}"),
        KeyType::Text => format!("k{}-{number}", mixed >> (number % 32)),
        _ => mixed.to_string(),
    }
}

fn answers(set: &Dictionary, keys: &[String], wanted: Wanted) -> String {
    let mut batch = set.batch();
    keys.iter().for_each(|key| batch.push(&**key).unwrap());
    match wanted {
        Wanted::Membership => format!("{:?}", batch.contains()),
        Wanted::Values => format!("{:?}", batch.values()),
        Wanted::Neighbours => format!("{:?}", (batch.predecessors(), batch.successors())),
    }
}

/// Returns a copy in which the pages that are neither fetched nor of the index hold other bytes,
/// and the share of those.
fn only_fetched(set: &Dictionary, keys: &[String], wanted: Wanted) -> (Dictionary, f64) {
    let file = set.as_bytes();
    let is_there = RefCell::new(vec![false; file.len().div_ceil(PAGE_BYTES)]);
    let note = |bytes: &[u8]| {
        let start = bytes.as_ptr().addr() - file.as_ptr().addr();
        is_there.borrow_mut()[start / PAGE_BYTES..(start + bytes.len()).div_ceil(PAGE_BYTES)]
            .fill(true);
    };
    let manifest_start = word_at(file, file.len() as u64 - 24) as usize;
    let read_by_opening = [&file[..1], &file[manifest_start..]];
    set.index_sections().chain(read_by_opening).for_each(note);
    let mut batch = set.batch();
    keys.iter().for_each(|key| batch.push(&**key).unwrap());
    batch.fetch(wanted, Fetcher(&note));

    let (mut copy, mut missing) = (file.to_vec(), 0);
    for (page, is_there) in copy.chunks_mut(PAGE_BYTES).zip(is_there.take()) {
        if !is_there {
            page.fill(0xa5);
            missing += page.len();
        }
    }
    let share = missing as f64 / file.len() as f64;
    (Dictionary::from_bytes(copy).unwrap(), share)
}

#[test]
fn lookups_read_only_the_index_and_what_was_fetched() {
    use {KeyType::*, Kind::*};
    for (kind, key_type, ordered, engine, value_type) in [
        (Set, U64, false, Engine::Auto, None),
        (Set, Hex, false, Engine::Auto, None),
        (Filter, Text, false, Engine::Auto, None),
        (Map, Text, false, Engine::Auto, Some(ValueType::Text)),
        (Bloomier, U64, false, Engine::Auto, Some(ValueType::U64)),
        (Map, U64, true, Engine::Auto, Some(ValueType::Text)),
        (Set, Text, true, Engine::Auto, None),
        (Map, Hex, true, Engine::Compact, Some(ValueType::U64)),
    ] {
        let options = Options {
            kind,
            key_type,
            ordered,
            engine,
            value_type,
            ..Options::default()
        };
        let mut builder = Builder::new(options.clone()).unwrap();
        for number in 0..KEYS {
            let key = spell(key_type, 2 * number);
            match value_type {
                None => builder.insert(&*key),
                Some(ValueType::U64) => builder.insert_entry(&*key, number % 1000),
                Some(_) => builder.insert_entry(&*key, &*format!("value {number}")),
            }
            .unwrap();
        }
        let set = builder.build().unwrap();
        let keys: Vec<_> = (0..16)
            .map(|number| spell(key_type, number * 41_111))
            .collect();
        let wants = [
            Some(Wanted::Membership),
            value_type.map(|_| Wanted::Values),
            ordered.then_some(Wanted::Neighbours),
        ];
        for wanted in wants.into_iter().flatten() {
            let (copy, missing_share) = only_fetched(&set, &keys, wanted);
            assert!(
                missing_share > 0.3,
                "{options:?} holds too much: {missing_share}"
            );
            assert_eq!(
                answers(&copy, &keys, wanted),
                answers(&set, &keys, wanted),
                "{options:?}"
            );
        }
    }
}
