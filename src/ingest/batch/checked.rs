//! Takes the keys of a batch, from any format, within the limits.

use std::fmt::Display;

use super::meter::BatchMeter;
use super::texts::{Grouping, KeyTexts};
use super::unreadable::Unreadable;
use crate::ingest::error::{IngestError, Position, RowPiece};
use crate::ingest::limits::Limits;
use crate::key::KeyCodec;
use crate::{Batch, KeyType, QueryError};

/// Memory is reserved for this many keys at a time.
const KEYS_A_STEP: u64 = 4096;

/// Takes keys one by one, checks each against the limits, and refuses or skips the unreadable ones.
pub struct CheckedBatch<'a, 'd> {
    pub(super) batch: Target<'a, 'd>,
    pub(super) limits: &'a Limits,
    pub(super) skips_invalid: bool,
    /// The keys that a `Batch` was not given. `KeyTexts` keep their places themselves.
    left_out: Unreadable,
    /// The most keys that `batch` may hold before the limit and the memory are looked at again. Each
    /// key that is left out takes one from it.
    capacity: u64,
    pub(super) meter: &'a mut BatchMeter<'d>,
    /// Whether a key that is not ASCII goes through Unicode's tables.
    converts_unicode: bool,
}

/// Where the keys go: straight into their canonical bytes, or into a list of their spellings.
pub(super) enum Target<'a, 'd> {
    Canonical(&'a mut Batch<'d>),
    Texts(&'a mut KeyTexts),
}

impl<'a, 'd> CheckedBatch<'a, 'd> {
    /// Adds what `read` finds to `batch`, and returns the places of the keys that were skipped.
    pub fn fill(
        batch: &'a mut Batch<'d>,
        limits: &'a Limits,
        meter: &'a mut BatchMeter<'d>,
        skips_invalid: bool,
        read: impl FnOnce(&mut Self) -> Result<(), IngestError>,
    ) -> Result<Unreadable, IngestError> {
        let mut keys = Self::new(Target::Canonical(batch), limits, meter, skips_invalid);
        read(&mut keys).map(|()| keys.left_out)
    }

    /// Adds what `read` finds to `texts`. The index in a refusal is that of the answer, so where
    /// keys come in pairs it counts pairs.
    pub fn fill_texts(
        texts: &'a mut KeyTexts,
        limits: &'a Limits,
        meter: &'a mut BatchMeter<'d>,
        skips_invalid: bool,
        read: impl FnOnce(&mut Self) -> Result<(), IngestError>,
    ) -> Result<(), IngestError> {
        let mut keys = Self::new(Target::Texts(texts), limits, meter, skips_invalid);
        let width = if keys.takes_pairs() { 2 } else { 1 };
        let mut outcome = read(&mut keys);
        if outcome.is_ok() && !keys.len().is_multiple_of(width) {
            let reason = "this question takes keys in pairs, and the last has no partner";
            outcome = Err(RowPiece::Key.invalid(keys.position(), reason));
        }
        if let Err(IngestError::Invalid { at, .. } | IngestError::TooLong { at, .. }) = &mut outcome
            && let Position::Index(index) = at
        {
            *index /= width as u64;
        }
        outcome
    }

    fn new(
        batch: Target<'a, 'd>,
        limits: &'a Limits,
        meter: &'a mut BatchMeter<'d>,
        skips_invalid: bool,
    ) -> Self {
        let codec = batch.codec();
        Self {
            batch,
            limits,
            skips_invalid,
            left_out: Unreadable::default(),
            capacity: limits.batch_keys.min(KEYS_A_STEP),
            meter,
            converts_unicode: codec.key_type == KeyType::Domain || !codec.normalize.is_none(),
        }
    }

    /// Makes room for keys that were sent as about this many bytes.
    pub fn reserve(&mut self, bytes: usize) -> Result<(), IngestError> {
        self.meter.hold_key_bytes(bytes)?;
        if let Target::Canonical(batch) = &mut self.batch {
            batch.reserve(bytes);
        }
        Ok(())
    }

    /// Takes the next key, or the reason why it could not be read.
    #[inline(always)]
    pub fn push(&mut self, key: Result<&str, &str>) -> Result<(), IngestError> {
        self.check_room(1)?;
        match key {
            Ok(key) if key.len() as u64 > self.limits.key_bytes => {
                let (piece, at, limit) = (RowPiece::Key, self.position(), self.limits.key_bytes);
                self.skip_or(IngestError::TooLong { piece, at, limit })
            }
            Ok(key) => {
                if self.converts_unicode && !key.is_ascii() {
                    self.meter.convert_unicode(key.len())?;
                }
                match self.batch.push(key) {
                    Ok(()) => Ok(()),
                    Err(reason) => self.reject(&reason),
                }
            }
            Err(reason) => self.reject(&reason),
        }
    }

    /// Takes the next key as the bytes that a client sent.
    #[inline(always)]
    pub fn push_bytes(&mut self, key: &[u8]) -> Result<(), IngestError> {
        self.push(str::from_utf8(key).or(Err("the key is not UTF-8")))
    }

    /// Takes the open end of a range in place of a key.
    pub fn push_open_end(&mut self) -> Result<(), IngestError> {
        self.check_room(1)?;
        match &mut self.batch {
            Target::Texts(texts) if texts.grouping == Grouping::Ends => texts.push(None),
            _ => return self.push(Err("only the end of a range may be null")),
        }
        Ok(())
    }

    /// Takes little-endian integers of the type `U64` or `I64`.
    pub fn push_words(
        &mut self,
        words: &[[u8; 8]],
        their_type: KeyType,
    ) -> Result<(), IngestError> {
        self.check_room(words.len())?;
        if self.batch.codec().key_type == their_type && !words.is_empty() {
            self.batch.push_canonical(words.as_flattened(), 8);
            return Ok(());
        }
        let mut digits = itoa::Buffer::new();
        words.iter().try_for_each(|&word| match their_type {
            KeyType::I64 => self.push(Ok(digits.format(i64::from_le_bytes(word)))),
            _ => self.push(Ok(digits.format(u64::from_le_bytes(word)))),
        })
    }

    /// Takes equally long text keys that are their own canonical bytes.
    pub(super) fn push_even<'k>(
        &mut self,
        keys: impl ExactSizeIterator<Item = &'k [u8]>,
    ) -> Result<(), IngestError> {
        let mut keys = keys.peekable();
        let width = keys.peek().map_or(0, |key| key.len());
        self.check_room(keys.len())?;
        match &mut self.batch {
            Target::Canonical(batch) if width as u64 <= self.limits.key_bytes => {
                batch.push_even(keys, width)
            }
            _ => keys.try_for_each(|key| self.push(Ok(&String::from_utf8_lossy(key))))?,
        }
        Ok(())
    }

    #[cold]
    fn reject(&mut self, reason: &dyn Display) -> Result<(), IngestError> {
        if self.skips_invalid {
            self.skip();
            return Ok(());
        }
        Err(RowPiece::Key.invalid(
            self.position(),
            format_args!("{reason}{}", Unreadable::ADVICE),
        ))
    }

    #[cold]
    fn skip_or(&mut self, refusal: IngestError) -> Result<(), IngestError> {
        self.skips_invalid.then(|| self.skip()).ok_or(refusal)
    }

    fn skip(&mut self) {
        match &mut self.batch {
            Target::Canonical(batch) => {
                self.left_out
                    .push((batch.len() + self.left_out.len()) as u64);
                self.capacity -= 1;
            }
            Target::Texts(texts) => texts.push_unreadable(),
        }
    }

    #[inline(always)]
    pub(super) fn check_room(&mut self, more: usize) -> Result<(), IngestError> {
        if (self.batch.len() + more) as u64 > self.capacity {
            return self.make_room(more);
        }
        Ok(())
    }

    #[cold]
    fn make_room(&mut self, more: usize) -> Result<(), IngestError> {
        let (wanted, limit) = ((self.len() + more) as u64, self.limits.batch_keys);
        if wanted > limit {
            return Err(IngestError::TooManyKeys { limit });
        }
        let keys = limit.min(wanted + KEYS_A_STEP);
        self.meter.hold_keys(keys)?;
        // Keys of some types are longer than they were sent.
        self.meter.hold_key_bytes(self.batch.key_bytes())?;
        self.capacity = keys - self.left_out.len() as u64;
        Ok(())
    }

    pub(super) fn takes_pairs(&self) -> bool {
        matches!(&self.batch, Target::Texts(texts) if texts.grouping != Grouping::Single)
    }

    /// The number of keys so far, readable or not.
    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.batch.len() + self.left_out.len()
    }

    /// The position of the next key.
    pub(super) fn position(&self) -> Position {
        Position::Index(self.len() as u64)
    }
}

impl Target<'_, '_> {
    #[inline(always)]
    fn len(&self) -> usize {
        match self {
            Self::Canonical(batch) => batch.len(),
            Self::Texts(texts) => texts.len(),
        }
    }

    fn key_bytes(&self) -> usize {
        match self {
            Self::Canonical(batch) => batch.key_bytes(),
            Self::Texts(texts) => texts.key_bytes(),
        }
    }

    pub fn codec(&self) -> KeyCodec {
        match self {
            Self::Canonical(batch) => batch.codec(),
            Self::Texts(texts) => texts.codec,
        }
    }

    #[inline(always)]
    fn push(&mut self, key: &str) -> Result<(), QueryError> {
        match self {
            Self::Canonical(batch) => batch.push(key)?,
            Self::Texts(texts) => texts.push(Some(key)),
        }
        Ok(())
    }

    pub fn push_canonical(&mut self, keys: &[u8], width: usize) {
        match self {
            Self::Canonical(batch) => batch.push_canonical(keys, width),
            Self::Texts(texts) => keys
                .chunks(width)
                .for_each(|key| texts.push(Some(&texts.codec.decode(key)))),
        }
    }
}
