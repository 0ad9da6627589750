//! The settings `total_memory` and `memory`, and their defaults.

use std::path::Path;

use anyhow::ensure;
use bytesize::ByteSize;

use super::cgroup;
use crate::memory::{Shares, machine_bytes};

const MOST_FOR_BUILDS_BY_DEFAULT: u64 = 2 << 30;
/// Stands for the machine's memory on a system that does not tell it in `/proc`.
const ASSUMED_MACHINE_BYTES: u64 = 8 << 30;

/// The memory that this process can use.
#[derive(Clone, Copy)]
pub(super) struct Room {
    container: Option<u64>,
    machine: u64,
}

impl Room {
    pub fn here() -> Self {
        Self {
            container: cgroup::memory_limit(Path::new("/")),
            machine: machine_bytes().unwrap_or(ASSUMED_MACHINE_BYTES),
        }
    }

    /// The memory that the connections may hold, outside the budget.
    pub fn for_connections(self) -> u64 {
        self.bytes() / 8
    }

    pub fn bytes(self) -> u64 {
        self.container.unwrap_or(u64::MAX).min(self.machine)
    }
}

/// Each is `None` unless it was given.
#[derive(Clone, Copy)]
pub(super) struct MemorySettings {
    pub total: Option<u64>,
    pub builds: Option<u64>,
}

impl MemorySettings {
    /// The whole budget, and the builds' share. What the budget leaves of the room is for
    /// connections, the program itself and the most used pages of the sets.
    pub fn resolve(self, room: Room) -> (u64, u64) {
        let default_total = (room.bytes() / 4 * 3).max(Shares::LEAST_TOTAL);
        let default_builds = MOST_FOR_BUILDS_BY_DEFAULT
            .min(room.container.map_or(u64::MAX, |limit| limit / 4))
            .min(self.total.map_or(u64::MAX, |total| total / 3));
        (
            self.total.unwrap_or(default_total),
            self.builds.unwrap_or(default_builds),
        )
    }

    pub fn check(self) -> anyhow::Result<()> {
        let Some(total) = self.total else {
            return Ok(());
        };
        let least = Shares::LEAST_TOTAL;
        ensure!(
            total >= least,
            "`total_memory` must be at least {}",
            ByteSize(least)
        );
        ensure!(
            self.builds.is_none_or(|builds| builds <= total / 2),
            "`memory` is the builds' share of `total_memory`, and may be half of it at most"
        );
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_defaults_follow_the_container_or_else_the_machine() {
        let in_mebibytes = |container: Option<u64>, total: Option<u64>, builds: Option<u64>| {
            let [container, total, builds] = [container, total, builds].map(|it| Some(it? << 20));
            let machine = 16 << 30;
            let (total, builds) =
                MemorySettings { total, builds }.resolve(Room { container, machine });
            (total >> 20, builds >> 20)
        };
        assert_eq!(in_mebibytes(None, None, None), (12_288, 2048));
        assert_eq!(in_mebibytes(Some(1024), None, None), (768, 256));
        assert_eq!(in_mebibytes(Some(1 << 40), None, None), (12_288, 2048));
        assert_eq!(in_mebibytes(Some(1024), None, Some(400)), (768, 400));
        assert_eq!(in_mebibytes(None, Some(300), None), (300, 100));
    }
}
