//! Octets as hexadecimal digits, for raw values and ids.

use compact_str::CompactString;

pub(crate) fn encode(octets: &[u8]) -> CompactString {
    let mut text = CompactString::with_capacity(2 * octets.len());
    push(&mut text, octets);
    text
}

pub(crate) fn push(text: &mut CompactString, octets: &[u8]) {
    const DIGITS: &[u8; 16] = b"0123456789abcdef";
    for octet in octets {
        text.push(char::from(DIGITS[usize::from(octet >> 4)]));
        text.push(char::from(DIGITS[usize::from(octet & 15)]));
    }
}

/// Appends the octets, or returns false with `out` untouched if `text` is not pairs of digits.
pub(crate) fn decode(text: &str, out: &mut Vec<u8>) -> bool {
    let (pairs, rest) = text.as_bytes().as_chunks::<2>();
    let valid = rest.is_empty() && text.bytes().all(|byte| byte.is_ascii_hexdigit());
    if valid {
        let digit = |byte: u8| (byte & 15) + 9 * (byte >> 6);
        out.extend(pairs.iter().map(|&[high, low]| digit(high) << 4 | digit(low)));
    }
    valid
}
