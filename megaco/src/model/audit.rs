//! What audits ask for (7.1.12, 7.2.9).

use std::fmt;

use super::{
    DescriptorKind, ItemName, Name, PackageVersion, ParameterValue, RequestId, ServiceState,
    StreamId, StreamMode,
};
use crate::sdp::Description;

/// An Audit descriptor. The default is the empty one, which asks for termination ids alone.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Audit {
    /// Whole descriptors.
    pub descriptors: DescriptorSet,
    /// Single items (version 2).
    pub items: Vec<AuditItem>,
}

impl Audit {
    /// Asks for these whole descriptors.
    pub fn new(descriptors: impl IntoIterator<Item = DescriptorKind>) -> Self {
        Self { descriptors: descriptors.into_iter().collect(), items: Vec::new() }
    }

    /// Whether nothing is asked for.
    pub fn is_empty(&self) -> bool {
        self.descriptors.is_empty() && self.items.is_empty()
    }
}

/// A set of descriptor kinds.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct DescriptorSet(pub(crate) u16);

impl DescriptorSet {
    /// Adds a kind.
    pub fn insert(&mut self, kind: DescriptorKind) {
        self.0 |= 1 << kind as u16;
    }

    /// Whether the kind is in the set.
    pub fn contains(self, kind: DescriptorKind) -> bool {
        self.0 & 1 << kind as u16 != 0
    }

    /// Whether the set is empty.
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The members, in the order of [`DescriptorKind::ALL`].
    pub fn iter(self) -> impl Iterator<Item = DescriptorKind> {
        DescriptorKind::ALL.into_iter().filter(move |&kind| self.contains(kind))
    }
}

impl FromIterator<DescriptorKind> for DescriptorSet {
    fn from_iter<I: IntoIterator<Item = DescriptorKind>>(kinds: I) -> Self {
        let mut set = Self::default();
        kinds.into_iter().for_each(|kind| set.insert(kind));
        set
    }
}

impl fmt::Debug for DescriptorSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}

/// A single item to audit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum AuditItem {
    /// Parts of the Media descriptor.
    Media(MediaAudit),
    /// One event of the Events descriptor.
    Event {
        /// The descriptor's request id.
        request_id: Option<RequestId>,
        /// The event.
        name: ItemName,
        /// Its stream (BER only).
        stream: Option<StreamId>,
    },
    /// One event of the EventBuffer descriptor.
    EventBuffer {
        /// The event.
        name: ItemName,
        /// Its stream.
        stream: Option<StreamId>,
    },
    /// One signal.
    Signal(SignalAudit),
    /// A signal list by its id, or one signal of it.
    SignalList(u16, Option<SignalAudit>),
    /// One digit map. Only BER can leave the name out.
    DigitMap(Option<Name>),
    /// One statistic.
    Statistic(ItemName),
    /// One package.
    Package(PackageVersion),
}

/// A signal to audit.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SignalAudit {
    /// The signal.
    pub name: ItemName,
    /// Its stream.
    pub stream: Option<StreamId>,
    /// Its request id (version 3).
    pub request_id: Option<RequestId>,
}

/// Parts of a Media descriptor to audit.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct MediaAudit {
    /// Parts of TerminationState.
    pub termination_state: Option<TerminationStateAudit>,
    /// One stream without an id, or any number with ids.
    pub streams: Vec<StreamAudit>,
}

/// Parts of a TerminationState descriptor to audit.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TerminationStateAudit {
    /// Return ServiceStates.
    pub service_state: bool,
    /// Return EventBufferControl.
    pub buffer_control: bool,
    /// Audit only terminations in this state (version 3).
    pub select_service_state: Option<ServiceState>,
    /// Properties to return or select by.
    pub properties: Vec<PropertyAudit>,
}

/// Parts of a stream to audit.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct StreamAudit {
    /// Absent where the parts stand directly in Media.
    pub id: Option<StreamId>,
    /// Parts of LocalControl.
    pub local_control: Option<LocalControlAudit>,
    /// Lines of Local.
    pub local: Option<DescriptionAudit>,
    /// Lines of Remote.
    pub remote: Option<DescriptionAudit>,
    /// One statistic (version 3).
    pub statistic: Option<ItemName>,
}

/// Parts of a LocalControl descriptor to audit.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LocalControlAudit {
    /// Return Mode.
    pub mode: bool,
    /// Return ReserveValue.
    pub reserve_value: bool,
    /// Return ReserveGroup.
    pub reserve_group: bool,
    /// Audit only streams in this mode (version 3).
    pub select_mode: Option<StreamMode>,
    /// Properties to return or select by.
    pub properties: Vec<PropertyAudit>,
}

/// Lines of a Local or Remote descriptor to audit.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct DescriptionAudit {
    /// Which alternative is meant (BER only).
    pub group: Option<u16>,
    /// The lines; one with an empty value asks for that line.
    pub lines: Description,
}

/// A property to return, or with a value, to select by (version 3).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PropertyAudit {
    /// The property.
    pub name: ItemName,
    /// The value that it must have.
    pub select: Option<ParameterValue>,
}

/// Attributes of a context to return, and from version 3 on, to select contexts by.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ContextAudit {
    /// Return the topology.
    pub topology: bool,
    /// Return the emergency indicator.
    pub emergency: bool,
    /// Return the priority.
    pub priority: bool,
    /// Return the IEPS call indicator (version 3).
    pub ieps: bool,
    /// Properties to return or select by (version 3).
    pub properties: Vec<PropertyAudit>,
    /// Select contexts of this priority.
    pub select_priority: Option<u8>,
    /// Select contexts by their emergency indicator.
    pub select_emergency: Option<bool>,
    /// Select contexts by their IEPS call indicator.
    pub select_ieps: Option<bool>,
    /// How the selections combine. Absent: all must hold.
    pub select_logic: Option<SelectLogic>,
}

/// How the selections of an audit combine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SelectLogic {
    /// All must hold.
    And,
    /// One must hold.
    Or,
}
