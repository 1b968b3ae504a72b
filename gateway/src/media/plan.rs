//! Signals and Events descriptors, compiled by the control side and ready to run.

use arrayvec::ArrayVec;
use megaco::digit_map::{DigitMap, Symbol};

use super::channel::Echo;
use super::clock::Samples;
use super::shared::Shared;
use crate::config::ProgressTone;
use crate::control::{EventsSource, SignalSource};
use crate::signalling::line::{LineEvent, LineSignal};

/// The most signals and lists that one Signals descriptor may play together.
pub const MAX_SEQUENCES: usize = 4;

/// A Signals descriptor: its entries play at the same time (H.248.1 7.1.11).
pub type SignalPlan = ArrayVec<Shared<Sequence>, MAX_SEQUENCES>;

/// A signal list, or a lone signal as a list of one.
pub struct Sequence {
    /// A list with the id of one that is playing lets that one play on.
    pub list_id: Option<u16>,
    /// A lone signal that continues if it is playing, and is ignored if not.
    pub keep_active: bool,
    pub signals: Vec<Signal>,
    /// Never read by a media thread: it comes back in reports, for audits and `g/sc`.
    pub source: SignalSource,
}

pub struct Signal {
    /// One sound, or the tone list of `pt`; never none.
    pub sounds: Vec<Sound>,
    pub length: Length,
    /// The silence between the sounds (`ind`), if not the system's own.
    pub between: Option<Samples>,
    /// The silence before the list's next signal (version 3), if not the system's own.
    pub after: Option<Samples>,
    /// The endings that raise `g/sc`.
    pub notify_completion: ArrayVec<Ending, 4>,
}

#[derive(Clone)]
pub enum Sound {
    /// `mfg`. On R2, only the 15 symbols that the trunk's naming has.
    Mf(Symbol),
    /// `dg`, by its digit-map symbol.
    Dtmf(Symbol),
    /// `cg`.
    Progress(ProgressTone),
    /// `ct/ct`: raises `ct/cmp` when it ends by itself.
    ContinuityTest,
    /// `ct/rsp`, with room for what a loopback sends back.
    ContinuityResponse(Shared<Echo>),
    /// Changes the line's state and completes at once.
    Line(LineSignal),
}

impl PartialEq for Sound {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Mf(one), Self::Mf(other)) | (Self::Dtmf(one), Self::Dtmf(other)) => one == other,
            (Self::Progress(one), Self::Progress(other)) => one == other,
            (Self::Line(one), Self::Line(other)) => one == other,
            (Self::ContinuityTest, Self::ContinuityTest)
            | (Self::ContinuityResponse(_), Self::ContinuityResponse(_)) => true,
            _ => false,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Length {
    /// The provisioned length: the system's for a digit (on R2, one compelled cycle), the tone
    /// plan's for a call progress tone, the trunk's for a continuity test.
    Provisioned,
    OnOff,
    TimeOut(Samples),
}

/// Why a signal ended: `Meth` of `g/sc`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// TO: by itself.
    TimeOut,
    /// EV.
    Event,
    /// SD.
    NewSignals,
    /// NC.
    Other,
}

/// An Events descriptor.
pub struct EventPlan {
    /// A wildcard becomes several entries. At most one entry is a [`Trigger::Completion`].
    pub events: Vec<RequestedEvent>,
    /// Never read by a media thread: it comes back in reports, for audits and request ids.
    pub source: EventsSource,
}

pub struct RequestedEvent {
    pub trigger: Trigger,
    pub keep_active: bool,
    /// False for NeverNotify (version 3): the event acts, but is not reported.
    pub notify: bool,
    pub signals: Option<SignalPlan>,
    pub events: Option<Shared<EventPlan>>,
}

pub enum Trigger {
    Digit(Family, Symbols),
    /// `std`.
    ToneStart(Family, Symbols),
    /// `etd`.
    ToneEnd(Family, Symbols),
    /// `ltd`, with the length that counts as long.
    LongTone(Family, Symbols, Samples),
    /// `ce`.
    Completion(Family, Shared<DigitMap>),
    /// `g/sc`.
    SignalCompletion,
    /// `g/cause`.
    Cause,
    /// `r2c/end`.
    CompelEnd,
    /// `ct/cmp`.
    Continuity,
    /// One of the line's states or pulses.
    Line(LineEvent),
    /// `bcas/casf`.
    LineFailure,
}

/// The events of an EventBuffer descriptor. A completion event stands for its package's digits,
/// and is given here as a [`Trigger::Digit`] of them all.
pub type Occurrences = Option<Shared<Vec<Trigger>>>;

/// The package that a tone belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// `mfd`.
    Mf,
    /// `dd`.
    Dtmf,
}

/// A set of digit-map symbols.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Symbols(u32);

impl Symbols {
    pub const ALL: Self = Self(u32::MAX);

    pub fn contains(self, symbol: Symbol) -> bool {
        self.0 & Self::bit(symbol) != 0
    }

    fn bit(symbol: Symbol) -> u32 {
        1 << symbol.index()
    }
}

impl FromIterator<Symbol> for Symbols {
    fn from_iter<I: IntoIterator<Item = Symbol>>(symbols: I) -> Self {
        Self(symbols.into_iter().fold(0, |set, symbol| set | Self::bit(symbol)))
    }
}
