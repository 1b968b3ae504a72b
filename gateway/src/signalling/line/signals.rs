//! What goes over a line, and what is said about it.

use std::fmt;

/// The four signalling bits of a channel, with A as 8.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Abcd(pub u8);

impl fmt::Display for Abcd {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:04b}", self.0)
    }
}

/// What the controller tells a line to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineSignal {
    Seize,
    SeizeAcknowledge,
    Answer,
    Idle,
    ClearForward,
    ClearBack,
    ReleaseGuard,
    Block,
    Unblock,
    Meter,
    ForcedRelease,
}

/// What the far end did, or what the line did by itself in reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineEvent {
    Seize,
    /// Digits may be sent: by us if we seized, and otherwise by the far end.
    SeizeAcknowledge,
    Answer,
    Idle,
    ClearForward,
    ClearBack,
    ReleaseGuard,
    Block,
    Unblock,
    Meter,
    /// Followed by [`Self::ClearBack`], for a controller that does not know the difference.
    ForcedRelease,
}

/// What `bcas/casf` reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineFailure {
    UnexpectedBits(Abcd),
    NoAcknowledgement,
    NoReleaseGuard,
    DoubleSeizure,
    /// The signal has no meaning in the line's state.
    Refused(LineSignal),
}

impl LineFailure {
    /// The value of the parameter `ec`.
    pub fn code(self) -> &'static str {
        match self {
            Self::UnexpectedBits(_) | Self::DoubleSeizure => "ULS",
            Self::NoAcknowledgement => "LTO",
            Self::NoReleaseGuard => "CLTO",
            Self::Refused(_) => "SME",
        }
    }
}

impl fmt::Display for LineFailure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::UnexpectedBits(bits) => write!(f, "unexpected ABCD bits {bits}"),
            Self::NoAcknowledgement => f.write_str("the seizure was not acknowledged"),
            Self::NoReleaseGuard => f.write_str("the far end has not released the circuit"),
            Self::DoubleSeizure => f.write_str("both ends seized the circuit"),
            Self::Refused(signal) => write!(f, "the line's state does not allow {signal:?}"),
        }
    }
}
