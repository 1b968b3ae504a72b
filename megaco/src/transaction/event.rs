//! What an endpoint hands to the application.

use std::net::SocketAddr;

use bytes::Bytes;

use super::cache::Key;
use crate::{
    ActionReply, ActionRequest, ContextId, DecodeError, EncodeError, ErrorDescriptor, Mid,
    TransactionId, Version,
};

/// Something that the application has to act on, or may want to log.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event {
    /// A new request. Run it, and pass `responder` to [`send_reply`](super::Endpoint::send_reply).
    Request {
        /// What to run. Of a damaged request, the part before the fault.
        actions: Vec<ActionRequest>,
        /// Who asked.
        responder: Responder,
    },
    /// The whole reply to one of our requests.
    Reply {
        /// What [`send_request`](super::Endpoint::send_request) returned.
        id: TransactionId,
        /// Where the reply came from.
        from: SocketAddr,
        /// The actions' results, or an error about the whole transaction.
        result: Result<Vec<ActionReply>, ErrorDescriptor>,
    },
    /// One of our requests will get no reply. It may or may not have run.
    Failed {
        /// What [`send_request`](super::Endpoint::send_request) returned.
        id: TransactionId,
        /// Why.
        cause: Failure,
    },
    /// A message could not be read to its end. The endpoint answers it, if it is owed an answer.
    Damaged {
        /// Where it came from.
        from: SocketAddr,
        /// The fault and its place.
        error: DecodeError,
    },
    /// The peer could not read one of our messages.
    Refused {
        /// Where the complaint came from.
        from: SocketAddr,
        /// The complaint.
        error: ErrorDescriptor,
    },
}

/// Why a request got no reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// [`Settings::give_up`](super::Settings::give_up) passed.
    #[error("no reply")]
    TimedOut,
    /// [`Settings::peer_pending_limit`](super::Settings::peer_pending_limit) was passed.
    #[error("too many Pendings")]
    TooManyPendings,
    /// The reply came, but was damaged.
    #[error("the reply cannot be read")]
    Unreadable,
    /// The reply's segments passed [`Settings::segmented_bytes`](super::Settings::segmented_bytes).
    #[error("the reply is too large")]
    TooLarge,
}

/// Why a request was not sent.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SendError {
    /// It cannot be written in this encoding and version.
    #[error(transparent)]
    Encode(#[from] EncodeError),
    /// It does not fit [`Settings::max_message`](super::Settings::max_message).
    #[error("the request is too large for one message")]
    TooLarge,
    /// [`Settings::max_outstanding`](super::Settings::max_outstanding) requests await a reply.
    #[error("too many requests await a reply")]
    Busy,
}

/// The right to answer one request.
#[derive(Debug)]
#[must_use = "the peer is sent Pendings, and then error 506, until the request is answered"]
pub struct Responder {
    pub(super) key: Key,
    pub(super) mid: Mid,
    pub(super) peer: Peer,
    pub(super) fault: Option<Box<Fault>>,
}

impl Responder {
    /// The request's id.
    pub fn id(&self) -> TransactionId {
        self.key.id
    }

    /// The sender, as it names itself.
    pub fn mid(&self) -> &Mid {
        &self.mid
    }

    /// Where the request came from, and the reply goes.
    pub fn address(&self) -> SocketAddr {
        self.peer.address
    }

    /// The version of the request, and so of the reply.
    pub fn version(&self) -> Version {
        self.peer.version
    }
}

/// The fault in a damaged request, to be reported after the results of what came before it.
#[derive(Debug)]
pub(super) struct Fault {
    pub error: ErrorDescriptor,
    /// The context of an action reply of its own. `None` if it ends the last action that runs.
    pub context: Option<ContextId>,
}

/// Where a message goes, and in which version.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Peer {
    pub address: SocketAddr,
    pub version: Version,
}

/// A message to send: one datagram, or the content of one [`tpkt`](super::tpkt) frame.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transmit {
    /// The peer.
    pub to: SocketAddr,
    /// The encoded message.
    pub payload: Bytes,
}

/// What an endpoint has done since it was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// Messages handled, damaged ones included.
    pub messages_received: u64,
    /// Messages given out to be sent.
    pub messages_sent: u64,
    /// Messages that could not be read to their end.
    pub damaged_messages: u64,
    /// New requests.
    pub requests_received: u64,
    /// Repetitions of requests, none of which ran again.
    pub duplicates: u64,
    /// Our requests, each counted once.
    pub requests_sent: u64,
    /// Repetitions of our requests.
    pub retransmissions: u64,
    /// Our requests that ended in [`Event::Failed`].
    pub requests_failed: u64,
    /// Replies dropped before the long timer, because the cache was full.
    pub replies_evicted: u64,
    /// Ids forgotten before the long timer, for the same reason. A repetition of one would run again.
    pub ids_forgotten: u64,
}
