//! Counts how much of an upload has been read, and foresees a disk that is too small for the rest.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::error::IngestError;
use crate::spill::Folder;
use crate::{Progress, Resources};

const BYTES_BETWEEN_FORECASTS: u64 = 16 << 20;
/// Less of the input says too little about the rest.
const LEAST_SHARE_READ: f64 = 0.01;

pub(super) struct Metered<R> {
    input: R,
    progress: Arc<Progress>,
    folder: Folder,
}

impl<R> Metered<R> {
    pub fn new(input: R, resources: &Resources) -> Self {
        Self {
            input,
            progress: Arc::clone(&resources.progress),
            folder: Folder::new(resources.spill_dir.clone()),
        }
    }

    fn forecast(&self) -> io::Result<()> {
        let spilled = self.progress.spilled_bytes().load(Relaxed);
        let needed = still_to_spill(spilled, self.progress.fraction_read().unwrap_or(0.0));
        self.folder.check_room(needed, "its temporary files")
    }
}

/// It guesses a tenth too low, so as to refuse only what has little hope.
fn still_to_spill(spilled: u64, share_read: f64) -> u64 {
    if share_read < LEAST_SHARE_READ {
        return 0;
    }
    ((0.9 * spilled as f64 / share_read) as u64).saturating_sub(spilled)
}

impl<R: Read> Read for Metered<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.input.read(buffer)?;
        if self.progress.note_read(read as u64) % BYTES_BETWEEN_FORECASTS < read as u64 {
            self.forecast()
                .map_err(|error| io::Error::other(IngestError::Spool(error)))?;
        }
        Ok(read)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_disk_that_is_too_small_is_foreseen_from_the_start_of_the_input() {
        let read_start = |spilled_bytes: u64| {
            let resources = Resources::default();
            resources
                .progress
                .expect_input(50 * BYTES_BETWEEN_FORECASTS);
            let spilled = resources.progress.spilled_bytes();
            spilled.store(spilled_bytes, Relaxed);
            let start = io::repeat(b'a').take(BYTES_BETWEEN_FORECASTS);
            let outcome = io::copy(&mut Metered::new(start, &resources), &mut io::sink());
            assert_eq!(resources.progress.overall_fraction(), 0.01);
            outcome
        };
        read_start(1000).unwrap();
        let refusal = read_start(1 << 55).unwrap_err().to_string();
        assert!(refusal.contains("for its temporary files"), "{refusal}");
    }
}
