//! The memory that the connections may hold, outside the budget for requests.

use std::fs;
use std::path::Path;

use super::cgroup;

/// Stands for the memory of a machine that does not tell it.
const ASSUMED_MEMORY: u64 = 4 << 30;

/// An eighth of the container's limit, or of the machine's memory if that is less.
pub fn connection_memory() -> u64 {
    let limits = [cgroup::memory_limit(Path::new("/")), machine_memory()];
    limits.into_iter().flatten().min().unwrap_or(ASSUMED_MEMORY) / 8
}

fn machine_memory() -> Option<u64> {
    let facts = fs::read_to_string("/proc/meminfo").ok()?;
    let total = facts.lines().find_map(|it| it.strip_prefix("MemTotal:"))?;
    let kibibytes: u64 = total.strip_suffix("kB")?.trim().parse().ok()?;
    Some(kibibytes << 10)
}
