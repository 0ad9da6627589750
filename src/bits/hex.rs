//! Spells bytes as hex digits in upper case, sixteen at a time.

#[inline(always)]
pub fn hex_digit(value: u8) -> u8 {
    b"0123456789ABCDEF"[usize::from(value & 15)]
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub fn hex_digits(bytes: &[u8; 16]) -> [u8; 32] {
    use std::arch::x86_64::*;
    // SAFETY: every x86-64 processor has SSE2, and the load reads exactly the array.
    unsafe {
        let spell = |values| {
            let are_letters = _mm_cmpgt_epi8(values, _mm_set1_epi8(9));
            let gaps = _mm_and_si128(are_letters, _mm_set1_epi8((b'A' - b'9' - 1) as i8));
            _mm_add_epi8(_mm_add_epi8(values, gaps), _mm_set1_epi8(b'0' as i8))
        };
        let (bytes, mask) = (_mm_loadu_si128(bytes.as_ptr().cast()), _mm_set1_epi8(15));
        let high = _mm_and_si128(_mm_srli_epi16::<4>(bytes), mask);
        let low = _mm_and_si128(bytes, mask);
        bytemuck::cast([
            spell(_mm_unpacklo_epi8(high, low)),
            spell(_mm_unpackhi_epi8(high, low)),
        ])
    }
}

#[cfg(not(target_arch = "x86_64"))]
pub fn hex_digits(bytes: &[u8; 16]) -> [u8; 32] {
    portable_hex_digits(bytes)
}

#[cfg(any(test, not(target_arch = "x86_64")))]
fn portable_hex_digits(bytes: &[u8; 16]) -> [u8; 32] {
    bytemuck::cast(bytes.map(|byte| [hex_digit(byte >> 4), hex_digit(byte)]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_is_spelled_rightly_in_every_place() {
        for first in 0..=u8::MAX {
            let bytes = std::array::from_fn(|place| first.wrapping_add(17 * place as u8));
            let expected = format!("{:032X}", u128::from_be_bytes(bytes));
            assert_eq!(hex_digits(&bytes), expected.as_bytes());
            assert_eq!(portable_hex_digits(&bytes), expected.as_bytes());
        }
    }
}
