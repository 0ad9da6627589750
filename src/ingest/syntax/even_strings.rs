//! Finds a run of JSON strings that are equally long and equally far apart, faster than they could
//! be read one by one.

use super::json_text::plain_string_length;
use crate::bits::cpu::fastest;

/// Returns how many strings the run at the start of `json` has, and the distance between their
/// starts. The first must be `length` bytes long, quotes included, and have no escapes.
pub fn even_run(json: &[u8], length: usize) -> (usize, usize) {
    let is_spaced = json[length..].starts_with(b", ");
    let stride = length + 1 + usize::from(is_spaced);
    // Most likely the run goes on for as long as the joints between its strings are in place. That
    // is so if it has no quote or escape besides those at the joints.
    let joints = json[length..].len() / stride;
    let joint_after = |string: usize| &json[string * stride + length - 1..];
    let likely = 1
        + (0..joints)
            .take_while(|&string| match *joint_after(string) {
                [b'"', b',', b'"', ..] => !is_spaced,
                [b'"', b',', b' ', b'"', ..] => is_spaced,
                _ => false,
            })
            .count();
    let run = &json[..(likely - 1) * stride + length];
    if run.ends_with(b"\"") && count_special(run) == 2 * likely {
        return (likely, stride);
    }
    let is_even = |string: &usize| plain_string_length(&json[string * stride..]) == Some(length);
    (1 + (1..likely).take_while(is_even).count(), stride)
}

/// Counts the quotes, backslashes and control characters.
fn count_special(text: &[u8]) -> usize {
    /// One byte can count this many, which lets the compiler use vector instructions.
    const BLOCK: usize = 128;
    fastest(
        #[inline(always)]
        |_| {
            let is_special =
                |&byte: &u8| u8::from((byte == b'"') | (byte == b'\\') | (byte < b' '));
            let (blocks, rest) = text.as_chunks::<BLOCK>();
            let mut count = usize::from(rest.iter().map(is_special).sum::<u8>());
            for block in blocks {
                count += usize::from(block.iter().map(is_special).sum::<u8>());
            }
            count
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_holds_only_what_a_parser_reads_there() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let (width, count) = (random.usize(..5), random.usize(1..60));
            let separator = [",", ", "][random.usize(..2)];
            let strings = vec![format!("\"{}\"", "k".repeat(width)); count];
            let mut json = format!("{}]{:40}", strings.join(separator), "").into_bytes();
            let changes = random.usize(..3);
            for _ in 0..changes {
                let at = random.usize(width + 2..json.len());
                json[at] = random.choice(*b"\"\\\n, x").unwrap();
            }
            let (found, stride) = even_run(&json, width + 2);
            let run = &json[..(found - 1) * stride + width + 2];
            let parsed: Vec<String> = serde_json::from_slice(&[b"[", run, b"]"].concat()).unwrap();
            let cut = run.chunks(stride).map(|string| &string[1..=width]);
            assert!(cut.eq(parsed.iter().map(String::as_bytes)));
            assert!(changes > 0 || found == count);
        }
    }
}
