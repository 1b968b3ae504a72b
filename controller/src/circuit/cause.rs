//! Why a call ends, and how each reason is told to the caller.

use std::fmt;

use crate::address::Signal;
use crate::config::variant::{Status, Variant};

/// Why a call ended, or never got through.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// The calling side cleared.
    CallerCleared,
    /// The called side cleared.
    CalledCleared,
    /// The called line is busy.
    Busy,
    /// There is no such number, route or test device.
    Unallocated,
    /// The called line is out of order.
    OutOfOrder,
    /// The far end asked for the special information tone.
    Unobtainable,
    /// Nobody answered in time.
    NoAnswer,
    /// No circuit was free, here or further on.
    Congestion,
    /// The gateway had no context for the call.
    NoContext,
    /// Call gapping held it back.
    Gapped,
    /// Congestion control held it back, as the gateway asked.
    Shed,
    /// A circuit, its signalling or the gateway failed.
    Fault,
    /// The mobile station was lost in a handover.
    MobileLost,
}

impl Cause {
    pub(super) fn group_b(self, variant: &Variant) -> Signal {
        let statuses: &[Status] = match self {
            Self::Busy => &[Status::Busy],
            Self::Unallocated => &[Status::Unallocated, Status::SpecialTone, Status::Busy],
            Self::OutOfOrder => &[Status::OutOfOrder, Status::SpecialTone, Status::Busy],
            Self::Unobtainable => &[Status::SpecialTone, Status::Unallocated, Status::Busy],
            _ => &[],
        };
        let signal = statuses.iter().find_map(|&status| variant.group_b.get(status));
        signal.unwrap_or(variant.group_b.required(Status::Congestion))
    }

    pub(super) fn tone(self) -> &'static str {
        match self {
            Self::Busy | Self::CalledCleared => "cg/bt",
            Self::Unallocated | Self::OutOfOrder | Self::Unobtainable => "cg/sit",
            _ => "cg/ct",
        }
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::CallerCleared => "cleared by the caller",
            Self::CalledCleared => "cleared by the called side",
            Self::Busy => "busy",
            Self::Unallocated => "unallocated number",
            Self::OutOfOrder => "line out of order",
            Self::Unobtainable => "number unobtainable",
            Self::NoAnswer => "no answer",
            Self::Congestion => "congestion",
            Self::NoContext => "no context in the gateway",
            Self::Gapped => "held back by call gapping",
            Self::Shed => "held back by congestion control",
            Self::Fault => "signalling fault",
            Self::MobileLost => "mobile station lost",
        })
    }
}
