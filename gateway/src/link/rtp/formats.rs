//! The payload formats of one direction of a stream.

use arrayvec::ArrayVec;
use mfgw_dsp::Law;

use super::event::Events;

/// The most audio payload types in one direction: each codec under two numbers.
const MAX_CODECS: usize = 6;

/// A codec of one byte a sample at 8 kHz.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    Pcma,
    Pcmu,
    /// RFC 4040.
    Clearmode,
}

impl Codec {
    pub const ALL: [Self; 3] = [Self::Pcma, Self::Pcmu, Self::Clearmode];

    /// The encoding name of `a=rtpmap`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Pcma => "PCMA",
            Self::Pcmu => "PCMU",
            Self::Clearmode => "CLEARMODE",
        }
    }

    pub const fn law(self) -> Option<Law> {
        match self {
            Self::Pcma => Some(Law::A),
            Self::Pcmu => Some(Law::Mu),
            Self::Clearmode => None,
        }
    }
}

/// What each payload type means.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Formats {
    /// In order of preference.
    pub codecs: ArrayVec<(u8, Codec), MAX_CODECS>,
    /// The payload type of telephone events, and the events that it may carry.
    pub events: Option<(u8, Events)>,
}

impl Formats {
    pub fn codec(&self, payload_type: u8) -> Option<Codec> {
        self.codecs.iter().find(|(number, _)| *number == payload_type).map(|&(_, codec)| codec)
    }
}
