//! Reading and writing messages in a chosen encoding.

use std::fmt;
use std::str::FromStr;

use bytes::Bytes;

use crate::{DecodeError, EncodeError, Message, Mid, Transaction, Version, ber, text};

/// The largest message that is read, in bytes. UDP and TPKT cannot carry a larger one.
pub const MAX_MESSAGE_LEN: usize = 65_535;

/// How many Events descriptors may lie one within another. Only version 3's RegulatedNotify
/// allows more than two; nothing else in the grammar nests without bound.
pub const MAX_EVENT_NESTING: usize = 8;

/// How messages are written. Parses from, and displays as, `text`, `compact` or `ber`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Encoding {
    /// Annex B with long tokens, indented.
    #[default]
    Text,
    /// Annex B with short tokens and no needless blanks.
    Compact,
    /// Annex A.
    Ber,
}

impl Encoding {
    /// The encoding of a message, by its first token. Anything unrecognised counts as `Text`.
    pub fn detect(input: &[u8]) -> Self {
        match input.trim_ascii_start() {
            _ if input.first() == Some(&0x30) => Self::Ber,
            [b'!', ..] | [b'A' | b'a', b'U' | b'u', b'=' | b' ', ..] => Self::Compact,
            _ => Self::Text,
        }
    }

    /// The registered port for UDP and TCP: 2944 for text, 2945 for BER.
    pub const fn default_port(self) -> u16 {
        match self {
            Self::Text | Self::Compact => 2944,
            Self::Ber => 2945,
        }
    }
}

/// A word that names no [`Encoding`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown encoding {0:?}: expected text, compact or ber")]
pub struct UnknownEncoding(String);

impl FromStr for Encoding {
    type Err = UnknownEncoding;

    fn from_str(name: &str) -> Result<Self, UnknownEncoding> {
        match name {
            "text" => Ok(Self::Text),
            "compact" => Ok(Self::Compact),
            "ber" => Ok(Self::Ber),
            _ => Err(UnknownEncoding(name.into())),
        }
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Text => "text",
            Self::Compact => "compact",
            Self::Ber => "ber",
        })
    }
}

/// Writes messages in one encoding, and reads them in any.
#[derive(Clone, Debug, Default)]
pub struct Codec {
    encoding: Encoding,
    ber: ber::Settings,
}

impl Codec {
    /// A codec with the default BER settings.
    pub fn new(encoding: Encoding) -> Self {
        Self::with_settings(encoding, ber::Settings::default())
    }

    /// A codec with these BER settings.
    pub fn with_settings(encoding: Encoding, ber: ber::Settings) -> Self {
        Self { encoding, ber }
    }

    /// The encoding that is written.
    pub fn encoding(&self) -> Encoding {
        self.encoding
    }

    /// The BER settings.
    pub fn settings(&self) -> &ber::Settings {
        &self.ber
    }

    /// Reads one whole message, in whichever encoding it is.
    pub fn decode(&self, input: &[u8]) -> Result<Message, DecodeError> {
        if input.len() > MAX_MESSAGE_LEN {
            let cause = format!("the message is longer than {MAX_MESSAGE_LEN} bytes");
            return Err(DecodeError::new(MAX_MESSAGE_LEN, cause));
        }
        match Encoding::detect(input) {
            Encoding::Ber => ber::decode(input, &self.ber),
            Encoding::Text | Encoding::Compact => text::decode(input),
        }
    }

    /// Writes a message.
    pub fn encode(&self, message: &Message) -> Result<Bytes, EncodeError> {
        let mut out = Vec::with_capacity(512);
        self.encode_into(message, &mut out)?;
        Ok(out.into())
    }

    /// Appends a message to `out`. On an error, here and below, `out` is left as it was.
    pub fn encode_into(&self, message: &Message, out: &mut Vec<u8>) -> Result<(), EncodeError> {
        self.write(message.version, Part::Message(message), out)
    }

    /// Appends one transaction without a header, to be measured, stored, or sent with
    /// [`assemble`](Self::assemble).
    pub fn encode_transaction(
        &self,
        version: Version,
        transaction: &Transaction,
        out: &mut Vec<u8>,
    ) -> Result<(), EncodeError> {
        self.write(version, Part::Transaction(transaction), out)
    }

    /// Appends a message around `transactions`: the output of one or more calls of
    /// [`encode_transaction`](Self::encode_transaction), end to end. The header is at most 8 bytes
    /// longer than it is around no transactions.
    pub fn assemble(
        &self,
        version: Version,
        mid: &Mid,
        transactions: &[u8],
        out: &mut Vec<u8>,
    ) -> Result<(), EncodeError> {
        self.write(version, Part::Envelope(mid, transactions), out)
    }

    fn write(
        &self,
        version: Version,
        part: Part<'_>,
        out: &mut Vec<u8>,
    ) -> Result<(), EncodeError> {
        let start = out.len();
        match self.encoding {
            Encoding::Text => text::encode::<true>(version, part, out),
            Encoding::Compact => text::encode::<false>(version, part, out),
            Encoding::Ber => ber::encode(version, part, &self.ber, out),
        }
        .map_err(|error| {
            out.truncate(start);
            *error
        })
    }
}

/// What an encoder is asked to write.
pub(crate) enum Part<'a> {
    Message(&'a Message),
    Transaction(&'a Transaction),
    /// A header around transactions that are already encoded.
    Envelope(&'a Mid, &'a [u8]),
}
