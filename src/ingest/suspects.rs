//! Warns of text keys that are valid but likely not what was meant. Only the first keys are looked at.

use std::net::IpAddr;

use unicode_normalization::is_nfc;

use super::Position;
use crate::{KeyType, Options};

const SAMPLE_KEYS: u32 = 1000;

/// How to know a suspect key, and what to say of it.
type Sign = (fn(&str) -> bool, &'static str);

/// Accents that stand apart from their letters, as macOS writes them.
const LOOSE_ACCENTS: Sign = (
    |key| !key.is_ascii() && !is_nfc(key),
    "is not in Unicode's form NFC, so typed text may miss it; set normalize=nfc",
);

const SIGNS: [Sign; 5] = [
    (
        is_rounded_number,
        "looks like a number that a spreadsheet rounded; format the column as text and export it again",
    ),
    (has_no_break_edge, "starts or ends with a no-break space, which is not trimmed; remove it"),
    (
        |key| is_hosts_line(key, ' '),
        "looks like a line of a hosts file; to load the names, set delimiter=%20&header=false&key=2&comment=%23",
    ),
    (
        |key| is_hosts_line(key, '\t'),
        "looks like a line of a hosts file; to load the names, set delimiter=tab&header=false&key=2&comment=%23",
    ),
    (|key| key == "\x1a", "is only the byte 0x1A, with which DOS ends a file; remove it"),
];

pub(super) struct Suspects {
    keys_left: u32,
    unseen: Vec<Sign>,
}

impl Suspects {
    pub fn new(stored: &Options) -> Self {
        Self {
            keys_left: if stored.key_type == KeyType::Text { SAMPLE_KEYS } else { 0 },
            unseen: SIGNS.into_iter().chain((!stored.normalize.nfc).then_some(LOOSE_ACCENTS)).collect(),
        }
    }

    /// Warns of each sign once.
    #[inline]
    pub fn check(&mut self, at: Position, key: &str, warnings: &mut Vec<String>) {
        if self.keys_left > 0 {
            self.keys_left -= 1;
            let seen = self.unseen.extract_if(.., |(shows, _)| shows(key));
            warnings.extend(seen.map(|(_, complaint)| format!("{at}: the key {complaint}")));
        }
    }
}

/// Such as `1.23457E+15`, with a point or a comma.
fn is_rounded_number(key: &str) -> bool {
    key.split_once("E+").is_some_and(|(mantissa, exponent)| {
        let is_mantissa = match mantissa.as_bytes() {
            [b'1'..=b'9'] => true,
            [b'1'..=b'9', b'.' | b',', decimals @ ..] => decimals.iter().all(u8::is_ascii_digit),
            _ => false,
        };
        is_mantissa && exponent.parse::<u16>().is_ok()
    })
}

fn has_no_break_edge(key: &str) -> bool {
    key.trim_matches(['\u{a0}', '\u{2007}', '\u{202f}']).len() != key.len()
}

fn is_hosts_line(key: &str, gap: char) -> bool {
    let address = key.split_once(gap).and_then(|(address, _)| address.parse::<IpAddr>().ok());
    address.is_some_and(|address| address.is_unspecified() || address.is_loopback())
}
