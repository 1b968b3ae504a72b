//! The text encoding (Annex B).

use std::fmt;
use std::str::FromStr;

use crate::{DecodeError, Message, Mid};

pub(crate) fn decode(_input: &[u8]) -> Result<Message, DecodeError> {
    Err(DecodeError::new(0, "no text decoder yet".into()))
}

impl FromStr for Message {
    type Err = DecodeError;

    fn from_str(text: &str) -> Result<Self, DecodeError> {
        decode(text.as_bytes())
    }
}

impl FromStr for Mid {
    type Err = DecodeError;

    fn from_str(text: &str) -> Result<Self, DecodeError> {
        decode(text.as_bytes()).map(|message| message.mid)
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}
