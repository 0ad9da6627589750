//! Keys to add to a set and to remove from it.

use std::io::Read;
use std::ops::ControlFlow::Continue;
use std::sync::Arc;

use serde::Serialize;

use super::error::{IngestError, Position, RowPiece, excerpt, unsupported};

use super::options::Upload;
use super::rows::{Field, Rows};
use super::source::{Extent, Source, Unpacked, Unpacker};
use super::syntax::json_cursor::Cursor;
use super::syntax::json_text::{key_text, malformed};
use super::upload::ParsedUpload;
use crate::allowance::Reservation;
use crate::input_format::Format;
use crate::{
    BuildError, Builder, Dictionary, Duplicates, Kind, Options, Resources, Value, ValueType,
};

const REMOVED: u64 = 0;
const ADDED: u64 = 1;

/// What a change takes apart from its text: its place in a list that doubles as it grows, two
/// allocations, and its share of the map of touched keys.
const CHANGE_BYTES: u64 = 176;
/// Memory is reserved in steps of this size, and not for each change.
const RESERVATION_STEP: u64 = 256 << 10;

/// A parsed patch. It is held in memory, within the limits of a batch, since it must be applied
/// again if another write gets in first.
pub struct Patch {
    upload: Upload,
    add: Vec<Change>,
    remove: Vec<Change>,
    _memory: Reservation,
}

struct Change {
    key: String,
    /// The value, as JSON text.
    value: Option<String>,
}

/// How many keys a patch brought into a set, and how many it took out.
#[derive(Clone, Copy, Serialize, utoipa::ToSchema)]
pub struct Changes {
    added: u64,
    removed: u64,
}

impl Patch {
    pub fn read(upload: Upload, input: impl Read) -> Result<Self, IngestError> {
        let (mut changes, mut memory) = (None, upload.allowance.reserve_nothing());
        let mut unpacker = Unpacker::new(&upload, Extent::Any, |found: Unpacked<'_>| {
            match found {
                Unpacked::Part(_) if changes.is_some() => {
                    return Err(unsupported("several files", "send one patch"));
                }
                Unpacked::Part(source) => {
                    changes = Some(Self::read_changes(source, &upload, &mut memory)?)
                }
                Unpacked::Marker(_) => {}
            }
            Ok(Continue(()))
        });
        _ = unpacker.unpack(input, upload.hint.clone())?;
        match changes {
            None | Some([None, None]) => Err(IngestError::Patch {
                reason: "it has neither add nor remove".to_owned(),
                line: None,
            }),
            Some([add, remove]) => Ok(Self {
                upload,
                add: add.unwrap_or_default(),
                remove: remove.unwrap_or_default(),
                _memory: memory,
            }),
        }
    }

    /// Reads the fields `add` and `remove`. One that is absent gives `None`.
    fn read_changes(
        source: Source<'_>,
        upload: &Upload,
        memory: &mut Reservation,
    ) -> Result<[Option<Vec<Change>>; 2], IngestError> {
        let limits = upload.limits;
        let mut input = source.into_reader();
        let (mut add, mut remove) = (None, None);
        let (mut count, mut bytes, mut key_bytes) = (0, 0, 0);
        let mut scratch = String::new();
        let mut change = |key: &str, value: Option<&str>| {
            count += 1;
            bytes += key.len() + value.map_or(0, str::len);
            limits.check_batch(bytes as u64)?;
            if count > limits.batch_keys {
                return Err(IngestError::TooManyKeys {
                    limit: limits.batch_keys,
                });
            }
            // The map of touched keys holds each key a second time.
            key_bytes += key.len();
            let held = (bytes + key_bytes) as u64 + count * CHANGE_BYTES;
            memory.grow_to(held.next_multiple_of(RESERVATION_STEP))?;
            Ok(Change {
                key: key.to_owned(),
                value: value.map(str::to_owned),
            })
        };
        let mut cursor = Cursor::of_stream(&mut input, limits).within(&upload.allowance);
        let read = cursor.object(|cursor, _, name| {
            let changes: &mut Vec<_> = match name {
                "add" if add.is_none() => add.insert(Vec::new()),
                "remove" if remove.is_none() => remove.insert(Vec::new()),
                _ => {
                    return Err(malformed(format!(
                        "the field {} is unknown or repeated",
                        excerpt(name)
                    )));
                }
            };
            if name == "add" && cursor.peek()? == Some(b'{') {
                return cursor.object(|cursor, index, key| {
                    changes.push(change(key, Some(cursor.element(RowPiece::Value, index)?))?);
                    Ok(())
                });
            }
            cursor.array(|cursor, index| {
                let key = key_text(cursor.element(RowPiece::Key, index)?, &mut scratch);
                let key =
                    key.map_err(|reason| RowPiece::Key.invalid(Position::Index(index), reason))?;
                changes.push(change(key, None)?);
                Ok(())
            })
        });
        read.and_then(|()| cursor.end())
            .map_err(|error| match error {
                IngestError::Json { reason, line } => IngestError::Patch { reason, line },
                other => other,
            })?;
        Ok([add, remove])
    }

    pub fn check_kind(base: &Dictionary) -> Result<(), IngestError> {
        let kind = base.options().kind;
        if matches!(kind, Kind::Set | Kind::Map) {
            Ok(())
        } else {
            Err(IngestError::Unpatchable(kind))
        }
    }

    /// Collects the rows of the new version: those of `base`, with the removals applied first and
    /// then the additions.
    pub fn apply(&self, base: &Dictionary) -> Result<(ParsedUpload, Changes), IngestError> {
        let Upload {
            options, resources, ..
        } = &self.upload;
        let stored = base.options();
        // The set may have become another kind while the patch waited.
        Self::check_kind(base)?;
        let entries = base
            .entries()
            .or(Err(IngestError::Unpatchable(stored.kind)))?;
        let touched = self.touched(base)?;
        let mut rows = Rows::new(stored.clone(), options.clone(), &self.upload, Format::Json)?;
        for (index, Change { key, value }) in (0..).zip(&self.add) {
            rows.insert(
                Position::Index(index),
                Field::Text(key),
                None,
                value.as_deref().map(Field::Json),
            )?;
        }
        let (mut removed, mut added_again) = (0, 0);
        for (key, value) in entries {
            resources.progress.check()?;
            match (touched.get(&key), value) {
                (Ok(Some(Value::U64(REMOVED))), _) => removed += 1,
                (Ok(Some(_)), _) => added_again += 1,
                (_, Some(value)) => rows.builder.insert_entry(&key, value)?,
                (_, None) => rows.builder.insert(&key)?,
            }
        }
        let marks = touched.entries().into_iter().flatten();
        let added = marks
            .filter(|(_, mark)| *mark == Some(Value::U64(ADDED)))
            .count() as u64;
        Ok((
            ParsedUpload(rows),
            Changes {
                added: added.saturating_sub(added_again),
                removed,
            },
        ))
    }

    /// Builds a map from each key of the patch to `ADDED` or `REMOVED`. Its keys are text, spelled
    /// as `base` lists its own, so that removing `*.example` takes out that entry and none of the
    /// names that it covers.
    fn touched(&self, base: &Dictionary) -> Result<Dictionary, IngestError> {
        let (kind, codec) = (base.options().kind, base.batch().codec());

        let options = Options {
            kind: Kind::Map,
            value_type: Some(ValueType::U64),
            duplicates: Some(Duplicates::Last),
            ..Options::default()
        };
        // This small build must not move the progress that the job shows.
        let resources = Resources {
            progress: Arc::default(),
            ..self.upload.resources.clone()
        };
        let mut touched = Builder::with_resources(options, resources)?;
        for (name, changes, mark) in [("remove", &self.remove, REMOVED), ("add", &self.add, ADDED)]
        {
            for (index, Change { key, value }) in (0..).zip(changes) {
                if mark == ADDED && value.is_some() != kind.takes_values() {
                    let shape = if value.is_some() {
                        "an array of keys"
                    } else {
                        "an object of keys and values"
                    };
                    return Err(IngestError::Patch {
                        reason: format!("for a {kind}, add is {shape}"),
                        line: None,
                    });
                }
                let invalid = |reason| {
                    RowPiece::Key.invalid(Position::Index(index), format!("in {name}, {reason}"))
                };
                let key = codec
                    .spell_entry(key)
                    .map_err(|reason| invalid(reason.to_string()))?;
                match touched.insert_entry(&key, mark) {
                    Err(BuildError::InvalidKey(reason)) => return Err(invalid(reason.to_string())),
                    inserted => inserted?,
                }
            }
        }
        Ok(touched.build()?)
    }
}
