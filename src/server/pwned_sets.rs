//! The sets that the settings choose to answer as Pwned Passwords.

use anyhow::Context;

use crate::query::pwned::HashKind;
use crate::query::{Class, Error};
use crate::set_id::SetId;
use crate::settings::Settings;

const SHA1_SETTING: &str = "pwned_passwords";
const NTLM_SETTING: &str = "pwned_passwords_ntlm";

pub struct PwnedSets {
    sha1: Option<SetId>,
    ntlm: Option<SetId>,
}

impl PwnedSets {
    pub fn new(settings: &Settings) -> anyhow::Result<Self> {
        let parse = |setting: &str, id: &str| {
            let parsed = (!id.is_empty()).then(|| id.parse::<SetId>()).transpose();
            parsed.with_context(|| format!("`{setting}` must be the id of a set"))
        };
        Ok(Self {
            sha1: parse(SHA1_SETTING, &settings.pwned_passwords)?,
            ntlm: parse(NTLM_SETTING, &settings.pwned_passwords_ntlm)?,
        })
    }

    /// The id of the set that holds such hashes. Without one, there is no route for them.
    pub fn id(&self, hash: HashKind) -> Result<&str, Error> {
        let (id, setting) = match hash {
            HashKind::Sha1 => (&self.sha1, SHA1_SETTING),
            HashKind::Ntlm => (&self.ntlm, NTLM_SETTING),
        };
        id.as_ref().map(SetId::as_str).ok_or_else(|| {
            let message = format!("this route is served only if the setting {setting} names a set");
            Error::new(Class::UnknownOperation, "route_not_found", message)
        })
    }
}
