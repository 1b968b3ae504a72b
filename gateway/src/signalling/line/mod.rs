//! Line signalling: the state of one circuit, on the sample clock.

use crate::config::TrunkConfig;
use crate::media::Samples;
use crate::signalling::Role;

/// The four signalling bits of a channel, with A as 8.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Abcd(pub u8);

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

/// What the far end did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineEvent {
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

/// `ec` of `bcas/casf`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineFailure {
    UnexpectedBits(Abcd),
}

/// One circuit's line signalling. No method allocates.
pub struct Line;

impl Line {
    /// The line of one of the trunk's timeslots, or `None` if it has no line signalling.
    pub fn new(_trunk: &TrunkConfig, _timeslot: u8) -> Option<Self> {
        None
    }

    /// The far end's bits, which have been valid for `elapsed`.
    pub fn handle_bits(&mut self, _bits: Abcd, _elapsed: Samples) {}

    pub fn handle_signal(&mut self, _signal: LineSignal) {}

    /// Subtract: clears a seized circuit in the way that its state allows.
    pub fn release(&mut self) {}

    /// The trunk was lost, or came back.
    pub fn handle_alarm(&mut self, _lost: bool) {}

    /// The bits to send for the next `elapsed` samples. Runs the timers.
    pub fn send(&mut self, _elapsed: Samples) -> Abcd {
        Abcd::default()
    }

    /// Drained after each of the calls above.
    pub fn poll_event(&mut self) -> Option<Result<LineEvent, LineFailure>> {
        None
    }

    /// Whether the line is already in the state that `event` announces, so that a new Events
    /// descriptor that asks for it is told at once.
    pub fn holds(&self, _event: LineEvent) -> bool {
        false
    }

    /// Who seized the circuit, if it is seized.
    pub fn role(&self) -> Option<Role> {
        None
    }
}
