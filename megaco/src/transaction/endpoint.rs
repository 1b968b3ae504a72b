//! The endpoint: reads messages, and hands each transaction to the half that it concerns.

use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::net::SocketAddr;
use std::time::Instant;

use super::cache::Key;
use super::event::{Fault, Peer};
use super::incoming::Incoming;
use super::outbox::Outbox;
use super::outgoing::Outgoing;
use super::{Counters, Event, ReplyRoom, Responder, SendError, Settings, Transmit};
use crate::{
    ActionReply, ActionRequest, Codec, ContextId, Damaged, DecodeError, EncodeError,
    ErrorDescriptor, Message, Mid, Transaction, TransactionId, TransactionReply, Understood,
    Version,
};

/// One side of H.248, with any number of peers. See the [module](super) for an example.
///
/// It believes whoever it is given: drop strangers' messages before [`Endpoint::handle_message`].
pub struct Endpoint {
    out: Outbox,
    outgoing: Outgoing,
    incoming: Incoming,
    mid_hasher: RandomState,
}

impl Endpoint {
    /// An endpoint that calls itself `mid`. Fails if `codec` cannot write that.
    pub fn new(mid: Mid, codec: Codec, settings: Settings) -> Result<Self, EncodeError> {
        let mut out = Outbox::new(mid, codec, settings)?;
        let outgoing = Outgoing::new(&mut out);
        Ok(Self { out, outgoing, incoming: Incoming::default(), mid_hasher: RandomState::new() })
    }

    /// The name in the header of every message that it sends.
    pub fn mid(&self) -> &Mid {
        &self.out.mid
    }

    /// The codec that it writes with.
    pub fn codec(&self) -> &Codec {
        &self.out.codec
    }

    /// The settings, to be changed as the root package's properties are. Running timers stand.
    pub fn settings_mut(&mut self) -> &mut Settings {
        &mut self.out.settings
    }

    /// What it has done so far.
    pub fn counters(&self) -> Counters {
        self.out.counters
    }

    /// The number of our requests that await a reply.
    pub fn outstanding(&self) -> usize {
        self.outgoing.len()
    }

    /// Sends a request, and repeats it until one [`Event::Reply`] or [`Event::Failed`] ends it.
    pub fn send_request(
        &mut self,
        now: Instant,
        to: SocketAddr,
        version: Version,
        actions: Vec<ActionRequest>,
    ) -> Result<TransactionId, SendError> {
        let id = self.outgoing.take_id();
        self.resend_request(now, id, to, version, actions).map(|()| id)
    }

    /// Sends a request that got no reply once more, to the same peer or another, under the id that
    /// it had. A peer that did run it then knows it for a repetition.
    pub fn resend_request(
        &mut self,
        now: Instant,
        id: TransactionId,
        to: SocketAddr,
        version: Version,
        actions: Vec<ActionRequest>,
    ) -> Result<(), SendError> {
        self.outgoing.send(now, id, Peer { address: to, version }, actions, &mut self.out)
    }

    /// Stops repeating a request, and ignores its reply. Returns whether it was awaiting one.
    pub fn cancel(&mut self, id: TransactionId) -> bool {
        self.outgoing.cancel(id)
    }

    /// Answers a request, with its actions' results or an error about the whole transaction.
    ///
    /// If the peer gets an error instead, that is returned: 533 if the reply is too large and had
    /// to be cut short, 500 if it cannot be encoded, 506 if it comes after too many Pendings.
    pub fn send_reply(
        &mut self,
        now: Instant,
        responder: Responder,
        result: Result<Vec<ActionReply>, ErrorDescriptor>,
    ) -> Option<ErrorDescriptor> {
        self.incoming.send_reply(now, responder, result, &mut self.out)
    }

    /// The room that there is for the reply to a request.
    pub fn reply_room(&self, responder: &Responder) -> ReplyRoom<'_> {
        let version = responder.version();
        ReplyRoom::new(&self.out.codec, version, self.incoming.room(version, &self.out))
    }

    /// Takes one received message, in any encoding.
    pub fn handle_message(&mut self, now: Instant, from: SocketAddr, message: &[u8]) {
        self.out.counters.messages_received += 1;
        match self.out.codec.decode(message) {
            Ok(Message { body: Err(error), .. }) => {
                self.out.events.push_back(Event::Refused { from, error });
            }
            Ok(Message { body: Ok(transactions), version, mid, .. }) => {
                let peer = Peer { address: from, version };
                self.handle_transactions(now, peer, &mid, transactions, message.len());
            }
            Err(error) => self.handle_damage(now, from, error, message.len()),
        }
    }

    fn handle_transactions(
        &mut self,
        now: Instant,
        peer: Peer,
        mid: &Mid,
        mut transactions: Vec<Transaction>,
        size: usize,
    ) {
        // Replies first: a request may rely on a registration that the same message accepts.
        transactions.sort_by_key(|transaction| matches!(transaction, Transaction::Request(_)));
        let sender = self.mid_hasher.hash_one(mid);
        let Self { out, outgoing, incoming, .. } = self;
        for transaction in transactions {
            match transaction {
                Transaction::Request(request) => {
                    let key = Key { sender, id: request.id };
                    let responder = Responder { key, mid: mid.clone(), peer, fault: None };
                    incoming.handle_request(now, request.actions, responder, out);
                }
                Transaction::Reply(reply) => outgoing.handle_reply(now, peer, reply, size, out),
                Transaction::Pending(id) => outgoing.handle_pending(now, id, out),
                Transaction::ResponseAck(ranges) => {
                    ranges.into_iter().for_each(|range| incoming.handle_ack(sender, range));
                }
                Transaction::SegmentReply(id, segment) => {
                    incoming.handle_segment_reply(now, Key { sender, id }, segment.number, out);
                }
            }
        }
    }

    /// Handles what came before the fault, and reports the fault as deep as it can (8.2.2).
    fn handle_damage(&mut self, now: Instant, from: SocketAddr, fault: DecodeError, size: usize) {
        self.out.counters.damaged_messages += 1;
        let error = fault.to_descriptor();
        let Understood { version, mid, transactions, damaged } = fault.understood().clone();
        self.out.events.push_back(Event::Damaged { from, error: fault });
        let peer = Peer { address: from, version: version.unwrap_or(Version::V1) };
        let Some(mid) = mid else { return self.out.send_message_error(peer, error) };
        self.handle_transactions(now, peer, &mid, transactions, size);
        match damaged {
            None => self.out.send_message_error(peer, error),
            Some(Damaged::Response(None)) => {}
            Some(Damaged::Response(Some(id))) => {
                self.outgoing.handle_damaged_reply(id, &mut self.out);
            }
            Some(Damaged::Request { id: None, .. }) => {
                self.out
                    .send_notice(peer, &TransactionReply::error(TransactionId(0), error).into());
            }
            Some(Damaged::Request { id: Some(id), mut actions, partial }) => {
                let context = match partial {
                    None => Some(ContextId::NULL),
                    Some(partial) if partial.commands.is_empty() => Some(partial.context),
                    Some(partial) => {
                        actions.push(partial);
                        None
                    }
                };
                let key = Key { sender: self.mid_hasher.hash_one(&mid), id };
                let fault = Some(Box::new(Fault { error, context }));
                let responder = Responder { key, mid, peer, fault };
                self.incoming.handle_request(now, actions, responder, &mut self.out);
            }
        }
    }

    /// Repeats, sends Pendings, gives up and forgets, as is due at `now`.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.outgoing.handle_timeout(now, &mut self.out);
        self.incoming.handle_timeout(now, &mut self.out);
    }

    /// When [`Endpoint::handle_timeout`] next has something to do.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.outgoing.deadline().into_iter().chain(self.incoming.deadline(&self.out)).min()
    }

    /// The next thing for the application.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.out.events.pop_front()
    }

    /// The next message to send.
    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.out.poll_transmit()
    }
}

impl fmt::Debug for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Endpoint")
            .field("mid", self.mid())
            .field("outstanding", &self.outstanding())
            .finish_non_exhaustive()
    }
}
