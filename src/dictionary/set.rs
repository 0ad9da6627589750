//! `kind=set`: exact membership. A non-member is always absent.
//!
//! The keys are kept in [`StoredKeys`]. A large set of 8-byte keys has a [`QuotientLevel`] in front
//! of that, and then `StoredKeys` holds only the keys that this level bumps.

use std::borrow::Cow;

use super::Engine;
use super::context::WriteContext;
use super::stored::{self, StoredKeys};
use crate::container::{FileWriter, Manifest};
use crate::engine::Fetcher;
use crate::engine::quotient::QuotientLevel;
use crate::engine::records::Bins;
use crate::error::{BuildError, OpenError};
use crate::key::{HashFamily, Keys};

pub struct Set {
    quotient: Option<QuotientLevel>,
    /// All keys, or only those that the quotient level bumps.
    stored: StoredKeys,
}

impl Set {
    pub fn write(
        mut bins: Bins,
        mut context: WriteContext<'_>,
        file: &mut FileWriter<'_>,
    ) -> Result<(), BuildError> {
        let hash = context.family.position(0);
        if context.engine == Engine::Displace
            && context.survey.width() == Some(8)
            && QuotientLevel::applies_to(&bins, hash)
        {
            context.family = context.family.next();
            let hashes = [hash, context.family.position(0)];
            bins = QuotientLevel::write(bins, hashes, context.workspace, file)?;
        }
        // The quotient level's section is empty if there is no such level.
        file.end_section();
        stored::write(bins, context, file, |_| (), Ok)
    }

    pub fn load(manifest: &mut Manifest, family: HashFamily) -> Result<Self, OpenError> {
        let quotient = QuotientLevel::load(manifest, family.position(0))?;
        let family = if quotient.is_some() {
            family.next()
        } else {
            family
        };
        let stored = StoredKeys::load(manifest, family)?;
        Ok(Self { quotient, stored })
    }

    #[inline(always)]
    pub fn contains(&self, key: &[u8]) -> bool {
        self.ask_quotient(key)
            .unwrap_or_else(|| self.is_stored(key))
    }

    /// Returns the quotient level's answer, or `None` if the stored keys must be asked.
    #[inline(always)]
    fn ask_quotient(&self, key: &[u8]) -> Option<bool> {
        self.quotient.as_ref()?.contains(key.try_into().ok()?)
    }

    /// This is not inlined, so that what is inlined into a caller's loop stays short.
    #[inline(never)]
    fn is_stored(&self, key: &[u8]) -> bool {
        self.stored.slot(key).is_some()
    }

    /// Marks the members in `answers`, which the caller fills with `false` first.
    pub fn contains_all(&self, keys: Keys<'_>, answers: &mut [bool]) {
        /// A chunk is long enough that the few bumped keys in it fill a pipeline.
        const RUN: usize = 1 << 13;
        let Some(quotient) = &self.quotient else {
            return self
                .stored
                .find(keys, |key, _, is_member| answers[key] = is_member);
        };
        if keys.width() != Some(8) {
            return answers
                .iter_mut()
                .zip(keys.iter())
                .for_each(|(answer, key)| *answer = self.contains(key));
        }
        for (keys, answers) in keys.chunks(RUN).zip(answers.chunks_mut(RUN)) {
            let bumped = quotient.contains_all(keys.as_arrays().unwrap_or_default(), answers);
            let bumped_keys = keys.gather(&bumped);
            self.stored.find(bumped_keys.keys(), |key, _, is_member| {
                answers[bumped[key] as usize] = is_member
            });
        }
    }

    pub fn fetch(&self, keys: Keys<'_>, fetcher: Fetcher<'_>) {
        let Some(quotient) = &self.quotient else {
            return self.stored.fetch(keys, fetcher);
        };
        quotient.fetch(keys, fetcher);
        let is_bumped = |&index: &u32| self.ask_quotient(keys.get(index as usize)).is_none();
        let bumped = Vec::from_iter((0..keys.len() as u32).filter(is_bumped));
        self.stored.fetch(keys.gather(&bumped).keys(), fetcher);
    }

    /// Lists the members that a lookup would find, unsorted.
    pub fn keys(&self) -> impl Iterator<Item = Cow<'_, [u8]>> {
        let in_quotient = self
            .quotient
            .iter()
            .flat_map(QuotientLevel::keys)
            .map(|key| Cow::Owned(key.to_vec()));
        let is_bumped = |key: &&[u8]| self.ask_quotient(key).is_none();
        let stored = self.stored.keys().map(|(_, key)| key);
        in_quotient.chain(stored.filter(is_bumped).map(Cow::Borrowed))
    }

    pub fn reads_of(&self, key: &[u8]) -> u64 {
        let in_stored = match self.ask_quotient(key) {
            Some(_) => 0,
            None => self.stored.reads_of(key),
        };
        u64::from(self.quotient.is_some()) + in_stored
    }

    pub fn max_reads(&self) -> u64 {
        u64::from(self.quotient.is_some()) + self.stored.max_reads()
    }
}
