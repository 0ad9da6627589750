//! What users are told about a file and about a version of a set.

use serde::{Deserialize, Serialize};

use crate::ingest::{IngestError, SetId, UploadOptions};
use crate::{Dictionary, Options};

/// The facts that follow from a dictionary file alone.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FileDescription {
    kind: String,
    key_type: String,
    engine: String,
    normalize: String,
    salt: u64,
    pub keys: u64,
    pub bytes: u64,
    /// `None` for an empty set.
    bits_per_key: Option<f64>,
    sha256: String,
    max_reads: u64,
}

/// A version of a set.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Description {
    pub id: SetId,
    pub version: u64,
    #[serde(flatten)]
    pub file: FileDescription,
    pub created_at: String,
}

impl FileDescription {
    pub fn new(dictionary: &Dictionary, sha256: String) -> Self {
        let options = dictionary.options();
        let keys = dictionary.len();
        let bytes = dictionary.as_bytes().len() as u64;
        Self {
            kind: options.kind.to_string(),
            key_type: options.key_type.to_string(),
            engine: options.engine.to_string(),
            normalize: options.normalize.to_string(),
            salt: options.salt,
            keys,
            bytes,
            bits_per_key: (keys > 0).then(|| (bytes as f64 * 800.0 / keys as f64).round() / 100.0),
            sha256,
            max_reads: dictionary.max_reads(),
        }
    }

    /// The stored options, which a replacement inherits even when the file itself is damaged.
    pub fn options(&self) -> Result<Options, IngestError> {
        let mut options = UploadOptions::default();
        options.set("kind", &self.kind)?;
        options.set("key_type", &self.key_type)?;
        options.set("engine", &self.engine)?;
        options.set("normalize", &self.normalize)?;
        options.set("salt", &self.salt.to_string())?;
        Ok(options.stored(None))
    }
}
