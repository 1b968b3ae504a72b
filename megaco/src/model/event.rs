//! Requested, buffered and observed events (7.1.9, 7.1.10, 7.1.17).

use super::value::find_parameter;
use super::{
    DigitMapValue, ItemName, Name, Parameter, RequestId, SignalRequest, StreamId, Timestamp, Value,
};

/// An Events descriptor. The default is the empty one, which ends detection.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Events {
    /// Absent only where there are no events.
    pub request_id: Option<RequestId>,
    /// What to detect.
    pub events: Vec<RequestedEvent>,
}

impl Events {
    /// A descriptor that asks for these events.
    pub fn new(request_id: RequestId, events: Vec<RequestedEvent>) -> Self {
        Self { request_id: Some(request_id), events }
    }
}

/// An event to detect, and what to do then.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RequestedEvent {
    /// The item may be `*`, and then the package too.
    pub name: ItemName,
    /// The stream to watch.
    pub stream: Option<StreamId>,
    /// The event does not stop signals.
    pub keep_active: bool,
    /// The map of a completion event.
    pub digit_map: Option<EventDigitMap>,
    /// Descriptors that take over when the event is recognised.
    pub embed: Option<Box<Embed>>,
    /// Whether and when to notify (version 3).
    pub notify: Option<NotifyBehaviour>,
    /// ResetEventsDescriptor (version 3).
    pub reset_events: bool,
    /// Those that the package defines.
    pub parameters: Vec<Parameter>,
}

impl RequestedEvent {
    /// An event with no parameters.
    pub fn new(name: impl Into<ItemName>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// The value of a parameter that has exactly one.
    pub fn parameter(&self, name: &str) -> Option<&Value> {
        find_parameter(&self.parameters, name)
    }
}

/// The digit map of a completion event.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum EventDigitMap {
    /// One that a DigitMap descriptor defines.
    Name(Name),
    /// One given on the spot.
    Value(DigitMapValue),
}

/// Descriptors embedded in an event. Embedded events may embed signals, but no further events.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Embed {
    /// Replaces the Signals descriptor.
    pub signals: Option<Vec<SignalRequest>>,
    /// Replaces the Events descriptor.
    pub events: Option<Events>,
}

/// Whether and when a recognised event is notified (version 3).
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum NotifyBehaviour {
    /// At once.
    Immediate,
    /// As the controller's load allows; the descriptors apply where it is held back.
    Regulated(Option<Box<Embed>>),
    /// Never.
    Never,
}

/// An entry of an EventBuffer descriptor.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct EventSpec {
    /// The event.
    pub name: ItemName,
    /// The stream to watch.
    pub stream: Option<StreamId>,
    /// Those that the package defines.
    pub parameters: Vec<Parameter>,
}

impl EventSpec {
    /// An event with no parameters.
    pub fn new(name: impl Into<ItemName>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }
}

/// An ObservedEvents descriptor.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ObservedEvents {
    /// That of the Events descriptor that recognised them.
    pub request_id: RequestId,
    /// In the order of detection.
    pub events: Vec<ObservedEvent>,
}

/// An event that happened.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ObservedEvent {
    /// The event.
    pub name: ItemName,
    /// The stream on which it happened.
    pub stream: Option<StreamId>,
    /// When it was detected.
    pub timestamp: Option<Timestamp>,
    /// Those that the package defines.
    pub parameters: Vec<Parameter>,
}

impl ObservedEvent {
    /// An event with these parameters and no time stamp.
    pub fn new(name: impl Into<ItemName>, parameters: Vec<Parameter>) -> Self {
        Self { name: name.into(), stream: None, timestamp: None, parameters }
    }

    /// The value of a parameter that has exactly one.
    pub fn parameter(&self, name: &str) -> Option<&Value> {
        find_parameter(&self.parameters, name)
    }
}
