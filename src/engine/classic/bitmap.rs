//! A direct bitmap, with one bit for each integer from the least key to the greatest. A non-member
//! is always absent, and a lookup is one read.
//!
//! It takes as many bits as the keys span. Nothing is smaller for keys that fill half of their
//! span, but sparse keys make it huge.

use bytes::Bytes;

use super::ClassicBuild;
use crate::bits::word_at;
use crate::container::{FileWriter, Manifest};
use crate::error::{BuildError, OpenError};

/// The largest bitmap that is built. It is enough for any keys of 32 bits.
const MAX_BYTES: u64 = 1 << 29;

pub struct Bitmap {
    least: u64,
    bits: Bytes,
}

impl Bitmap {
    /// The most memory that a build on so many keys takes.
    pub fn most_working_bytes(keys: u64) -> u64 {
        MAX_BYTES + 8 * keys
    }

    pub fn write(
        build: &ClassicBuild<'_>,
        is_signed: bool,
        file: &mut FileWriter<'_>,
    ) -> Result<(), BuildError> {
        let numbers = || build.keys().iter().map(|key| word_at(key, 0));
        let as_unsigned = |number: &u64| number ^ u64::from(is_signed) << 63;
        let least = numbers().min_by_key(as_unsigned).unwrap_or(0);
        let greatest = numbers().max_by_key(as_unsigned);
        let bytes = greatest.map_or(0, |greatest| greatest.wrapping_sub(least) / 8 + 1);
        if bytes > MAX_BYTES {
            return Err(BuildError::BitmapTooLarge {
                bytes,
                limit: MAX_BYTES,
            });
        }
        build.workspace.require(bytes + 8 * build.len())?;
        let mut bits = vec![0u8; bytes as usize];
        for (key, number) in numbers().enumerate() {
            let offset = number.wrapping_sub(least);
            build.checkpoint(key)?;
            bits[(offset / 8) as usize] |= 1 << (offset % 8);
        }
        file.number(least);
        Ok(file.section(&bits)?)
    }

    pub fn load(manifest: &mut Manifest) -> Result<Self, OpenError> {
        Ok(Self {
            least: manifest.number()?,
            bits: manifest.section()?,
        })
    }

    pub fn contains(&self, key: &[u8], reads: &mut u64) -> bool {
        let offset = word_at(key, 0).wrapping_sub(self.least);
        let Some(byte) = self.bits.get((offset / 8) as usize) else {
            return false;
        };
        *reads += 1;
        byte >> (offset % 8) & 1 != 0
    }

    pub fn keys(&self) -> impl Iterator<Item = [u8; 8]> {
        let bytes = (0..)
            .step_by(8)
            .zip(self.bits.iter())
            .filter(|&(_, &byte)| byte != 0);
        let offsets = bytes.flat_map(|(first, byte)| {
            (first..first + 8).filter(move |at| byte >> (at % 8) & 1 != 0)
        });
        offsets.map(|offset| self.least.wrapping_add(offset).to_le_bytes())
    }
}
