//! The descriptors of commands and replies (7.1).

use std::fmt;

use super::{
    Audit, EventSpec, Events, Media, Modem, Mux, Name, ObservedEvents, ServiceChangeResult,
    SignalRequest, Statistic,
};
use crate::ErrorDescriptor;

/// A descriptor of an Add, Move or Modify, or of a reply.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Descriptor {
    /// The termination's state and streams.
    Media(Media),
    /// Modem types and their properties.
    Modem(Box<Modem>),
    /// A multiplex and its bearers.
    Mux(Box<Mux>),
    /// What to detect. Empty: nothing.
    Events(Events),
    /// What to queue while LockStep has suspended detection.
    EventBuffer(Vec<EventSpec>),
    /// What to play, all at once. Empty: stop.
    Signals(Vec<SignalRequest>),
    /// Defines or deletes a digit map.
    DigitMap(DigitMapDescriptor),
    /// In replies, and from version 3 on in requests.
    Statistics(Vec<Statistic>),
    /// Requests only: what to return.
    Audit(Audit),
    /// Replies only: the event buffer.
    ObservedEvents(ObservedEvents),
    /// Replies only: the packages that the termination has.
    Packages(Vec<PackageVersion>),
    /// Replies only: the command failed.
    Error(ErrorDescriptor),
    /// The reply to a ServiceChange only.
    Services(Box<ServiceChangeResult>),
    /// Replies only: an audited descriptor with nothing in it. Text writes an empty Events,
    /// EventBuffer or Signals descriptor in the same way, and reads it back as that.
    Empty(DescriptorKind),
}

/// The descriptors that an audit can ask for. Displays as the long token.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DescriptorKind {
    /// Mux.
    Mux,
    /// Modem.
    Modem,
    /// Media.
    Media,
    /// Events.
    Events,
    /// Signals.
    Signals,
    /// DigitMap.
    DigitMap,
    /// Statistics.
    Statistics,
    /// ObservedEvents.
    ObservedEvents,
    /// Packages.
    Packages,
    /// EventBuffer.
    EventBuffer,
}

impl DescriptorKind {
    /// All of them, in the order of their bits in BER.
    pub const ALL: [Self; 10] = [
        Self::Mux,
        Self::Modem,
        Self::Media,
        Self::Events,
        Self::Signals,
        Self::DigitMap,
        Self::Statistics,
        Self::ObservedEvents,
        Self::Packages,
        Self::EventBuffer,
    ];
}

impl fmt::Display for DescriptorKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

/// A DigitMap descriptor (7.1.14). A name without a value deletes the map.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct DigitMapDescriptor {
    /// What events call it.
    pub name: Option<Name>,
    /// Its definition.
    pub value: Option<DigitMapValue>,
}

/// A digit map as it was written. The codecs check only its characters.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct DigitMapValue {
    /// T, in seconds.
    pub start_timer: Option<u8>,
    /// S, in seconds.
    pub short_timer: Option<u8>,
    /// L, in seconds.
    pub long_timer: Option<u8>,
    /// Z, in units of 100 ms (version 2).
    pub duration_timer: Option<u8>,
    /// What follows the timers, such as `(0|[1-9]xxx)`.
    pub body: String,
}

impl DigitMapValue {
    /// A map that leaves the timers as provisioned.
    pub fn new(body: impl Into<String>) -> Self {
        Self { body: body.into(), ..Self::default() }
    }
}

impl fmt::Display for DigitMapValue {
    /// The text form, timers included: `T:10,(0|[1-9]xxx)`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let timers = [self.start_timer, self.short_timer, self.long_timer, self.duration_timer];
        for (letter, timer) in "TSLZ".chars().zip(timers) {
            timer.map_or(Ok(()), |value| write!(f, "{letter}:{value},"))?;
        }
        f.write_str(&self.body)
    }
}

/// A package and its version, such as `mfd-1`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PackageVersion {
    /// The package.
    pub name: Name,
    /// From 0 to 99.
    pub version: u8,
}
