//! Finds a file's manifest and hands out its numbers and sections, each checked against the file.

use std::ops::RangeBounds;

use bytes::{Buf, Bytes};
use xxhash_rust::xxh3::xxh3_64;

use super::{FOOTER_BYTES, HEADER_BYTES, MAGIC, NEWEST_FORMAT};
use crate::bits::word_at;
use crate::error::{OpenError, require};

/// A section up to this size belongs to the index, whatever it holds.
const SMALL_SECTION_BYTES: usize = 256 << 10;

/// A cursor over a file's manifest. Each call takes the next number or section.
pub struct Manifest {
    pub format_version: u32,
    /// The file's bytes up to the manifest, within which every section must lie.
    sections: Bytes,
    unread: Bytes,
    index: Vec<Bytes>,
}

impl Manifest {
    /// Checks the header and the manifest's checksum. It reads none of the sections.
    pub fn find(file: &Bytes) -> Result<Self, OpenError> {
        if !file.starts_with(MAGIC) {
            return Err(OpenError::NotADictionary);
        }
        require(file.len() >= HEADER_BYTES + FOOTER_BYTES, "it is cut short")?;
        let version = word_at(file, MAGIC.len() as u64) as u32;
        if version > NEWEST_FORMAT {
            return Err(OpenError::NewerFormat {
                found: version,
                supported: NEWEST_FORMAT,
            });
        }
        require(version > 0, "its format version is 0")?;
        let footer = file.len() - FOOTER_BYTES;
        let start = word_at(file, footer as u64) as usize;
        let checksum = word_at(file, footer as u64 + 8);
        require(
            file.get(start..footer).map(xxh3_64) == Some(checksum),
            "its end is missing or changed",
        )?;
        Ok(Self {
            format_version: version,
            sections: file.slice(..start),
            unread: file.slice(start..footer),
            index: vec![file.slice(footer..)],
        })
    }

    pub fn number(&mut self) -> Result<u64, OpenError> {
        self.unread
            .try_get_u64_le()
            .map_err(|_| OpenError::Damaged("its manifest is too short"))
    }

    pub fn number_in<T>(&mut self, range: impl RangeBounds<T>) -> Result<T, OpenError>
    where
        T: TryFrom<u64> + PartialOrd,
    {
        let number = T::try_from(self.number()?)
            .ok()
            .filter(|number| range.contains(number));
        number.ok_or(OpenError::Damaged(
            "a number in its manifest is out of range",
        ))
    }

    /// Reads a number, and returns the item of `known` that has it as its `code`.
    pub fn one_of<T: Copy>(
        &mut self,
        known: &[T],
        code: impl Fn(T) -> u64,
    ) -> Result<T, OpenError> {
        let number = self.number()?;
        let found = known
            .iter()
            .copied()
            .find(|&candidate| code(candidate) == number);
        found.ok_or(OpenError::Damaged(
            "it names a kind, type or engine that this release does not know",
        ))
    }

    pub fn section(&mut self) -> Result<Bytes, OpenError> {
        let start = self.number_in(..=self.sections.len())?;
        let len = self.number_in(..=self.sections.len() - start)?;
        let section = self.sections.slice(start..start + len);
        if (1..=SMALL_SECTION_BYTES).contains(&len) {
            self.index.push(section.clone());
        }
        Ok(section)
    }

    /// Counts a section to the *index*: the small part of a file that most lookups read, and that
    /// is worth keeping in memory when the rest does not fit.
    pub fn add_to_index(&mut self, section: &Bytes) {
        if section.len() > SMALL_SECTION_BYTES {
            self.index.push(section.clone());
        }
    }

    /// Reads a section, and checks that it has room for `count` items of `item_bits` each.
    pub fn section_of(&mut self, count: u64, item_bits: u32) -> Result<Bytes, OpenError> {
        let section = self.section()?;
        let needed = u128::from(count) * u128::from(item_bits);
        require(
            section.len() as u128 * 8 >= needed,
            "a section is too short",
        )?;
        Ok(section)
    }

    pub fn is_at_end(&self) -> bool {
        self.unread.is_empty()
    }

    /// Returns the sections of the index. Fails unless every number has been read.
    pub fn finish(self) -> Result<Vec<Bytes>, OpenError> {
        require(self.is_at_end(), "its manifest is too long").map(|()| self.index)
    }
}

/// Reads the whole file and compares it with the checksum at its end.
pub fn verify_checksum(file: &[u8]) -> Result<(), OpenError> {
    let matches = file
        .split_last_chunk()
        .is_some_and(|(body, sum)| xxh3_64(body).to_le_bytes() == *sum);
    require(matches, "its checksum does not match")
}
