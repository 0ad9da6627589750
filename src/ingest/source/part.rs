//! One part of an input, as the format readers want it.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek, Write};
use std::ops::ControlFlow;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8};

use crate::allowance::{Allowance, Reservation};
use crate::ingest::error::IngestError;
use crate::ingest::format_hint::FormatHint;
use crate::ingest::limits::{BUFFER_BYTES, read_more};
use crate::ingest::syntax::encoding::{self, Decoded};
use crate::ingest::syntax::head::Head;

/// The most that a preview holds of a file that must be read from its end.
pub const IN_MEMORY_BYTES: u64 = 16 << 20;

pub type Input<'a> = Box<dyn Read + 'a>;

/// Whether to go on to the next part.
pub type Flow = Result<ControlFlow<()>, IngestError>;

/// A file in a form or an archive.
pub struct Member<'a> {
    pub name: String,
    pub hint: FormatHint,
    pub content: Input<'a>,
}

impl Member<'_> {
    /// Lets the hint of an archive, if it names a format, override that of this file in it.
    pub fn under(self, archive: &FormatHint) -> Self {
        Self {
            hint: archive.clone().or(self.hint),
            ..self
        }
    }
}

/// One unpacked file, whose first bytes can be looked at before it is read.
pub struct Source<'a> {
    pub hint: FormatHint,
    pub origin: Origin,
    /// The first bytes. Their number is fixed, so that detection does not depend on how the input
    /// arrives.
    pub(super) start: Vec<u8>,
    rest: Input<'a>,
}

/// How much of a file an input is.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    /// All of a file of any size.
    Any,
    /// All of a file that fits in memory.
    #[cfg(feature = "service")]
    Small,
    /// Only the head of a file, so any layer may end early. A zip archive is left unopened.
    Head,
}

/// Where a part comes from, and what was done to it before its format was read.
#[derive(Clone, Default)]
pub struct Origin {
    /// Its name, after those of the archives around it.
    pub name: Option<String>,
    /// The compression and archives around it, outermost first.
    pub unpacked: Vec<&'static str>,
    /// The encoding of its text, or `None` for a format that is not text.
    pub encoding: Option<&'static Encoding>,
    pub warning: Option<String>,
    /// The length of all files in the zip archive around it.
    #[cfg_attr(
        not(feature = "service"),
        expect(dead_code, reason = "only a preview reads it")
    )]
    pub zipped_bytes: Option<u64>,
}

impl<'a> Source<'a> {
    /// Text that was unpacked and decoded before.
    #[cfg(feature = "service")]
    pub fn of_text(text: &'a [u8], hint: FormatHint, origin: Origin) -> Result<Self, IngestError> {
        Self::peek(Box::new(text), hint, origin)
    }

    pub(super) fn peek(
        mut rest: Input<'a>,
        hint: FormatHint,
        origin: Origin,
    ) -> Result<Self, IngestError> {
        let mut start = Vec::new();
        if read_more(&mut rest, &mut start, BUFFER_BYTES)? {
            // A terminal would wait for a second end of input.
            rest = Box::new(io::empty());
        }
        Ok(Self {
            hint,
            origin,
            start,
            rest,
        })
    }

    pub fn is_zip(&self) -> bool {
        matches!(
            self.start[..],
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..]
        )
    }

    pub fn head(&self) -> Head<'_> {
        Head::of(&self.start)
    }

    /// The whole input, from its head on.
    pub fn into_reader(self) -> impl BufRead + 'a {
        Cursor::new(self.head().0.to_vec()).chain(BufReader::with_capacity(BUFFER_BYTES, self.rest))
    }

    /// The whole input in an unnamed file, for a format that is read from its end.
    pub fn into_file(self, folder: Option<&Path>) -> Result<File, IngestError> {
        let mut file = folder
            .map_or_else(tempfile::tempfile, tempfile::tempfile_in)
            .map_err(IngestError::Spool)?;
        let Self {
            start: mut buffer,
            mut rest,
            ..
        } = self;
        while !buffer.is_empty() {
            file.write_all(&buffer).map_err(IngestError::Spool)?;
            buffer.clear();
            read_more(&mut rest, &mut buffer, BUFFER_BYTES)?;
        }
        file.rewind().map_err(IngestError::Spool)?;
        Ok(file)
    }

    /// The whole input in memory. A preview uses this in place of [`Self::into_file`], since it
    /// must not write to disk.
    pub fn into_memory(self, allowance: &Allowance) -> Result<(Vec<u8>, Reservation), IngestError> {
        let (bytes, memory) = read_into_memory(self.into_bytes(), allowance)?;
        if bytes.len() as u64 > IN_MEMORY_BYTES {
            return Err(IngestError::TooLarge {
                limit: IN_MEMORY_BYTES,
                setting: "",
            });
        }
        Ok((bytes, memory))
    }

    pub(super) fn into_bytes(self) -> Input<'a> {
        Box::new(Cursor::new(self.start).chain(self.rest))
    }

    pub(super) fn decoded(
        mut self,
        given: Option<&'static Encoding>,
        extent: Extent,
    ) -> Result<Self, IngestError> {
        let charset;
        (self.hint, charset) = self.hint.without_charset();
        if self.head().is_parquet() {
            return Ok(self);
        }
        let (encoding, warning) = encoding::choose(&self.start, given.or(charset))?;
        (self.origin.encoding, self.origin.warning) = (Some(encoding), warning);
        // The readers check UTF-8 themselves, so that one bad row can be skipped.
        if encoding == UTF_8 {
            return Ok(self);
        }
        let (hint, origin) = (self.hint.clone(), self.origin.clone());
        let text = Decoded::new(self.into_bytes(), encoding, extent == Extent::Head);
        Self::peek(Box::new(text), hint, origin)
    }
}

/// Reads the input, but stops one byte past [`IN_MEMORY_BYTES`].
pub fn read_into_memory(
    input: impl Read,
    allowance: &Allowance,
) -> Result<(Vec<u8>, Reservation), IngestError> {
    const STEP_BYTES: usize = 1 << 20;
    let mut input = input.take(IN_MEMORY_BYTES + 1);
    let (mut bytes, mut memory) = (Vec::new(), allowance.reserve_nothing());
    loop {
        memory.grow_to((bytes.len() + STEP_BYTES) as u64)?;
        bytes.reserve_exact(STEP_BYTES);
        if read_more(&mut input, &mut bytes, STEP_BYTES)? {
            return Ok((bytes, memory));
        }
    }
}

/// Reads to the end, since only there does compression or a connection show that it is whole.
pub fn drain(mut input: impl Read) -> Result<(), IngestError> {
    io::copy(&mut input, &mut io::sink())
        .map(drop)
        .map_err(IngestError::from_read)
}
