//! Opens the private readers to tests/fuzz. Errors are returned as their messages.

use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::allowance::{Allowance, Lender, Shortage};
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

/// What the readers of one upload may reserve. tests/fuzz/run caps the process somewhat above it.
const MEMORY_BYTES: u64 = 64 << 20;

#[derive(Default)]
struct Budget(AtomicU64);

impl Lender for Budget {
    fn lend(&self, bytes: u64) -> Result<(), Shortage> {
        let (needed, most) = (self.0.load(Relaxed) + bytes, MEMORY_BYTES);
        if needed > most {
            return Err(Shortage::NeverFits { needed, most });
        }
        self.0.store(needed, Relaxed);
        Ok(())
    }

    fn take_back(&self, bytes: u64) {
        self.0.fetch_sub(bytes, Relaxed);
    }
}

/// Builds an upload, and returns the dictionary file and the report on its input. The option
/// `content_type` stands for that header.
pub fn upload(
    options: &[(&str, &str)],
    input: impl Read,
) -> Result<(Vec<u8>, serde_json::Value), String> {
    let build = || {
        let mut file = Vec::new();
        let built = new_upload(options)?.read(input)?.write_to(&mut file)?;
        Ok((file, serde_json::json!(built.input)))
    };
    build().map_err(message)
}

/// Previews a whole input, and returns the reply.
pub fn preview(options: &[(&str, &str)], input: &[u8]) -> Result<serde_json::Value, String> {
    let preview = new_upload(options)
        .map_err(message)?
        .preview(input, input.len() as u64, None);
    preview
        .map(|preview| serde_json::json!(preview))
        .map_err(|error| error.to_string())
}

fn new_upload(options: &[(&str, &str)]) -> Result<Upload, IngestError> {
    let (mut given, mut hint) = (UploadOptions::default(), FormatHint::None);
    for &(name, value) in options {
        match name {
            "content_type" => hint = FormatHint::from_content_type(value)?,
            _ => given.set(name, value)?,
        }
    }
    Ok(Upload {
        options: given,
        hint,
        replaced: None,
        limits: LIMITS,
        resources: Resources {
            threads: 1,
            ..Resources::default()
        },
        allowance: Allowance::new(Arc::new(Budget::default())),
    })
}

/// Returns the places of the keys that `skip_invalid` left out.
pub fn read_batch(
    options: &[(&str, &str)],
    body: &[u8],
    batch: &mut Batch<'_>,
) -> Result<Vec<u64>, String> {
    let body = BatchBody::new(body.to_vec().into(), FormatHint::None, Vec::new());
    let (options, meter) = (
        batch_options(options)?,
        &mut ingest::BatchMeter::unlimited(),
    );
    let read = |keys: &mut ingest::CheckedBatch<'_, '_>| keys.read(&body, options);
    let unreadable = ingest::CheckedBatch::fill(batch, &LIMITS, meter, options.skip_invalid, read)
        .map_err(message)?;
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
