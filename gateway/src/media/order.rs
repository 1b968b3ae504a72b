//! What the control side tells a media thread to do.

use megaco::digit_map::Symbol;

use super::plan::{EventPlan, Occurrences, SignalPlan};
use super::rtp::{Settings, Termination};
use super::shared::Shared;
use super::speech::Path;
use super::tap::Tap;

/// A trunk's place in the configuration, from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TrunkId(pub u16);

/// Where a termination lives on the media side.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Port {
    /// `channel` counts the trunk's configured timeslots from 0.
    Timeslot {
        trunk: TrunkId,
        channel: u8,
    },
    Rtp {
        thread: u8,
        slot: u32,
    },
}

/// Numbers orders as they are sent, so that a report can say which it came after.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Serial(pub u64);

pub struct Order {
    pub port: Port,
    pub serial: Serial,
    pub action: Action,
}

/// Every action has been checked by the control side and cannot fail.
pub enum Action {
    Program(Program),
    /// Whom the termination hears and who hears it. `None` is silence.
    Connect(Option<Shared<Path>>),
    /// Subtract: nothing of the call survives, and a seized line is cleared.
    Reset,
    /// Puts an RTP termination in its slot, where it stays until [`Action::Reset`].
    OpenRtp(Box<Termination>),
    ModifyRtp(Box<Settings>),
    /// Copies a timeslot's samples for as long as they are read, whatever calls come and go.
    Record(Box<Tap>),
}

/// One command's changes to one termination, applied at once. `None` keeps what is there.
#[derive(Default)]
pub struct Program {
    /// An empty plan stops all signals.
    pub signals: Option<SignalPlan>,
    /// A plan with no events ends detection and empties the event buffer.
    pub events: Option<Shared<EventPlan>>,
    /// The EventBuffer descriptor. An empty one empties the buffer.
    pub event_buffer: Option<Occurrences>,
    pub lock_step: Option<bool>,
    /// `r2c/next`.
    pub next: Option<Symbol>,
    /// `tdmc/gain` in dB, on everything sent to the line.
    pub gain: Option<i8>,
}
