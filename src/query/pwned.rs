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
use super::pieces::{PIECE_BYTES, ReplyBytes};
use super::service::Service;
use crate::allowance::Allowance;
use crate::bits::hex::{hex_digit, hex_digits};
use crate::catalog::SetVersion;
use crate::{Key, KeyType, ValueType};

const PREFIX_DIGITS: usize = 5;
const LONGEST_HASH_BYTES: usize = 20;
/// The suffix of a SHA-1, a colon, the digits of the greatest count, and the line's end.
const LONGEST_LINE: usize = 35 + 1 + 20 + 2;
const LINE_END: &[u8] = b"\r\n";
const PADDING_LINES: RangeInclusive<usize> = 10..=209;
/// An async thread writes about 6,000 lines at most, which is three times those of a real range.
const INLINE_REPLY_BYTES: u64 = 256 << 10;

#[derive(Clone, Copy, PartialEq)]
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
    fn filled(self, filler: &str, hash: HashKind) -> String {
        let mut text = filler.repeat(hash.digits());
        let digits = hex_digits(&u128::from(self.0).to_be_bytes());
        let prefix = str::from_utf8(&digits[digits.len() - PREFIX_DIGITS..]);
        text.replace_range(..PREFIX_DIGITS, prefix.unwrap_or_default());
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
    /// Does what [`Self::pwned_range`] does, if that succeeds at once and within `most_bytes`.
    /// Otherwise it has counted nothing.
    pub fn pwned_range_now(
        &self,
        permit: &Permit,
        id: &str,
        query: RangeQuery,
        most_bytes: u64,
    ) -> Option<RangeReply> {
        permit.require(Action::PwnedRange).ok()?;
        let version = self.catalog.pin_current(id, None)?.ok();
        let version = version.filter(|version| !version.view().is_on_disk())?;
        let limit = ReplyLimit::new(self.limits().reply_bytes.min(most_bytes));
        let body = list(&version, query, limit, &self.small_share).ok()?;
        self.metrics.count_lookups(1, u64::from(!body.is_empty()));
        Some(RangeReply { body, version })
    }

    /// Lists a range of the set `id`. One that is too long for the calling thread, or whose memory
    /// is not free, or whose set is on disk, is listed on a blocking thread.
    pub async fn pwned_range(
        &self,
        permit: &Permit,
        id: &str,
        query: RangeQuery,
    ) -> Result<RangeReply, Error> {
        permit.require(Action::PwnedRange)?;
        if let Some(reply) = self.pwned_range_now(permit, id, query, INLINE_REPLY_BYTES) {
            return Ok(reply);
        }
        let pinned = self.catalog.pin(id, None).await;
        let version = pinned.map_err(|error| match Error::from(error) {
            error if error.class() == Class::Unavailable => error,
            error => Error::new(Class::Unavailable, "set_missing", error),
        })?;
        let (listed, limit) = (
            Arc::clone(&version),
            ReplyLimit::new(self.limits().reply_bytes),
        );
        let work = move |allowance: &Allowance| list(&listed, query, limit, allowance);
        let is_on_disk = version.view().is_on_disk();
        let body = self.workers.run_lookup(is_on_disk, 0, work).await?;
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
    let [first, last] = ["0", "F"].map(|filler| query.prefix.filled(filler, hash));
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
    let most_bytes = lines * LONGEST_LINE;
    let reply = ReplyBytes::reserve(allowance, most_bytes)?;

    view.fetch_range(&range, range.count());
    let mut lines = Lines {
        text: vec![0; most_bytes],
        end: 0,
    };
    let hash_bytes = hash.digits() / 2;
    let mut padding = padding.iter().peekable();
    range.for_each_count(
        u64::from(query.prefix.0) << (64 - 4 * PREFIX_DIGITS),
        #[inline(always)]
        |key, count| {
            while let Some(random) = padding.next_if(|random| leading(*random) < leading(key)) {
                lines.push(&random[..hash_bytes], 0);
            }
            lines.push(key, count);
        },
    );
    padding.for_each(|random| lines.push(&random[..hash_bytes], 0));
    let Lines { mut text, end } = lines;
    text.truncate(end.saturating_sub(LINE_END.len()));
    limit.check(text.len())?;
    if text.len() > PIECE_BYTES {
        text.shrink_to_fit();
    }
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

/// A text that has room for its lines from the start.
struct Lines {
    text: Vec<u8>,
    end: usize,
}

impl Lines {
    /// Appends the hash without its prefix, then its count and a line end.
    #[inline(always)]
    fn push(&mut self, hash: &[u8], count: u64) {
        let room = self.text[self.end..].first_chunk_mut::<LONGEST_LINE>();
        let (Some(line), Some(last)) = (room, hash.last_chunk()) else {
            return;
        };
        let digits = hex_digits(last);
        let colon = if let &[_, _, third, fourth, ..] = hash
            && hash.len() == LONGEST_HASH_BYTES
        {
            (line[0], line[1], line[2]) =
                (hex_digit(third), hex_digit(fourth >> 4), hex_digit(fourth));
            line[3..35].copy_from_slice(&digits);
            35
        } else {
            line[..27].copy_from_slice(&digits[PREFIX_DIGITS..]);
            27
        };
        line[colon] = b':';
        let number = &mut line[colon + 1..];
        // Nearly all counts have one digit or two, and this way which it is takes no branch.
        let length = if count < 100 {
            let (tens, ones, has_two) = (count as u8 / 10, count as u8 % 10, count >= 10);
            number[0] = b'0' + tens;
            number[usize::from(has_two)] = b'0' + ones;
            1 + usize::from(has_two)
        } else {
            let mut buffer = itoa::Buffer::new();
            let spelled = buffer.format(count).as_bytes();
            number[..spelled.len()].copy_from_slice(spelled);
            spelled.len()
        };
        number[length..][..LINE_END.len()].copy_from_slice(LINE_END);
        self.end += colon + 1 + length + LINE_END.len();
    }
}
