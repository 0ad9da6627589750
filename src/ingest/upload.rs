//! An upload, from its first byte to the dictionary file.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Read, Write};

use aws_lc_rs::digest;

use super::detect::{Format, Head};
use super::json::{self, Event};
use super::limits::{BUFFER_BYTES, Metered};
use super::rows::Rows;
use super::spool::Spool;
use super::{IngestError, InputReport, Label, Limits, SetId, UploadOptions, lines};
use crate::{Builder, Options, Resources};

/// All that is known about an upload before its first byte.
pub struct Upload {
    pub options: UploadOptions,
    pub label: Label,
    /// The stored options of the version that this one replaces.
    pub replaced: Option<Options>,
    pub limits: Limits,
    pub resources: Resources,
}

/// An upload that was read to its end and can be built.
pub struct Accepted(Rows);

/// What building an upload came to.
pub struct Built {
    pub sha256: String,
    pub input: InputReport,
}

impl Upload {
    pub fn read(self, input: impl Read) -> Result<Accepted, IngestError> {
        let limits = self.limits;
        let check = |bytes| limits.check_upload(bytes);
        let mut rest = Metered { inner: input, count: &Cell::new(0), check };

        // A head of fixed length, so that detection does not depend on how the input is cut up.
        let mut start = Vec::new();
        let mut head_reader = rest.by_ref().take(BUFFER_BYTES as u64);
        head_reader.read_to_end(&mut start).map_err(IngestError::from_read)?;
        let head = Head::of(&start);
        let format = head.format(self.options.format, &self.label)?;
        let input = head.0.chain(BufReader::with_capacity(BUFFER_BYTES, rest));

        let rows = match (format, head.first_byte()) {
            (Format::Lines, _) => self.read_lines(&head, input)?,
            (Format::Json, Some(b'[')) => self.read_array(input)?,
            (Format::Json, None) if start.len() < BUFFER_BYTES => return Err(no_keys()),
            (Format::Json, _) => self.read_object(input)?,
        };
        // An empty JSON array is deliberate; any other way to have no keys is likely an accident.
        let report = &rows.report;
        if report.rows == report.skipped && (format == Format::Lines || report.rows > 0) {
            return Err(IngestError::Empty { notes: report.notes() });
        }
        Ok(Accepted(rows))
    }

    fn read_lines(self, head: &Head<'_>, input: impl BufRead) -> Result<Rows, IngestError> {
        let declared = self.options.format.is_some() || matches!(self.label, Label::Known(_));
        let mut warnings = head.inspect_lines(self.options.comment.as_deref(), declared)?;
        if self.label == Label::CurlDefault && !head.0.is_empty() && !head.has_line_end() {
            warnings.push("the input is a single line; curl -d strips line ends, --data-binary keeps them".to_owned());
        }
        let limits = self.limits;
        let mut rows = self.into_rows(Format::Lines)?;
        rows.report.warnings = warnings;
        lines::for_each_line(input, &limits, |number, line| rows.add_line(number, line))?;
        Ok(rows)
    }

    fn read_array(self, input: impl Read) -> Result<Rows, IngestError> {
        let limits = self.limits;
        let mut rows = self.into_rows(Format::Json)?;
        json::walk_stream(input, &limits, |event| match event {
            Event::Key { index, json } => rows.add_element(index, json),
            _ => Ok(()),
        })?;
        Ok(rows)
    }

    /// Options may follow the keys, so the keys wait in a spool until the object ends.
    fn read_object(mut self, input: impl Read) -> Result<Rows, IngestError> {
        let mut spool = Spool::new(self.resources.spill_dir.as_deref());
        let (mut has_keys, mut has_options) = (false, false);
        json::walk_stream(input, &self.limits, |event| match event {
            Event::Keys => {
                has_keys = true;
                Ok(())
            }
            Event::Key { json, .. } => spool.push(json),
            Event::Name(name) => UploadOptions::check_name(name),
            Event::Field { name, json } => {
                has_options = true;
                self.options.set(name, &json::option_text(json))
            }
        })?;
        if has_options && !has_keys {
            return Err(no_keys());
        }
        let mut rows = self.into_rows(Format::Json)?;
        spool.replay(|index, element| rows.add_element(index, element))?;
        Ok(rows)
    }

    fn into_rows(self, format: Format) -> Result<Rows, IngestError> {
        if format == Format::Json {
            let for_lines = [
                ("comment", self.options.comment.is_some()),
                ("trim", self.options.trim == Some(true)),
                ("format", self.options.format == Some(Format::Lines)),
            ];
            if let Some((name, _)) = for_lines.iter().find(|(_, given)| *given) {
                let reason = "it is for lines, but the input is JSON, whose strings are exact";
                return Err(IngestError::option(name, reason));
            }
        }
        let stored = self.options.stored(self.replaced.as_ref());
        let builder = Builder::with_resources(stored, self.resources)?;
        Ok(Rows::new(builder, self.options, format, self.limits))
    }
}

fn no_keys() -> IngestError {
    IngestError::Empty { notes: String::new() }
}

impl Accepted {
    /// The id given beside the upload or inside it.
    pub fn id(&self) -> Option<&SetId> {
        self.0.options.id.as_ref()
    }

    /// Builds the dictionary file. After an error, what was written must be thrown away.
    pub fn write_to(self, out: impl Write) -> Result<Built, IngestError> {
        let Rows { builder, options, report: mut input, .. } = self.0;
        let mut out = Digesting { out, digest: digest::Context::new(&digest::SHA256) };
        let summary = builder.write_to(&mut out)?;
        input.duplicates = summary.duplicates;
        if let Some(min_keys) = options.min_keys.filter(|&min_keys| summary.keys < min_keys) {
            let notes = input.notes();
            return Err(IngestError::TooFewKeys { keys: summary.keys, min_keys, notes });
        }
        Ok(Built { sha256: hex::encode(out.digest.finish()), input })
    }
}

/// Takes the digest on the way out, which saves reading the file again.
struct Digesting<W> {
    out: W,
    digest: digest::Context,
}

impl<W: Write> Write for Digesting<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.out.write(bytes)?;
        self.digest.update(&bytes[..written]);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
