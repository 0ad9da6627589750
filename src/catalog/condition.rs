//! What a writer expects the current version to be.

use super::CatalogError;

#[derive(Clone, Debug)]
pub enum Versions {
    Any,
    OneOf(Vec<u64>),
}

#[derive(Clone, Debug, Default)]
pub struct Condition {
    pub must_match: Option<Versions>,
    pub must_not_match: Option<Versions>,
}

impl Condition {
    pub fn check(&self, current: Option<u64>) -> Result<(), CatalogError> {
        let matches = |versions: &Versions| match versions {
            Versions::Any => current.is_some(),
            Versions::OneOf(listed) => current.is_some_and(|version| listed.contains(&version)),
        };
        let holds = self.must_match.as_ref().is_none_or(matches)
            && !self.must_not_match.as_ref().is_some_and(matches);
        if holds {
            Ok(())
        } else {
            Err(CatalogError::ConditionFailed { current })
        }
    }
}
