//! The eight commands and their replies (7.2).

use std::fmt;

use super::{Audit, Descriptor, ObservedEvents, ServiceChange, ServiceChangeResult, Terminations};
use crate::ErrorDescriptor;

/// A command, with the terminations that it addresses.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CommandRequest {
    /// Never empty in a decoded message.
    pub terminations: Terminations,
    /// What to do.
    pub command: Command,
    /// `O-`: a failure does not end the transaction.
    pub optional: bool,
    /// `W-`: one reply for all that a wildcard matches.
    pub wildcard_reply: bool,
}

impl CommandRequest {
    /// A command with neither `O-` nor `W-`.
    pub fn new(terminations: impl Into<Terminations>, command: Command) -> Self {
        Self { terminations: terminations.into(), command, optional: false, wildcard_reply: false }
    }
}

/// A command and its descriptors.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Command {
    /// Puts a termination into a context.
    Add(Vec<Descriptor>),
    /// Takes a termination from another context into this one.
    Move(Vec<Descriptor>),
    /// Changes a termination.
    Modify(Vec<Descriptor>),
    /// Takes a termination out of its context. Without an Audit descriptor, returns statistics.
    Subtract(Option<Audit>),
    /// Asks what is possible.
    AuditCapabilities(Audit),
    /// Asks what is set.
    AuditValue(Audit),
    /// Reports events, and perhaps an error.
    Notify(ObservedEvents, Option<Box<ErrorDescriptor>>),
    /// Reports or orders a change of service.
    ServiceChange(Box<ServiceChange>),
}

/// Which of the eight commands is meant. Displays as its long token. They are in the order of Annex A.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CommandKind {
    /// Add.
    Add,
    /// Move.
    Move,
    /// Modify.
    Modify,
    /// Subtract.
    Subtract,
    /// AuditCapabilities.
    AuditCapabilities,
    /// AuditValue.
    AuditValue,
    /// Notify.
    Notify,
    /// ServiceChange.
    ServiceChange,
}

impl Command {
    /// Which command this is.
    pub fn kind(&self) -> CommandKind {
        match self {
            Self::Add(_) => CommandKind::Add,
            Self::Move(_) => CommandKind::Move,
            Self::Modify(_) => CommandKind::Modify,
            Self::Subtract(_) => CommandKind::Subtract,
            Self::AuditCapabilities(_) => CommandKind::AuditCapabilities,
            Self::AuditValue(_) => CommandKind::AuditValue,
            Self::Notify(..) => CommandKind::Notify,
            Self::ServiceChange(_) => CommandKind::ServiceChange,
        }
    }
}

impl fmt::Display for CommandKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

/// The result of a command.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CommandReply {
    /// The command that is answered.
    pub kind: CommandKind,
    /// The terminations that the result is about.
    pub terminations: Terminations,
    /// What is returned, errors included. A Notify's reply holds at most an error; a
    /// ServiceChange's at most an error or [`Descriptor::Services`].
    pub descriptors: Vec<Descriptor>,
    /// An audit's reply in the form `AuditValue = Context {..}`: it lists the terminations of the
    /// context, or else has none and holds one error.
    pub lists_context: bool,
}

impl CommandReply {
    /// A reply that returns these descriptors, or none.
    pub fn new(
        kind: CommandKind,
        terminations: impl Into<Terminations>,
        descriptors: Vec<Descriptor>,
    ) -> Self {
        Self { kind, terminations: terminations.into(), descriptors, lists_context: false }
    }

    /// The reply of a command that failed.
    pub fn error(
        kind: CommandKind,
        terminations: impl Into<Terminations>,
        error: impl Into<ErrorDescriptor>,
    ) -> Self {
        Self::new(kind, terminations, vec![Descriptor::Error(error.into())])
    }

    /// The first error among the descriptors.
    pub fn first_error(&self) -> Option<&ErrorDescriptor> {
        self.descriptors.iter().find_map(|descriptor| match descriptor {
            Descriptor::Error(error) => Some(error),
            _ => None,
        })
    }

    /// The parameters of a ServiceChange's reply, if it has any.
    pub fn services(&self) -> Option<&ServiceChangeResult> {
        self.descriptors.iter().find_map(|descriptor| match descriptor {
            Descriptor::Services(result) => Some(&**result),
            _ => None,
        })
    }
}
