//! Signals and signal lists (7.1.11).

use super::value::find_parameter;
use super::{ItemName, Parameter, RequestId, StreamId, Value};

/// An entry of a Signals descriptor.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SignalRequest {
    /// One signal.
    Signal(Signal),
    /// Signals to play one after another.
    List(SignalList),
}

impl From<Signal> for SignalRequest {
    fn from(signal: Signal) -> Self {
        Self::Signal(signal)
    }
}

impl From<SignalList> for SignalRequest {
    fn from(list: SignalList) -> Self {
        Self::List(list)
    }
}

/// Signals to play one after another.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SignalList {
    /// A list with the id of the one that is playing leaves that undisturbed.
    pub id: u16,
    /// At least one.
    pub signals: Vec<Signal>,
}

/// A signal to play.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Signal {
    /// The signal.
    pub name: ItemName,
    /// The stream to play it on.
    pub stream: Option<StreamId>,
    /// Overrides the type that the package gives it.
    pub signal_type: Option<SignalType>,
    /// In hundredths of a second.
    pub duration: Option<u16>,
    /// The endings that raise `g/sc`.
    pub notify_completion: Option<NotifyCompletion>,
    /// Let it go on if it is playing, and do not start it if it is not.
    pub keep_active: bool,
    /// Where it is sent (version 3).
    pub direction: Option<SignalDirection>,
    /// Tells instances of one signal apart in `g/sc` (version 3).
    pub request_id: Option<RequestId>,
    /// The pause before the next signal of a list (version 3).
    pub intersignal_delay: Option<u16>,
    /// Those that the package defines.
    pub parameters: Vec<Parameter>,
}

impl Signal {
    /// A signal with no parameters.
    pub fn new(name: impl Into<ItemName>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// The value of a parameter that has exactly one.
    pub fn parameter(&self, name: &str) -> Option<&Value> {
        find_parameter(&self.parameters, name)
    }
}

/// How a signal ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SignalType {
    /// Soon, by itself.
    Brief,
    /// When it is turned off.
    OnOff,
    /// After its duration.
    TimeOut,
}

/// Where a signal is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SignalDirection {
    /// Into the context.
    Internal,
    /// Out of the gateway.
    External,
    /// Both ways.
    Both,
}

/// The endings of a signal that are to be reported.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct NotifyCompletion {
    /// It timed out, or otherwise ended by itself.
    pub time_out: bool,
    /// An event stopped it.
    pub interrupted_by_event: bool,
    /// A new Signals descriptor stopped it.
    pub interrupted_by_signals: bool,
    /// It ended for another reason.
    pub other_reason: bool,
    /// One iteration of it ended (version 3).
    pub iteration: bool,
}

impl NotifyCompletion {
    /// Bit 0 is the first reason, as in BER.
    pub(crate) fn bits(self) -> u16 {
        u16::from(self.time_out)
            | u16::from(self.interrupted_by_event) << 1
            | u16::from(self.interrupted_by_signals) << 2
            | u16::from(self.other_reason) << 3
            | u16::from(self.iteration) << 4
    }

    pub(crate) fn from_bits(bits: u16) -> Self {
        Self {
            time_out: bits & 1 != 0,
            interrupted_by_event: bits & 2 != 0,
            interrupted_by_signals: bits & 4 != 0,
            other_reason: bits & 8 != 0,
            iteration: bits & 16 != 0,
        }
    }
}
