//! The text encoding (Annex B): a recursive-descent reader, and a writer for long and short tokens.

mod read;
mod token;
mod write;

use std::fmt;
use std::str::FromStr;

pub(crate) use read::{decode, decode_line_value};
pub(crate) use write::{encode, encode_line_value};

use crate::codec::Part;
use crate::{Codec, DecodeError, Message, Mid};

/// The longest name of a termination, package, item, parameter, digit map or device.
const MAX_NAME: usize = 64;

/// SafeChar: what a word is made of.
static SAFE: [bool; 256] = byte_set(b"+-&!_/'?@^`~*$\\()%|.");

/// What stands in a digit map's body between blanks. `#` and `*` are in the Recommendation's
/// examples, though not in its grammar.
static DIGIT_MAP: [bool; 256] = byte_set(b"[]()|.-#*");

/// Letters, digits and `others`.
const fn byte_set(others: &[u8]) -> [bool; 256] {
    let mut set = [false; 256];
    let mut index = 0;
    while index < 128 {
        set[index] = (index as u8).is_ascii_alphanumeric();
        index += 1;
    }
    index = 0;
    while index < others.len() {
        set[others[index] as usize] = true;
        index += 1;
    }
    set
}

/// Whether a word has the form `package/item`.
#[inline]
fn is_item_name(word: &[u8]) -> bool {
    word.iter().position(|&byte| byte == b'/').is_some_and(|slash| {
        (1..=MAX_NAME).contains(&slash) && (1..=MAX_NAME).contains(&(word.len() - slash - 1))
    })
}

fn is_extension(word: &str) -> bool {
    matches!(word.as_bytes(), [b'x' | b'X', b'-' | b'+', _, ..])
}

/// Where the blanks and comments (LWSP) that start at `at` end.
fn blanks_end(bytes: &[u8], mut at: usize) -> usize {
    loop {
        match bytes.get(at) {
            Some(b' ' | b'\t' | b'\r' | b'\n') => at += 1,
            Some(b';') => {
                at += memchr::memchr2(b'\r', b'\n', &bytes[at..]).unwrap_or(bytes.len() - at)
            }
            _ => return at,
        }
    }
}

/// Where the digit map body that starts at `at` ends, not counting blanks and comments after it.
fn digit_map_end(bytes: &[u8], mut at: usize) -> usize {
    let mut end = at;
    loop {
        match bytes[at..].iter().take_while(|&&byte| DIGIT_MAP[usize::from(byte)]).count() {
            0 => return end,
            run => end = at + run,
        }
        at = blanks_end(bytes, end);
    }
}

impl FromStr for Message {
    type Err = DecodeError;

    /// Reads long or compact text.
    fn from_str(text: &str) -> Result<Self, DecodeError> {
        Codec::default().decode(text.as_bytes())
    }
}

impl FromStr for Mid {
    type Err = DecodeError;

    fn from_str(text: &str) -> Result<Self, DecodeError> {
        read::decode_mid(text)
    }
}

impl fmt::Display for Message {
    /// Long text; or, for a message that text cannot carry, the reason in angle brackets.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = Vec::new();
        match encode::<true>(self.version, Part::Message(self), &mut out) {
            Ok(()) => f.write_str(&String::from_utf8_lossy(&out)),
            Err(error) => write!(f, "<{error}>"),
        }
    }
}
