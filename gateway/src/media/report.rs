//! What a media thread tells the control side.

use megaco::digit_map::{DialString, Method, Symbol, Timer};

use super::clock::Samples;
use super::order::{Port, Serial, TrunkId};
use super::plan::{Ending, EventPlan, Family, Sequence, SignalPlan};
use super::shared::Shared;
use crate::link::Alarm;
use crate::signalling::line::{LineEvent, LineFailure};

pub enum Report {
    Termination {
        port: Port,
        /// The last order that the termination had applied. A report from before a Subtract
        /// belongs to the old call; a change from before a descriptor is outdated by it.
        after: Serial,
        news: News,
    },
    /// A trunk was lost, or with `None`, came back.
    Trunk { trunk: TrunkId, alarm: Option<Alarm> },
    /// Something that the media thread is done with, to be dropped.
    Spent { _value: Box<dyn Send> },
}

pub enum News {
    /// `plan.events[index]` was recognised, and is to be notified.
    Recognised { plan: Shared<EventPlan>, index: u16, observed: Observed, at: Samples },
    /// The same for a completion event. `timer` is the letter to end `ds` with, if any.
    Completed {
        plan: Shared<EventPlan>,
        index: u16,
        digits: DialString,
        timer: Option<Timer>,
        method: Method,
        at: Samples,
    },
    /// An event was lost because the event buffer is full: error 518.
    EventBufferFull,
    /// The line changed state or failed, whether or not that is a requested event. For the log
    /// and the status; at [`LineEvent::Idle`], `r2c/next` is back at its default.
    Line(Result<LineEvent, LineFailure>),
    /// Kept by the control side for audits. These do not wake it.
    Changed(Change),
}

/// How a termination's descriptors changed by themselves.
pub enum Change {
    /// An embedded Events descriptor took over.
    Events(Shared<EventPlan>),
    /// What plays now. Also follows a Signals descriptor, since KeepActive decides only here.
    Signals(SignalPlan),
    /// What the running digit map has collected, or `None` once no map runs.
    Dialled(Option<(Family, DialString)>),
    /// An event joined the event buffer.
    Buffered(Observed, Samples),
    /// The event buffer now holds only its newest entries, this many.
    BufferCut(u8),
}

/// An event with its observed parameters. Completion events, which are large and are never
/// buffered, stand apart as [`News::Completed`].
#[derive(Clone)]
pub enum Observed {
    Digit(Family, Symbol),
    ToneStart(Family, Symbol),
    ToneEnd(Family, Symbol, Samples),
    LongTone(Family, Symbol),
    /// Of `sequence.signals[index]`.
    SignalCompletion {
        sequence: Shared<Sequence>,
        index: u16,
        ending: Ending,
    },
    /// `g/cause` FT: a compelled cycle outlasted its provisioned time.
    CycleTimedOut,
    /// `g/cause` FT: samples were lost in mid-number.
    SamplesLost,
    CompelEnd {
        answer: Symbol,
        sent: u16,
    },
    Continuity {
        success: bool,
    },
    Line(LineEvent),
    LineFailure(LineFailure),
}

impl Observed {
    pub fn is_tone(&self) -> bool {
        matches!(
            self,
            Self::Digit(..) | Self::ToneStart(..) | Self::ToneEnd(..) | Self::LongTone(..)
        )
    }
}
