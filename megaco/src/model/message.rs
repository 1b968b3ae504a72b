//! Messages, transactions and actions (H.248.1 clause 8).

use super::{
    CommandReply, CommandRequest, ContextAudit, ContextId, Mid, Property, StreamId, TerminationId,
    TransactionId, Version,
};
use crate::ErrorDescriptor;

/// One H.248 message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    /// The interim AH header (10.2), carried but not checked.
    pub authentication: Option<Box<AuthenticationHeader>>,
    /// The version whose grammar the message follows.
    pub version: Version,
    /// The sender.
    pub mid: Mid,
    /// Transactions, or an error about a whole message.
    pub body: Result<Vec<Transaction>, ErrorDescriptor>,
}

impl Message {
    /// A message of transactions.
    pub fn new(version: Version, mid: Mid, transactions: Vec<Transaction>) -> Self {
        Self { authentication: None, version, mid, body: Ok(transactions) }
    }

    /// A message that reports an error in a whole message.
    pub fn error(version: Version, mid: Mid, error: impl Into<ErrorDescriptor>) -> Self {
        Self { authentication: None, version, mid, body: Err(error.into()) }
    }

    /// The transactions; none if the message is an error.
    pub fn transactions(&self) -> &[Transaction] {
        self.body.as_deref().unwrap_or_default()
    }
}

/// The interim AH header.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AuthenticationHeader {
    /// The security parameter index.
    pub spi: u32,
    /// The sequence number.
    pub sequence: u32,
    /// The check value: 12 to 32 octets.
    pub data: Vec<u8>,
}

/// One element of a message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Transaction {
    /// Commands to run.
    Request(TransactionRequest),
    /// Their results.
    Reply(TransactionReply),
    /// The request is still running.
    Pending(TransactionId),
    /// These replies have arrived.
    ResponseAck(Vec<AckRange>),
    /// This segment of a reply has arrived (version 3).
    SegmentReply(TransactionId, Segment),
}

impl From<TransactionRequest> for Transaction {
    fn from(request: TransactionRequest) -> Self {
        Self::Request(request)
    }
}

impl From<TransactionReply> for Transaction {
    fn from(reply: TransactionReply) -> Self {
        Self::Reply(reply)
    }
}

/// Actions to run in order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TransactionRequest {
    /// Chosen by the sender.
    pub id: TransactionId,
    /// At least one.
    pub actions: Vec<ActionRequest>,
}

/// The answer to a request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TransactionReply {
    /// The request's id.
    pub id: TransactionId,
    /// The receiver is to acknowledge at once.
    pub imm_ack_required: bool,
    /// Which part of a segmented reply this is (version 3).
    pub segment: Option<Segment>,
    /// The actions' results, or an error about the whole transaction.
    pub result: Result<Vec<ActionReply>, ErrorDescriptor>,
}

impl TransactionReply {
    /// A whole reply with these actions.
    pub fn new(id: TransactionId, actions: Vec<ActionReply>) -> Self {
        Self { id, imm_ack_required: false, segment: None, result: Ok(actions) }
    }

    /// A reply that refuses the whole transaction.
    pub fn error(id: TransactionId, error: impl Into<ErrorDescriptor>) -> Self {
        Self { id, imm_ack_required: false, segment: None, result: Err(error.into()) }
    }

    /// The actions' results; none if the whole transaction failed.
    pub fn actions(&self) -> &[ActionReply] {
        self.result.as_deref().unwrap_or_default()
    }

    /// The first error, at whatever level.
    pub fn first_error(&self) -> Option<&ErrorDescriptor> {
        match &self.result {
            Ok(actions) => actions.iter().find_map(ActionReply::first_error),
            Err(error) => Some(error),
        }
    }
}

/// A place in a segmented reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Segment {
    /// Counts from 1.
    pub number: u16,
    /// No segment follows (SegmentationComplete).
    pub last: bool,
}

/// Acknowledged transactions, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AckRange {
    /// The first id.
    pub first: TransactionId,
    /// The last id: the same as the first for a single transaction.
    pub last: TransactionId,
}

impl From<TransactionId> for AckRange {
    fn from(id: TransactionId) -> Self {
        Self { first: id, last: id }
    }
}

/// Commands for one context.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ActionRequest {
    /// The context, which may be NULL, CHOOSE or ALL.
    pub context: ContextId,
    /// Context properties to set before the commands run.
    pub properties: Option<Box<ContextProperties>>,
    /// Context properties to return.
    pub audit: Option<Box<ContextAudit>>,
    /// To be run in order.
    pub commands: Vec<CommandRequest>,
}

impl ActionRequest {
    /// An action of commands alone.
    pub fn new(context: ContextId, commands: Vec<CommandRequest>) -> Self {
        Self { context, properties: None, audit: None, commands }
    }
}

/// Results for one context.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ActionReply {
    /// The context.
    pub context: ContextId,
    /// Context properties that were set or audited.
    pub properties: Option<Box<ContextProperties>>,
    /// In the order of the requests.
    pub commands: Vec<CommandReply>,
    /// An error that belongs to no command; it follows those that ran.
    pub error: Option<ErrorDescriptor>,
}

impl ActionReply {
    /// A reply of command results alone.
    pub fn new(context: ContextId, commands: Vec<CommandReply>) -> Self {
        Self { context, properties: None, commands, error: None }
    }

    /// The first error of a command, or else the action's own.
    pub fn first_error(&self) -> Option<&ErrorDescriptor> {
        self.commands.iter().find_map(CommandReply::first_error).or(self.error.as_ref())
    }
}

/// The attributes of a context (6.1.1).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ContextProperties {
    /// From 0, the lowest, to 15.
    pub priority: Option<u8>,
    /// The emergency indicator. Version 1 text cannot say `false`, and leaves it out.
    pub emergency: Option<bool>,
    /// The IEPS call indicator (version 3).
    pub ieps: Option<bool>,
    /// Who hears whom.
    pub topology: Vec<Topology>,
    /// Properties that packages define (version 3).
    pub attributes: Vec<Property>,
    /// A list of contexts (version 3).
    pub contexts: Vec<ContextId>,
}

/// One triple of a Topology descriptor (7.1.18).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Topology {
    /// T1.
    pub from: TerminationId,
    /// T2.
    pub to: TerminationId,
    /// How media flows between them.
    pub direction: TopologyDirection,
    /// Absent: all streams (version 2).
    pub stream: Option<StreamId>,
}

/// How media flows between two terminations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TopologyDirection {
    /// Each hears the other.
    Bothway,
    /// Neither hears the other.
    Isolate,
    /// T2 hears T1.
    Oneway,
    /// T2 hears what T1 sends out of the context (version 3).
    OnewayExternal,
    /// T2 hears what T1 sends and receives (version 3).
    OnewayBoth,
}
