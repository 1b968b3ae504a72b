//! Why a message could not be read or written.

use std::fmt;

use crate::{ActionRequest, ErrorCode, ErrorDescriptor, Mid, Transaction, TransactionId, Version};

/// A fault in a received message: its cause, its place, and what was understood before it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DecodeError(pub(crate) Box<Fault>);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Fault {
    pub code: ErrorCode,
    pub cause: String,
    pub offset: usize,
    pub line_and_column: Option<(usize, usize)>,
    pub understood: Understood,
}

/// What came before the fault in a message. A receiver runs it, then reports the fault (8.2.2).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Understood {
    /// The version, if it was read and is known.
    pub version: Option<Version>,
    /// The sender, if it was read.
    pub mid: Option<Mid>,
    /// The transactions that were whole.
    pub transactions: Vec<Transaction>,
    /// The transaction that holds the fault, if it is in one.
    pub damaged: Option<Damaged>,
}

/// The transaction in which a fault lies.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Damaged {
    /// A request, which is owed a reply.
    Request {
        /// Absent if it could not be read; the reply then has id 0.
        id: Option<TransactionId>,
        /// The actions that were whole.
        actions: Vec<ActionRequest>,
        /// The action that holds the fault, with its whole commands, if its context was read.
        partial: Option<ActionRequest>,
    },
    /// A reply, Pending or acknowledgement, which is not answered. A reply's id is given, if read.
    Response(Option<TransactionId>),
}

impl DecodeError {
    #[cold]
    pub(crate) fn new(offset: usize, cause: String) -> Self {
        Self(Box::new(Fault {
            code: ErrorCode::MESSAGE_SYNTAX,
            cause,
            offset,
            line_and_column: None,
            understood: Understood::default(),
        }))
    }

    pub(crate) fn with_code(mut self, code: ErrorCode) -> Self {
        self.0.code = code;
        self
    }

    /// Records that the fault lies in this action. Its properties count only once a command has
    /// followed them, since the fault may have cut them short.
    #[cold]
    pub(crate) fn in_action(mut self, action: ActionRequest) -> Self {
        let partial = match action.commands.is_empty() {
            true => ActionRequest::new(action.context, Vec::new()),
            false => action,
        };
        self.0.understood.damaged =
            Some(Damaged::Request { id: None, actions: Vec::new(), partial: Some(partial) });
        self
    }

    /// Records that the fault lies in this request, after these whole actions.
    #[cold]
    pub(crate) fn in_request(
        mut self,
        id: Option<TransactionId>,
        actions: Vec<ActionRequest>,
    ) -> Self {
        let partial = match self.0.understood.damaged.take() {
            Some(Damaged::Request { partial, .. }) => partial,
            _ => None,
        };
        self.0.understood.damaged = Some(Damaged::Request { id, actions, partial });
        self
    }

    #[cold]
    pub(crate) fn in_response(mut self, id: Option<TransactionId>) -> Self {
        self.0.understood.damaged = Some(Damaged::Response(id));
        self
    }

    #[cold]
    pub(crate) fn in_message(
        mut self,
        version: Option<Version>,
        mid: Option<Mid>,
        transactions: Vec<Transaction>,
    ) -> Self {
        let damaged = self.0.understood.damaged.take();
        self.0.understood = Understood { version, mid, transactions, damaged };
        self
    }

    /// The refusal of a version that is unknown here.
    #[cold]
    pub(crate) fn unknown_version(offset: usize, number: u8, mid: Option<Mid>) -> Self {
        Self::new(offset, format!("version {number} is not supported: only 1 to 3 are"))
            .with_code(ErrorCode::VERSION_NOT_SUPPORTED)
            .in_message(None, mid, Vec::new())
    }

    /// The code to answer with: 400, 403, 422 or 442 by the depth of a syntax error, or a more
    /// exact one such as 406, 443, 444, 447, 448 or 474.
    pub fn code(&self) -> ErrorCode {
        self.0.code
    }

    /// The cause, without the place. Whatever it quotes of the input is escaped.
    pub fn cause(&self) -> &str {
        &self.0.cause
    }

    /// How many bytes of the input precede the fault.
    pub fn offset(&self) -> usize {
        self.0.offset
    }

    /// The line and column in text, both counted from 1. BER has none.
    pub fn line_and_column(&self) -> Option<(usize, usize)> {
        self.0.line_and_column
    }

    /// What came before the fault.
    pub fn understood(&self) -> &Understood {
        &self.0.understood
    }

    /// Takes what came before the fault.
    pub fn into_understood(self) -> Understood {
        self.0.understood
    }

    /// The Error descriptor to answer with, which names the place and the cause.
    pub fn to_descriptor(&self) -> ErrorDescriptor {
        ErrorDescriptor::new(self.code(), self.to_string())
    }
}

impl fmt::Display for DecodeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line_and_column() {
            Some((line, column)) => write!(f, "line {line}, column {column}: {}", self.cause()),
            None => write!(f, "offset {}: {}", self.offset(), self.cause()),
        }
    }
}

impl std::error::Error for DecodeError {}

/// Why a message cannot be written in an encoding.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EncodeError {
    /// BER needs a number for a name, and the tables and settings give none.
    #[error("the {kind} {name:?} has no binary id")]
    NoBinaryId {
        /// What is named, such as `package` or `termination`.
        kind: &'static str,
        /// The name.
        name: String,
    },
    /// The message uses something that its version lacks.
    #[error("{what} needs version {version}")]
    NeedsVersion {
        /// What it uses.
        what: &'static str,
        /// The first version to have it.
        version: Version,
    },
    /// The encoding's grammar cannot carry something; the text says what.
    #[error("{0}")]
    Invalid(String),
}
