//! What a conditional request needs to know of an export, without the work of making it.

use super::access::Permit;
use super::error::Error;
use super::operation::Action;
use super::service::Service;

impl Service {
    /// The number of the version that the export would be of. It fails as the export would, except
    /// for what only a pass over the set can find.
    pub async fn version_to_export(
        &self,
        permit: &Permit,
        id: &str,
        version: Option<u64>,
    ) -> Result<u64, Error> {
        let is_of_keys = permit.action() == Action::ExportKeys;
        if !is_of_keys {
            permit.require(Action::ExportFile)?;
        }
        let pinned = self.catalog.pin(id, version).await?;
        if is_of_keys {
            // Only a kind that holds its keys can list them.
            drop(pinned.view().entries()?);
        }
        Ok(pinned.number())
    }
}
