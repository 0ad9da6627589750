//! Takes an upload from its first byte to the dictionary file, in two steps.
//!
//! [`Upload::read`] unpacks and parses the input into a builder, and gives a [`ParsedUpload`].
//! [`ParsedUpload::write_to`] then builds the file. The steps are apart so that a server can reply
//! to the sender between them.

use std::io::{Read, Write};
use std::ops::ControlFlow::Continue;

use bytesize::ByteSize;

use super::digest::HashingWriter;
use super::error::IngestError;
#[cfg(feature = "service")]
use super::format_hint::FormatHint;
use super::formats;
use super::metered::Metered;
#[cfg(feature = "service")]
use super::options::UploadOptions;
use super::options::{ReadFrom, Upload};
use super::rows::{InputReport, LeftOut, Rows, UploadState};
use super::source::{Extent, Flow, Source, Unpacked, Unpacker};
#[cfg(feature = "service")]
use crate::spill::Folder;
use crate::{BuildError, Kind, Summary};

/// One input among several.
#[cfg(feature = "service")]
pub struct NamedInput {
    pub name: String,
    pub hint: FormatHint,
    pub input: Box<dyn Read>,
}

/// An upload that was read to its end and can be built.
pub struct ParsedUpload(pub(super) Rows);

/// The outcome of a build, apart from the file itself.
pub struct Built {
    pub sha256: String,
    pub input: InputReport,
    /// The columns and path for the new version to remember. It is `None` if the input had none, or
    /// none worth remembering.
    #[cfg_attr(
        not(feature = "service"),
        expect(dead_code, reason = "only a server remembers it")
    )]
    pub read_from: Option<ReadFrom>,
}

impl Upload {
    pub fn read(self, input: impl Read) -> Result<ParsedUpload, IngestError> {
        let mut state = UploadState::new(self.clone());
        let mut unpacker = Unpacker::new(&self, Extent::Any, |found: Unpacked<'_>| {
            read_part(&mut state, found)
        });
        _ = unpacker.unpack(Metered::new(input, &self.resources), self.hint.clone())?;
        state.finish().map(ParsedUpload)
    }

    /// Reads several inputs as one set, as if they were the files of a form.
    #[cfg(feature = "service")]
    pub fn read_parts(
        self,
        parts: impl IntoIterator<Item = Result<NamedInput, IngestError>>,
    ) -> Result<ParsedUpload, IngestError> {
        let mut state = UploadState::new(self.clone());
        let mut unpacker = Unpacker::new(&self, Extent::Any, |found: Unpacked<'_>| {
            read_part(&mut state, found)
        });
        for part in parts {
            let NamedInput { name, hint, input } = part?;
            _ = unpacker.unpack_named(name, Metered::new(input, &self.resources), hint)?;
        }
        state.finish().map(ParsedUpload)
    }
}

fn read_part(state: &mut UploadState, found: Unpacked<'_>) -> Flow {
    if let Some(source) = with_content(state, found) {
        let format = formats::detect(state, &source)?;
        formats::read(state, source, format)?;
    }
    Ok(Continue(()))
}

/// Returns the part if there is something to read in it. A marker or an empty file is only noted in
/// the report.
pub(super) fn with_content<'a>(state: &mut UploadState, found: Unpacked<'a>) -> Option<Source<'a>> {
    match found {
        Unpacked::Marker(name) => state.leave_out(&name, LeftOut::Marker),
        Unpacked::Part(source) => match &source.origin.name {
            // Spark writes an empty file for an empty partition.
            Some(name) if source.head().0.is_empty() => state.leave_out(name, LeftOut::Empty),
            _ => return Some(source),
        },
    }
    None
}

impl ParsedUpload {
    /// All options, both those given with the request and those found inside a JSON body.
    #[cfg(feature = "service")]
    pub fn options(&self) -> &UploadOptions {
        &self.0.options
    }

    /// Like [`Self::write_to`], but it says early if the file's disk is too small.
    #[cfg(feature = "service")]
    pub fn write_to_file(mut self, file: &mut std::fs::File) -> Result<Built, IngestError> {
        let folder = Folder::new(self.0.resources.spill_dir.clone());
        self.0.builder.writes_beside_spills = folder.shares_disk_with(file);
        self.write_to(file)
    }

    /// Builds the dictionary file. After an error, what was written must be thrown away.
    pub fn write_to(self, out: impl Write) -> Result<Built, IngestError> {
        let Rows {
            builder,
            options,
            stored,
            report: mut input,
            read_from,
            ..
        } = self.0;
        let mut out = HashingWriter::new(out);
        let summary = builder.write_to(&mut out).map_err(|error| match error {
            BuildError::MissingParent { .. } => IngestError::MissingParent {
                error,
                notes: input.notes(),
            },
            other => other.into(),
        })?;
        input.duplicates = summary.duplicates;
        options.guards.check(summary.keys, None, &input.notes())?;
        if stored.kind == Kind::Bloomier {
            input.warnings.extend(small_saving_warning(&summary));
        }
        Ok(Built {
            sha256: out.finish(),
            input,
            read_from,
        })
    }
}

/// A Bloomier filter is small only if its values repeat, so this warns when they hardly do.
fn small_saving_warning(summary: &Summary) -> Option<String> {
    const MIN_KEYS: u64 = 10;
    let keys = summary.keys;
    let values = summary
        .distinct_values
        .filter(|&values| keys >= MIN_KEYS && values >= keys - keys / 10)?;
    Some(format!(
        "nearly all values differ ({values} for {keys} keys), so a bloomier saves nothing on \
         their {}; kind=map would add {} of keys and answer exactly",
        ByteSize(summary.value_bytes),
        ByteSize(summary.key_bytes)
    ))
}
