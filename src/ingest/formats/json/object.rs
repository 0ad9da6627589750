//! An upload that is one JSON object: rows beside options, or plain keys and values.
//!
//! Any field can change how the others are read, so the rows wait in spools until the object ends.

use super::document::ListPaths;
use super::elements::Elements;
use super::shape::{ORIENT_ADVICE, ObjectKind, ObjectShape};
use crate::Kind;
use crate::ingest::error::{IngestError, Position, RowPiece};
use crate::ingest::options::{Upload, UploadOptions};
use crate::ingest::rows::{Field, Rows, UploadState};
use crate::ingest::spool::Spool;
use crate::ingest::syntax::json_cursor::Cursor;
use crate::ingest::syntax::json_text::{malformed, option_text};
use crate::input_format::Format;

/// The fields of the object, held until its end.
#[derive(Default)]
struct SpooledFields {
    /// The array `keys`, or `entries` when that is an array of records.
    elements: Option<Spool>,
    values: Option<Spool>,
    /// The object `entries`, as names and values in turn.
    entries: Option<Spool>,
    /// All other fields, as names and values in turn. They are kept only if the kind takes values,
    /// since they may then turn out to be entries and not options.
    others: Option<Spool>,
    shape: ObjectShape,
    has_options: bool,
}

/// A field that is neither rows nor a valid option. The upload will be refused, but the rest of the
/// object is first searched for lists that the message can suggest as `path`.
struct UnknownField {
    error: IngestError,
    is_object: bool,
    lists: ListPaths,
}

pub fn read(state: &mut UploadState, cursor: &mut Cursor<'_>) -> Result<(), IngestError> {
    match spool_fields(&mut state.upload, cursor)? {
        SpooledFields {
            elements: None,
            entries: None,
            values: None,
            has_options: true,
            ..
        } => Err(IngestError::Empty {
            notes: String::new(),
        }),
        SpooledFields {
            elements: None,
            entries: None,
            values: None,
            others,
            shape,
            ..
        } => {
            state.upload.options.input_has_values =
                others.as_ref().is_some_and(|others| others.len() > 0);
            read_plain_object(state, others, &shape)
        }
        SpooledFields {
            elements: None,
            entries: Some(entries),
            values: None,
            others,
            ..
        } => {
            set_options(&mut state.upload, others)?;
            read_entries(state.begin(Format::Json)?, entries)
        }
        SpooledFields {
            elements: Some(elements),
            entries: None,
            values,
            others,
            ..
        } => {
            set_options(&mut state.upload, others)?;
            read_arrays(state.begin(Format::Json)?, elements, values)
        }
        _ => Err(malformed(
            "an object holds \"keys\", or \"keys\" and \"values\", or \"entries\"; \
             to read a list elsewhere, name it in path=, as in path=values",
        )),
    }
}

fn read_plain_object(
    state: &mut UploadState,
    entries: Option<Spool>,
    shape: &ObjectShape,
) -> Result<(), IngestError> {
    let Upload { options, .. } = &state.upload;
    let was_document = state
        .upload
        .remembered()
        .is_some_and(|earlier| earlier.path.is_some());
    if let Some(advice) = shape
        .advice()
        .filter(|_| was_document || options.refuse_columns().is_err())
    {
        let problem = if was_document {
            "the list that the set was read from is not there"
        } else {
            "it is missing"
        };
        return Err(IngestError::option("path", format!("{problem}; {advice}")));
    }
    // Whoever asks for JSON values by name expects objects among them.
    let object_kind = if options.value_type.is_some() {
        ObjectKind::Entries
    } else {
        shape.object_kind()
    };
    let had_columns = state.expected_columns().key.is_some();
    let rows = state.begin(Format::Json)?;
    match object_kind {
        ObjectKind::Entries if had_columns => rows.warn(
            "the set was read from columns or records, but here the names of an object's fields \
             became the keys; if it is one record, set format=ndjson",
        ),
        ObjectKind::Entries => {}
        ObjectKind::Ambiguous(warning) => rows.warn(warning),
        ObjectKind::DataFrame(reason) => {
            let reason = format!("{reason}; or if the fields are the keys, set value_type=json");
            return Err(IngestError::option("value_type", reason));
        }
    }
    let outcome = entries.map_or(Ok(()), |entries| read_entries(rows, entries));
    match (outcome, shape.advice()) {
        (
            Err(IngestError::Invalid {
                piece: RowPiece::Key,
                ..
            }),
            Some(advice),
        ) if rows.report.rows == 0 => Err(IngestError::option(
            "path",
            format!("it is missing; {advice}"),
        )),
        (outcome, _) => outcome,
    }
}

fn read_entries(rows: &mut Rows, entries: Spool) -> Result<(), IngestError> {
    rows.options.refuse_columns()?;
    entries.replay_pairs(|index, key, json| {
        rows.add(
            Position::Index(index),
            Field::Text(key),
            Some(Field::Json(json)),
        )
    })
}

fn spool_fields(
    upload: &mut Upload,
    cursor: &mut Cursor<'_>,
) -> Result<SpooledFields, IngestError> {
    let (folder, stored) = (upload.resources.spill_dir.clone(), upload.stored());
    let allowance = upload.allowance.clone();
    let new_spool = || Spool::new(folder.as_deref(), &allowance);
    let may_take_values = stored.kind == Kind::Ranges || upload.options.needs_values(&stored);
    let mut spooled = SpooledFields {
        others: may_take_values.then(new_spool),
        ..SpooledFields::default()
    };
    let mut unknown: Option<UnknownField> = None;
    let outcome = cursor.object(|cursor, index, name| {
        let opener = cursor.peek()?;
        let slot = match (name, opener, &mut spooled.others, &mut unknown) {
            // With its rows in the usual place, the object is no document, and the first error
            // stands.
            ("keys" | "entries", _, _, Some(_)) => {
                return Err(unknown.take().expect("it was matched").error);
            }
            (_, _, _, Some(unknown)) => return unknown.lists.survey(cursor, name),
            ("keys" | "entries", Some(b'['), ..) => &mut spooled.elements,
            ("values", Some(b'['), ..) => &mut spooled.values,
            ("entries", Some(b'{'), ..) => &mut spooled.entries,
            (_, _, Some(others), _) => {
                let json = cursor.element(RowPiece::Value, index)?;
                spooled.shape.add(name, json);
                return others.push(name).and_then(|()| others.push(json));
            }
            ("keys" | "values", ..) => {
                return Err(cursor.fault(&format!("\"{name}\" must be an array")));
            }
            ("entries", ..) => return Err(cursor.fault("\"entries\" must be an object")),
            _ => {
                let has_rows = spooled.elements.is_some() || spooled.entries.is_some();
                let (error, is_read) = match UploadOptions::check_name(name) {
                    Ok(()) => match set_option(upload, name, cursor.element(RowPiece::Key, index)?)
                    {
                        Ok(()) => {
                            spooled.has_options = true;
                            return Ok(());
                        }
                        Err(error) => (error, true),
                    },
                    Err(error) => (error, false),
                };
                if has_rows {
                    return Err(error);
                }
                let unknown = unknown.insert(UnknownField {
                    error,
                    is_object: opener == Some(b'{'),
                    lists: ListPaths::default(),
                });
                return if is_read {
                    Ok(())
                } else {
                    unknown.lists.survey(cursor, name)
                };
            }
        };
        if slot.is_some() {
            return Err(cursor.fault(&format!("\"{name}\" repeats what an earlier field gave")));
        }
        upload.options.input_has_values |= name != "keys";
        let spool = slot.insert(new_spool());
        if opener == Some(b'{') {
            return cursor.object(|cursor, index, key| {
                spool.push(key)?;
                spool.push(cursor.element(RowPiece::Value, index)?)
            });
        }
        cursor.array(|cursor, index| {
            spool.push(if name == "values" {
                cursor.element(RowPiece::Value, index)?
            } else {
                cursor.key_or_record(index)?
            })
        })
    });
    if let Some(unknown) = unknown.filter(|_| !matches!(outcome, Err(IngestError::Memory(_)))) {
        return Err(unknown.explained());
    }
    outcome.and_then(|()| cursor.end()).map(|()| spooled)
}

impl UnknownField {
    fn explained(self) -> IngestError {
        let IngestError::Option { name, reason } = self.error else {
            return self.error;
        };
        let reason = match self.lists.advice() {
            Some(advice) => {
                format!(
                    "the object has no \"keys\" or \"entries\", and this field is no usable \
                     option; {advice}"
                )
            }
            None if self.is_object => format!("{reason}; if this is a data frame, {ORIENT_ADVICE}"),
            None => reason,
        };
        IngestError::Option { name, reason }
    }
}

fn set_option(upload: &mut Upload, name: &str, json: &str) -> Result<(), IngestError> {
    if name == "path" {
        return Err(IngestError::option(
            name,
            "it comes too late inside the text; give it in the query",
        ));
    }
    upload.options.set(name, &option_text(json))
}

fn set_options(upload: &mut Upload, fields: Option<Spool>) -> Result<(), IngestError> {
    fields.map_or(Ok(()), |fields| {
        fields.replay_pairs(|_, name, json| set_option(upload, name, json))
    })
}

fn read_arrays(rows: &mut Rows, keys: Spool, values: Option<Spool>) -> Result<(), IngestError> {
    let count = keys.len();
    let mut keys = keys.replay()?;
    let Some(values) = values else {
        let mut elements = Elements::default();
        (0..count)
            .try_for_each(|index| elements.add(rows, Position::Index(index), keys.next_row()?))?;
        return elements.finish(rows);
    };
    rows.options.refuse_columns()?;
    if values.len() != count {
        return Err(malformed(format!(
            "there are {count} keys but {} values",
            values.len()
        )));
    }
    let mut values = values.replay()?;
    for index in 0..count {
        rows.add(
            Position::Index(index),
            Field::Json(keys.next_row()?),
            Some(Field::Json(values.next_row()?)),
        )?;
    }
    Ok(())
}
