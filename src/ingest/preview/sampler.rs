//! Reads the first rows of an input, and measures how much more there is.

use std::io::{self, Read};
use std::ops::ControlFlow::{self, Break, Continue};

use super::cut;
use super::error::PreviewError;
use crate::allowance::Reservation;
use crate::ingest::error::IngestError;
use crate::ingest::formats::{self, parquet};
use crate::ingest::options::Upload;
use crate::ingest::rows::UploadState;
use crate::ingest::source::{Extent, Source, Unpacked};
use crate::ingest::upload::with_content;
use crate::input_format::Format;

/// How much text is read as rows.
const TEXT_BYTES: u64 = 1 << 20;
/// How much is unpacked to learn how far the whole would grow.
const MEASURED_BYTES: u64 = 32 << 20;

/// What the builder and the sample take for each byte of text. Rows of a few bytes come near this.
const MEMORY_PER_TEXT_BYTE: u64 = 48;

pub struct Sampler {
    pub state: UploadState,
    /// The memory of the builder and the sample, which is for `text_bytes` of rows.
    memory: Reservation,
    text_bytes: u64,
    extent: Extent,
    /// Whether all rows so far were read.
    is_complete: bool,
    /// How many unpacked bytes were read as rows.
    sampled_bytes: f64,
    /// How many bytes were unpacked, whether they were read as rows or only measured.
    seen_bytes: u64,
    /// The length of all files in a zip archive, which its directory states.
    zipped_bytes: Option<u64>,
}

impl Sampler {
    pub fn new(upload: Upload, extent: Extent) -> Self {
        let memory = upload.allowance.reserve_nothing();
        Self {
            state: UploadState::new(upload),
            memory,
            text_bytes: 0,
            extent,
            is_complete: true,
            sampled_bytes: 0.0,
            seen_bytes: 0,
            zipped_bytes: None,
        }
    }

    pub fn add(&mut self, found: Unpacked<'_>) -> Result<ControlFlow<()>, PreviewError> {
        let Some(source) = with_content(&mut self.state, found) else {
            return Ok(Continue(()));
        };
        self.zipped_bytes = self.zipped_bytes.or(source.origin.zipped_bytes);
        self.is_complete &= self.seen_bytes.max(self.state.parquet_text_bytes) < TEXT_BYTES;
        if !self.is_complete {
            self.measure(source.into_reader())?;
        } else if source.is_zip() {
            return Err(PreviewError::NeedsWhole("a zip archive"));
        } else {
            match formats::detect(&self.state, &source)? {
                Format::Parquet => self.sample_parquet(source)?,
                format => self.sample_text(source, format)?,
            }
        }
        Ok(if self.seen_bytes < MEASURED_BYTES {
            Continue(())
        } else {
            Break(())
        })
    }

    fn sample_parquet(&mut self, source: Source<'_>) -> Result<(), PreviewError> {
        if self.extent == Extent::Head {
            return Err(PreviewError::NeedsWhole("a Parquet file"));
        }
        let origin = source.origin.clone();
        let (file, _memory) = source.into_memory(&self.state.upload.allowance)?;
        let bytes = file.len() as u64;
        self.reserve_rows(TEXT_BYTES - self.text_bytes.min(TEXT_BYTES))?;
        let all_rows = parquet::read_first(&mut self.state, file)?;
        let rows = self.state.begin(Format::Parquet)?.report.rows;
        self.is_complete = rows >= all_rows;
        self.seen_bytes += bytes;
        let share_read = if self.is_complete {
            1.0
        } else {
            rows as f64 / all_rows as f64
        };
        self.sampled_bytes += bytes as f64 * share_read;
        Ok(self.state.end_part(Format::Parquet, origin)?)
    }

    fn sample_text(&mut self, source: Source<'_>, format: Format) -> Result<(), PreviewError> {
        let (hint, mut origin) = (source.hint.clone(), source.origin.clone());
        let (mut input, mut text) = (source.into_reader(), Vec::new());
        input
            .by_ref()
            .take(TEXT_BYTES)
            .read_to_end(&mut text)
            .map_err(IngestError::from_read)?;
        self.seen_bytes += text.len() as u64;
        self.reserve_rows(text.len() as u64)?;
        self.is_complete = self.measure(input)? == 0 && self.extent == Extent::Small;
        if !self.is_complete {
            self.state.upload.options.is_cut = true;
            text = cut::whole_rows(&text, format, &mut self.state)?;
            if format == Format::Json && text.ends_with(b"}") {
                let warning = "only the head of the JSON object was read; \
                    values or options after it may change the reading";
                origin.warning = Some(
                    origin
                        .warning
                        .map_or(warning.to_owned(), |first| format!("{first}; {warning}")),
                );
            }
        }
        self.sampled_bytes += text.len() as f64;
        Ok(formats::read(
            &mut self.state,
            Source::of_text(&text, hint, origin)?,
            format,
        )?)
    }

    fn reserve_rows(&mut self, text_bytes: u64) -> Result<(), IngestError> {
        self.text_bytes += text_bytes;
        Ok(self
            .memory
            .grow_to(self.text_bytes * MEMORY_PER_TEXT_BYTE)?)
    }

    fn measure(&mut self, input: impl Read) -> Result<u64, IngestError> {
        let bytes = io::copy(&mut input.take(MEASURED_BYTES), &mut io::sink())
            .map_err(IngestError::from_read)?;
        self.seen_bytes += bytes;
        Ok(bytes)
    }

    /// How many times as many rows the whole input has, or `None` if all were read.
    /// `share_read` is how much of the file, as it was sent, has been unpacked.
    pub fn growth(&self, share_read: f64) -> Option<f64> {
        let all_bytes = match self.zipped_bytes {
            _ if self.is_complete => return None,
            _ if self.extent == Extent::Small && self.seen_bytes < MEASURED_BYTES => {
                self.seen_bytes as f64
            }
            Some(bytes) => bytes.max(self.seen_bytes) as f64,
            None => self.seen_bytes as f64 / share_read,
        };
        Some((all_bytes / self.sampled_bytes).max(1.0))
    }
}
