//! What Linux says about the memory of this process and of the machine.

use std::fs;

/// The resident memory of this process that no file backs.
pub fn anonymous_bytes() -> Option<u64> {
    read_size("/proc/self/status", "RssAnon:")
}

pub fn machine_bytes() -> Option<u64> {
    read_size("/proc/meminfo", "MemTotal:")
}

/// Reads a line such as `MemTotal:  1024 kB`.
fn read_size(path: &str, label: &str) -> Option<u64> {
    let lines = fs::read_to_string(path).ok()?;
    let size = lines.lines().find_map(|line| line.strip_prefix(label))?;
    let kibibytes: u64 = size.trim().strip_suffix(" kB")?.parse().ok()?;
    Some(kibibytes << 10)
}
