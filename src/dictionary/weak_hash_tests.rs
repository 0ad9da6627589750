//! No answer rests on the hash: these tests throw some or all of its bits away.

use crate::key::keep_hash_bits;
use crate::{Builder, Engine, KeyType, Options};

/// Constant; no position bits; no window or check bits; a few bits of each.
const WEAK_HASHES: [u64; 4] = [0, 0x00ff_ffff, 0xffff_ffff_0000_0000, 0xf00f_0000_0003_0007];

fn key(key_type: KeyType, number: u64) -> String {
    if key_type == KeyType::Text { format!("customer/{number}") } else { (number << 20).to_string() }
}

#[test]
fn sets_answer_rightly_with_a_weak_or_constant_hash() {
    for (kept_bits, key_type) in WEAK_HASHES.into_iter().flat_map(|bits| [(bits, KeyType::Text), (bits, KeyType::U64)])
    {
        keep_hash_bits(kept_bits);
        let count = if kept_bits == 0 { 100_000 } else { 5000 };
        let build = |numbers: &mut dyn Iterator<Item = u64>| {
            let mut builder =
                Builder::new(Options { key_type, engine: Engine::Displace, ..Options::default() }).unwrap();
            numbers.for_each(|number| builder.insert(&key(key_type, 2 * number)).unwrap());
            builder.build().unwrap()
        };
        let set = build(&mut (0..count));
        assert!(set.as_bytes() == build(&mut (0..count).rev().chain(0..99)).as_bytes());
        set.verify().unwrap();
        assert_eq!(set.len(), count);
        let mut batch = set.batch();
        (0..2 * count).for_each(|number| batch.push(&key(key_type, number)).unwrap());
        for (number, answer) in (0..).zip(batch.contains().unwrap()) {
            assert_eq!(answer, number % 2 == 0);
            assert_eq!(set.contains(&key(key_type, number)), Ok(answer));
        }
        assert!(set.max_reads() < 40, "{} reads", set.max_reads());
    }
}

/// The hash of 8-byte keys can be undone, so anyone can aim them all at a few lines of the first level.
#[test]
fn keys_made_to_collide_are_all_found() {
    let hash = crate::key::HashFamily::new(0).position(0);
    let crafted = |number: u64| {
        u64::from_le_bytes(hash.undo(match number % 3 {
            0 => number << 16,
            1 => number.reverse_bits() & !0xfffc,
            _ => !number,
        }))
    };
    let mut builder = Builder::new(Options { key_type: KeyType::U64, ..Options::default() }).unwrap();
    (0..600_000).for_each(|number| builder.insert(crafted(number)).unwrap());
    let set = builder.build().unwrap();
    set.verify().unwrap();
    let mut batch = set.batch();
    (0..700_000).for_each(|number| batch.push(crafted(number)).unwrap());
    for (number, answer) in (0..).zip(batch.contains().unwrap()) {
        assert_eq!((answer, set.contains(crafted(number))), (number < 600_000, Ok(answer)));
    }
}
