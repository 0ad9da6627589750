//! `setstone compare` builds every engine on the user's keys, and measures its size and speed.
//!
//! A [`Workload`] holds the keys and the lookups. `measure` runs each [`Candidate`] on it, and
//! `bound` gives the least size that is possible. The resulting [`Comparison`] is printed by
//! `table`, and drawn by `plot` with the help of `labels`.

mod bound;
mod labels;
mod measure;
mod plot;
mod table;
mod workload;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use clap::Arg;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;

use self::measure::{Candidate, Measured, Outcome};
use self::workload::Workload;
use super::files::{Input, Output};
use super::option_flags::OptionFlags;
use super::{progress, report, terminal};
use crate::allowance::Allowance;
use crate::catalog::Capacity;
use crate::ingest::{FILE_OPTIONS, FormatHint, InputReport, Upload, UploadOptions};
use crate::settings::Settings;
use crate::{Dictionary, Engine, Kind, Resources};

/// The options that say what the keys are.
const FOR_READING: [&str; 17] = [
    "key_type",
    "normalize",
    "subdomains",
    "min_keys",
    "format",
    "encoding",
    "path",
    "key",
    "header",
    "repeated_headers",
    "delimiter",
    "quote",
    "escape",
    "comment",
    "inline_comments",
    "trim",
    "skip_invalid",
];
/// Each of these goes to the engines that use it.
const FOR_ENGINES: [&str; 3] = ["fp_rate", "hash", "salt"];

const SET_ENGINES: [Engine; 10] = {
    use Engine::*;
    [
        Displace, Hmp, Fks, Cuckoo, Chaining, Linear, Quadratic, Double, Skiplist, Bitmap,
    ]
};
const FILTER_ENGINES: [Engine; 4] = [Engine::Ribbon, Engine::Displace, Engine::Hmp, Engine::Bloom];

#[derive(clap::Args)]
#[command(mut_args = hide_if_unused)]
pub struct Args {
    /// Lines, CSV, TSV, JSON, NDJSON or Parquet, plain or as gzip, zstd or zip; - reads standard
    /// input
    input: PathBuf,
    /// Also draw space against time
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Lookups to time, half of them of members
    #[arg(long, value_name = "N", default_value_t = 1_000_000)]
    #[arg(value_parser = clap::value_parser!(u32).range(2..=100_000_000))]
    lookups: u32,
    /// The memory budget of each build [default: 2GiB]
    #[arg(long, value_name = "SIZE")]
    memory: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    options: OptionFlags,
}

#[derive(Serialize)]
struct Comparison {
    keys: usize,
    key_type: &'static str,
    /// How many lookups each engine was timed on. Its false positives were counted among the
    /// `non_members` of them.
    lookups: usize,
    non_members: usize,
    engines: Vec<Measured>,
    skipped: Vec<Skipped>,
    input: InputReport,
}

#[derive(Serialize)]
struct Skipped {
    #[serde(flatten)]
    candidate: Candidate,
    reason: String,
}

fn is_used(option: &str) -> bool {
    FOR_READING.contains(&option) || FOR_ENGINES.contains(&option)
}

fn hide_if_unused(flag: Arg) -> Arg {
    let is_unused = FILE_OPTIONS
        .iter()
        .any(|&(option, _)| flag.get_id() == option && !is_used(option));
    flag.hide(is_unused)
}

pub fn run(args: Args) -> anyhow::Result<()> {
    if let Some((option, _)) = args
        .options
        .given
        .iter()
        .find(|(option, _)| !is_used(option))
    {
        bail!(
            "compare tries the keys alone, on every engine; leave out --{}",
            option.replace('_', "-")
        );
    }
    let capacity = Settings::load(
        None,
        &[
            ("threads", Some("1".into())),
            ("memory", args.memory.clone()),
        ],
    )?
    .capacity();
    let plot = args
        .plot
        .as_deref()
        .map(|path| check_plot(path, &args))
        .transpose()?;
    let given = args.options.parsed.stored(None);
    measure::check_rate(given.fp_rate)?;

    let (keys, input) = read_keys(&args, &capacity)?;
    ensure!(
        !keys.is_empty(),
        "the input has no keys to compare the engines on"
    );
    let workload = Workload::new(&keys, args.lookups as usize)?;
    let mut comparison = Comparison {
        keys: workload.members.len(),
        key_type: workload.codec.key_type.name(),
        lookups: workload.queries.len(),
        non_members: workload.non_members(),
        engines: Vec::new(),
        skipped: Vec::new(),
        input,
    };
    drop(keys);

    let sets = SET_ENGINES.map(|engine| Candidate {
        kind: Kind::Set,
        engine,
    });
    let filters = FILTER_ENGINES.map(|engine| Candidate {
        kind: Kind::Filter,
        engine,
    });
    let candidates = [&sets[..], &filters].concat();
    let bar = bar(candidates.len() as u64 * measure::STEPS)?;
    for (done, candidate) in (0..).zip(candidates) {
        bar.set_position(done * measure::STEPS);
        let outcome = measure::run(
            candidate,
            &given,
            resources(&capacity),
            &workload,
            |activity| {
                bar.set_message(format!("{candidate}: {activity}"));
                bar.inc(1);
            },
        );
        match outcome.with_context(|| format!("cannot compare {candidate}"))? {
            Outcome::Measured(measured) => comparison.engines.push(measured),
            Outcome::Skipped(reason) => comparison.skipped.push(Skipped { candidate, reason }),
        }
    }
    drop(bar);

    // The plot is written first, since a reader that closes the output early ends the command.
    if let Some(output) = plot {
        let mut staged = output.stage()?;
        staged
            .as_file_mut()
            .write_all(plot::draw(&comparison)?.as_bytes())
            .with_context(|| output.cannot_write())?;
        output.commit(staged)?;
    }
    if args.json {
        return report::print(&comparison, true);
    }
    comparison
        .input
        .warnings
        .iter()
        .for_each(|warning| terminal::eprint_line(&format!("warning: {warning}")));
    Ok(table::print(&comparison)?)
}

/// Makes a progress bar, which a terminal shows until it is dropped.
fn bar(steps: u64) -> anyhow::Result<ProgressBar> {
    let style = ProgressStyle::with_template("{msg:32} {wide_bar} {percent}%, {elapsed}")?;
    let bar = ProgressBar::new(steps)
        .with_style(style)
        .with_finish(ProgressFinish::AndClear);
    bar.enable_steady_tick(5 * progress::REDRAW);
    Ok(bar)
}

fn check_plot<'a>(path: &'a Path, args: &Args) -> anyhow::Result<Output<'a>> {
    let is_svg = path
        .extension()
        .is_some_and(|ending| ending.eq_ignore_ascii_case("svg"));
    ensure!(
        is_svg,
        "the plot is drawn as SVG, so its name must end in .svg"
    );
    let output = Output::check(path)?;
    output.refuse_to_replace(&args.input)?;
    Ok(output)
}

fn resources(capacity: &Capacity) -> Resources {
    capacity.resources(&std::env::temp_dir())
}

/// Reads the input as `build` does, into a dictionary that can list its distinct keys.
fn read_keys(args: &Args, capacity: &Capacity) -> anyhow::Result<(Dictionary, InputReport)> {
    let mut options = UploadOptions::default();
    for (option, value) in args
        .options
        .given
        .iter()
        .filter(|(option, _)| FOR_READING.contains(option))
    {
        options.set(option, value)?;
    }
    let input = Input::open(&args.input)?;
    let hint = FormatHint::from_file_name(&args.input);
    let upload = Upload {
        options,
        hint,
        replaced: None,
        limits: capacity.limits,
        resources: resources(capacity),
        allowance: Allowance::default(),
    };
    let accepted =
        upload.read(progress::transfer("reading", input.length).wrap_read(input.reader))?;
    let mut file = Vec::new();
    let built = accepted.write_to(&mut file)?;
    Ok((Dictionary::from_bytes(file)?, built.input))
}
