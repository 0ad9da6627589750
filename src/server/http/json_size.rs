//! Bounds the size of a JSON reply before it is written, escapes included.

use crate::allowance::Shortage;
use crate::query::{Answered, Answers, Error, ReplyBytes};
use crate::{Entry, Value};

/// So many bytes hold all of a reply but its keys and answers.
const FRAME_BYTES: usize = 160;
/// A control character is written as `\u0000`.
const WORST_ESCAPE: usize = 6;
/// The longest `false,` and the longest number with its comma. A `null,` and a text's quotes and
/// comma are shorter than either.
const WORD_BYTES: usize = 6;
const NUMBER_BYTES: usize = 21;
/// A range's least or greatest entry, without its key.
const EXTREME_BYTES: usize = 20 + NUMBER_BYTES;

/// Up to this size, it is cheaper to reserve for the worst escapes than to look for them.
const UNMEASURED_BYTES: usize = 32 << 20;

/// Reserves the memory of a reply, and returns it with a good capacity for its buffer.
#[inline]
pub fn reserve(
    answered: &Answered<'_>,
    asked_key_bytes: usize,
) -> Result<(ReplyBytes, usize), Error> {
    let structure = structure_bytes(answered);
    let texts = answered.text_bytes + asked_key_bytes;
    let worst = structure + WORST_ESCAPE * texts;
    if worst <= UNMEASURED_BYTES {
        match ReplyBytes::reserve(answered.allowance, worst) {
            Err(Shortage::NeverFits { .. }) => {}
            reply => return Ok((reply?, structure + texts)),
        }
    }
    let bound = exact_bound(answered, asked_key_bytes)?;
    Ok((ReplyBytes::reserve(answered.allowance, bound)?, bound))
}

/// A bound that reads the texts of the answers to count their escapes. It stops at the limit.
#[cold]
pub fn exact_bound(answered: &Answered<'_>, asked_key_bytes: usize) -> Result<usize, Error> {
    let mut texts = answered.text_bytes;
    let mut count = |value: Option<Value<'_>>| {
        if let Some(Value::Text(text)) = value {
            texts += escapes(text);
        }
        answered.limit.check(texts)
    };
    let mut count_entry = |entry: &Entry<'_>| {
        count(Some(Value::Text(&entry.key)))?;
        count(entry.value)
    };
    match &answered.answers {
        Answers::Booleans(_) => {}
        Answers::Entries(entries) => entries.iter().flatten().try_for_each(count_entry)?,
        Answers::Ranges(ranges) => ranges
            .iter()
            .flat_map(|range| range.entries.iter().chain(&range.min).chain(&range.max))
            .try_for_each(&mut count_entry)?,
        Answers::Values(values) => values.iter().copied().try_for_each(&mut count)?,
        Answers::Ancestors(ancestors) => {
            let mut keys = ancestors.iter().flatten().map(|ancestor| &ancestor.key);
            keys.try_for_each(|key| count(Some(Value::Text(key))))?;
        }
    }
    let mut matched = answered.matched.iter().flatten().flatten();
    matched.try_for_each(|entry| count(Some(Value::Text(entry))))?;
    Ok(structure_bytes(answered) + WORST_ESCAPE * asked_key_bytes + texts)
}

/// A bound on everything but the content of the texts.
#[inline]
fn structure_bytes(answered: &Answered<'_>) -> usize {
    let answers = match &answered.answers {
        Answers::Booleans(answers) => answers.len() * WORD_BYTES,
        Answers::Values(values) => values.len() * (WORD_BYTES + NUMBER_BYTES),
        Answers::Entries(entries) => entries.len() * (2 * WORD_BYTES + NUMBER_BYTES),
        Answers::Ancestors(ancestors) => ancestors.len() * (2 * WORD_BYTES + NUMBER_BYTES),
        Answers::Ranges(ranges) => {
            let listed: usize = ranges.iter().map(|range| range.entries.len()).sum();
            ranges.len() * (NUMBER_BYTES + 2 * WORD_BYTES + 2 * EXTREME_BYTES)
                + listed * (WORD_BYTES + NUMBER_BYTES)
        }
    };
    let matched = answered.matched.as_ref().map_or(0, Vec::len) * WORD_BYTES;
    FRAME_BYTES + answers + matched + answered.unreadable.len() * NUMBER_BYTES
}

/// How many bytes longer a text is in JSON, without its quotes.
fn escapes(text: &str) -> usize {
    // Without branches and in sums of 8 bits, this is compiled to vector instructions.
    let growth = |&byte: &u8| {
        let is_short = matches!(byte, b'"' | b'\\' | 8..=10 | 12 | 13);
        u8::from(is_short) + 5 * u8::from((byte < b' ') & !is_short)
    };
    let runs = text.as_bytes().chunks(32);
    let growths = runs.map(|run| usize::from(run.iter().map(growth).fold(0, u8::wrapping_add)));
    growths.sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_length_of_an_escaped_text_is_the_librarys() {
        for letter in (0..300).filter_map(char::from_u32) {
            let text = letter.to_string().repeat(70);
            let written = serde_json::to_string(&text).unwrap();
            assert_eq!(text.len() + escapes(&text), written.len() - 2, "{letter:?}");
        }
    }
}
