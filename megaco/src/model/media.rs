//! The Media descriptor and its parts (7.1.4 to 7.1.8), and the Modem and Mux descriptors.

use super::{Name, Property, Statistic, StreamId, TerminationId};
use crate::sdp::Description;

/// A Media descriptor.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Media {
    /// What belongs to no stream.
    pub termination_state: Option<TerminationState>,
    /// One stream without an id, or any number with ids.
    pub streams: Vec<Stream>,
}

/// A TerminationState descriptor.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TerminationState {
    /// ServiceStates.
    pub service_state: Option<ServiceState>,
    /// EventBufferControl.
    pub buffer_control: Option<EventBufferControl>,
    /// Those that packages define.
    pub properties: Vec<Property>,
}

/// Whether a termination can carry traffic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ServiceState {
    /// It is being tested.
    Test,
    /// It cannot.
    OutOfService,
    /// It can.
    InService,
}

/// What happens to events after one has been recognised.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum EventBufferControl {
    /// They are handled at once.
    Off,
    /// They wait for the next Events descriptor.
    LockStep,
}

/// A Stream descriptor.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Stream {
    /// Absent where the descriptors stand directly in Media, which means stream 1.
    pub id: Option<StreamId>,
    /// The mode and properties.
    pub local_control: Option<LocalControl>,
    /// What the gateway receives, as alternatives in order of preference. `Local {}` has none.
    pub local: Option<Vec<Description>>,
    /// What the gateway sends, likewise.
    pub remote: Option<Vec<Description>>,
    /// The stream's statistics (version 3).
    pub statistics: Option<Vec<Statistic>>,
}

/// A LocalControl descriptor.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LocalControl {
    /// Which way media flows.
    pub mode: Option<StreamMode>,
    /// Reserve resources for every value within a description.
    pub reserve_value: Option<bool>,
    /// Reserve resources for every alternative description.
    pub reserve_group: Option<bool>,
    /// Those that packages define.
    pub properties: Vec<Property>,
}

/// Which way media flows, as seen from outside the context.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum StreamMode {
    /// Out of the gateway only.
    SendOnly,
    /// Into the context only.
    ReceiveOnly,
    /// Both ways.
    SendReceive,
    /// Neither way.
    Inactive,
    /// What arrives is sent back.
    Loopback,
}

/// A Modem descriptor, deprecated since version 2.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Modem {
    /// At least one.
    pub types: Vec<ModemType>,
    /// Those that packages define.
    pub properties: Vec<Property>,
    /// BER only.
    pub non_standard: Option<NonStandardData>,
}

/// A modulation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ModemType {
    /// V.18.
    V18,
    /// V.22.
    V22,
    /// V.22 bis.
    V22bis,
    /// V.32.
    V32,
    /// V.32 bis.
    V32bis,
    /// V.34.
    V34,
    /// V.90.
    V90,
    /// V.91.
    V91,
    /// Synchronous ISDN.
    SynchIsdn,
    /// Text only: a name that starts with `X-` or `X+`.
    Extension(Name),
}

/// A Mux descriptor.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mux {
    /// The multiplex.
    pub mux_type: MuxType,
    /// Its bearers, in order.
    pub terminations: Vec<TerminationId>,
    /// BER only.
    pub non_standard: Option<NonStandardData>,
}

/// A multiplex.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum MuxType {
    /// H.221.
    H221,
    /// H.223.
    H223,
    /// H.226.
    H226,
    /// V.76.
    V76,
    /// N x 64 kbit/s (version 2).
    Nx64k,
    /// Text only: a name that starts with `X-` or `X+`.
    Extension(Name),
}

/// The contents octets of a BER NonStandardData, carried unread. Text has no form for them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NonStandardData(pub Box<[u8]>);
