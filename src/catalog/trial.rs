//! Reads the start of a write's body without a turn in the queue, only to look for a fault in it.

use std::io::{self, Read};
use std::sync::Arc;

use super::{Build, Catalog, CatalogError, Payload, WriteRequest};
use crate::Resources;
use crate::allowance::Allowance;
use crate::ingest::{IngestError, Patch};
use crate::memory::READER_BYTES;

/// A trial ends once it has unpacked this much, and its builder has this much memory.
const TRIAL_BYTES: u64 = 8 << 20;

pub struct Trial {
    catalog: Arc<Catalog>,
    request: WriteRequest,
}

impl Build {
    pub fn trial(&self) -> Trial {
        Trial {
            catalog: Arc::clone(&self.catalog),
            request: self.request.clone(),
        }
    }
}

/// The start of a body. It fails where it ends, since the body does not end there.
struct Start<'a> {
    rest: &'a [u8],
    has_run_out: bool,
}

impl Read for Start<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.rest.is_empty() {
            self.has_run_out = true;
            return Err(io::Error::other("the rest has not arrived"));
        }
        self.rest.read(buffer)
    }
}

impl Trial {
    /// The refusal that the write is bound to get, whatever follows `start`. This blocks.
    pub fn find_fault(&self, start: &[u8], allowance: &Allowance) -> Option<CatalogError> {
        let catalog = &self.catalog;
        let _memory = allowance.reserve(READER_BYTES + TRIAL_BYTES).ok()?;
        let resources = Resources {
            threads: 1,
            memory: TRIAL_BYTES,
            ..catalog.capacity.resources(catalog.store.scratch())
        };
        let upload = catalog.upload_of(&self.request, resources, allowance.clone());
        let mut upload = upload.ok()?;
        upload.limits.upload_bytes = upload.limits.upload_bytes.min(TRIAL_BYTES);
        let mut start = Start {
            rest: start,
            has_run_out: false,
        };
        let fault = match self.request.payload {
            Payload::Keys => upload.read(&mut start).err()?,
            Payload::Patch => Patch::read(upload, &mut start).err()?,
            Payload::File => return None,
        };
        let is_of_the_trial = matches!(
            fault.cause(),
            IngestError::TooLarge {
                limit: TRIAL_BYTES,
                ..
            } | IngestError::Build(_)
                | IngestError::Spool(_)
                | IngestError::Memory(_)
        );
        (!is_of_the_trial && !start.has_run_out).then(|| fault.into())
    }
}
