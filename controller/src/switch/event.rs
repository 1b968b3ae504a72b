//! What the controller reports, and the line that each report makes.

use std::fmt;

use megaco::TerminationId;

use crate::circuit::Cause;

/// Numbers the calls of one controller, from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CallId(pub u64);

/// Something that happened.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// The gateway of this name has registered, and all its circuits are watched.
    Ready(String),
    /// The gateway of this name has left, or stopped answering. Its calls are gone.
    Lost(String),
    /// A gateway has taken these terminations out of service.
    OutOfService(String, TerminationId),
    /// A gateway has brought these terminations back.
    InService(String, TerminationId),
    /// The gateway of this name asks for this percentage of calls to be held back.
    Overloaded(String, u8),
    /// A call has moved on.
    Call(CallId, Progress),
}

/// A step in the life of a call.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Progress {
    /// It has come in.
    Offered {
        /// The group and the termination.
        from: String,
        /// The called number, or what kind of call it is.
        called: String,
        /// The calling number, where R2 gave one.
        calling: Option<String>,
        /// It has preference.
        ieps: bool,
    },
    /// An outgoing circuit is being tried.
    Routed {
        /// The group and the termination.
        to: String,
        /// The address, as signals.
        signals: String,
    },
    /// The attempt failed, and the next choice is tried.
    Overflowed(Cause),
    /// The called side has answered.
    Answered,
    /// A step of a handover: a message between centres, or a position of the handover device.
    Handover(String),
    /// The mobile station is now in this cell.
    HandedOver(String),
    /// The handover was given up for this reason. Unless it ends too, the call stays where it was.
    HandoverFailed(String),
    /// It is over.
    Ended(Cause),
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ready(gateway) => write!(f, "gateway {gateway}: ready"),
            Self::Lost(gateway) => write!(f, "gateway {gateway}: lost"),
            Self::OutOfService(gateway, name) => {
                write!(f, "gateway {gateway}: {name} out of service")
            }
            Self::InService(gateway, name) => write!(f, "gateway {gateway}: {name} in service"),
            Self::Overloaded(gateway, percent) => {
                write!(f, "gateway {gateway}: asks for {percent} % fewer calls")
            }
            Self::Call(CallId(call), progress) => write!(f, "call {call}: {progress}"),
        }
    }
}

impl fmt::Display for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Offered { from, called, calling, ieps } => {
                write!(f, "in on {from} for {called}")?;
                calling.iter().try_for_each(|calling| write!(f, " from {calling}"))?;
                f.write_str(if *ieps { ", IEPS" } else { "" })
            }
            Self::Routed { to, signals } if signals.is_empty() => write!(f, "out on {to}"),
            Self::Routed { to, signals } => write!(f, "out on {to}: {signals}"),
            Self::Overflowed(cause) => write!(f, "{cause}, trying again"),
            Self::Answered => f.write_str("answered"),
            Self::Handover(step) => f.write_str(step),
            Self::HandedOver(cell) => write!(f, "handed over to {cell}"),
            Self::HandoverFailed(reason) => write!(f, "handover failed: {reason}"),
            Self::Ended(cause) => write!(f, "ended: {cause}"),
        }
    }
}
