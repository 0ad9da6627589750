//! Reads the keys in the body of a request, whatever its format.

use super::body::BatchBody;
use super::checked::CheckedBatch;
use super::options::{BatchOptions, Syntax};
use super::{detect, json, lines};
use crate::allowance::Tally;
use crate::ingest::error::IngestError;
use crate::ingest::syntax::head::Head;

impl CheckedBatch<'_, '_> {
    /// Takes the keys in `body`, with no allocation for any one of them.
    pub fn read(&mut self, body: &BatchBody, options: BatchOptions) -> Result<(), IngestError> {
        let mut unpacked = Tally::new(self.meter.allowance);
        if options.is_packed(&body.hint) {
            let keys = body.binary(self.limits, self.meter, &mut unpacked)?;
            self.reserve(keys.len())?;
            return self.push_packed(&keys);
        }
        let text = body.text(self.limits, self.meter, &mut unpacked)?;
        self.reserve(text.len())?;
        let head = Head::of(&text);
        match detect::syntax(&head, options.syntax, &body.hint)? {
            Syntax::Lines => lines::read_plain(head.0, options.trim, self),
            Syntax::Json => json::read(head.0, self),
            Syntax::Ndjson => lines::read_ndjson(head.0, self),
        }
    }
}
