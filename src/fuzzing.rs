//! The way in to the private readers for tests/fuzz. A refusal is its message.

use std::io::Read;

use crate::ingest::{self, BatchOptions, IngestError, Label, Limits, Upload, UploadOptions};
use crate::{Batch, Resources};

/// Low enough that a small compressed input cannot take long.
const BYTES: u64 = 1 << 20;
const LIMITS: Limits = Limits {
    key_bytes: BYTES,
    value_bytes: BYTES,
    upload_bytes: BYTES,
    batch_keys: BYTES,
    batch_bytes: BYTES,
    reply_bytes: BYTES,
};

/// The dictionary file, and the reply's `input`.
pub fn upload(options: &[(&str, &str)], input: impl Read) -> Result<(Vec<u8>, serde_json::Value), String> {
    let build = || {
        let mut given = UploadOptions::default();
        options.iter().try_for_each(|(name, value)| given.set(name, value))?;
        let resources = Resources::default();
        let upload = Upload { options: given, label: Label::None, replaced: None, limits: LIMITS, resources };
        let mut file = Vec::new();
        let built = upload.read(input)?.write_to(&mut file)?;
        Ok((file, serde_json::json!(built.input)))
    };
    build().map_err(message)
}

pub fn read_batch(options: &[(&str, &str)], body: &[u8], batch: &mut Batch<'_>) -> Result<(), String> {
    let mut given = BatchOptions::default();
    options.iter().try_for_each(|(name, value)| given.set(name, value)).map_err(message)?;
    ingest::read_batch(body, &Label::None, given, &LIMITS, batch).map_err(message)
}

pub fn read_batch_lines(input: impl Read, trim: bool) -> Result<Vec<String>, String> {
    let mut keys = Vec::new();
    let keep = |_, key: &str| {
        keys.push(key.to_owned());
        Ok(())
    };
    ingest::read_batch_lines(input, trim, &LIMITS, keep).map_err(message)?;
    Ok(keys)
}

fn message(error: IngestError) -> String {
    error.to_string()
}
