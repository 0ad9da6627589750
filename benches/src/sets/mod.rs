//! Exact sets in process: build time, size, and lookups in batches and one by one.

mod hash_tables;
pub mod ours;
mod perfect_hash;
mod random_read;

use std::ops::RangeInclusive;

use anyhow::Result;
use setstone::Engine;

use crate::Settings;
use crate::field::{Contender, Field, Results};
use crate::race::timed;
use crate::report::Bound::{AtLeast, AtMost};
use crate::report::Goal;
use crate::workload::{HALF_MEMBERS, Quiz, TextKeys, Workload};
use perfect_hash::Prefetch;
use random_read::RandomRead;

const OURS: &str = "setstone";
const OURS_MAPPED: &str = "setstone, mapped file";
const OURS_HMP: &str = "setstone, engine=hmp";
const RANDOM_READ: &str = "one prefetched random read";

const PTR_HASH: [Contender<u64>; 2] = [
    ("ptr_hash + key array", |keys| perfect_hash::build::<true>(keys, Prefetch::Streaming)),
    ("ptr_hash in parts + key array", |keys| perfect_hash::build::<false>(keys, Prefetch::Streaming)),
];

pub fn integers(settings: &Settings) -> Result<Vec<Goal>> {
    let Workload { keys, queries, expected } = Workload::uniform(settings.keys_or(10_000_000));
    let quiz = Quiz { queries: &queries, expected: &expected, batch: settings.batch.get() };
    let contenders: [Contender<u64>; _] = [
        (OURS, |keys| ours::in_memory(keys, Engine::Auto)),
        (OURS_MAPPED, ours::mapped),
        ("hashbrown", hash_tables::integers),
        PTR_HASH[0],
        PTR_HASH[1],
        ("ptr_hash + key array, two passes", |keys| perfect_hash::build::<true>(keys, Prefetch::TwoPasses)),
    ];
    let field = Field::build(settings, &contenders, &keys, HALF_MEMBERS)?;

    let our_set = field.table(OURS).filter(|_| settings.includes(RANDOM_READ));
    let limit = our_set.map(|set| RandomRead::new(set.bytes(), &keys, &queries)).transpose()?;
    let mut batches = field.batches(quiz);
    if let Some(limit) = &limit {
        batches.enter(RANDOM_READ, || timed(|| limit.in_batches(quiz)));
    }

    let Results { build, bits, batch } = field.measure("u64 keys", OURS, batches, quiz, &[])?;
    let speedup = |peer| batch.ratio(OURS, peer).map(f64::recip);
    Ok(vec![
        Goal::new("u64 batch lookups, speed over hashbrown's", AtLeast(4.0), speedup("hashbrown")),
        Goal::new("u64 batch lookups, speed over ptr_hash's", AtLeast(1.0), speedup("ptr_hash")),
        Goal::new("u64 build, time over ptr_hash's", AtMost(0.5), build.ratio(OURS, "ptr_hash")),
        Goal::new("u64 file, bits a key", AtMost(70.0), bits.median(OURS)),
    ])
}

pub fn text(settings: &Settings) -> Result<Vec<Goal>> {
    let (speedup, overhead) = compare_text(settings, "text keys of 16 bytes", 16..=16)?;
    Ok(vec![
        Goal::new("16-byte text batch lookups, speed over `HashSet`'s", AtLeast(3.0), speedup),
        Goal::new("16-byte text file, bytes a key beyond its own", AtMost(5.0), overhead),
    ])
}

/// Keys of different lengths have another layout in the file.
pub fn words(settings: &Settings) -> Result<Vec<Goal>> {
    let (_, overhead) = compare_text(settings, "text keys of 11 to 21 bytes", 11..=21)?;
    Ok(vec![Goal::new("mixed-length text file, bytes a key beyond its own", AtMost(5.0), overhead)])
}

/// Returns how much faster our batches are, and the bytes that a key takes beyond its own.
fn compare_text(settings: &Settings, title: &str, lengths: RangeInclusive<u8>) -> Result<(Option<f64>, Option<f64>)> {
    let Workload { keys, queries, expected } = Workload::uniform(settings.keys_or(10_000_000));
    let (key_text, query_text) = (TextKeys::new(&keys, &lengths), TextKeys::new(&queries, &lengths));
    let (keys, queries) = (key_text.split(), query_text.split());
    let quiz = Quiz { queries: &queries, expected: &expected, batch: settings.batch.get() };
    let contenders: [Contender<&str>; _] = [
        (OURS, |keys| ours::in_memory(keys, Engine::Auto)),
        (OURS_MAPPED, ours::mapped),
        ("`HashSet<Box<[u8]>>`, SipHash", hash_tables::text::<std::hash::RandomState>),
        ("`HashSet<Box<[u8]>>`, foldhash", hash_tables::text::<hashbrown::DefaultHashBuilder>),
    ];
    let field = Field::build(settings, &contenders, &keys, HALF_MEMBERS)?;
    let Results { bits, batch, .. } = field.measure(title, OURS, field.batches(quiz), quiz, &[])?;
    let overhead = bits.median(OURS).map(|bits| bits / 8.0 - key_text.mean_bytes());
    Ok((batch.ratio(OURS, "`HashSet").map(f64::recip), overhead))
}

pub fn hmp(settings: &Settings) -> Result<Vec<Goal>> {
    let Workload { keys, queries, expected } = Workload::uniform(settings.keys_or(1_000_000));
    let quiz = Quiz { queries: &queries, expected: &expected, batch: settings.batch.get() };
    let contenders: [Contender<u64>; _] =
        [(OURS_HMP, |keys| ours::in_memory(keys, Engine::Hmp)), PTR_HASH[0], PTR_HASH[1]];
    let field = Field::build(settings, &contenders, &keys, HALF_MEMBERS)?;
    let batches = field.batches(quiz);
    let Results { build, bits, .. } = field.measure("u64 keys, engine=hmp", OURS_HMP, batches, quiz, &[])?;
    Ok(vec![
        Goal::new("hmp file, bytes a key", AtMost(18.0), bits.median(OURS_HMP).map(|bits| bits / 8.0)),
        Goal::new("hmp build, time over ptr_hash's", AtMost(6.0), build.ratio(OURS_HMP, "ptr_hash")),
    ])
}
