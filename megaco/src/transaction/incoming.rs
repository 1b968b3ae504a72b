//! The peers' requests: each runs at most once, and is answered as often as it is asked (D.1).

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Instant;

use bytes::Bytes;

use super::backoff::{Backoff, TICK};
use super::cache::{Key, ReplyCache};
use super::event::{Fault, Peer};
use super::outbox::Outbox;
use super::{Event, Responder, segment};
use crate::{
    AckRange, ActionReply, ActionRequest, EncodeError, ErrorCode, ErrorDescriptor, Transaction,
    TransactionReply, Version,
};

/// A request that the application has not answered yet, or whose segments are still going out.
struct Open {
    peer: Peer,
    stage: Stage,
}

enum Stage {
    Running {
        pendings: u32,
        pending_at: Instant,
    },
    /// One segment is sent at a time, as a burst of them would overflow the peer's socket.
    /// They take turns, so a peer that confirms none still gets them all.
    Segmented {
        unconfirmed: VecDeque<(u16, Bytes)>,
        backoff: Backoff,
    },
}

impl Open {
    fn deadline(&self) -> Instant {
        match &self.stage {
            Stage::Running { pending_at, .. } => *pending_at,
            Stage::Segmented { backoff, .. } => backoff.deadline(),
        }
    }

    fn segment_bytes(&self) -> usize {
        match &self.stage {
            Stage::Running { .. } => 0,
            Stage::Segmented { unconfirmed, .. } => {
                unconfirmed.iter().map(|(_, segment)| segment.len()).sum()
            }
        }
    }
}

#[derive(Default)]
pub(super) struct Incoming {
    open: BTreeMap<Key, Open>,
    deadlines: BTreeSet<(Instant, Key)>,
    segment_bytes: usize,
    cache: ReplyCache,
}

impl Incoming {
    fn put(&mut self, key: Key, open: Open) {
        self.deadlines.insert((open.deadline(), key));
        self.segment_bytes += open.segment_bytes();
        self.open.insert(key, open);
    }

    fn take(&mut self, key: Key) -> Option<Open> {
        let open = self.open.remove(&key)?;
        self.deadlines.remove(&(open.deadline(), key));
        self.segment_bytes -= open.segment_bytes();
        Some(open)
    }

    pub fn handle_request(
        &mut self,
        now: Instant,
        actions: Vec<ActionRequest>,
        responder: Responder,
        out: &mut Outbox,
    ) {
        let (key, peer) = (responder.key, responder.peer);
        self.cache.expire(now, &out.settings);
        if let Some(open) = self.take(key) {
            out.counters.duplicates += 1;
            return self.remind(now, key, Open { peer, ..open }, out);
        }
        if self.cache.was_answered(key) {
            out.counters.duplicates += 1;
            return self.cache.reply(key).map_or((), |reply| out.send(peer, reply.clone()));
        }
        out.counters.requests_received += 1;
        if self.open.len() >= out.settings.max_outstanding {
            return self.refuse(now, key, peer, ErrorCode::TEMPORARILY_BUSY.into(), out);
        }
        let pending_at = now + out.settings.pending_interval.max(TICK);
        self.put(key, Open { peer, stage: Stage::Running { pendings: 0, pending_at } });
        if actions.is_empty() && responder.fault.is_some() {
            self.send_reply(now, responder, Ok(Vec::new()), out);
        } else {
            out.events.push_back(Event::Request { actions, responder });
        }
    }

    /// Sends what the peer is waiting for: a Pending, or the next segment.
    fn remind(&mut self, now: Instant, key: Key, mut open: Open, out: &mut Outbox) {
        match &mut open.stage {
            Stage::Running { pendings, .. } if *pendings >= out.settings.pending_limit => {
                return self.refuse(now, key, open.peer, ErrorCode::TOO_MANY_PENDINGS.into(), out);
            }
            Stage::Running { pendings, pending_at } => {
                *pendings += 1;
                *pending_at = now + out.settings.pending_interval.max(TICK);
                out.send_notice(open.peer, &Transaction::Pending(key.id));
            }
            Stage::Segmented { unconfirmed, .. } => {
                let Some((_, segment)) = unconfirmed.front() else { return };
                out.send_alone(open.peer, segment.clone());
                unconfirmed.rotate_left(1);
            }
        }
        self.put(key, open);
    }

    fn refuse(
        &mut self,
        now: Instant,
        key: Key,
        to: Peer,
        error: ErrorDescriptor,
        out: &mut Outbox,
    ) {
        let reply = out.encode(to.version, &TransactionReply::error(key.id, error).into());
        self.finish(now, key, to, reply.ok(), out);
    }

    fn finish(&mut self, now: Instant, key: Key, to: Peer, reply: Option<Bytes>, out: &mut Outbox) {
        if let Some(reply) = &reply {
            out.send(to, reply.clone());
        }
        self.cache.insert(now, key, reply, &out.settings, &mut out.counters);
    }

    /// The most bytes that a reply in `version` may have now.
    pub fn room(&self, version: Version, out: &Outbox) -> usize {
        let segmented = out.settings.segmented_bytes.saturating_sub(self.segment_bytes);
        if version >= Version::V3 { segmented.max(out.room()) } else { out.room() }
    }

    /// Returns the error that was sent in place of the reply, or of its end.
    pub fn send_reply(
        &mut self,
        now: Instant,
        Responder { key, fault, .. }: Responder,
        mut result: Result<Vec<ActionReply>, ErrorDescriptor>,
        out: &mut Outbox,
    ) -> Option<ErrorDescriptor> {
        let Some(Open { peer, stage: Stage::Running { pendings, .. } }) = self.take(key) else {
            return Some(ErrorCode::TOO_MANY_PENDINGS.into());
        };
        if let Some(fault) = fault {
            result = result.and_then(|actions| append_fault(actions, *fault));
        }
        // The peer repeats more slowly since the Pending, so a lost reply would cost it dear.
        let imm_ack_required = pendings > 0;
        let reply = TransactionReply { id: key.id, imm_ack_required, segment: None, result };
        self.send_fitted(now, key, peer, reply, out).unwrap_or_else(|cause| {
            let text = format!("the reply cannot be written: {cause}");
            let error = ErrorDescriptor::new(ErrorCode::INTERNAL_FAILURE, text);
            self.refuse(now, key, peer, error.clone(), out);
            Some(error)
        })
    }

    /// Sends a reply whole, in segments, or cut short by error 533.
    fn send_fitted(
        &mut self,
        now: Instant,
        key: Key,
        peer: Peer,
        reply: TransactionReply,
        out: &mut Outbox,
    ) -> Result<Option<ErrorDescriptor>, EncodeError> {
        let transaction = reply.into();
        let encoded = out.encode(peer.version, &transaction)?;
        let size = encoded.len();
        let (Transaction::Reply(reply), true) = (transaction, size > out.room()) else {
            self.finish(now, key, peer, Some(encoded), out);
            return Ok(None);
        };
        let splitter = segment::Splitter::new(reply, size, peer.version);
        if size <= self.room(peer.version, out)
            && let Some(unconfirmed) = splitter.segments(out)?
        {
            let stage = Stage::Segmented { unconfirmed, backoff: Backoff::new(now, &out.settings) };
            self.finish(now, key, peer, None, out);
            self.remind(now, key, Open { peer, stage }, out);
            return Ok(None);
        }
        let truncated = splitter.truncated(out)?;
        self.finish(now, key, peer, Some(truncated), out);
        Ok(Some(ErrorCode::REPLY_TOO_LARGE.into()))
    }

    pub fn handle_segment_reply(&mut self, now: Instant, key: Key, number: u16, out: &mut Outbox) {
        let Some(mut open) = self.take(key) else { return };
        if let Stage::Segmented { unconfirmed, backoff } = &mut open.stage
            && let Some(index) = unconfirmed.iter().rposition(|&(sent, _)| sent == number)
        {
            unconfirmed.remove(index);
            *backoff = Backoff::new(now, &out.settings);
            return self.remind(now, key, open, out);
        }
        self.put(key, open);
    }

    pub fn handle_ack(&mut self, sender: u64, range: AckRange) {
        self.cache.acknowledge(sender, range);
        let segmented = |open: &Open| matches!(open.stage, Stage::Segmented { .. });
        let key = Key { sender, id: range.first };
        if range.first == range.last && self.open.get(&key).is_some_and(segmented) {
            self.take(key);
        }
    }

    pub fn deadline(&self, out: &Outbox) -> Option<Instant> {
        let open = self.deadlines.first().map(|&(deadline, _)| deadline);
        open.into_iter().chain(self.cache.deadline(&out.settings)).min()
    }

    pub fn handle_timeout(&mut self, now: Instant, out: &mut Outbox) {
        self.cache.expire(now, &out.settings);
        while let Some(&(deadline, key)) = self.deadlines.first()
            && deadline <= now
            && let Some(mut open) = self.take(key)
        {
            let goes_on = match &mut open.stage {
                Stage::Running { .. } => true,
                Stage::Segmented { backoff, .. } => backoff.retry(now, &out.settings, &mut out.rng),
            };
            if goes_on {
                self.remind(now, key, open, out);
            }
        }
    }
}

/// The error of a damaged request comes last, after the results of what could be run (8.2.2).
fn append_fault(
    mut actions: Vec<ActionReply>,
    Fault { error, context }: Fault,
) -> Result<Vec<ActionReply>, ErrorDescriptor> {
    match (actions.last_mut(), context) {
        (None, _) => return Err(error),
        // The transaction failed before it reached the fault.
        (Some(ActionReply { error: Some(_), .. }), _) => {}
        (Some(last), None) => last.error = Some(error),
        (Some(_), Some(context)) => {
            actions.push(ActionReply { context, error: Some(error), ..ActionReply::default() });
        }
    }
    Ok(actions)
}
