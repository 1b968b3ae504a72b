//! The errors that travel in messages: the codes of H.248.8 and the Error descriptor.

use std::fmt;

/// An H.248 error code. Any number can be carried; the registered ones have constants.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ErrorCode(pub u16);

macro_rules! error_codes {
    ($($number:literal $name:ident $meaning:literal,)*) => {
        impl ErrorCode {
            $(
                #[doc = concat!(stringify!($number), ": ", $meaning, ".")]
                pub const $name: Self = Self($number);
            )*

            /// What a registered code means.
            pub const fn meaning(self) -> Option<&'static str> {
                match self.0 {
                    $($number => Some($meaning),)*
                    _ => None,
                }
            }
        }
    };
}

error_codes! {
    400 MESSAGE_SYNTAX "Syntax error in message",
    401 PROTOCOL "Protocol error",
    402 UNAUTHORIZED "Unauthorized",
    403 TRANSACTION_SYNTAX "Syntax error in transaction request",
    406 VERSION_NOT_SUPPORTED "Version not supported",
    410 INCORRECT_IDENTIFIER "Incorrect identifier",
    411 UNKNOWN_CONTEXT "Unknown context",
    412 NO_CONTEXT_AVAILABLE "No context available",
    413 TOO_MANY_TRANSACTIONS "Too many transactions in message",
    421 ILLEGAL_ACTION "Unknown action or illegal combination of actions",
    422 ACTION_SYNTAX "Syntax error in action",
    430 UNKNOWN_TERMINATION "Unknown termination",
    431 NO_WILDCARD_MATCH "No termination matched a wildcard",
    432 NO_TERMINATION_AVAILABLE "No termination available",
    433 ALREADY_IN_CONTEXT "Termination is already in a context",
    434 CONTEXT_FULL "Too many terminations in context",
    435 NOT_IN_CONTEXT "Termination is not in the specified context",
    440 UNKNOWN_PACKAGE "Unsupported or unknown package",
    441 MISSING_LOCAL_OR_REMOTE "Missing Remote or Local descriptor",
    442 COMMAND_SYNTAX "Syntax error in command",
    443 UNSUPPORTED_COMMAND "Unsupported or unknown command",
    444 UNSUPPORTED_DESCRIPTOR "Unsupported or unknown descriptor",
    445 UNSUPPORTED_PROPERTY "Unsupported or unknown property",
    446 UNSUPPORTED_PARAMETER "Unsupported or unknown parameter",
    447 ILLEGAL_DESCRIPTOR "Descriptor not legal in this command",
    448 DUPLICATE_DESCRIPTOR "Descriptor appears twice in a command",
    449 UNSUPPORTED_VALUE "Unsupported or unknown parameter or property value",
    450 NO_SUCH_PROPERTY "No such property in this package",
    451 NO_SUCH_EVENT "No such event in this package",
    452 NO_SUCH_SIGNAL "No such signal in this package",
    453 NO_SUCH_STATISTIC "No such statistic in this package",
    454 NO_SUCH_VALUE "No such parameter value in this package",
    455 ILLEGAL_PROPERTY "Property illegal in this descriptor",
    456 DUPLICATE_PROPERTY "Property appears twice in this descriptor",
    457 MISSING_PARAMETER "Missing parameter in signal or event",
    458 UNEXPECTED_EVENT "Unexpected event or request id",
    460 STATISTIC_NOT_ON_STREAM "Unable to set statistic on stream",
    461 UNSUPPORTED_PROFILE "Unsupported or unknown profile",
    471 IMPLIED_ADD_FAILED "Implied Add for multiplex failed",
    472 INFORMATION_MISSING "Required information missing",
    473 CONFLICTING_VALUES "Conflicting property values",
    474 INVALID_SDP "Invalid SDP syntax",
    500 INTERNAL_FAILURE "Internal software failure",
    501 NOT_IMPLEMENTED "Not implemented",
    502 NOT_READY "Not ready",
    503 SERVICE_UNAVAILABLE "Service unavailable",
    504 UNAUTHORIZED_ENTITY "Command received from unauthorized entity",
    505 NOT_REGISTERED "Request received before a ServiceChange reply",
    506 TOO_MANY_PENDINGS "Number of TransactionPendings exceeded",
    510 INSUFFICIENT_RESOURCES "Insufficient resources",
    511 TEMPORARILY_BUSY "Temporarily busy",
    512 CANNOT_DETECT_EVENT "Unequipped to detect requested event",
    513 CANNOT_GENERATE_SIGNAL "Unequipped to generate requested signals",
    514 CANNOT_SEND_ANNOUNCEMENT "Cannot send the specified announcement",
    515 UNSUPPORTED_MEDIA_TYPE "Unsupported media type",
    517 UNSUPPORTED_MODE "Unsupported or invalid mode",
    518 EVENT_BUFFER_FULL "Event buffer full",
    519 NO_ROOM_FOR_DIGIT_MAP "Out of space to store digit map",
    520 DIGIT_MAP_UNDEFINED "Digit map undefined",
    521 SERVICE_CHANGING "Termination is changing service",
    522 UNSUPPORTED_TOPOLOGY "Topology triple not supported",
    526 INSUFFICIENT_BANDWIDTH "Insufficient bandwidth",
    529 HARDWARE_FAILURE "Internal hardware failure",
    530 TEMPORARY_NETWORK_FAILURE "Temporary network failure",
    531 PERMANENT_NETWORK_FAILURE "Permanent network failure",
    532 AUDITED_ITEM_MISSING "Audited property, statistic, event or signal does not exist",
    533 REPLY_TOO_LARGE "Response exceeds maximum transport PDU size",
    534 READ_ONLY_PROPERTY "Illegal write to a read-only property",
    540 UNEXPECTED_HOOK_STATE "Unexpected initial hook state",
    542 COMMAND_NOT_ALLOWED "Command is not allowed on this termination",
    543 TIMESTAMP_NOT_SUPPORTED "Requested event detection timestamp not supported",
    581 DOES_NOT_EXIST "Does not exist",
}

impl fmt::Display for ErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// An Error descriptor (7.1.19).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ErrorDescriptor {
    /// What went wrong.
    pub code: ErrorCode,
    /// Words for people. Encoders replace characters that they cannot carry, and never refuse it.
    pub text: Option<String>,
}

impl ErrorDescriptor {
    /// An error with words of its own.
    pub fn new(code: ErrorCode, text: impl Into<String>) -> Self {
        Self { code, text: Some(text.into()) }
    }
}

impl From<ErrorCode> for ErrorDescriptor {
    /// The error with the code's registered meaning as its text.
    fn from(code: ErrorCode) -> Self {
        Self { code, text: code.meaning().map(String::from) }
    }
}

impl fmt::Display for ErrorDescriptor {
    /// Control characters in the text, which a peer wrote, are escaped.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "error {}", self.code)?;
        let Some(text) = self.text.as_deref().or(self.code.meaning()) else { return Ok(()) };
        f.write_str(": ")?;
        text.chars().try_for_each(|c| match c.is_control() {
            true => write!(f, "{}", c.escape_default()),
            false => write!(f, "{c}"),
        })
    }
}

impl std::error::Error for ErrorDescriptor {}
