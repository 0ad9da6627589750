//! Looks at the first lines of a text for signs that it is not a plain list of keys.

use crate::KeyType;
use crate::ingest::error::{IngestError, as_option, excerpt, listed};
use crate::ingest::options::Upload;
use crate::ingest::rows::{alike, is_block};
use crate::ingest::syntax::comments;
use crate::ingest::syntax::head::Head;

/// How many lines are looked at to tell a table from a list.
const SAMPLE_LINES: usize = 32;
const MAX_TITLE_LINES: usize = 8;
const DELIMITERS: [char; 4] = ['\t', ',', ';', '|'];

/// The first lines that are neither blank nor comments.
pub struct SampledLines {
    lines: Vec<String>,
    /// The same lines without the comments at their ends, which only keys other than text can have.
    uncommented: Vec<String>,
    is_text: bool,
    /// Whether the set that is replaced was read from a column.
    had_columns: bool,
    has_only_json_strings: bool,
    markup: Option<&'static str>,
    starts_like_json: bool,
}

impl SampledLines {
    pub fn of(head: &Head<'_>, upload: &Upload) -> Self {
        let (text, prefix) = (head.whole_lines(), upload.options.comment.as_deref());
        let is_text = upload.stored().key_type == KeyType::Text;
        let is_comment = |line: &str| {
            prefix.is_some_and(|prefix| line.starts_with(prefix))
                || !is_text && comments::after_marker(line.as_bytes()).is_some()
        };
        let all = text
            .split(['\n', '\r'])
            .map(str::trim)
            .filter(|line| !line.is_empty() && !is_comment(line));
        let lines: Vec<_> = all.clone().take(SAMPLE_LINES).map(str::to_owned).collect();
        let uncomment = |line: &String| {
            comments::before_any_marker(line)
                .filter(|_| !is_text)
                .unwrap_or(line)
                .into()
        };
        Self {
            uncommented: lines.iter().map(uncomment).collect(),
            is_text,
            had_columns: upload
                .remembered()
                .is_some_and(|earlier| earlier.key.is_some()),
            has_only_json_strings: all
                .clone()
                .all(|line| serde_json::from_str::<String>(line).is_ok()),
            markup: head.markup(),
            starts_like_json: head.starts_like_json(),
            lines,
        }
    }

    /// Whether the first line has one of the usual delimiters, outside a comment that starts with
    /// `#`.
    pub fn has_delimiter(&self) -> bool {
        let Some(line) = self.lines.first() else {
            return false;
        };
        comments::before_marker(line, "#")
            .filter(|_| !self.is_text)
            .unwrap_or(line)
            .contains(DELIMITERS)
    }

    /// The cells of the first full row, if most lines have the same number of one delimiter.
    /// "Most" leaves room for a title.
    pub fn table_header(&self) -> Option<Vec<&str>> {
        DELIMITERS.into_iter().find_map(|delimiter| {
            let rows: Vec<_> = self
                .uncommented
                .iter()
                .map(|line| cells(line, delimiter))
                .collect();
            let header = rows.iter().find(|row| {
                let as_wide = rows.iter().filter(|other| other.len() == row.len()).count();
                // Passwords may start with `||`, and tables hardly do.
                let starts_with_bars = delimiter == '|' && row.starts_with(&["", ""]);
                !starts_with_bars && row.len() > 1 && as_wide > 1 && as_wide * 3 >= rows.len() * 2
            });
            header.cloned()
        })
    }

    pub fn has_column(&self, name: &str) -> bool {
        self.table_header().is_some_and(|header| {
            header
                .iter()
                .any(|cell| alike(cell.trim_matches('"'), name))
        })
    }

    /// Gives a warning if the lines seem to be something else than keys. A table or JSON strings
    /// are refused unless the sender `declared` them to be lines.
    pub fn inspect(&self, declared: bool) -> Result<Option<String>, IngestError> {
        if self.lines.is_empty() {
            return Ok(None);
        }
        if !declared && self.has_only_json_strings {
            let advice = "set format=ndjson to read the keys without their quotes";
            return Err(IngestError::AmbiguousFormat {
                found: "one JSON string a line".to_owned(),
                advice,
            });
        }
        let all = |holds: fn(&str) -> bool| self.lines.iter().all(|line| holds(line));
        Ok(Some(if let Some(markup) = self.markup {
            format!("the input looks like {markup}, not a list of keys; check the download")
        } else if self.starts_like_json {
            "the input starts like JSON but was read as lines; for JSON, set format=json or ndjson"
                .to_owned()
        } else if let Some(header) = self.table_header() {
            let advice = match is_block(header[0].trim()) {
                true => "for blocks of addresses, set kind=ranges",
                false => "set format=csv or name the column of keys with key=",
            };
            let columns = listed(&header);
            if !declared {
                let found = format!("a table with the columns {columns}");
                return Err(IngestError::AmbiguousFormat { found, advice });
            }
            format!(
                "the input looks like a table ({columns}); each whole line became a key; {advice}"
            )
        } else if all(|line| line.starts_with('"') && line.ends_with('"')) {
            "the lines are in quotes, which became part of the keys; \
             to remove them, set format=csv and header=false"
                .to_owned()
        } else if all(is_hash_and_count) {
            "the lines look like HASH:count, and the counts became part of the keys; \
             set delimiter=:, header=false and key_type=hex, or format=pwned"
                .to_owned()
        } else if let Some(mark) = self
            .shared_mark()
            .filter(|_| self.had_columns && self.is_text)
        {
            let option = if mark == ' ' {
                "%20".to_owned()
            } else {
                mark.to_string()
            };
            format!(
                "the set was read from a column, but each whole line became a key; \
                 to split them, set delimiter={option}"
            )
        } else if let Some(name) = self.column_name().filter(|_| self.is_text) {
            let (name, option) = (excerpt(name), as_option(name));
            format!(
                "{name} looks like the header of a table, but became a key; \
                 if it is one, set key={option}"
            )
        } else {
            return Ok(None);
        }))
    }

    /// A colon or a space, if every line has one. They may be delimiters, but are never taken as
    /// such without the option.
    fn shared_mark(&self) -> Option<char> {
        [':', ' ']
            .into_iter()
            .find(|&mark| self.lines.iter().all(|line| line.contains(mark)))
    }

    /// The line that may be a header: the last of a few first lines that lack a shape which all
    /// lines below them share.
    fn column_name(&self) -> Option<&str> {
        let shapes: [fn(&str) -> bool; 3] = [
            |line| line.contains('@') && !line.contains(' '),
            |line| line.contains('.') && !line.contains(' '),
            |line| line.bytes().all(|byte| byte.is_ascii_digit()),
        ];
        shapes.into_iter().find_map(|has_shape| {
            let (above, below) = self
                .lines
                .split_at(self.lines.iter().position(|line| has_shape(line))?);
            let name = above
                .last()
                .filter(|name| name.starts_with(char::is_alphabetic))?;
            let stands_out =
                above.len() <= MAX_TITLE_LINES + 1 && below.iter().any(|line| *line != below[0]);
            (stands_out && below.iter().all(|line| has_shape(line))).then_some(&**name)
        })
    }
}

fn is_hash_and_count(line: &str) -> bool {
    const SHORTEST_HASH: usize = 32;
    line.split_once(':').is_some_and(|(hash, count)| {
        hash.len() >= SHORTEST_HASH
            && hash.bytes().all(|byte| byte.is_ascii_hexdigit())
            && count.parse::<u64>().is_ok()
    })
}

fn cells(line: &str, delimiter: char) -> Vec<&str> {
    let mut quoted = false;
    line.split(|c| {
        quoted ^= c == '"';
        c == delimiter && !quoted
    })
    .collect()
}
