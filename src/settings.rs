//! The settings: flags over `SETSTONE_*` variables over a file over the defaults.

use std::net::SocketAddr;
use std::num::{NonZeroU32, NonZeroUsize};
use std::path::{Path, PathBuf};
use std::{env, fs, thread};

use anyhow::Context;
use bytesize::ByteSize;
use config::{Config, File, FileFormat, Source};
use serde::Deserialize;

use crate::catalog::Capacity;
use crate::ingest::Limits;

/// The documented example is the source of the defaults, so the two cannot drift apart.
const DEFAULTS: &str = include_str!("../config/setstone.toml");

/// How a [`Server`](crate::Server) runs. Each setting is explained in config/setstone.toml.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    pub(crate) listen: SocketAddr,
    pub(crate) open: bool,
    pub(crate) data: PathBuf,
    pub(crate) log: String,
    threads: usize,
    memory: ByteSize,
    concurrent_builds: NonZeroU32,
    max_queued_builds: usize,
    max_jobs: usize,
    keep_versions: NonZeroUsize,
    max_key_size: ByteSize,
    max_value_size: ByteSize,
    max_upload_size: ByteSize,
    max_batch_keys: u64,
    max_batch_size: ByteSize,
    max_reply_size: ByteSize,
    max_sets: usize,
    pub(crate) body_timeout_seconds: NonZeroU32,
    pub(crate) shutdown_timeout_seconds: u32,
}

impl Settings {
    /// The defaults, changed by the settings in `toml`. The environment is not read.
    pub fn from_toml(toml: &str) -> anyhow::Result<Self> {
        let layers = [DEFAULTS, toml].map(|text| File::from_str(text, FileFormat::Toml));
        Config::builder()
            .add_source(layers.to_vec())
            .build()
            .and_then(Config::try_deserialize)
            .context("invalid settings")
    }

    /// `flags` pairs the name of a setting with its value, if the flag was given.
    pub(crate) fn load(file: Option<&Path>, flags: &[(&str, Option<String>)]) -> anyhow::Result<Self> {
        let defaults = File::from_str(DEFAULTS, FileFormat::Toml);
        let names = defaults.collect()?.into_keys();
        let mut layers = Config::builder().add_source(defaults);
        if let Some(path) = file {
            let text =
                fs::read_to_string(path).with_context(|| format!("cannot read the settings in {}", path.display()))?;
            layers = layers.add_source(File::from_str(&text, FileFormat::Toml));
        }
        // Only known names are read: Kubernetes sets SETSTONE_PORT and more for a like-named service.
        for name in names {
            let variable = format!("SETSTONE_{}", name.to_uppercase());
            match env::var(&variable) {
                Err(env::VarError::NotPresent) => {}
                value => layers = layers.set_override(name, value.context(variable)?)?,
            }
        }
        for (name, value) in flags {
            layers = layers.set_override_option(name, value.clone())?;
        }
        layers.build().and_then(Config::try_deserialize).context("invalid settings")
    }

    pub(crate) fn capacity(&self) -> Capacity {
        let threads = NonZeroUsize::new(self.threads).or_else(|| thread::available_parallelism().ok());
        Capacity {
            max_sets: self.max_sets,
            concurrent_builds: self.concurrent_builds.get() as usize,
            max_queued_builds: self.max_queued_builds,
            max_jobs: self.max_jobs,
            keep_versions: self.keep_versions.get(),
            threads: threads.map_or(1, NonZeroUsize::get),
            memory: self.memory.as_u64(),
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

#[cfg(test)]
mod tests {
    use super::*;

    /// A field with a default of its own would parse without its line, and so could go undocumented.
    #[test]
    fn the_example_file_holds_and_explains_every_setting() {
        let refusal = format!("{:#}", Settings::from_toml("no_such_setting = 1").unwrap_err());
        let (_, expected) = refusal.split_once("expected one of").unwrap();
        let fields: Vec<_> = expected.split('`').skip(1).step_by(2).collect();

        let lines: Vec<_> = DEFAULTS.lines().collect();
        let explained = lines.windows(2).filter(|pair| pair[0].starts_with('#') && !pair[1].starts_with('#'));
        let names: Vec<_> = explained.filter_map(|pair| Some(pair[1].split_once(" = ")?.0)).collect();
        assert_eq!(names, fields);
        assert!(Settings::from_toml("").unwrap().listen.ip().is_loopback());
    }
}
