//! Measures setstone beside its peers, in one run, and prints Markdown tables.

mod binary;
mod field;
mod kinds;
mod machine;
mod race;
mod report;
mod service;
mod sets;
mod spill;
mod workload;

use std::num::NonZeroUsize;

use anyhow::{Result, ensure};
use clap::Parser;

use report::Goal;

/// Prints its tables, and returns the goals that they decide.
type Suite = fn(&Settings) -> Result<Vec<Goal>>;

const SUITES: &[(&str, Suite)] = &[
    ("sets/u64", sets::integers),
    ("sets/text", sets::text),
    ("sets/words", sets::words),
    ("sets/hmp", sets::hmp),
    ("filters", kinds::filters),
    ("values", kinds::values),
    ("ids", kinds::ids),
    ("spill", spill::builds),
    ("service/swaps", service::swaps),
];

const FAIRNESS: &str = "\
Every contender gets the same compiler settings, allocator and queries, and one thread.
No peer has code that needs special instructions. To see what they gain from them, and
what the hash tables gain from a heap on huge pages, run with
  RUSTFLAGS=-Ctarget-cpu=native GLIBC_TUNABLES=glibc.malloc.hugetlb=1";

/// Measures setstone beside its peers, and prints Markdown tables
#[derive(Parser)]
#[command(after_help = FAIRNESS)]
struct Settings {
    /// Suites to run, such as `sets` or `sets/u64` [default: all]
    #[arg(value_name = "SUITE")]
    suites: Vec<String>,
    /// Keys in a set [default: 10 million; 1 million for sets/hmp, 100 million for spill]
    #[arg(long, value_name = "N")]
    keys: Option<NonZeroUsize>,
    /// How often each contender's lookups are timed; builds are timed at most three times
    #[arg(long, value_name = "N", default_value = "7")]
    rounds: NonZeroUsize,
    /// Keys in a batch
    #[arg(long, value_name = "N", default_value = "4096")]
    batch: NonZeroUsize,
    /// Run only the contenders whose name contains this; may be repeated
    #[arg(long, value_name = "NAME")]
    only: Vec<String>,
    /// Only check that every suite runs, briefly and on few keys
    #[arg(long, conflicts_with_all = ["keys", "rounds"])]
    trial: bool,
}

impl Settings {
    fn keys_or(&self, default: usize) -> usize {
        self.keys.map_or(default, NonZeroUsize::get)
    }

    fn includes(&self, contender: &str) -> bool {
        self.only.is_empty() || self.only.iter().any(|part| contender.contains(part))
    }
}

fn selects(asked: &str, suite: &str) -> bool {
    suite == asked || suite.split('/').next() == Some(asked)
}

fn main() -> Result<()> {
    let mut settings = Settings::parse();
    if settings.trial {
        (settings.keys, settings.rounds) = (NonZeroUsize::new(20_000), NonZeroUsize::MIN);
    }
    ensure!(settings.trial || !cfg!(debug_assertions), "a debug build says nothing about speed; add --release");
    let names: Vec<&str> = SUITES.iter().map(|&(name, _)| name).collect();
    for asked in &settings.suites {
        ensure!(names.iter().any(|name| selects(asked, name)), "no suite {asked:?}; there are {}", names.join(", "));
    }

    println!("{}", machine::describe());
    let mut goals = Vec::new();
    for (name, run) in SUITES {
        if settings.suites.is_empty() || settings.suites.iter().any(|asked| selects(asked, name)) {
            goals.extend(run(&settings)?);
        }
    }
    report::print_goals(&goals);
    Ok(())
}
