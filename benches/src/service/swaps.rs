//! Lookups while their set is rebuilt and swapped again and again.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};

use super::server::Server;
use crate::Settings;
use crate::report::Bound::AtMost;
use crate::report::{Column, Figure, Goal, print_comparison};
use crate::workload::hex_key;

const LOOKUPS_A_SECOND: u32 = 1000;
const PHASES: [&str; 2] = ["idle", "while swapping"];
const SWAPS_A_ROUND: usize = 2;

pub fn swaps(settings: &Settings) -> Result<Vec<Goal>> {
    let keys = settings.keys_or(10_000_000) as u64;
    let (slowdown, growth) = (latency(settings, keys)?, memory(settings, keys.div_ceil(10))?);
    Ok(vec![
        Goal::new("p99 of lookups while swapping, over the idle one", AtMost(3.0), slowdown),
        Goal::new("memory after the last swaps, over that after the first", AtMost(1.1), growth),
    ])
}

/// Two versions that differ in one key, beyond those that lookups ask for.
fn versions(keys: u64) -> [Vec<u8>; 2] {
    let shared: String = (0..keys).map(|number| hex_key(number) + "\n").collect();
    [1, 2].map(|extra| (shared.clone() + &hex_key(2 * keys + extra)).into_bytes())
}

fn latency(settings: &Settings, keys: u64) -> Result<Option<f64>> {
    let (server, versions) = (Server::start()?, versions(keys));
    server.connect()?.send("PUT", "/sets/s", &versions[0])?;
    let (mut rounds, mut lookups): ([Vec<Vec<Duration>>; 2], _) = (Default::default(), 0);
    for round in 0..settings.rounds.get() as u64 {
        let started = Instant::now();
        rounds[1].push(thread::scope(|scope| {
            let swapping = scope.spawn(|| {
                let mut writer = server.connect()?;
                (1..=SWAPS_A_ROUND).try_for_each(|swap| writer.send("PUT", "/sets/s", &versions[swap % 2]).map(drop))
            });
            let waits = look_up(&server, keys, 2 * round, || swapping.is_finished());
            swapping.join().map_err(|_| anyhow!("the uploader panicked"))?.and(waits)
        })?);
        let end = Instant::now() + started.elapsed();
        rounds[0].push(look_up(&server, keys, 2 * round + 1, || Instant::now() >= end)?);
        lookups += rounds.iter().filter_map(|phase| phase.last()).map(Vec::len).sum::<usize>();
    }

    let percentile = |share: f64| -> Column {
        let of_round = |waits: &Vec<Duration>| waits[((waits.len() - 1) as f64 * share) as usize].as_secs_f64() * 1e6;
        PHASES.into_iter().zip(rounds.iter().map(|phase| Figure::of(phase.iter().map(of_round).collect()))).collect()
    };
    println!("\n## Lookups while a set of {keys} keys of 16 bytes is replaced\n");
    println!(
        "{lookups} lookups, {LOOKUPS_A_SECOND} a second, each timed from when it was due; every answer was right."
    );
    let p99 = percentile(0.99);
    print_comparison(PHASES[0], &[("p50, µs", &percentile(0.5)), ("p99, µs", &p99), ("Slowest, µs", &percentile(1.0))]);
    Ok(p99.ratio(PHASES[1], PHASES[0]))
}

/// The sorted waits. One that starts late counts its delay, so a stall cannot hide the lookups behind it.
fn look_up(server: &Server, keys: u64, seed: u64, is_done: impl Fn() -> bool) -> Result<Vec<Duration>> {
    let (mut reader, mut random) = (server.connect()?, fastrand::Rng::with_seed(seed));
    let (mut due, mut waits) = (Instant::now(), Vec::new());
    while waits.is_empty() || !is_done() {
        due += Duration::from_secs(1) / LOOKUPS_A_SECOND;
        thread::sleep(due.saturating_duration_since(Instant::now()));
        let number = random.u64(..2 * keys);
        let reply = reader.send("GET", &format!("/sets/s/contains/{}", hex_key(number)), &[])?;
        waits.push(due.elapsed());
        ensure!(reply.contains(&format!("\"contains\":{}", number < keys)), "a wrong answer: {reply}");
    }
    waits.sort_unstable();
    Ok(waits)
}

/// Returns the memory after the last tenth of the swaps, over that after the second tenth.
fn memory(settings: &Settings, keys: u64) -> Result<Option<f64>> {
    let swaps = if settings.trial { 10 } else { 200 };
    let (server, versions) = (Server::start()?, versions(keys));
    let (mut writer, mut samples) = (server.connect()?, Vec::new());
    for swap in 0..swaps {
        writer.send("PUT", "/sets/s", &versions[swap % 2])?;
        samples.push(server.memory()? as f64 / f64::from(1 << 20));
    }
    let tenth = |number: usize| Figure::of(samples[number * swaps / 10..][..swaps / 10].to_vec());
    let resident: Column =
        [("second tenth", tenth(1)), ("sixth tenth", tenth(5)), ("last tenth", tenth(9))].into_iter().collect();
    println!("\n## Memory over {swaps} swaps of {keys} keys");
    print_comparison("second tenth", &[("Resident after a swap, MiB", &resident)]);
    Ok(resident.ratio("last tenth", "second tenth"))
}
