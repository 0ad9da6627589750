//! Collects records, and writes their dictionary.

use std::io::{self, Write};

use super::set::Set;
use super::stored::KeySurvey;
use super::{Dictionary, Options};
use crate::bits::GrowingMap;
use crate::container::FileWriter;
use crate::engine::records::{Records, Shelves};
use crate::engine::{Resources, Workspace};
use crate::error::{BuildError, KeyError, OptionError};
use crate::key::{HashFamily, Key, KeyCodec, MAX_KEY_BYTES};

/// Builds one dictionary. Neither the order of the keys nor their repeats change its bytes.
pub struct Builder {
    options: Options,
    codec: KeyCodec,
    family: HashFamily,
    shelves: Shelves,
    workspace: Workspace,
    scratch: Vec<u8>,
}

/// What a build wrote.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// Distinct keys.
    pub keys: u64,
    /// Records that repeated an earlier key.
    pub duplicates: u64,
    /// The length of the file.
    pub bytes: u64,
}

impl Builder {
    /// Starts a build with the default [`Resources`].
    pub fn new(options: Options) -> Result<Self, OptionError> {
        Self::with_resources(options, Resources::default())
    }

    /// Starts a build.
    pub fn with_resources(options: Options, resources: Resources) -> Result<Self, OptionError> {
        let options = options.resolved()?;
        let family = HashFamily::new(options.salt);
        Ok(Self {
            codec: KeyCodec { key_type: options.key_type, normalize: options.normalize, hex_digits: 0 },
            options,
            family,
            shelves: Shelves::new(family.position(0)),
            workspace: Workspace::new(resources),
            scratch: Vec::new(),
        })
    }

    /// Adds a key. After [`BuildError::InvalidKey`] the builder is unchanged and can go on.
    #[inline]
    pub fn insert<'k>(&mut self, key: impl Into<Key<'k>>) -> Result<(), BuildError> {
        let key = key.into();
        self.codec.learn(key)?;
        self.codec.encode(key, &mut self.scratch, |key| {
            if key.len() > MAX_KEY_BYTES {
                return Err(KeyError(format!("the key is longer than {MAX_KEY_BYTES} bytes")).into());
            }
            Ok(self.shelves.push(&self.workspace.pool, key, None)?)
        })?
    }

    /// Builds the dictionary and writes its file, front to back and in large blocks.
    pub fn write_to(self, mut out: impl Write) -> Result<Summary, BuildError> {
        self.write(&mut out)
    }

    /// Builds the dictionary in memory.
    pub fn build(self) -> Result<Dictionary, BuildError> {
        let mut memory = GrowingMap::default();
        self.write(&mut memory)?;
        Ok(Dictionary::load(memory.into_bytes()).map_err(io::Error::other)?)
    }

    fn write(self, out: &mut dyn Write) -> Result<Summary, BuildError> {
        let Self { options, codec, family, mut shelves, workspace, .. } = self;
        let (progress, given) = (workspace.progress(), shelves.size().records);
        // Each record takes two steps: it is settled, and then it is placed or found to be a repeat.
        progress.start(2 * given);
        let mut survey = KeySurvey::default();
        let watch = |records: &Records, given: u64| {
            survey.add(records.keys.keys());
            progress.advance(2 * given - records.len() as u64);
        };
        shelves.settle(&workspace, |_: &[u8], first, _| Ok(first), watch)?;
        let keys = shelves.size().records;

        let mut file = FileWriter::new(out);
        options.save(&mut file);
        file.number(codec.hex_digits as u64);
        file.number(keys);
        Set::write(shelves, &survey, family, options.engine, &workspace, &mut file)?;
        let bytes = file.finish()?;
        progress.finish();
        Ok(Summary { keys, duplicates: given - keys, bytes })
    }
}
