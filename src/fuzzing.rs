//! Opens the private readers to tests/fuzz. Errors are returned as their messages.

use std::io::Read;

use crate::allowance::Allowance;
use crate::ingest::{
    self, BatchBody, BatchOptions, FormatHint, IngestError, KeyStream, Limits, StreamItem, Upload,
    UploadOptions,
};
use crate::{Batch, Resources};

/// Every limit is this low, so that a small compressed input cannot take long.
const BYTES: u64 = 1 << 20;
const LIMITS: Limits = Limits {
    key_bytes: BYTES,
    value_bytes: BYTES,
    upload_bytes: BYTES,
    batch_keys: BYTES,
    batch_bytes: BYTES,
    reply_bytes: BYTES,
};

/// Builds an upload, and returns the dictionary file and the report on its input.
pub fn upload(
    options: &[(&str, &str)],
    input: impl Read,
) -> Result<(Vec<u8>, serde_json::Value), String> {
    let build = || {
        let mut given = UploadOptions::default();
        options
            .iter()
            .try_for_each(|(name, value)| given.set(name, value))?;
        let resources = Resources::default();
        let upload = Upload {
            options: given,
            hint: FormatHint::None,
            replaced: None,
            limits: LIMITS,
            resources,
            allowance: Allowance::default(),
        };
        let mut file = Vec::new();
        let built = upload.read(input)?.write_to(&mut file)?;
        Ok((file, serde_json::json!(built.input)))
    };
    build().map_err(message)
}

/// Returns the places of the keys that `skip_invalid` left out.
pub fn read_batch(
    options: &[(&str, &str)],
    body: &[u8],
    batch: &mut Batch<'_>,
) -> Result<Vec<u64>, String> {
    let body = BatchBody::new(body.to_vec().into(), FormatHint::None, Vec::new());
    let unreadable =
        ingest::read_batch(&body, batch_options(options)?, &LIMITS, batch).map_err(message)?;
    Ok(unreadable.places().to_vec())
}

/// Each key of a stream of text keys, or `None` for one that cannot be read.
pub fn read_stream(
    options: &[(&str, &str)],
    input: impl Read,
) -> Result<Vec<Option<String>>, String> {
    let stream = KeyStream {
        options: batch_options(options)?,
        limits: LIMITS,
        takes_pairs: false,
        has_empty_key: true,
    };
    let mut keys = Vec::new();
    let outcome = stream.read(input, |_, item| {
        keys.push(if let StreamItem::Key(key) = item {
            Some(key.to_owned())
        } else {
            None
        });
        Ok(())
    });
    outcome.map(|()| keys).map_err(message)
}

fn batch_options(options: &[(&str, &str)]) -> Result<BatchOptions, String> {
    let mut given = BatchOptions::default();
    options
        .iter()
        .try_for_each(|(name, value)| given.set(name, value))
        .map_err(message)?;
    Ok(given)
}

fn message(error: IngestError) -> String {
    error.to_string()
}
