//! The range API of Pwned Passwords: every hash that starts with five given digits, with its count.
//!
//! A client takes a hash that is not listed for that of a safe password. So a set that cannot
//! answer is always an error, and never an empty list.

use std::hash::{BuildHasher, RandomState};
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::access::Permit;
use super::budget::ReplyLimit;
use super::error::{Class, Error};
use super::operation::Action;
use super::pieces::ReplyBytes;
use super::service::Service;
use crate::allowance::Allowance;
use crate::catalog::SetVersion;
use crate::{Key, KeyType, ValueType};

const PREFIX_DIGITS: usize = 5;
const LONGEST_HASH_BYTES: usize = 20;
/// A colon, the digits of the greatest count, and the line's end.
const LONGEST_ENDING: usize = 1 + 20 + 2;
const LINE_END: &[u8] = b"\r\n";
const PADDING_LINES: RangeInclusive<usize> = 10..=209;
/// An async thread writes about 6,000 lines at most, which is three times those of a real range.
const INLINE_REPLY_BYTES: u64 = 256 << 10;

#[derive(Clone, Copy)]
pub enum HashKind {
    Sha1,
    Ntlm,
}

impl HashKind {
    fn digits(self) -> usize {
        match self {
            Self::Sha1 => 40,
            Self::Ntlm => 32,
        }
    }
}

/// The first five digits of a hash, as a number.
#[derive(Clone, Copy)]
pub struct Prefix(u32);

impl Prefix {
    pub fn parse(text: &str) -> Option<Self> {
        let append = |number: u32, digit: char| Some(number << 4 | digit.to_digit(16)?);
        if text.len() != PREFIX_DIGITS {
            return None;
        }
        text.chars().try_fold(0, append).map(Self)
    }

    /// The hash that has `filler` for each of its other digits.
    fn filled(self, filler: char, hash: HashKind) -> String {
        let mut text = String::with_capacity(hash.digits());
        let digits = hex_digits(self.0).map(char::from);
        text.extend(&digits[digits.len() - PREFIX_DIGITS..]);
        text.extend(std::iter::repeat_n(filler, hash.digits() - PREFIX_DIGITS));
        text
    }
}

#[derive(Clone, Copy)]
pub struct RangeQuery {
    pub prefix: Prefix,
    pub hash: HashKind,
    /// Whether to add random lines with a count of 0, which hide the length of the range.
    pub is_padded: bool,
}

pub struct RangeReply {
    pub body: ReplyBytes,
    /// The version that answered.
    pub version: Arc<SetVersion>,
}

impl Service {
    /// Lists a range of the set `id`. One that is too long for the calling thread, or whose memory
    /// is not free, or whose set is on disk, is listed on a blocking thread.
    pub async fn pwned_range(
        &self,
        permit: &Permit,
        id: &str,
        query: RangeQuery,
    ) -> Result<RangeReply, Error> {
        permit.require(Action::PwnedRange)?;
        let pinned = self.catalog.pin(id, None).await;
        let version = pinned.map_err(|error| match Error::from(error) {
            error if error.class() == Class::Unavailable => error,
            error => Error::new(Class::Unavailable, "set_missing", error),
        })?;
        let limit = self.limits().reply_bytes;
        let inline_limit = ReplyLimit::new(limit.min(INLINE_REPLY_BYTES));
        let is_on_disk = version.view().is_on_disk();
        let is_final = |outcome: &Result<_, Error>| !matches!(outcome, Err(error) if error.class() == Class::TooLarge || error.code == "memory_busy");
        let inline = (!is_on_disk).then(|| list(&version, query, inline_limit, &self.small_share));
        let body = match inline.filter(is_final) {
            Some(outcome) => outcome?,
            None => {
                let (version, limit) = (Arc::clone(&version), ReplyLimit::new(limit));
                let work = move |allowance: &Allowance| list(&version, query, limit, allowance);
                self.workers.run_lookup(is_on_disk, 0, work).await?
            }
        };
        self.metrics.count_lookups(1, u64::from(!body.is_empty()));
        Ok(RangeReply { body, version })
    }
}

/// Makes the reply from one version. A range that cannot fit `limit` is refused before it is read.
fn list(
    version: &SetVersion,
    query: RangeQuery,
    limit: ReplyLimit,
    allowance: &Allowance,
) -> Result<ReplyBytes, Error> {
    let listed = list_unchecked(version, query, limit, allowance);
    version.view().settle();
    // A file that was cut short meanwhile has read as zeros.
    version.check_intact()?;
    listed
}

fn list_unchecked(
    version: &SetVersion,
    query: RangeQuery,
    limit: ReplyLimit,
    allowance: &Allowance,
) -> Result<ReplyBytes, Error> {
    let (view, hash) = (version.view(), query.hash);
    let options = view.options();
    let has_counts = options.key_type == KeyType::Hex && options.value_type == Some(ValueType::U64);
    if !has_counts || version.description().file.keys == 0 {
        return Err(unsuitable(version, hash));
    }
    let [first, last] = ['0', 'F'].map(|filler| query.prefix.filled(filler, hash));
    // This fails if the set has no order, or if its keys have another length.
    let range = view.range(Some(Key::Text(&first)), Some(Key::Text(&last)));
    let range = range.map_err(|_| unsuitable(version, hash))?;

    let padding = match query.is_padded {
        true => random_hashes(query.prefix),
        false => Vec::new(),
    };
    let lines = (range.count() as usize).saturating_add(padding.len());
    let suffix_digits = hash.digits() - PREFIX_DIGITS;
    let least_bytes = lines.saturating_mul(suffix_digits + ":1\r\n".len());
    limit.check(least_bytes.saturating_sub(LINE_END.len()))?;
    let most_bytes = lines * (suffix_digits + LONGEST_ENDING);
    let reply = ReplyBytes::reserve(allowance, most_bytes)?;

    view.fetch_range(&range, range.count());
    let mut text = Vec::with_capacity(most_bytes);
    let hash_bytes = hash.digits() / 2;
    let mut padding = padding.iter().peekable();
    range.for_each_count(
        #[inline(always)]
        |key, count| {
            while let Some(random) = padding.next_if(|random| leading(*random) < leading(key)) {
                write_line(&mut text, &random[..hash_bytes], 0);
            }
            write_line(&mut text, key, count);
        },
    );
    padding.for_each(|random| write_line(&mut text, &random[..hash_bytes], 0));
    text.truncate(text.len().saturating_sub(LINE_END.len()));
    limit.check(text.len())?;
    text.shrink_to_fit();
    Ok(reply.filled(text))
}

#[cold]
fn unsuitable(version: &SetVersion, hash: HashKind) -> Error {
    let (id, digits) = (&version.description().id, hash.digits());
    let message = format!(
        "the set {id} must be an ordered map from hashes of {digits} hex digits to u64 counts, \
         and not empty; upload it with format=pwned, kind=map and ordered=true"
    );
    Error::new(Class::Unavailable, "set_unsuitable", message)
}

/// Random hashes under a prefix, in ascending order.
fn random_hashes(prefix: Prefix) -> Vec<[u8; LONGEST_HASH_BYTES]> {
    const FREE_BITS: usize = 32 - 4 * PREFIX_DIGITS;
    // Each reply has a seed of its own, so that one reply tells nothing of another's length.
    let mut random = fastrand::Rng::with_seed(RandomState::new().hash_one(()));
    let mut hashes = vec![[0; LONGEST_HASH_BYTES]; random.usize(PADDING_LINES)];
    for hash in &mut hashes {
        let start = prefix.0 << FREE_BITS | random.u32(..1 << FREE_BITS);
        hash[..4].copy_from_slice(&start.to_be_bytes());
        random.fill(&mut hash[4..]);
    }
    hashes.sort_unstable_by_key(|hash| leading(hash));
    hashes
}

/// The first 16 bytes of a hash, which are enough to place a random one among the others.
#[inline(always)]
fn leading(hash: &[u8]) -> u128 {
    u128::from_be_bytes(hash.first_chunk().copied().unwrap_or_default())
}

/// Appends the hash without its prefix, then its count and a line end.
#[inline(always)]
fn write_line(text: &mut Vec<u8>, hash: &[u8], count: u64) {
    let Some((first, others)) = hash.as_chunks().0.split_first() else {
        return;
    };
    text.extend_from_slice(&hex_digits(u32::from_be_bytes(*first))[PREFIX_DIGITS..]);
    for word in others {
        text.extend_from_slice(&hex_digits(u32::from_be_bytes(*word)));
    }
    // Most counts have one digit.
    if count < 10 {
        text.extend_from_slice(&[b':', b'0' + count as u8, b'\r', b'\n']);
    } else {
        text.push(b':');
        text.extend_from_slice(itoa::Buffer::new().format(count).as_bytes());
        text.extend_from_slice(LINE_END);
    }
}

/// Spells all eight digits of a word at once, in upper case.
#[inline(always)]
fn hex_digits(word: u32) -> [u8; 8] {
    const ONES: u64 = u64::from_ne_bytes([1; 8]);
    // Three steps move each four bits into a byte of their own.
    let mut values = u64::from(word);
    values = (values | values << 16) & 0x0000_ffff_0000_ffff;
    values = (values | values << 8) & 0x00ff_00ff_00ff_00ff;
    values = (values | values << 4) & 0x0f0f_0f0f_0f0f_0f0f;
    // Adding 6 carries into the fifth bit where the digit is a letter.
    let letters = ((values + 6 * ONES) >> 4) & ONES;
    (values + u64::from(b'0') * ONES + u64::from(b'A' - b'9' - 1) * letters).to_be_bytes()
}
