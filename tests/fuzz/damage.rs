//! Damages a valid file in a few places, so that the fuzzer need not invent the rest of it.

use setstone::fuzzing;

/// No error or report may be longer than this, whatever the input holds.
const MAX_REPLY_BYTES: usize = 32 << 10;

/// Five bytes: the layer that it is for, how to edit, two for the place, and a new byte.
#[derive(Clone, Copy)]
pub struct Edit([u8; 5]);

/// Takes a count of up to four edits, and then those, from the start of `data`.
pub fn take_edits(data: &mut &[u8]) -> Option<Vec<Edit>> {
    let count = usize::from(data.split_off_first()? % 5);
    let (edits, _) = data.split_off(..5 * count)?.as_chunks();
    Some(edits.iter().copied().map(Edit).collect())
}

impl Edit {
    pub fn layer(self) -> usize {
        self.0[0].into()
    }

    pub fn apply(self, bytes: &mut Vec<u8>) {
        let [_, how, low, high, byte] = self.0;
        let Some(mut at) = usize::from(u16::from_le_bytes([low, high])).checked_rem(bytes.len())
        else {
            return;
        };
        if how >= 0x80 {
            at = bytes.len() - 1 - at;
        }
        match how % 6 {
            0 => bytes[at] = byte,
            // These make a size or a count huge, as a varint or with a fixed width.
            1 => _ = bytes.splice(at..=at, [0xfe, 0xff, 0xff, 0xff, byte]),
            2 => bytes[at..]
                .iter_mut()
                .zip([0xfe, 0xff, 0xff, 0xff, byte])
                .for_each(|(old, new)| *old = new),
            3 => _ = bytes.splice(at..at, [byte]),
            4 => _ = bytes.remove(at),
            _ => bytes.truncate(at),
        }
    }
}

/// Previews and builds an input, checks what holds for any, and gives the file.
pub fn upload(options: &[(&str, &str)], body: &[u8]) -> Result<Vec<u8>, String> {
    let preview = fuzzing::preview(options, body).map(|reply| reply["input"].clone());
    let built = fuzzing::upload(options, body);
    for reply in [preview.as_ref(), built.as_ref().map(|(_, report)| report)] {
        let text = reply.map_or_else(String::clone, ToString::to_string);
        assert!(text.len() <= MAX_REPLY_BYTES, "{text}");
    }
    built.map(|(file, _)| file)
}
