//! Shows how an upload would be read, from its first rows and with the readers of a real upload.
//!
//! A [`Sampler`] reads the start of each part, which `cut` ends at a whole row. `sizes` scales the
//! sample up to an [`Estimate`] of the file, and a [`Preview`] is the reply.

mod cut;
mod error;
mod sampler;
mod sizes;

use std::io::Read;
use std::ops::ControlFlow::Break;

pub use error::PreviewError;
use serde::Serialize;

use self::sampler::Sampler;
use self::sizes::Estimate;
use super::error::IngestError;
use super::options::Upload;
use super::rows::{InputReport, Rows, SampledRow};
use super::source::{Extent, IN_MEMORY_BYTES as BODY_BYTES, Unpacked, Unpacker, read_into_memory};

/// A preview uses this in place of `max_upload_size`, for archives and pages that state their size
/// before they are read.
const UNPACKED_BYTES: u64 = 256 << 20;

#[derive(Serialize, utoipa::ToSchema)]
pub struct Preview {
    kind: String,
    key_type: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    value_type: Option<String>,
    /// Whether every row was read.
    complete: bool,
    input: InputReport,
    columns: Vec<String>,
    #[schema(inline)]
    records: Vec<SampledRow>,
    #[schema(inline)]
    estimate: Estimate,
}

impl Upload {
    /// Previews `input`, whose length is `announced`, or 0 if that is not known. If `input` is only
    /// the head of a file, `whole_bytes` is the length of that file.
    pub fn preview(
        mut self,
        input: impl Read,
        announced: u64,
        whole_bytes: Option<u64>,
    ) -> Result<Preview, PreviewError> {
        self.limits.check_upload(whole_bytes.unwrap_or(announced))?;
        let (body, _memory) = read_into_memory(input, &self.allowance)?;
        let sent = body.len() as u64;
        let whole = whole_bytes.unwrap_or(announced).max(sent);
        if sent > BODY_BYTES && whole == sent && announced == 0 {
            return Err(IngestError::option(
                "size",
                "a long body without a Content-Length needs it",
            )
            .into());
        }
        let extent = if whole > sent || sent > BODY_BYTES {
            Extent::Head
        } else {
            Extent::Small
        };
        self.limits.upload_bytes = self.limits.upload_bytes.min(UNPACKED_BYTES);
        match self.sample(&body, whole, extent) {
            Err(PreviewError::Ingest(error))
                if matches!(
                    error.cause(),
                    IngestError::TooLarge {
                        limit: UNPACKED_BYTES | BODY_BYTES,
                        ..
                    }
                ) =>
            {
                Err(PreviewError::TooLarge)
            }
            outcome => outcome,
        }
    }

    fn sample(
        mut self,
        body: &[u8],
        whole_bytes: u64,
        extent: Extent,
    ) -> Result<Preview, PreviewError> {
        self.options.is_preview = true;
        let mut sampler = Sampler::new(self.clone(), extent);
        let mut unread = body;
        // The unpacker passes on only an `IngestError`, so any other refusal is kept here.
        let mut refusal = None;
        let mut unpacker = Unpacker::new(&self, extent, |found: Unpacked<'_>| {
            match sampler.add(found) {
                Ok(flow) => Ok(flow),
                Err(PreviewError::Ingest(error)) => Err(error),
                Err(other) => {
                    refusal = Some(other);
                    Ok(Break(()))
                }
            }
        });
        _ = unpacker.unpack(&mut unread, self.hint.clone())?;
        if let Some(refusal) = refusal {
            return Err(refusal);
        }
        let growth = sampler.growth((body.len() - unread.len()) as f64 / whole_bytes as f64);
        Ok(Preview::of(sampler.state.finish()?, growth))
    }
}

impl Preview {
    /// A preview reads no more of its input than this.
    pub const READ_BYTES: u64 = BODY_BYTES + 1;

    /// The whole input has `growth` times as many rows as were read. `None` means that all were
    /// read.
    fn of(rows: Rows, growth: Option<f64>) -> Self {
        let Rows {
            sample,
            report: mut input,
            ..
        } = rows;
        let complete = growth.is_none();
        let growth = growth.unwrap_or(1.0);
        let sample = sample.expect("a preview takes a sample");
        input.duplicates = sample.repeats();
        input.warnings.extend(sample.conflict_warning());
        let stored = &sample.options;
        Self {
            kind: stored.kind.to_string(),
            key_type: stored.key_type.to_string(),
            value_type: stored.value_type.map(|value_type| value_type.to_string()),
            complete,
            columns: input
                .columns
                .as_ref()
                .map(|columns| columns.names.clone())
                .unwrap_or_default(),
            input,
            estimate: Estimate::of(&sample, growth),
            records: sample.records,
        }
    }
}
