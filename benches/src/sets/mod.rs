//! Exact sets in process: build time, size, and lookups in batches and one by one.

mod hash_tables;
mod ours;
mod perfect_hash;
mod random_read;

use std::hint::black_box;
use std::ops::RangeInclusive;

use anyhow::{Result, ensure};
use setstone::Engine;

use crate::race::{Race, timed};
use crate::report::Bound::{AtLeast, AtMost};
use crate::report::{self, Column, Figure, Goal};
use crate::workload::{Quiz, TextKeys, Workload};
use crate::{Settings, machine};
use perfect_hash::Prefetch;
use random_read::RandomRead;

const OURS: &str = "setstone";
const OURS_MAPPED: &str = "setstone, mapped file";
const OURS_HMP: &str = "setstone, engine=hmp";
const RANDOM_READ: &str = "one prefetched random read";
const MOST_BUILD_ROUNDS: usize = 3;

/// A built set of keys of type `K`.
trait Set<K> {
    fn bytes(&self) -> usize;

    fn one_by_one(&self, quiz: Quiz<'_, K>) -> Result<()>;

    /// The fastest way that the contender has to answer many keys.
    fn in_batches(&self, quiz: Quiz<'_, K>) -> Result<()> {
        self.one_by_one(quiz)
    }
}

type Built<K> = Result<Box<dyn Set<K>>>;
type Contender<K> = (&'static str, fn(&[K]) -> Built<K>);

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
    let field = Field::build(settings, &contenders, &keys)?;

    let our_set = field.sets.iter().find(|(name, _)| *name == OURS).filter(|_| settings.includes(RANDOM_READ));
    let limit = our_set.map(|(_, set)| RandomRead::new(set.bytes(), &keys, &queries)).transpose()?;
    let mut batches = field.race(|set| set.in_batches(quiz));
    if let Some(limit) = &limit {
        batches.enter(RANDOM_READ, || timed(|| limit.in_batches(quiz)));
    }

    let Results { build, bits, batch } = field.measure("u64 keys", OURS, batches, quiz)?;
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
    let field = Field::build(settings, &contenders, &keys)?;
    let Results { bits, batch, .. } = field.measure(title, OURS, field.race(|set| set.in_batches(quiz)), quiz)?;
    let overhead = bits.median(OURS).map(|bits| bits / 8.0 - key_text.mean_bytes());
    Ok((batch.ratio(OURS, "`HashSet").map(f64::recip), overhead))
}

pub fn hmp(settings: &Settings) -> Result<Vec<Goal>> {
    let Workload { keys, queries, expected } = Workload::uniform(settings.keys_or(1_000_000));
    let quiz = Quiz { queries: &queries, expected: &expected, batch: settings.batch.get() };
    let contenders: [Contender<u64>; _] =
        [(OURS_HMP, |keys| ours::in_memory(keys, Engine::Hmp)), PTR_HASH[0], PTR_HASH[1]];
    let field = Field::build(settings, &contenders, &keys)?;
    let batches = field.race(|set| set.in_batches(quiz));
    let Results { build, bits, .. } = field.measure("u64 keys, engine=hmp", OURS_HMP, batches, quiz)?;
    Ok(vec![
        Goal::new("hmp file, bytes a key", AtMost(18.0), bits.median(OURS_HMP).map(|bits| bits / 8.0)),
        Goal::new("hmp build, time over ptr_hash's", AtMost(6.0), build.ratio(OURS_HMP, "ptr_hash")),
    ])
}

/// Every contender's set of the same keys, and how long each took to build.
struct Field<K> {
    sets: Vec<(&'static str, Box<dyn Set<K>>)>,
    build: Column,
    keys: usize,
    rounds: usize,
}

struct Results {
    build: Column,
    bits: Column,
    batch: Column,
}

impl<K: Copy> Field<K> {
    fn build(settings: &Settings, contenders: &[Contender<K>], keys: &[K]) -> Result<Self> {
        let chosen = contenders.iter().filter(|(name, _)| settings.includes(name));
        let mut entries: Vec<_> = chosen.map(|&(name, build)| (name, build, None)).collect();
        ensure!(!entries.is_empty(), "--only matches none of {:?}", Vec::from_iter(contenders.iter().map(|c| c.0)));
        let mut race = Race::default();
        for (name, build, set) in &mut entries {
            race.enter(name, move || {
                *set = None;
                // The allocator merges small freed blocks at the next large request: let that be this one.
                drop(black_box(Vec::<u8>::with_capacity(1 << 16)));
                timed(|| build(keys).map(|built| *set = Some(built)))
            });
        }
        let rounds = settings.rounds.get();
        let build = race.run(rounds.min(MOST_BUILD_ROUNDS), keys.len())?;
        let sets = entries.into_iter().filter_map(|(name, _, set)| Some((name, set?))).collect();
        Ok(Self { sets, build, keys: keys.len(), rounds })
    }

    fn race<'a>(&'a self, ask: impl Fn(&dyn Set<K>) -> Result<()> + Copy + 'a) -> Race<'a> {
        let mut race = Race::default();
        for (name, set) in &self.sets {
            race.enter(name, move || timed(|| ask(set.as_ref())));
        }
        race
    }

    /// Times the lookups and prints the table.
    fn measure(&self, title: &str, baseline: &str, batches: Race<'_>, quiz: Quiz<'_, K>) -> Result<Results> {
        let queries = quiz.queries.len();
        let batch = batches.run(self.rounds, queries)?;
        let single = self.race(|set| set.one_by_one(quiz)).run(self.rounds, queries)?;
        let bits_a_key = |bytes: usize| Figure::of(vec![bytes as f64 * 8.0 / self.keys as f64]);
        let bits = self.sets.iter().map(|(name, set)| (*name, bits_a_key(set.bytes()))).collect();

        println!("\n## {} {title}\n", self.keys);
        println!("{queries} queries, half of them members, in batches of {}; one thread.", quiz.batch);
        println!("{}", machine::huge_pages_in_use());
        let columns = [
            ("Batch lookup, ns", &batch),
            ("One by one, ns", &single),
            ("Build, ns a key", &self.build),
            ("Bits a key", &bits),
        ];
        report::print_comparison(baseline, &columns);
        Ok(Results { build: self.build.clone(), bits, batch })
    }
}
