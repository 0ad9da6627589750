//! A packed array that grows on a tape.

use std::io;

use super::{Pool, Tape};
use crate::bits::BitWriter;

#[derive(Default)]
pub struct BitTape {
    written: Tape,
    open: BitWriter,
}

impl BitTape {
    pub fn append(&mut self, pool: &Pool, bits: &BitWriter) -> io::Result<()> {
        self.open.append(bits);
        self.written.write(pool, &self.open.take_whole_words())
    }

    pub fn finish(mut self, pool: &Pool) -> io::Result<Tape> {
        self.written.write(pool, &self.open.finish())?;
        Ok(self.written)
    }
}
