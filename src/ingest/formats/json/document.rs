//! Finds lists at given paths in a JSON document, without holding the document.
//!
//! A path is the names of fields with dots between them. Arrays on the way add nothing to it, so
//! `values.properties.addressPrefixes` is that list in every element of `values`.

use super::elements::Elements;
use crate::ingest::error::{IngestError, Position, RowPiece, as_option, excerpt, listed};
use crate::ingest::limits::OPTION_BYTES;
use crate::ingest::options::{ReadFrom, Upload};
use crate::ingest::rows::{Field, Rows};
use crate::ingest::syntax::head::Head;
use crate::ingest::syntax::json_cursor::Cursor;
use crate::ingest::syntax::json_text::MAX_DEPTH;

/// The position of a walk through a document.
#[derive(Default)]
struct WalkPosition {
    path: String,
    depth: usize,
    is_in_array: bool,
}

/// The paths of the first lists in a document, for a message that says what `path` could be.
#[derive(Default)]
pub struct ListPaths {
    paths: Vec<String>,
    steps: u64,
}

impl ListPaths {
    const MAX_PATHS: usize = 17;
    /// The most values that are looked at. That is enough for any published list of address blocks,
    /// and takes only a moment.
    const MAX_STEPS: u64 = 1 << 22;

    /// Notes the lists in the value of the field `name`. It fails once it has looked long enough.
    pub fn survey(&mut self, cursor: &mut Cursor<'_>, name: &str) -> Result<(), IngestError> {
        walk(
            cursor,
            &mut WalkPosition {
                path: within_option(name).to_owned(),
                ..WalkPosition::default()
            },
            &mut |cursor, place| {
                self.steps += 1;
                if self.steps > Self::MAX_STEPS {
                    return Err(cursor.fault("it is too long to look through"));
                }
                self.note(cursor, place).map(|()| false)
            },
        )
    }

    fn note(&mut self, cursor: &mut Cursor<'_>, place: &WalkPosition) -> Result<(), IngestError> {
        let is_new = || {
            (1..=OPTION_BYTES.most).contains(&(place.path.len() as u64))
                && !self.paths.contains(&place.path)
        };
        if cursor.peek()? == Some(b'[') && self.paths.len() < Self::MAX_PATHS && is_new() {
            self.paths.push(place.path.clone());
        }
        Ok(())
    }

    /// Names the lists and the option, if there are any lists.
    pub fn advice(&self) -> Option<String> {
        let example = match &self.paths[..] {
            [] => return None,
            [only] => format!("to read it, set path={}", as_option(only)),
            _ => "name those to read in path=, with commas between them".to_owned(),
        };
        Some(format!(
            "the document has lists at {}; {example}",
            listed(&self.paths)
        ))
    }
}

/// The paths to read, and what has been read from them so far.
pub struct Paths {
    /// The paths as the option spells them.
    spelled: String,
    is_remembered: bool,
    /// Each path, and whether it was found.
    wanted: Vec<(String, bool)>,
    lists: ListPaths,
    elements: Elements,
    index: u64,
}

impl Paths {
    /// The paths that the options give, or else those of the replaced set if this document may have
    /// them.
    pub fn for_document(upload: &Upload, head: &Head<'_>) -> Option<Self> {
        let remembered = upload
            .remembered()
            .and_then(|earlier| earlier.path.as_ref());
        let spelled = upload.options.path.as_ref().or(remembered)?.clone();
        // People who know jq or JSONPath write `.prefixes[]` or `$.prefixes[*]`.
        let plain = |path: &str| {
            let path = path.trim().replace("[*]", "").replace("[]", "");
            path.strip_prefix("$.")
                .or(path.strip_prefix('.'))
                .unwrap_or(&path)
                .to_owned()
        };
        let wanted: Vec<_> = spelled
            .split(',')
            .map(|path| (plain(path), false))
            .collect();

        let mentions =
            |name: &str| memchr::memmem::find(head.0, format!("\"{name}").as_bytes()).is_some();
        let is_mentioned = wanted
            .iter()
            .any(|(path, _)| mentions(path.split('.').next().unwrap_or_default()));
        let is_long_document =
            head.is_full() && head.first_byte() == Some(b'{') && !head.has_json_lines();
        let may_come_later = is_long_document && !mentions("keys\"") && !mentions("entries\"");
        let is_remembered = upload.options.path.is_none();
        if is_remembered && !is_mentioned && !may_come_later {
            return None;
        }
        Some(Self {
            spelled,
            is_remembered,
            wanted,
            lists: ListPaths::default(),
            elements: Elements::mixed(),
            index: 0,
        })
    }

    /// Reads one document. `line` is where it stands, if it is one of many.
    pub fn read(
        &mut self,
        rows: &mut Rows,
        cursor: &mut Cursor<'_>,
        line: Option<Position>,
    ) -> Result<(), IngestError> {
        rows.read_from.get_or_insert_with(ReadFrom::default).path = Some(self.spelled.clone());
        walk(
            cursor,
            &mut WalkPosition::default(),
            &mut |cursor, place| {
                // A field that really has the whole option as its name wins.
                let is_wanted = |path: &str| {
                    place.depth > 0 && (path == place.path || self.spelled == place.path)
                };
                if !self.wanted.iter().any(|(path, _)| is_wanted(path))
                    || !self.take(rows, cursor, place, line)?
                {
                    return self.lists.note(cursor, place).map(|()| false);
                }
                let is_whole = self.spelled == place.path;
                for (path, is_found) in &mut self.wanted {
                    *is_found |= is_whole || *path == place.path;
                }
                Ok(true)
            },
        )?;
        cursor.end()
    }

    /// Reads the value at a wanted path, and says whether it was one that holds rows.
    fn take(
        &mut self,
        rows: &mut Rows,
        cursor: &mut Cursor<'_>,
        place: &WalkPosition,
        line: Option<Position>,
    ) -> Result<bool, IngestError> {
        let Self {
            elements, index, ..
        } = self;
        let mut next_position = || {
            *index += 1;
            line.unwrap_or(Position::Index(*index - 1))
        };
        let is_one_of_many = place.is_in_array || line.is_some();
        let takes_entries =
            rows.value_type.is_some() && rows.given_columns() == ReadFrom::default();
        match cursor.peek()? {
            Some(b'[') => cursor.array(|cursor, index| {
                elements.add(rows, next_position(), cursor.key_or_record(index)?)
            })?,
            Some(b'n') => return Ok(false),
            _ if is_one_of_many => elements.add(rows, next_position(), cursor.key_or_record(0)?)?,
            Some(b'{') if takes_entries => cursor.object(|cursor, index, key| {
                rows.add(
                    next_position(),
                    Field::Text(key),
                    Some(Field::Json(cursor.element(RowPiece::Value, index)?)),
                )
            })?,
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// Refuses a path that led to no list, since the set would silently lack its keys.
    pub fn finish(mut self, rows: &mut Rows) -> Result<(), IngestError> {
        let (found, missing): (Vec<_>, Vec<_>) =
            self.wanted.into_iter().partition(|&(_, is_found)| is_found);
        let may_come_later = rows.options.is_cut && !found.is_empty();
        let Some((path, _)) = missing.first().filter(|_| !may_come_later) else {
            return self.elements.finish(rows);
        };
        self.lists
            .paths
            .splice(..0, found.into_iter().map(|(path, _)| path));
        let origin = if self.is_remembered {
            ", from which the set was read"
        } else {
            ""
        };
        let advice = self
            .lists
            .advice()
            .unwrap_or_else(|| "the document has no list in any field".to_owned());
        Err(IngestError::option(
            "path",
            format!("there is no list at {}{origin}; {advice}", excerpt(path)),
        ))
    }
}

/// Offers a value to `visit`, which says whether it has read it. If not, offers the values inside
/// it.
fn walk(
    cursor: &mut Cursor<'_>,
    place: &mut WalkPosition,
    visit: &mut dyn FnMut(&mut Cursor<'_>, &WalkPosition) -> Result<bool, IngestError>,
) -> Result<(), IngestError> {
    if visit(cursor, place)? {
        return Ok(());
    }
    if place.depth == MAX_DEPTH {
        return Err(cursor.fault("it is nested more than 128 deep"));
    }
    let (length, was_in_array) = (place.path.len(), place.is_in_array);
    place.depth += 1;
    match cursor.peek()? {
        Some(b'[') => {
            place.is_in_array = true;
            cursor.array(|cursor, _| walk(cursor, place, visit))?;
        }
        Some(b'{') => cursor.object(|cursor, _, name| {
            place.path.truncate(length);
            place
                .path
                .extend([if length > 0 { "." } else { "" }, within_option(name)]);
            walk(cursor, place, visit)
        })?,
        _ => _ = cursor.element(RowPiece::Value, 0)?,
    }
    place.path.truncate(length);
    place.depth -= 1;
    place.is_in_array = was_in_array;
    Ok(())
}

/// Cuts a name that is too long for any option to have, just so far that it is still too long.
fn within_option(name: &str) -> &str {
    &name[..name.ceil_char_boundary(OPTION_BYTES.most as usize + 1)]
}
