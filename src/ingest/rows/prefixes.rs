//! Notices that a download of Pwned Passwords is incomplete. A whole one has hundreds of hashes
//! under every prefix.

use crate::ingest::format_hint::{PREFIX_DIGITS, PREFIXES};

/// The prefixes of the hashes so far.
#[derive(Default)]
pub struct SeenPrefixes {
    /// One bit for each prefix. It is empty until the first hash.
    bits: Vec<u64>,
    latest: [u8; PREFIX_DIGITS],
}

impl SeenPrefixes {
    /// Notes a hash, which must be in hex.
    #[inline]
    pub fn add(&mut self, hash: &str) {
        if let Some(digits) = hash.as_bytes().first_chunk()
            && *digits != self.latest
            && let Ok(prefix) = usize::from_str_radix(&hash[..PREFIX_DIGITS], 16)
        {
            self.latest = *digits;
            self.bits.resize(PREFIXES / 64, 0);
            self.bits[prefix / 64] |= 1 << (prefix % 64);
        }
    }

    pub(super) fn warning(&self) -> Option<String> {
        let word = self.bits.iter().position(|&word| word != u64::MAX)?;
        let first = 64 * word + self.bits[word].trailing_ones() as usize;
        let missing: u32 = self.bits.iter().map(|word| word.count_zeros()).sum();
        Some(format!(
            "there is no hash for {missing} of the {PREFIXES} prefixes, such as {first:05X}; \
             if this is meant to be all of Pwned Passwords, the download is incomplete"
        ))
    }
}
