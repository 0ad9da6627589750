//! Checks a file's checksum a piece at a time.

use xxhash_rust::xxh3::Xxh3Default;

use crate::error::{OpenError, require};

const CHECKSUM_BYTES: usize = 8;

/// The checksum of as much of a file as has been read.
#[derive(Default)]
pub struct RunningChecksum {
    hasher: Box<Xxh3Default>,
    position: usize,
    /// What has been read of the checksum at the file's end.
    stored: Vec<u8>,
}

impl RunningChecksum {
    /// How many bytes have been added.
    pub fn position(&self) -> usize {
        self.position
    }

    /// Adds the next piece of a file of `file_bytes`. The last piece fails if the file is damaged.
    pub fn add(&mut self, piece: &[u8], file_bytes: usize) -> Result<(), OpenError> {
        let covered = file_bytes.saturating_sub(self.position + CHECKSUM_BYTES);
        let (covered, stored) = piece.split_at(covered.min(piece.len()));
        self.hasher.update(covered);
        self.stored.extend_from_slice(stored);
        self.position += piece.len();
        require(
            self.position < file_bytes || self.stored == self.hasher.digest().to_le_bytes(),
            "its checksum does not match",
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::container::{FileWriter, verify_checksum};

    #[test]
    fn pieces_of_any_size_give_the_verdict_on_the_whole() {
        let mut sound = Vec::new();
        let mut writer = FileWriter::new(&mut sound, 1);
        writer.section(&[7; 300]).unwrap();
        writer.finish().unwrap();
        for changed in [None, Some(0), Some(100), Some(sound.len() - 1)] {
            let mut file = sound.clone();
            changed.into_iter().for_each(|at| file[at] ^= 1);
            assert_eq!(verify_checksum(&file).is_ok(), changed.is_none());
            for size in 1..=file.len() {
                let mut checksum = RunningChecksum::default();
                let mut pieces = file.chunks(size);
                let verdict = pieces.try_for_each(|piece| checksum.add(piece, file.len()));
                assert_eq!(verdict.is_ok(), changed.is_none(), "pieces of {size}");
            }
        }
    }
}
