//! What a JSON element means as a key, a value or an option.

use crate::bits::lanes_to_escape;
use crate::ingest::error::IngestError;

pub const MAX_DEPTH: usize = 128;

pub const CUT_SHORT: &str = "it ends too early";

/// The key that an element stands for: a string's content, or a number as written.
#[inline]
pub fn key_text<'a>(json: &'a str, scratch: &'a mut String) -> Result<&'a str, &'static str> {
    match json.as_bytes() {
        [b'"', content @ .., b'"'] if !content.contains(&b'\\') => Ok(&json[1..json.len() - 1]),
        [b'"', .., b'"'] => unescape(&json[1..json.len() - 1], scratch)
            .ok_or("the string has half of a surrogate pair, which is no character"),
        [b'-' | b'0'..=b'9', ..] => Ok(json),
        _ => Err("a key must be a JSON string or number"),
    }
}

/// The length, quotes included, of a string without escapes at the start of `json`. It misses one
/// that ends in the last 32 bytes.
#[inline(always)]
pub fn plain_string_length(json: &[u8]) -> Option<usize> {
    let [b'"', content @ ..] = json else {
        return None;
    };
    for (index, lanes) in content.as_chunks().0.iter().enumerate() {
        let found = lanes_to_escape(lanes);
        if found != 0 {
            let at = found.trailing_zeros() as usize;
            return (lanes[at] == b'"').then_some(32 * index + at + 2);
        }
    }
    None
}

/// Like [`key_text`], for a value that is not kept as JSON.
#[inline]
pub fn value_text<'a>(json: &'a str, scratch: &'a mut String) -> Result<&'a str, &'static str> {
    match json.as_bytes() {
        [b't' | b'f', ..] => Ok(json),
        [b'n' | b'[' | b'{', ..] => {
            Err("the value is null, an array or an object, which only value_type=json can hold")
        }
        _ => key_text(json, scratch),
    }
}

/// Refuses a value so deeply nested that a reply with it would break a client's parser.
#[inline]
pub fn within_depth(json: &str) -> Result<&str, &'static str> {
    if json.len() <= 2 * MAX_DEPTH {
        return Ok(json);
    }
    let (mut bytes, mut depth, mut in_string) = (json.bytes(), 0usize, false);
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => _ = bytes.next(),
            b'"' => in_string = !in_string,
            _ if in_string => {}
            b'[' | b'{' if depth == MAX_DEPTH => {
                return Err("the value is nested more than 128 deep");
            }
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Ok(json)
}

/// Undoes escapes that the parser has checked. Asking the parser would allocate for every key, and
/// many clients escape all that is not ASCII.
fn unescape<'a>(mut rest: &str, out: &'a mut String) -> Option<&'a str> {
    fn code_unit(rest: &mut &str) -> Option<u16> {
        let digits;
        (digits, *rest) = rest.split_at_checked(4)?;
        u16::from_str_radix(digits, 16).ok()
    }
    out.clear();
    while let Some((plain, escaped)) = rest.split_once('\\') {
        out.push_str(plain);
        rest = escaped.get(1..)?;
        out.push(match escaped.as_bytes()[0] {
            b'b' => '\u{8}',
            b'f' => '\u{c}',
            b'n' => '\n',
            b'r' => '\r',
            b't' => '\t',
            b'u' => match code_unit(&mut rest)? {
                high @ 0xd800..0xdc00 => {
                    rest = rest.strip_prefix("\\u")?;
                    char::decode_utf16([high, code_unit(&mut rest)?])
                        .next()?
                        .ok()?
                }
                unit => char::from_u32(unit.into())?,
            },
            itself => itself.into(),
        });
    }
    out.push_str(rest);
    Some(out)
}

/// An option's value as it would be written in a query.
pub fn option_text(json: &str) -> String {
    // A list takes many times its bytes once it is parsed, and no option takes one that is so long.
    const MAX_LIST_BYTES: usize = 64 << 10;
    if json.starts_with('[')
        && json.len() <= MAX_LIST_BYTES
        && let Ok(list) = serde_json::from_str::<Vec<String>>(json)
    {
        return list.join(",");
    }
    serde_json::from_str(json).unwrap_or_else(|_| json.to_owned())
}

/// The parser's message without its line and column, which count from where the parser began.
pub fn message(error: &serde_json::Error) -> String {
    if error.is_eof() {
        return CUT_SHORT.to_owned();
    }
    error
        .to_string()
        .split(" at line ")
        .next()
        .unwrap_or_default()
        .to_owned()
}

pub fn malformed(reason: impl Into<String>) -> IngestError {
    IngestError::Json {
        reason: reason.into(),
        line: None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shortcuts_for_plain_strings_agree_with_the_library() {
        let pieces = [
            "a", "é", "\u{7f}", "!", "#", "]", " ", "\"", "\\n", "\t", "\u{1f}", "abcdefg",
        ];
        let mut random = fastrand::Rng::with_seed(4);
        for _ in 0..20_000 {
            let content: String = (0..random.usize(..8))
                .map(|_| pieces[random.usize(..pieces.len())])
                .collect();
            let json = format!("\"{content}\"{:32}", "");
            let mut parser = serde_json::Deserializer::from_str(&json).into_iter::<&str>();
            let expected = parser.next().unwrap().ok().map(|_| parser.byte_offset());
            assert_eq!(plain_string_length(json.as_bytes()), expected, "{json:?}");
        }
    }

    #[test]
    fn strings_are_read_as_the_parser_reads_them() {
        let pieces: Vec<_> = r#"a é u \\ \" \/ \b \f \n \r \t \u0000 \u00E9 \ud83d \ude00 \uffff"#
            .split(' ')
            .collect();
        let mut random = fastrand::Rng::with_seed(2);
        let mut scratch = String::new();
        for _ in 0..20_000 {
            let content: String = (0..random.usize(..6))
                .map(|_| pieces[random.usize(..pieces.len())])
                .collect();
            let json = format!("\"{content}\"");
            let expected = serde_json::from_str::<String>(&json).ok();
            assert_eq!(
                key_text(&json, &mut scratch).ok(),
                expected.as_deref(),
                "{json}"
            );
        }
    }
}
