//! Receives bodies that are stored without being parsed, such as dictionary files that were built
//! elsewhere.

use std::io::{Read, Write};

use tempfile::NamedTempFile;

use super::digest::HashingWriter;
use super::error::IngestError;
use super::limits::Limits;
use super::metered::Metered;
use super::options::Upload;
use crate::{Dictionary, OpenError};

/// Writes of a whole huge page let the kernel map the file with huge pages.
const BLOCK_BYTES: u64 = 2 << 20;

/// Copies a body, up to the limit on uploads.
fn copy_body(
    mut input: impl Read,
    mut out: impl Write,
    limits: &Limits,
) -> Result<(), IngestError> {
    let (mut block, mut total) = (Vec::new(), 0);
    while input
        .by_ref()
        .take(BLOCK_BYTES)
        .read_to_end(&mut block)
        .map_err(IngestError::from_read)?
        > 0
    {
        total += block.len() as u64;
        limits.check_upload(total)?;
        out.write_all(&block).map_err(IngestError::Spool)?;
        block.clear();
    }
    Ok(())
}

/// Stores an uploaded dictionary in `file` and verifies all of it, since it cannot be trusted.
/// Returns it with its SHA-256.
pub fn receive_file(
    upload: &Upload,
    input: impl Read,
    file: &mut NamedTempFile,
) -> Result<(Dictionary, String), IngestError> {
    let mut out = HashingWriter::new(file.as_file_mut());
    copy_body(
        Metered::new(input, &upload.resources),
        &mut out,
        &upload.limits,
    )?;
    let sha256 = out.finish();
    let verified = Dictionary::open(file.path()).and_then(|dictionary| {
        dictionary
            .verify_within(&upload.resources)
            .map(|()| dictionary)
    });
    let dictionary = verified.map_err(|error| match error {
        OpenError::Io(error) => IngestError::Spool(error),
        error => IngestError::File(error),
    })?;
    Ok((dictionary, sha256))
}
