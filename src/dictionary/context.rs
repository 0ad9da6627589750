//! What every kind needs to write its part of the file.

use super::Engine;
use super::survey::KeySurvey;
use super::values::WrittenValues;
use crate::engine::Workspace;
use crate::engine::displace::Method;
use crate::key::HashFamily;

/// The state of a build once its keys are deduplicated and its values are written.
#[derive(Clone, Copy)]
pub struct WriteContext<'a> {
    pub engine: Engine,
    pub family: HashFamily,
    pub survey: &'a KeySurvey,
    /// The written values, for the kinds that have any.
    pub values: Option<&'a WrittenValues>,
    pub workspace: &'a Workspace,
}

impl WriteContext<'_> {
    /// How the keys get their slots.
    pub fn method(self) -> Method {
        match self.engine {
            Engine::Hmp => Method::Hmp,
            _ => Method::Displace,
        }
    }

    /// How many bits stand for a value, which is 0 without values.
    pub fn value_width(self) -> u32 {
        self.values.map_or(0, |values| values.value_bits)
    }

    /// Returns the value bits for a record's value id.
    #[inline(always)]
    pub fn value_bits(self, value_id: u64) -> u64 {
        self.values
            .map_or(0, |values| values.numbers.bits(value_id))
    }
}
