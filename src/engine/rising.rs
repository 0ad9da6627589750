//! Writes a rising sequence of any length in Elias–Fano code.

use std::io;

use crate::bits::{EliasFano, EliasFanoWriter};
use crate::spill::{Scratch, ScratchWriter};

/// The encoded bytes move to scratch space after each run of this many elements.
const RUN: u64 = 1 << 12;

pub struct RisingWriter {
    encoder: EliasFanoWriter,
    /// The groups' headers, and their bits.
    sections: [ScratchWriter; 2],
    len: u64,
}

impl RisingWriter {
    pub fn new(scratch: &Scratch) -> Self {
        Self {
            encoder: EliasFanoWriter::default(),
            sections: [(); 2].map(|()| ScratchWriter::new(scratch)),
            len: 0,
        }
    }

    /// Appends an element, which must not be below the one before.
    #[inline]
    pub fn push(&mut self, element: u64) {
        self.encoder.push(element);
        self.len += 1;
        if self.len.is_multiple_of(RUN) {
            append(&mut self.sections, self.encoder.take_finished());
        }
    }

    pub fn finish(mut self) -> io::Result<EliasFano> {
        append(&mut self.sections, self.encoder.finish());
        let [headers, bits] = self.sections;
        Ok(EliasFano {
            len: self.len,
            headers: headers.finish()?,
            bits: bits.finish()?,
        })
    }
}

fn append(sections: &mut [ScratchWriter; 2], pieces: [Vec<u8>; 2]) {
    for (section, piece) in sections.iter_mut().zip(pieces) {
        section.push(&piece);
    }
}
