//! Gathers everything that is needed to read an upload, apart from its bytes.

use super::given::UploadOptions;
use super::read_from::ReadFrom;
use crate::allowance::Allowance;
use crate::ingest::format_hint::FormatHint;
use crate::ingest::limits::Limits;
use crate::{Options, Resources};

/// An upload that has not been read yet.
#[derive(Clone)]
pub struct Upload {
    pub options: UploadOptions,
    pub hint: FormatHint,
    pub replaced: Option<Replaced>,
    pub limits: Limits,
    pub resources: Resources,
    /// Where the readers reserve any buffer beyond their usual small ones.
    pub allowance: Allowance,
}

/// What an upload inherits from the version that it replaces.
#[derive(Clone)]
pub struct Replaced {
    pub stored: Options,
    pub read_from: Option<ReadFrom>,
}

impl Upload {
    /// The options to store, as far as they are known so far.
    pub(in crate::ingest) fn stored(&self) -> Options {
        self.options
            .stored(self.replaced.as_ref().map(|replaced| &replaced.stored))
    }

    /// Where the replaced set was read from, unless this upload names columns or a path of its own.
    pub(in crate::ingest) fn remembered(&self) -> Option<&ReadFrom> {
        let options = &self.options;
        let places = [&options.key, &options.end, &options.value, &options.path];
        if places.iter().any(|place| place.is_some()) {
            return None;
        }
        self.replaced.as_ref()?.read_from.as_ref()
    }
}
