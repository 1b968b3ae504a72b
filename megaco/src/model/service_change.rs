//! The parameters of ServiceChange and of its reply (7.2.8).

use super::{Audit, Mid, Name, NonStandardData, Parameter, Timestamp, Value};

/// The Services descriptor of a request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ServiceChange {
    /// What happens.
    pub method: ServiceChangeMethod,
    /// Why: a code and perhaps words, such as `"901 Cold Boot"`. Required, but not all send it.
    pub reason: Option<Value>,
    /// In seconds.
    pub delay: Option<u32>,
    /// Where to send further requests.
    pub address: Option<ServiceChangeAddress>,
    /// The controller to turn to (MgcIdToTry).
    pub mgc_id: Option<Mid>,
    /// The highest version that the sender speaks, which may be one that is unknown here.
    pub version: Option<u8>,
    /// A profile and its version, such as `ResGW/1`.
    pub profile: Option<Name>,
    /// The sender's time.
    pub timestamp: Option<Timestamp>,
    /// The capabilities that have changed (version 2).
    pub info: Option<Audit>,
    /// More ServiceChanges follow (version 3).
    pub incomplete: bool,
    /// Text only: parameters whose names start with `X-` or `X+`.
    pub extensions: Vec<Parameter>,
    /// BER only.
    pub non_standard: Option<NonStandardData>,
}

impl ServiceChange {
    /// A ServiceChange with the two required parameters; `reason` is such as `"901 Cold Boot"`.
    pub fn new(method: ServiceChangeMethod, reason: &str) -> Self {
        Self { reason: Some(Value::string(reason)), ..Self::without_reason(method) }
    }

    pub(crate) fn without_reason(method: ServiceChangeMethod) -> Self {
        Self {
            method,
            reason: None,
            delay: None,
            address: None,
            mgc_id: None,
            version: None,
            profile: None,
            timestamp: None,
            info: None,
            incomplete: false,
            extensions: Vec::new(),
            non_standard: None,
        }
    }

    /// The number with which the reason starts.
    pub fn reason_code(&self) -> Option<u16> {
        self.reason.as_ref()?.as_str().split_whitespace().next()?.parse().ok()
    }
}

/// What a ServiceChange announces.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ServiceChangeMethod {
    /// A standby takes over, or the gateway has lost its controller.
    Failover,
    /// Out of service at once.
    Forced,
    /// Out of service after the delay.
    Graceful,
    /// In service after the delay.
    Restart,
    /// Contact with the same controller was lost and is back.
    Disconnected,
    /// Another controller takes over.
    HandOff,
    /// Text only: a name that starts with `X-` or `X+`.
    Extension(Name),
}

/// Where further requests are to go.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ServiceChangeAddress {
    /// Another port of the same host.
    Port(u16),
    /// A whole address.
    Mid(Mid),
}

/// The Services descriptor of a reply.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ServiceChangeResult {
    /// The controller to try instead (MgcIdToTry).
    pub mgc_id: Option<Mid>,
    /// Where to send further requests.
    pub address: Option<ServiceChangeAddress>,
    /// The version to be used.
    pub version: Option<u8>,
    /// The profile that the controller has, where it lacks the one offered.
    pub profile: Option<Name>,
    /// The sender's time.
    pub timestamp: Option<Timestamp>,
}
