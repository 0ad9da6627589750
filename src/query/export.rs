//! Exports of a set's keys: the formats, what each of them cannot carry, and the stream of chunks.

use std::io::{self, ErrorKind};
use std::mem;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use futures_util::Stream;
use tokio::sync::mpsc;
use tokio::task::yield_now;

use super::error::{Class, Error};
use crate::catalog::{SetVersion, View};
use crate::ingest::{IngestError, excerpt, write_json};
use crate::{Kind, Value};

/// A chunk is small enough that writing one does not hold up the lookups on the same thread.
const CHUNK_BYTES: usize = 8 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ExportFormat {
    Ndjson,
    Lines,
    Csv,
}

/// The bytes of an export. Its sender marks the proper end with `None`.
pub struct Chunks(mpsc::Receiver<Option<Vec<u8>>>);

impl Stream for Chunks {
    type Item = io::Result<Vec<u8>>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        Poll::Ready(match ready!(self.0.poll_recv(context)) {
            Some(chunk) => chunk.map(Ok),
            // The sender is gone without marking the end. Half a list must not pass for a whole
            // one.
            None => Some(Err(ErrorKind::UnexpectedEof.into())),
        })
    }
}

/// What to do with a CSV cell that a spreadsheet would run. No spelling is both safe and exact.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Formulas {
    Keep,
    Escape,
}

/// How keys are to be exported.
#[derive(Clone, Copy)]
pub struct Export {
    format: ExportFormat,
    /// With `None`, a set that has such a cell is refused.
    formulas: Option<Formulas>,
}

impl Export {
    pub fn new(format: ExportFormat) -> Self {
        Self {
            format,
            formulas: None,
        }
    }

    pub fn format(self) -> ExportFormat {
        self.format
    }

    /// Sets an option by its name.
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), IngestError> {
        match (name, value) {
            ("format", "ndjson" | "jsonl") => self.format = ExportFormat::Ndjson,
            ("format", "lines") => self.format = ExportFormat::Lines,
            ("format", "csv") => self.format = ExportFormat::Csv,
            ("format", _) => {
                return Err(IngestError::option(
                    name,
                    "an export is ndjson, lines or csv",
                ));
            }
            ("formulas", "keep") => self.formulas = Some(Formulas::Keep),
            ("formulas", "escape") => self.formulas = Some(Formulas::Escape),
            ("formulas", _) => return Err(IngestError::option(name, "it is keep or escape")),
            _ => {
                return Err(IngestError::option(
                    name,
                    "an export takes only format, formulas and version",
                ));
            }
        }
        Ok(())
    }

    /// Starts to write the keys in a task of its own, so that a slow client holds no thread.
    pub(super) fn start(self, version: Arc<SetVersion>) -> Chunks {
        let (sender, chunks) = mpsc::channel(2);
        tokio::spawn(async move { self.send(&version, sender).await });
        Chunks(chunks)
    }

    /// Returns `None` if it had to stop early.
    async fn send(
        self,
        version: &Arc<SetVersion>,
        chunks: mpsc::Sender<Option<Vec<u8>>>,
    ) -> Option<()> {
        let view = version.view();
        let mut chunk = self.header(view).as_bytes().to_vec();
        let entries = view.entries().ok()?;
        for (key, value) in entries {
            self.write(&mut chunk, &key, self.value_of(view, value));
            if chunk.len() >= CHUNK_BYTES {
                version.check_intact().ok()?;
                chunks.send(Some(mem::take(&mut chunk))).await.ok()?;
                yield_now().await;
            }
        }
        // The file may have been damaged since the export began.
        version.verify_off_thread().await.ok()?;
        chunks.send(Some(chunk)).await.ok()?;
        chunks.send(None).await.ok()
    }

    /// Refuses a set that would not come through unchanged. This may read all of it.
    pub(super) fn check(self, view: &View) -> Result<(), Error> {
        if self.formulas.is_some() && self.format != ExportFormat::Csv {
            return Err(IngestError::option("formulas", "it is for format=csv").into());
        }
        let mut entries = view.entries()?;
        if self.format == ExportFormat::Ndjson {
            return Ok(());
        }
        entries.try_for_each(|(key, value)| {
            let Some(obstacle) = self.obstacle(&key, value) else {
                return Ok(());
            };
            let message = format!(
                "the entry {} {obstacle}; format=ndjson carries every key",
                excerpt(&key)
            );
            Err(Error::new(Class::Unprocessable, "not_exportable", message))
        })
    }

    /// Why this format cannot carry an entry, if it cannot.
    fn obstacle(self, key: &str, value: Option<Value<'_>>) -> Option<&'static str> {
        let is_csv = self.format == ExportFormat::Csv;
        let value = match value {
            Some(Value::Text(text) | Value::Json(text)) if is_csv => text,
            _ => "",
        };
        if key.trim_ascii().is_empty() {
            Some("would pass for a blank line")
        } else if key.contains('\0') || value.contains('\0') {
            Some("has a zero byte")
        } else if !is_csv && (key.contains(['\n', '\r']) || key.starts_with('\u{feff}')) {
            Some("has a line break or a byte-order mark")
        } else if is_csv && self.formulas.is_none() && (is_formula(key) || is_formula(value)) {
            Some(
                "would run as a formula in a spreadsheet; set formulas=escape for one, or formulas=keep for a program",
            )
        } else {
            None
        }
    }

    fn header(self, view: &View) -> &'static str {
        let options = view.options();
        match self.format {
            ExportFormat::Csv if options.value_type.is_some() || options.kind == Kind::Tree => {
                "key,value\n"
            }
            ExportFormat::Csv => "key\n",
            ExportFormat::Ndjson | ExportFormat::Lines => "",
        }
    }

    /// In a table, a root's parent is an empty cell: `null` could be a key.
    fn value_of<'v>(self, view: &View, value: Option<Value<'v>>) -> Option<Value<'v>> {
        let is_root = view.options().kind == Kind::Tree && !matches!(value, Some(Value::Text(_)));
        match self.format {
            ExportFormat::Csv if is_root => Some(Value::Text("")),
            _ => value,
        }
    }

    fn write(self, out: &mut Vec<u8>, key: &str, value: Option<Value<'_>>) {
        match (self.format, value) {
            (ExportFormat::Lines, _) => out.extend_from_slice(key.as_bytes()),
            (ExportFormat::Ndjson, None) => write_json(out, Some(key.into())),
            (ExportFormat::Ndjson, Some(_)) => {
                out.extend_from_slice(b"{\"key\":");
                write_json(out, Some(key.into()));
                out.extend_from_slice(b",\"value\":");
                let start = out.len();
                write_json(out, value);
                // In JSON a bare line break can only be white space.
                out[start..]
                    .iter_mut()
                    .filter(|byte| matches!(byte, b'\n' | b'\r'))
                    .for_each(|byte| *byte = b' ');
                out.push(b'}');
            }
            (ExportFormat::Csv, _) => {
                self.write_cell(out, key);
                if let Some(value) = value {
                    out.push(b',');
                    self.write_cell(out, &value.to_string());
                }
            }
        }
        out.push(b'\n');
    }

    fn write_cell(self, out: &mut Vec<u8>, text: &str) {
        let escapes = self.formulas == Some(Formulas::Escape) && is_formula(text);
        // Other delimiters are quoted too, for readers that guess which one is in use.
        // In quotes, a key that is the header's word is not taken for the header of a joined table.
        if escapes
            || text.is_empty()
            || text == "key"
            || text.contains([',', ';', '|', '\t', ' ', '"', '\n', '\r'])
        {
            out.extend_from_slice(if escapes { b"\"'" } else { b"\"" });
            out.extend_from_slice(text.replace('"', "\"\"").as_bytes());
            out.push(b'"');
        } else {
            out.extend_from_slice(text.as_bytes());
        }
    }
}

/// A signed number is harmless.
fn is_formula(text: &str) -> bool {
    text.trim_start().starts_with(['=', '+', '-', '@']) && !text.parse().is_ok_and(f64::is_finite)
}
