//! Loads the settings. A flag overrides a `SETSTONE_*` variable, which overrides the settings file,
//! which overrides the defaults.
//!
//! [`Settings`] holds them all, and gives the catalog its share as a [`Role`] and a [`Capacity`].
//! `cgroup` finds the memory limit of a container, from which `memory` derives the default budget.

mod cgroup;
mod memory;

use std::net::SocketAddr;
use std::num::{NonZeroU32, NonZeroUsize};
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{env, fmt, fs, thread};

use anyhow::{Context, anyhow, ensure};
use bytesize::ByteSize;
use config::{Config, ConfigError, File, FileFormat, Source};
use serde::Deserialize;

use crate::catalog::{Capacity, Role, Scope, SetMemory};
use crate::ingest::Limits;
use crate::memory::Shares;
use crate::store::s3::Credentials;
use memory::{MemorySettings, Room};

/// The documented example is the source of the defaults, so the two cannot drift apart.
const DEFAULTS: &str = include_str!("../../config/setstone.toml");

/// How a [`Server`](crate::Server) runs. Each setting is explained in config/setstone.toml.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    pub listen: SocketAddr,
    pub open: bool,
    pub admin_key: Secret,
    pub admin_key_file: PathBuf,
    pub read_key: Secret,
    pub read_key_file: PathBuf,
    pub public_reads: bool,
    pub allowed_hosts: String,
    pub tls_cert_file: PathBuf,
    pub tls_key_file: PathBuf,
    pub data: PathBuf,
    pub s3_credentials: Credentials,
    pub cache: PathBuf,
    pub cache_size: ByteSize,
    poll_interval_seconds: PollInterval,
    read_only: bool,
    sets: Scope,
    pub pwned_passwords: String,
    pub pwned_passwords_ntlm: String,
    pub log: String,
    pub log_format: LogFormat,
    threads: usize,
    total_memory: ByteSize,
    memory: ByteSize,
    set_memory: ByteSize,
    concurrent_builds: NonZeroU32,
    max_queued_builds: usize,
    max_jobs: usize,
    keep_versions: NonZeroUsize,
    recheck_rate: ByteSize,
    max_key_size: ByteSize,
    max_value_size: ByteSize,
    max_upload_size: ByteSize,
    max_batch_keys: u64,
    max_batch_size: ByteSize,
    max_reply_size: ByteSize,
    max_sets: usize,
    pub max_connections: u64,
    connection_buffers: ByteSize,
    pub header_timeout_seconds: NonZeroU32,
    pub idle_timeout_seconds: NonZeroU32,
    pub body_timeout_seconds: NonZeroU32,
    pub min_body_rate: ByteSize,
    pub shutdown_timeout_seconds: u32,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    Text,
    Json,
}

#[derive(Debug, Deserialize)]
#[serde(try_from = "f64")]
struct PollInterval(Duration);

impl TryFrom<f64> for PollInterval {
    type Error = &'static str;

    fn try_from(seconds: f64) -> Result<Self, Self::Error> {
        let interval = (0.01..=86_400.0)
            .contains(&seconds)
            .then(|| Self(Duration::from_secs_f64(seconds)));
        interval.ok_or("`poll_interval_seconds` is from 0.01 to 86400")
    }
}

/// Text that `Debug` does not show.
#[derive(Deserialize)]
#[serde(transparent)]
pub struct Secret(String);

impl Secret {
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("<hidden>")
    }
}

impl Settings {
    /// The defaults, changed by the settings in `toml`. The environment is not read.
    pub fn from_toml(toml: &str) -> anyhow::Result<Self> {
        let layers = [DEFAULTS, toml].map(|text| File::from_str(text, FileFormat::Toml));
        Config::builder()
            .add_source(layers.to_vec())
            .build()
            .and_then(Config::try_deserialize)
            .map_err(invalid)
    }

    /// Loads the settings from every source. `flags` pairs the name of a setting with its value, if
    /// the flag was given.
    pub fn load(file: Option<&Path>, flags: &[(&str, Option<String>)]) -> anyhow::Result<Self> {
        let defaults = File::from_str(DEFAULTS, FileFormat::Toml);
        let names = defaults.collect()?.into_keys();
        let mut layers = Config::builder().add_source(defaults);
        if let Some(path) = file {
            let text = fs::read_to_string(path)
                .with_context(|| format!("cannot read the settings in {}", path.display()))?;
            layers = layers.add_source(File::from_str(&text, FileFormat::Toml));
        }
        // Only known names are read: Kubernetes sets SETSTONE_PORT and more for a like-named
        // service.
        for name in names {
            let variable = format!("SETSTONE_{}", name.to_uppercase());
            let Some(value) = env::var_os(&variable) else {
                continue;
            };
            let value = value
                .into_string()
                .map_err(|_| anyhow!("{variable} is not UTF-8"))?;
            // An empty key or file name is most often a secret that did not arrive, and the server
            // would run without it.
            let guards_access = name.ends_with("_key") || name.ends_with("_file");
            ensure!(
                !(guards_access && value.is_empty()),
                "{variable} is empty; give it a value or unset it"
            );
            layers = layers.set_override(name, value)?;
        }
        for (name, value) in flags {
            layers = layers.set_override_option(name, value.clone())?;
        }
        layers
            .build()
            .and_then(Config::try_deserialize)
            .map_err(invalid)
    }

    pub fn uses_tls(&self) -> bool {
        !self.tls_cert_file.as_os_str().is_empty()
    }

    pub fn scheme(&self) -> &'static str {
        if self.uses_tls() { "https" } else { "http" }
    }

    /// The memory for what every connection needs, from which their default number follows.
    pub fn connection_memory(&self) -> u64 {
        Room::here().for_connections() / 2
    }

    /// The memory for what only some connections need.
    pub fn connection_buffers(&self) -> u64 {
        match self.connection_buffers.as_u64() {
            0 => Room::here().for_connections() / 2,
            bytes => bytes,
        }
    }

    pub fn role(&self) -> Role {
        Role {
            is_read_only: self.read_only,
            scope: self.sets.clone(),
            poll_interval: self.poll_interval_seconds.0,
        }
    }

    /// Refuses a memory budget with which a server could not work.
    pub fn check_memory(&self) -> anyhow::Result<()> {
        self.memory_settings().check()
    }

    fn memory_settings(&self) -> MemorySettings {
        let given = |size: ByteSize| Some(size.as_u64()).filter(|&bytes| bytes > 0);
        MemorySettings {
            total: given(self.total_memory),
            builds: given(self.memory),
        }
    }

    pub fn capacity(&self) -> Capacity {
        let (total, memory) = self.memory_settings().resolve(Room::here());
        // This count heeds a cgroup's CPU limit, as does tokio's.
        let threads =
            NonZeroUsize::new(self.threads).or_else(|| thread::available_parallelism().ok());
        let threads = threads.map_or(1, NonZeroUsize::get);
        Capacity {
            max_sets: self.max_sets,
            concurrent_builds: self.concurrent_builds.get() as usize,
            max_queued_builds: self.max_queued_builds,
            keep_versions: self.keep_versions.get(),
            recheck_rate: self.recheck_rate.as_u64(),
            threads,
            threads_beside_reads: if self.threads == 0 {
                (threads - 1).max(1)
            } else {
                threads
            },
            memory,
            shares: Shares::new(total, self.max_jobs),
            set_memory: match self.set_memory.as_u64() {
                0 => SetMemory::RestOf(Room::here().bytes()),
                given => SetMemory::Given(given),
            },
            limits: Limits {
                key_bytes: self.max_key_size.as_u64(),
                value_bytes: self.max_value_size.as_u64(),
                upload_bytes: self.max_upload_size.as_u64(),
                batch_keys: self.max_batch_keys,
                batch_bytes: self.max_batch_size.as_u64(),
                reply_bytes: self.max_reply_size.as_u64(),
            },
        }
    }
}

/// Converts an error, but leaves out the line that a syntax error quotes, since it may hold an
/// access key.
fn invalid(error: ConfigError) -> anyhow::Error {
    let message = error.to_string();
    let is_quote = |line: &str| {
        line.trim_start_matches(|c: char| c == ' ' || c.is_ascii_digit())
            .starts_with('|')
    };
    let lines: Vec<_> = message
        .lines()
        .filter(|line| !line.is_empty() && !is_quote(line))
        .collect();
    anyhow!("invalid settings: {}", lines.join(": "))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A field with a default of its own would parse without its line, and so could go
    /// undocumented.
    #[test]
    fn the_example_file_holds_and_explains_every_setting() {
        let refusal = format!(
            "{:#}",
            Settings::from_toml("no_such_setting = 1").unwrap_err()
        );
        let (_, expected) = refusal.split_once("expected one of").unwrap();
        let fields: Vec<_> = expected.split('`').skip(1).step_by(2).collect();

        let lines: Vec<_> = DEFAULTS.lines().collect();
        let explained = lines
            .windows(2)
            .filter(|pair| pair[0].starts_with('#') && !pair[1].starts_with('#'));
        let names: Vec<_> = explained
            .filter_map(|pair| Some(pair[1].split_once(" = ")?.0))
            .collect();
        assert_eq!(names, fields);
        assert!(Settings::from_toml("").unwrap().listen.ip().is_loopback());
    }

    #[test]
    fn the_default_limits_are_those_of_the_library() {
        let limits = Settings::from_toml("").unwrap().capacity().limits;
        assert_eq!(limits, Limits::DEFAULT);
    }

    #[test]
    fn keys_do_not_show_in_debug_output() {
        let settings =
            Settings::from_toml("admin_key = 'a-secret'\nread_key = 'r-secret'").unwrap();
        assert!(!format!("{settings:?}").contains("-secret"));
    }
}
