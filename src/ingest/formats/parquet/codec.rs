//! Unpacks a page into a buffer of the size that its header states, and never beyond that.

use std::io::Read;

use flate2::bufread::MultiGzDecoder;
use lz4_flex::block::decompress_into;
use lz4_flex::frame::FrameDecoder;

use super::error::damaged;
use crate::allowance::Allowance;
use crate::ingest::error::{IngestError, unsupported};

/// The codecs, as the format numbers them.
pub const UNCOMPRESSED: i32 = 0;
const SNAPPY: i32 = 1;
const GZIP: i32 = 2;
const BROTLI: i32 = 4;
const LZ4: i32 = 5;
const ZSTD: i32 = 6;
const LZ4_RAW: i32 = 7;

/// What a decoder of Brotli or of LZ4 frames may take for its window and tables.
const WINDOW_BYTES: u64 = 24 << 20;
/// A Brotli stream whose first seven bits are these asks for a window of up to 1 GiB, which the
/// standard does not allow.
const LARGE_WINDOW: u8 = 0x11;

/// Fills all of `out`.
pub fn unpack(
    codec: i32,
    packed: &[u8],
    out: &mut [u8],
    allowance: &Allowance,
) -> Result<(), IngestError> {
    let length = Some(out.len());
    let is_whole = match codec {
        // Some writers store nothing at all for a page that has only nulls.
        _ if out.is_empty() => true,
        SNAPPY => snap::raw::Decoder::new().decompress(packed, out).ok() == length,
        GZIP => fills(MultiGzDecoder::new(packed), out),
        ZSTD => zstd::bulk::decompress_to_buffer(packed, out).ok() == length,
        LZ4_RAW => decompress_into(packed, out).ok() == length,
        BROTLI => {
            let _window = allowance.reserve(WINDOW_BYTES)?;
            packed
                .first()
                .is_some_and(|first| first & 0x7f != LARGE_WINDOW)
                && fills(brotli::Decompressor::new(packed, 1 << 16), out)
        }
        // Writers have meant three different things by this codec.
        LZ4 => {
            let _window = allowance.reserve(WINDOW_BYTES)?;
            hadoop_blocks(packed, out).is_some()
                || fills(FrameDecoder::new(packed), out)
                || decompress_into(packed, out).ok() == length
        }
        _ => {
            return Err(unsupported(
                "a Parquet file with LZO or an unknown compression",
                "export it with snappy or zstd",
            ));
        }
    };
    if is_whole {
        Ok(())
    } else {
        Err(damaged("a page does not unpack to its stated size"))
    }
}

fn fills(mut decoder: impl Read, out: &mut [u8]) -> bool {
    decoder.read_exact(out).is_ok() && decoder.read(&mut [0]).is_ok_and(|more| more == 0)
}

/// Hadoop puts the unpacked and the packed length before each block.
fn hadoop_blocks(mut packed: &[u8], mut out: &mut [u8]) -> Option<()> {
    while !packed.is_empty() {
        let mut length = || Some(u32::from_be_bytes(packed.split_off(..4)?.try_into().ok()?));
        let (unpacked_bytes, packed_bytes) = (length()? as usize, length()? as usize);
        let block = packed.split_off(..packed_bytes)?;
        let written = decompress_into(block, out.split_off_mut(..unpacked_bytes)?).ok()?;
        (written == unpacked_bytes).then_some(())?;
    }
    out.is_empty().then_some(())
}
