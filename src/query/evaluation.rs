//! The ways in which a question goes through its keys.
//!
//! Each of them reads the keys within the limits, and refuses or skips those that cannot be read.
//! So a question says only what it asks of the view.

use std::borrow::Cow;

use super::answers::{Answered, Answers, Shape};
use super::budget::{ReplyBudget, ReplyLimit};
use super::effort::Effort;
use super::error::{Class, Error};
use super::keys::{Keys, Matched, Query};
use super::rounds::Turn;
use crate::catalog::View;
use crate::dictionary::{Direction, Quota, Wanted};
use crate::ingest::{
    BatchMeter, CheckedBatch, Grouping, IngestError, KeyTexts, Limits, Position, RowPiece,
    Unreadable,
};
use crate::{Batch, Entry, Key, KeyType, QueryError};

/// What the entry that matched a key takes, besides its text.
const MATCHED_BYTES: usize = 80;

/// So many keys are enough for their cache misses or disk reads to overlap, and few enough for the
/// longest answers to fit in memory.
const CHUNK_KEYS: usize = 256;

/// One query while it is being answered.
pub struct Evaluation<'v, 'q> {
    pub view: &'v View,
    /// The value of the question's parameter, or its default.
    pub parameter: u64,
    query: &'q Query<'q>,
    grouping: Grouping,
    wanted: Wanted,
    limits: &'q Limits,
    budget: ReplyBudget<'v>,
    unreadable: Unreadable,
    matched: Option<Vec<Option<String>>>,
    turn: Option<Turn>,
}

/// A key that the question's grouping guarantees. Only the end of a range can be missing.
pub fn given(key: Option<Key<'_>>) -> Key<'_> {
    key.unwrap_or(Key::Text(""))
}

impl<'v, 'q> Evaluation<'v, 'q> {
    #[inline]
    pub(super) fn new(
        view: &'v View,
        query: &'q Query<'q>,
        (grouping, shape): (Grouping, Shape),
        parameter: u64,
        effort: &'q Effort<'v>,
    ) -> Result<Self, Error> {
        let mut meter = BatchMeter::new(effort.allowance, shape.bytes_per_key(), effort.slow_bytes);
        if let Keys::One(keys) = &query.keys {
            meter.spend_slow_bytes(keys.iter().flatten().map(|key| key.len()).sum())?;
        }
        Ok(Self {
            view,
            parameter,
            query,
            grouping,
            wanted: match shape {
                Shape::Booleans(_) => Wanted::Membership,
                Shape::Values => Wanted::Values,
                Shape::Entries | Shape::Ranges | Shape::Ancestors => Wanted::Neighbours,
            },
            limits: &effort.limits,
            budget: ReplyBudget::new(&effort.limits, meter),
            unreadable: Unreadable::default(),
            matched: None,
            turn: None,
        })
    }

    #[inline]
    pub(super) fn finish(self, shape: Shape, answers: Answers<'v>) -> Answered<'v> {
        Answered {
            shape,
            answers,
            unreadable: self.unreadable,
            matched: self.matched,
            options: self.view.options(),
            limit: ReplyLimit::new(self.limits.reply_bytes),
            text_bytes: self.budget.quota.spent() as usize,
            allowance: self.budget.meter.allowance,
            memory: self.budget.meter.answers,
        }
    }

    /// Looks up a whole batch with one call of `all`, or a lone key with `one`.
    ///
    /// This is the fastest way. It suits answers that have a fixed size or borrow from the view.
    pub fn all_at_once<T: Default, E>(
        &mut self,
        one: impl FnOnce(&'v View, Key<'_>, &mut Quota) -> Result<T, E>,
        all: impl Fn(&'v View, &Batch<'v>, &mut Quota) -> Result<Vec<T>, E>,
    ) -> Result<Vec<T>, Error>
    where
        Error: From<E>,
    {
        let view = self.view;
        if let Keys::One([key, _]) = &self.query.keys {
            let key = given(as_text(key)?.map(Key::Text));
            if view.is_on_disk() {
                let mut round = view.batch();
                // A key that cannot be read is refused by `one`.
                _ = round.push(key);
                self.begin_round(&round)?;
            }
            let answer = one(view, key, &mut self.budget.quota)?;
            if self.wants_matched() {
                self.keep_matched(view.matched(key).map(|entry| vec![entry]))?;
            }
            return Ok(vec![answer]);
        }
        let mut batch = view.batch();
        self.read_canonical(&mut batch)?;
        let answers = self.in_rounds(&batch, |keys, quota| all(view, keys, quota))??;
        if self.wants_matched() {
            self.match_all(&batch)?;
        }
        Ok(self.unreadable.spread(answers))
    }

    /// Asks about a batch: all at once in memory, and on disk a few hundred keys at a time. The
    /// outer error means that the client has left.
    fn in_rounds<T, E>(
        &mut self,
        batch: &Batch<'v>,
        ask: impl Fn(&Batch<'v>, &mut Quota) -> Result<Vec<T>, E>,
    ) -> Result<Result<Vec<T>, E>, Error> {
        if !self.view.is_on_disk() || batch.is_empty() {
            return Ok(ask(batch, &mut self.budget.quota));
        }
        let mut answers = Vec::with_capacity(batch.len());
        for round in batch.rounds(CHUNK_KEYS) {
            self.begin_round(&round)?;
            match ask(&round, &mut self.budget.quota) {
                Ok(found) => answers.extend(found),
                Err(error) => return Ok(Err(error)),
            }
        }
        Ok(Ok(answers))
    }

    fn begin_round(&mut self, keys: &Batch<'v>) -> Result<(), Error> {
        self.turn = None;
        if self.view.is_on_disk() {
            self.turn = Turn::wait(keys.len());
        }
        self.budget.meter.allowance.check_wanted()?;
        self.view.settle();
        self.view.fetch(keys, self.wanted);
        Ok(())
    }

    /// Finds the nearest entry to each key, a few hundred keys at a time.
    pub fn nearest(&mut self, direction: Direction) -> Result<Vec<Option<Entry<'v>>>, Error> {
        let (view, mut batch) = (self.view, self.view.batch());
        // A set without an order must say so before any key is blamed.
        view.nearest(&batch, direction, &mut self.budget.quota)?;
        let texts = self.read_texts()?;
        let mut groups = texts.groups().enumerate().peekable();
        let mut entries = Vec::new();
        while groups.peek().is_some() {
            batch.clear();
            for (place, group) in groups.by_ref().take(CHUNK_KEYS) {
                let pushed = group.map(|[key, _]| batch.push(key.unwrap_or_default()));
                self.skip_or_refuse(place, pushed)?;
            }
            self.begin_round(&batch)?;
            let found = view.nearest(&batch, direction, &mut self.budget.quota)?;
            for entry in found.iter().flatten() {
                self.budget.keep_key(&entry.key)?;
            }
            entries.extend(found);
        }
        Ok(self.unreadable.spread(entries))
    }

    /// Calls `find` for each key or pair. `keep` makes the answer from what was found, and charges
    /// it to the budget.
    pub fn one_by_one<F, T: Default>(
        &mut self,
        find: impl Fn([Option<Key<'_>>; 2]) -> Result<F, QueryError>,
        keep: impl Fn(&mut ReplyBudget<'v>, F) -> Result<T, Error>,
    ) -> Result<Vec<T>, Error> {
        refuse_if_unsupported(find([None, None]))?;
        let texts = self.read_texts()?;
        let mut answers = Vec::new();
        let mut ahead = self.view.is_on_disk().then(|| texts.groups());
        for (place, group) in texts.groups().enumerate() {
            if let Some(ahead) = ahead.as_mut().filter(|_| place % CHUNK_KEYS == 0) {
                let mut round = self.view.batch();
                // A key that cannot be read is dealt with when its turn comes.
                for key in ahead.take(CHUNK_KEYS).flatten().flatten().flatten() {
                    _ = round.push(key);
                }
                self.begin_round(&round)?;
            }
            let outcome = group.map(|keys| find(keys.map(|key| key.map(Key::Text))));
            answers.push(match self.skip_or_refuse(place, outcome)? {
                Some(found) => keep(&mut self.budget, found)?,
                None => T::default(),
            });
        }
        Ok(answers)
    }

    #[inline]
    fn wants_matched(&self) -> bool {
        match self.query.matched {
            Matched::Required => true,
            Matched::IfKnown => self.view.options().key_type == KeyType::Domain,
            Matched::No => false,
        }
    }

    fn match_all(&mut self, batch: &Batch<'v>) -> Result<(), Error> {
        // An entry is a suffix of its key.
        let most_bytes = batch.key_bytes() + batch.len() * MATCHED_BYTES;
        self.budget.meter.answers.add(most_bytes as u64)?;
        let view = self.view;
        let found = self.in_rounds(batch, |keys, _| view.matched_all(keys))?;
        self.keep_matched(found)
    }

    fn keep_matched(
        &mut self,
        found: Result<Vec<Option<String>>, QueryError>,
    ) -> Result<(), Error> {
        let entries = match found {
            Err(_) if self.query.matched == Matched::IfKnown => return Ok(()),
            found => found?,
        };
        let bytes = entries.iter().flatten().map(String::len).sum();
        self.budget.quota.spend(bytes)?;
        self.matched = Some(self.unreadable.spread(entries));
        Ok(())
    }

    fn read_canonical(&mut self, batch: &mut Batch<'v>) -> Result<(), Error> {
        let (query, meter) = (self.query, &mut self.budget.meter);
        let push = |batch: &mut CheckedBatch<'_, '_>| push_keys(&query.keys, batch);
        self.unreadable = CheckedBatch::fill(batch, self.limits, meter, query.skips_invalid, push)?;
        Ok(())
    }

    fn read_texts(&mut self) -> Result<KeyTexts, Error> {
        let mut texts = KeyTexts::new(&self.view.batch(), self.grouping);
        match &self.query.keys {
            // The limits of a batch do not apply to a single answer.
            Keys::One(keys) => {
                for key in &keys[..self.grouping.width()] {
                    texts.push(as_text(key)?);
                }
            }
            keys => {
                let push = |batch: &mut CheckedBatch<'_, '_>| push_keys(keys, batch);
                let (meter, skips_invalid) = (&mut self.budget.meter, self.query.skips_invalid);
                CheckedBatch::fill_texts(&mut texts, self.limits, meter, skips_invalid, push)?;
            }
        }
        Ok(texts)
    }

    /// Passes on what was found for a readable key. `outcome` is `None` for a key that the batch's
    /// reader has skipped already.
    fn skip_or_refuse<T>(
        &mut self,
        place: usize,
        outcome: Option<Result<T, QueryError>>,
    ) -> Result<Option<T>, Error> {
        match outcome {
            Some(Ok(found)) => Ok(Some(found)),
            Some(Err(error)) if !self.query.is_batch() => Err(error.into()),
            Some(Err(error)) if !self.query.skips_invalid => {
                Err(Error::from(IngestError::Invalid {
                    piece: RowPiece::Key,
                    at: Position::Index(place as u64),
                    reason: format!("{error}{}", Unreadable::ADVICE),
                }))
            }
            Some(Err(_)) | None => {
                self.unreadable.push(place as u64);
                Ok(None)
            }
        }
    }
}

fn push_keys(keys: &Keys<'_>, batch: &mut CheckedBatch<'_, '_>) -> Result<(), IngestError> {
    match keys {
        Keys::One(keys) => keys
            .iter()
            .flatten()
            .try_for_each(|key| batch.push_bytes(key)),
        Keys::Body(body, options) => batch.read(body, *options),
        Keys::Packed(keys) => {
            batch.reserve(keys.len())?;
            batch.push_packed(keys)
        }
        Keys::List(list) => {
            batch.reserve(list.bytes())?;
            list.push_to(batch)
        }
    }
}

/// Every key type is spelled in UTF-8.
#[inline]
fn as_text<'k>(key: &'k Option<Cow<'_, [u8]>>) -> Result<Option<&'k str>, Error> {
    let text = key.as_deref().map(str::from_utf8).transpose();
    text.map_err(|_| Error::new(Class::Invalid, "invalid_key", "the key is not UTF-8"))
}

/// Takes the outcome of a trial without keys. A set that cannot answer the question at all must say
/// so before any key is blamed, and also when the batch is empty.
fn refuse_if_unsupported<T>(trial: Result<T, QueryError>) -> Result<(), QueryError> {
    match trial {
        Err(error @ QueryError::Unsupported { .. }) => Err(error),
        _ => Ok(()),
    }
}
