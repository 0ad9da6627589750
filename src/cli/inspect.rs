//! `setstone inspect`

use ring::digest;

use super::open_checked;
use super::report::{self, FileArgs};
use crate::store::FileDescription;

pub fn run(args: &FileArgs) -> anyhow::Result<()> {
    let dictionary = open_checked(&args.file)?;
    let sha256 = hex::encode(digest::digest(&digest::SHA256, dictionary.as_bytes()));
    report::print(&FileDescription::new(&dictionary, sha256), args.json)
}
