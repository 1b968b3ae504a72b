//! Decimal digits, eight at a time in one machine word. Ids and time stamps are much of a message.

const ZEROS: u64 = 0x3030_3030_3030_3030;
const EIGHT_DIGITS: u32 = 100_000_000;

/// The value of eight digits.
#[inline]
pub(crate) fn parse_eight(digits: &[u8; 8]) -> Option<u32> {
    let ones = u64::from_le_bytes(*digits) ^ ZEROS;
    // Adding 0x76 carries into the top bit of any byte above 9.
    if (ones | ones.wrapping_add(0x7676_7676_7676_7676)) & 0x8080_8080_8080_8080 != 0 {
        return None;
    }
    let pairs = (ones * 10 + (ones >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    Some(fours as u32 * 10_000 + (fours >> 32) as u32)
}

/// The number as eight digits, unless it needs more.
#[inline]
pub(crate) fn eight(number: u32) -> Option<[u8; 8]> {
    (number < EIGHT_DIGITS).then(|| (spread(number) | ZEROS).to_le_bytes())
}

/// One digit in each byte, the most significant in the lowest.
#[inline]
fn spread(number: u32) -> u64 {
    let fours = u64::from(number / 10_000) | u64::from(number % 10_000) << 32;
    // The multiplications and shifts divide each lane by 100, and then by 10.
    let hundreds = ((fours * 10_486) >> 20) & 0x0000_007f_0000_007f;
    let pairs = hundreds | (fours - hundreds * 100) << 16;
    let tens = ((pairs * 103) >> 10) & 0x000f_000f_000f_000f;
    tens | (pairs - tens * 10) << 8
}

/// Spells the number without leading zeros, in one or two calls of `put`. Each has eight bytes,
/// and how many at their start are digits.
#[inline]
pub(crate) fn for_each_eight(
    number: u32,
    mut put: impl FnMut([u8; 8], usize) -> Option<()>,
) -> Option<()> {
    let (high, low) = (number / EIGHT_DIGITS, number % EIGHT_DIGITS);
    let leading = spread(if high == 0 { low } else { high });
    let zeros = (leading | 1 << 56).trailing_zeros() / 8;
    put(((leading | ZEROS) >> (8 * zeros)).to_le_bytes(), 8 - zeros as usize)?;
    if high == 0 { Some(()) } else { put(eight(low)?, 8) }
}

/// Appends the number without leading zeros.
pub(crate) fn push(out: &mut Vec<u8>, number: u32) {
    for_each_eight(number, |bytes, count| {
        out.extend_from_slice(&bytes);
        out.truncate(out.len() - 8 + count);
        Some(())
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_agree_with_the_standard_library() {
        let mut random = fastrand::Rng::with_seed(1);
        let edges = (0..10).flat_map(|power| [10_u32.pow(power) - 1, 10_u32.pow(power)]);
        let spread = (0..20_000).map(|_| random.u32(..) >> random.u32(..32));
        for number in edges.chain([u32::MAX]).chain(spread) {
            let mut out = Vec::new();
            push(&mut out, number);
            assert_eq!(out, number.to_string().as_bytes());
            match eight(number) {
                Some(digits) => {
                    assert_eq!(digits, format!("{number:08}").as_bytes());
                    assert_eq!(parse_eight(&digits), Some(number));
                }
                None => assert!(out.len() > 8),
            }
        }
    }

    #[test]
    fn only_digits_are_parsed() {
        for (place, byte) in (0..8).flat_map(|place| (0..=255).map(move |byte| (place, byte))) {
            let mut digits = *b"99999999";
            digits[place] = byte;
            assert_eq!(parse_eight(&digits).is_some(), byte.is_ascii_digit());
        }
    }
}
