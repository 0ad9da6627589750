//! The keys of an ordered set or map, numbered by rank.
//!
//! Integers are compressed, and one predecessor search answers everything. So it does for
//! `engine=compact`, which leaves out the first bytes of its keys. Other keys are stored whole,
//! with a perfect hash for membership and binary search for the rest.

use std::borrow::Cow;
use std::ops::Range;

use crate::bits::word_at;
use crate::container::{FileWriter, Manifest};
use crate::dictionary::context::WriteContext;
use crate::dictionary::indexed::IndexedKeys;
use crate::dictionary::{Engine, Options};
use crate::engine::order::{
    Floor, Integers, KeyTable, KeyTableWriter, PrefixedKeys, PrefixedKeysWriter,
};
use crate::engine::records::Bins;
use crate::engine::{Fetcher, RisingWriter};
use crate::error::{BuildError, OpenError, require};
use crate::key::{HashFamily, Keys};
use crate::spill::Scratch;

pub enum SortedKeys {
    /// Integers, and the sign mask that each was xored with so that it compares as unsigned.
    Integers(Integers, u64),
    Prefixed(PrefixedKeys),
    IndexedKeys(Box<IndexedKeys>),
}

/// Where a key, member or not, falls among the members.
#[derive(Clone, Copy, Default)]
pub struct Position {
    /// How many members are below the key.
    pub below: u64,
    /// How many members are at most the key. This is one more than `below` if it is a member.
    pub up_to: u64,
}

impl Position {
    #[inline(always)]
    fn new(up_to: u64, is_member: bool) -> Self {
        Self {
            below: up_to.saturating_sub(is_member.into()),
            up_to,
        }
    }

    #[inline(always)]
    fn of_number(number: u64, floor: Floor) -> Self {
        Self::new(floor.count, floor.key == number)
    }

    fn in_table(table: &KeyTable, key: &[u8], up_to: u64) -> Self {
        Self::new(up_to, table.get(up_to.wrapping_sub(1)) == key)
    }

    #[inline(always)]
    fn rank(self) -> Option<u64> {
        (self.below < self.up_to).then_some(self.below)
    }
}

impl SortedKeys {
    /// Writes the keys of `bins`, which are sorted by key, and shows `add_value` the value bits of
    /// each rank. With `constant_time`, integers are stored so that [`Self::get`] needs no search.
    pub fn write(
        bins: Bins,
        options: &Options,
        constant_time: bool,
        context: WriteContext<'_>,
        file: &mut FileWriter<'_>,
        mut add_value: impl FnMut(u64),
    ) -> Result<(), BuildError> {
        let (workspace, len) = (context.workspace, bins.size().records);
        let scratch = &workspace.scratch;
        // Keys that get a perfect hash count as done only once they have a slot.
        let read = |are_done: bool, add_key: &mut dyn FnMut(&[u8])| {
            for records in bins.into_steps(workspace) {
                let records = records?;
                records.keys().iter().for_each(&mut *add_key);
                for &value_id in &records.values {
                    add_value(context.value_bits(value_id));
                }
                let done = if are_done { records.len() } else { 0 };
                workspace.progress().advance(done as u64);
            }
            Ok::<_, BuildError>(())
        };
        if let Some(mask) = options.key_type.sign_mask() {
            let mut keys = RisingWriter::new(scratch);
            read(true, &mut |key| keys.push(word_at(key, 0) ^ mask))?;
            Ok(Integers::of_sequence(keys.finish()?, constant_time, scratch)?.save(file)?)
        } else if options.engine == Engine::Compact {
            let mut keys = PrefixedKeysWriter::new(len, context.survey.longest, scratch);
            read(true, &mut |key| keys.push(key))?;
            Ok(keys.finish()?.save(file)?)
        } else {
            let mut keys = KeyTableWriter::new(scratch);
            read(false, &mut |key| keys.push(key))?;
            IndexedKeys::write(keys.finish()?, context, file)
        }
    }

    pub fn load(manifest: &mut Manifest, options: &Options, len: u64) -> Result<Self, OpenError> {
        Ok(match options.key_type.sign_mask() {
            Some(mask) => Self::Integers(Integers::load(manifest, len)?, mask),
            None if options.engine == Engine::Compact => {
                Self::Prefixed(PrefixedKeys::load(manifest, len)?)
            }
            None => Self::IndexedKeys(Box::new(IndexedKeys::load(
                manifest,
                len,
                HashFamily::new(options.salt),
            )?)),
        })
    }

    pub fn verify(&self, constant_time: bool, scratch: &Scratch) -> Result<(), OpenError> {
        let is_consistent = match self {
            Self::Integers(integers, _) => integers.is_consistent(constant_time, scratch)?,
            Self::Prefixed(keys) => keys.is_consistent(),
            Self::IndexedKeys(indexed) => {
                indexed.verify()?;
                indexed.keys.keys().is_sorted()
            }
        };
        require(
            is_consistent,
            "its keys are not in order, or cannot be searched",
        )
    }

    /// Returns the canonical bytes of the member that has this rank.
    pub fn get(&self, rank: u64) -> Cow<'_, [u8]> {
        match self {
            Self::Integers(integers, mask) => {
                (integers.get(rank) ^ mask).to_le_bytes().to_vec().into()
            }
            Self::Prefixed(keys) => {
                let mut found = Vec::new();
                keys.for_each(rank..rank.saturating_add(1), 0, |key| found.extend(key));
                found.into()
            }
            Self::IndexedKeys(indexed) => indexed.keys.get(rank).into(),
        }
    }

    /// Shows `visit` the members that have these ranks, in order. See [`PrefixedKeys::for_each`].
    #[inline(always)]
    pub fn for_each(&self, ranks: Range<u64>, floor: u64, mut visit: impl FnMut(&[u8])) {
        match self {
            Self::Prefixed(keys) => keys.for_each(ranks, floor, visit),
            _ => ranks.for_each(|rank| visit(&self.get(rank))),
        }
    }

    pub fn position(&self, key: &[u8]) -> Position {
        match self {
            Self::Integers(integers, mask) => {
                let number = word_at(key, 0) ^ mask;
                Position::of_number(number, integers.floor(number))
            }
            Self::Prefixed(keys) => {
                let (up_to, is_member) = keys.search(key);
                Position::new(up_to, is_member)
            }
            Self::IndexedKeys(indexed) => {
                Position::in_table(&indexed.keys, key, indexed.keys.count_up_to(key))
            }
        }
    }

    /// Tells `answer` each key's index and position.
    pub fn positions(&self, keys: Keys<'_>, mut answer: impl FnMut(usize, Position)) {
        match self {
            Self::Integers(integers, mask) => {
                let words = keys.as_arrays().unwrap_or_default();
                let number = |key: usize| u64::from_le_bytes(words[key]) ^ mask;
                integers.floors(words.len(), number, |key, floor| {
                    answer(key, Position::of_number(number(key), floor))
                });
            }
            Self::Prefixed(stored) => stored.search_all(keys, |key, (up_to, is_member)| {
                answer(key, Position::new(up_to, is_member))
            }),
            Self::IndexedKeys(indexed) => {
                let table = &indexed.keys;
                let found =
                    |key, count| answer(key, Position::in_table(table, keys.get(key), count));
                table.counts_up_to(keys.len(), |key| keys.get(key), found);
            }
        }
    }

    /// Returns the key's rank, if it is a member.
    pub fn rank(&self, key: &[u8]) -> Option<u64> {
        if let Self::IndexedKeys(indexed) = self {
            indexed.number(key)
        } else {
            self.position(key).rank()
        }
    }

    /// Tells `answer` a key's index and what [`Self::rank`] gives. It may skip non-members.
    pub fn ranks(&self, keys: Keys<'_>, mut answer: impl FnMut(usize, Option<u64>)) {
        match self {
            Self::Integers(..) | Self::Prefixed(_) => {
                self.positions(keys, |key, position| answer(key, position.rank()))
            }
            Self::IndexedKeys(indexed) => indexed.numbers(keys, answer),
        }
    }

    /// Fetches what [`Self::positions`] reads.
    pub fn fetch_positions(&self, keys: Keys<'_>, fetcher: Fetcher<'_>) {
        match self {
            Self::Integers(integers, mask) => keys
                .iter()
                .for_each(|key| integers.fetch(word_at(key, 0) ^ mask, fetcher)),
            Self::Prefixed(stored) => stored.fetch_searches(keys, fetcher),
            Self::IndexedKeys(indexed) => indexed.keys.fetch_searches(keys.iter(), fetcher),
        }
    }

    /// Fetches what [`Self::ranks`] reads.
    pub fn fetch_ranks(&self, keys: Keys<'_>, fetcher: Fetcher<'_>) {
        match self {
            Self::IndexedKeys(indexed) => indexed.fetch(keys, fetcher),
            _ => self.fetch_positions(keys, fetcher),
        }
    }

    /// Fetches the members that have these ranks. Integers lie so close that they need none.
    pub fn fetch_run(&self, ranks: Range<u64>, fetcher: Fetcher<'_>) {
        match self {
            Self::Integers(..) => {}
            Self::Prefixed(stored) => stored.fetch_ranks(ranks, fetcher),
            Self::IndexedKeys(indexed) => indexed.keys.fetch_run(ranks, fetcher),
        }
    }

    /// The most reads that it takes to find a key's rank or position, and then to read one key.
    pub fn max_reads(&self) -> u64 {
        match self {
            Self::Integers(integers, _) => integers.floor_reads() + integers.get_reads(),
            Self::Prefixed(keys) => keys.search_reads() + keys.get_reads(),
            Self::IndexedKeys(indexed) => indexed
                .max_reads()
                .max(indexed.keys.search_reads() + 2 * indexed.keys.get_reads()),
        }
    }
}
