//! `setstone verify` checks the checksum and every key of a dictionary file.

use anyhow::Context;
use serde_json::json;

use super::report::{self, FileArgs};
use crate::{Dictionary, Resources};

pub fn run(args: &FileArgs) -> anyhow::Result<()> {
    let keys = Dictionary::open(&args.file)
        .and_then(|dictionary| {
            dictionary
                .verify_within(&Resources::default())
                .map(|()| dictionary.len())
        })
        .with_context(|| format!("{} failed the check", args.file.display()))?;
    report::print(&json!({"ok": true, "keys": keys}), args.json)
}
