//! Unpacks zstd within an allowance. A frame's header says how large a window the decoder is to
//! allocate, and a few bytes may ask for 128 MiB.

use std::io::{self, ErrorKind, Read};

use zstd::stream::raw::{Decoder, Operation};
use zstd::zstd_safe::get_frame_content_size;

use crate::allowance::{Allowance, Reservation};
use crate::ingest::error::IngestError;
use crate::ingest::limits::{BUFFER_BYTES, Dimension, read_more};

/// This is also the most that `zstd -d` takes without being asked for more.
const WINDOW: Dimension = Dimension {
    most: 128 << 20,
    what: "bytes in a zstd window",
    advice: "compress it with --long=27 or less",
};
const MAX_HEADER_BYTES: usize = 18;

/// Reads all frames of its input. A refusal comes inside the `io::Error`.
pub struct ZstdReader<R> {
    input: R,
    has_ended: bool,
    packed: Vec<u8>,
    /// How much of `packed` the decoder has taken.
    taken: usize,
    is_in_frame: bool,
    decoder: Decoder<'static>,
    window_memory: Reservation,
}

impl<R: Read> ZstdReader<R> {
    pub fn new(input: R, allowance: &Allowance) -> Result<Self, IngestError> {
        Ok(Self {
            input,
            has_ended: false,
            packed: Vec::new(),
            taken: 0,
            is_in_frame: false,
            decoder: Decoder::new().map_err(IngestError::Read)?,
            window_memory: allowance.reserve_nothing(),
        })
    }

    /// Reads on if the input runs low, and reserves the window before a frame starts.
    fn prepare(&mut self) -> Result<(), IngestError> {
        if self.packed.len() - self.taken < MAX_HEADER_BYTES && !self.has_ended {
            self.packed.drain(..std::mem::take(&mut self.taken));
            self.has_ended = read_more(&mut self.input, &mut self.packed, BUFFER_BYTES)?;
        }
        if !self.is_in_frame {
            let window = window_bytes(&self.packed[self.taken..]);
            WINDOW.check(window)?;
            self.window_memory.grow_to(window)?;
        }
        Ok(())
    }
}

impl<R: Read> Read for ZstdReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            self.prepare().map_err(io::Error::other)?;
            let packed = &self.packed[self.taken..];
            if buffer.is_empty() || packed.is_empty() && !self.is_in_frame {
                return Ok(0);
            }
            // One call never goes past the end of a frame.
            let status = self.decoder.run_on_buffers(packed, buffer)?;
            self.taken += status.bytes_read;
            self.is_in_frame = status.remaining > 0;
            if status.bytes_written > 0 {
                return Ok(status.bytes_written);
            }
            if packed.is_empty() && self.is_in_frame {
                return Err(io::Error::new(ErrorKind::UnexpectedEof, "incomplete frame"));
            }
        }
    }
}

/// The window that the decoder allocates for the frame at the start of `packed`. RFC 8878 gives the
/// layout in section 3.1.1.1.
fn window_bytes(packed: &[u8]) -> u64 {
    const SINGLE_SEGMENT: u8 = 0x20;
    let [0x28, 0xb5, 0x2f, 0xfd, flags, descriptor, ..] = *packed else {
        return 0;
    };
    let base = 1u64 << (10 + (descriptor >> 3));
    let window = base + base / 8 * u64::from(descriptor & 7);
    match get_frame_content_size(packed) {
        Ok(Some(content)) if flags & SINGLE_SEGMENT != 0 => content,
        Ok(Some(content)) => content.min(window),
        Ok(None) => window,
        // The decoder will say what is wrong with the header.
        Err(_) => 0,
    }
}
