//! The deterministic perfect hash of Hagerup, Miltersen and Pagh, "Deterministic Dictionaries"
//! (2001). It stores no keys, so a non-member gets an arbitrary slot. It takes O(n) words: for
//! 8-byte keys, fewer than four slots a key, and usually two displacements of about lg n bits a
//! slot.
//!
//! It uses no hash function and no random numbers, and builds in O(bytes + n log n) time for any
//! keys. That is why the other engines give it the keys that they cannot place.
//!
//! The steps are numbered as in docs/internals/algorithms.md. Steps 1 and 2 shrink the universe
//! from 64-bit words to O(log n) bits, and step 4 is the paper's double displacement:
//!
//! - Step 1, in [`code`], encodes each word with an error-correcting code.
//! - Step 2, in [`distinguish`], chooses a few code bits that tell all words apart.
//! - Step 3, in [`word`], feeds those bits to step 4 in stages, if there are too many for one.
//! - Step 4, in [`rows`], displaces the rows of a table and then its columns.
//! - Step 5, in [`trie`], reduces keys of any other length to words.
//!
//! Every step is injective on the members, so no two of them share a slot. No step retries at
//! random, and the result depends only on the set of keys.

mod code;
mod distinguish;
mod rows;
mod trie;
mod word;

use std::io;

use self::trie::{Trie, TrieBuilder};
use self::word::{MAX_WORDS, WordHash};
use super::records::{Records, RecordsWriter, Size};
use super::{Placed, VACANT, Workspace};
use crate::bits::word_at;
use crate::container::{FileWriter, Manifest};
use crate::error::{BuildError, OpenError};
use crate::spill::{Scratch, ScratchWriter};

/// A trie has up to two edges for each key, and each edge is a word.
const MAX_KEYS: u64 = MAX_WORDS / 2;
/// The peak memory for one key: two edges, each with its word, its child, its table entry, and up
/// to four slots in each of four tables.
const WORKING_BYTES_PER_KEY: u64 = 200;
/// How many slots of a word hash are handed to the caller at a time.
const SLOTS_AT_ONCE: usize = 1 << 16;

pub enum Hmp {
    Empty,
    /// Every key is 8 bytes long.
    Words(WordHash),
    /// The keys have any other lengths.
    Trie(Trie),
}

impl Hmp {
    /// The memory in which a build on keys of this size needs no disk.
    pub fn working_bytes(size: Size) -> u64 {
        2 * size.bytes + size.records * WORKING_BYTES_PER_KEY
    }

    /// Fails unless one dictionary can number so many keys.
    pub fn check_count(keys: u64) -> Result<(), BuildError> {
        match keys {
            ..=MAX_KEYS => Ok(()),
            _ => Err(BuildError::TooManyKeys { limit: MAX_KEYS }),
        }
    }

    /// Builds on `count` distinct records, which come in `steps`. Unless they `are_words` of 8
    /// bytes, they must be sorted by length and then by bytes. `place` gets all slots in order.
    pub(super) fn build(
        count: usize,
        are_words: bool,
        steps: impl Iterator<Item = Result<Records, BuildError>>,
        scratch: &Scratch,
        workspace: &Workspace,
        mut place: impl FnMut(&Placed<'_>) -> Result<(), BuildError>,
    ) -> Result<Self, BuildError> {
        let hmp = if count == 0 {
            Self::Empty
        } else if are_words {
            Self::Words(build_on_words(steps, scratch, workspace, place)?)
        } else {
            // The leaves are numbered from left to right, so each key's slot is its rank.
            let (mut trie, mut last) = (TrieBuilder::new(count, scratch)?, Records::default());
            for records in steps {
                let records = records?;
                let before = last.keys().iter().skip(last.len().saturating_sub(1));
                trie.add(before.chain(records.keys().iter()));
                place(&Placed {
                    records: &records,
                    occupants: &Vec::from_iter(0..records.len() as u32),
                })?;
                last = records;
            }
            let last = last.keys().get(last.len() - 1);
            Self::Trie(trie.finish(last, scratch, workspace.progress())?)
        };
        workspace.progress().advance(count as u64);
        Ok(hmp)
    }

    #[inline]
    pub fn slot(&self, key: &[u8]) -> u64 {
        match self {
            Self::Empty => 0,
            Self::Words(hash) => hash.slot(word_at(key, 0)),
            Self::Trie(trie) => trie.leaf(key),
        }
    }

    pub fn slots(&self) -> u64 {
        match self {
            Self::Empty => 0,
            Self::Words(hash) => hash.slots(),
            Self::Trie(trie) => trie.leaves(),
        }
    }

    pub fn reads_of(&self, key: &[u8]) -> u64 {
        if let Self::Trie(trie) = self {
            trie.reads_of(key)
        } else {
            self.max_reads()
        }
    }

    /// The most table reads that [`Self::slot`] takes.
    pub fn max_reads(&self) -> u64 {
        match self {
            Self::Empty => 0,
            Self::Words(hash) => hash.max_reads(),
            Self::Trie(trie) => trie.max_reads(),
        }
    }

    pub fn save(&self, file: &mut FileWriter<'_>) -> io::Result<()> {
        match self {
            Self::Empty => file.number(0u64),
            Self::Words(hash) => {
                file.number(1u64);
                hash.save(file)?;
            }
            Self::Trie(trie) => {
                file.number(2u64);
                trie.save(file)?;
            }
        }
        Ok(())
    }

    /// `form` is the first of the numbers that were saved, which the caller has read.
    pub fn load(form: u64, manifest: &mut Manifest) -> Result<Self, OpenError> {
        match form {
            0 => Ok(Self::Empty),
            1 => WordHash::load(manifest).map(Self::Words),
            2 => Trie::load(manifest).map(Self::Trie),
            _ => Err(OpenError::Damaged("its tail has an unknown form")),
        }
    }
}

fn build_on_words(
    steps: impl Iterator<Item = Result<Records, BuildError>>,
    scratch: &Scratch,
    workspace: &Workspace,
    mut place: impl FnMut(&Placed<'_>) -> Result<(), BuildError>,
) -> Result<WordHash, BuildError> {
    let (mut words, mut values) = (ScratchWriter::new(scratch), ScratchWriter::new(scratch));
    for records in steps {
        let records = records?;
        words.push(records.key_bytes());
        values.push(bytemuck::cast_slice(&records.values));
    }
    let (words, values) = (words.finish()?, values.finish()?);
    let as_word = |bytes: &[u8; 8]| u64::from_le_bytes(*bytes);
    let (words, values) = (words.as_chunks().0, values.as_chunks().0);
    let (hash, slots) = WordHash::build(words.iter().map(as_word), scratch, workspace.progress())?;
    // For each slot, one more than the index of its word, or 0.
    let mut by_slot = scratch.zeros::<u32>(hash.slots() as usize)?;
    for (number, &slot) in (1..).zip(slots.iter()) {
        by_slot[slot as usize] = number;
    }
    for run in by_slot.chunks(SLOTS_AT_ONCE) {
        let mut records = RecordsWriter::new(&Scratch::unlimited());
        let occupant = |&number: &u32| {
            let Some(index) = (number as usize).checked_sub(1) else {
                return VACANT;
            };
            records.push(&words[index], values.get(index).map(as_word));
            records.size().records as u32 - 1
        };
        let occupants = &Vec::from_iter(run.iter().map(occupant));
        let records = &records.finish()?;
        place(&Placed { records, occupants })?;
    }
    Ok(hash)
}
