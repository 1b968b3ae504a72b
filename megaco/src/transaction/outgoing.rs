//! Our requests, from first transmission to reply or failure.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use bytes::Bytes;

use super::backoff::Backoff;
use super::event::Peer;
use super::outbox::Outbox;
use super::segment::Reassembly;
use super::{Event, Failure, SendError};
use crate::{
    AckRange, ActionReply, ActionRequest, ErrorDescriptor, Segment, Transaction, TransactionId,
    TransactionReply, TransactionRequest,
};

/// So many ranges fit the smallest message.
const RANGES_PER_ACK: usize = 16;

/// Gathered acknowledgements go early when there are this many.
const MOST_GATHERED_ACKS: usize = 1024;

struct Request {
    peer: Peer,
    encoded: Bytes,
    backoff: Backoff,
    pendings: u32,
    segments: Reassembly,
}

pub(super) struct Outgoing {
    next_id: TransactionId,
    requests: BTreeMap<TransactionId, Request>,
    deadlines: BTreeSet<(Instant, TransactionId)>,
    /// The size of all the segments that wait for the rest of their replies.
    segment_bytes: usize,
    acks: Vec<(Peer, TransactionId)>,
    acks_due: Option<Instant>,
}

impl Outgoing {
    pub fn new(out: &mut Outbox) -> Self {
        // Below 2^30, which is kind to peers that keep ids in signed integers.
        let random = TransactionId(out.rng.u32(1..1 << 30));
        Self {
            next_id: out.settings.first_id.unwrap_or(random),
            requests: BTreeMap::new(),
            deadlines: BTreeSet::new(),
            segment_bytes: 0,
            acks: Vec::new(),
            acks_due: None,
        }
    }

    pub fn len(&self) -> usize {
        self.requests.len()
    }

    pub fn send(
        &mut self,
        now: Instant,
        id: TransactionId,
        peer: Peer,
        actions: Vec<ActionRequest>,
        out: &mut Outbox,
    ) -> Result<(), SendError> {
        self.cancel(id);
        if self.requests.len() >= out.settings.max_outstanding {
            return Err(SendError::Busy);
        }
        let encoded = out.encode(peer.version, &TransactionRequest { id, actions }.into())?;
        if encoded.len() > out.room() {
            return Err(SendError::TooLarge);
        }
        out.send_request(peer, encoded.clone());
        out.counters.requests_sent += 1;
        let backoff = Backoff::new(now, &out.settings);
        self.put(
            id,
            Request { peer, encoded, backoff, pendings: 0, segments: Reassembly::default() },
        );
        Ok(())
    }

    /// Id 0 stands for "unknown" in error replies (8.1.1), so the ids wrap to 1.
    pub fn take_id(&mut self) -> TransactionId {
        loop {
            let id = self.next_id;
            self.next_id.0 = id.0.wrapping_add(1);
            if id.0 != 0 && !self.requests.contains_key(&id) {
                return id;
            }
        }
    }

    fn put(&mut self, id: TransactionId, request: Request) {
        self.deadlines.insert((request.backoff.deadline(), id));
        self.segment_bytes += request.segments.bytes();
        self.requests.insert(id, request);
    }

    fn take(&mut self, id: TransactionId) -> Option<Request> {
        let request = self.requests.remove(&id)?;
        self.deadlines.remove(&(request.backoff.deadline(), id));
        self.segment_bytes -= request.segments.bytes();
        Some(request)
    }

    pub fn cancel(&mut self, id: TransactionId) -> bool {
        self.take(id).is_some()
    }

    /// `size` is that of the message in which the reply came.
    pub fn handle_reply(
        &mut self,
        now: Instant,
        from: Peer,
        reply: TransactionReply,
        size: usize,
        out: &mut Outbox,
    ) {
        let TransactionReply { id, imm_ack_required, segment, result } = reply;
        if let Some(segment) = segment {
            return self.handle_segment(now, from, (id, segment), result, size, out);
        }
        let request = self.take(id);
        // A repeated reply that asks for an acknowledgement shows that the first was lost.
        if imm_ack_required || request.as_ref().is_some_and(|request| request.pendings > 0) {
            out.send_notice(from, &Transaction::ResponseAck(vec![id.into()]));
        } else if let (Some(_), Some(delay)) = (&request, out.settings.ack_delay) {
            self.acks.push((from, id));
            self.acks_due.get_or_insert(now + delay);
            if self.acks.len() >= MOST_GATHERED_ACKS {
                self.send_acks(out);
            }
        }
        if request.is_some() {
            out.events.push_back(Event::Reply { id, from: from.address, result });
        }
    }

    fn handle_segment(
        &mut self,
        now: Instant,
        from: Peer,
        (id, segment): (TransactionId, Segment),
        result: Result<Vec<ActionReply>, ErrorDescriptor>,
        size: usize,
        out: &mut Outbox,
    ) {
        out.send_notice(from, &Transaction::SegmentReply(id, segment));
        let Some(mut request) = self.take(id) else { return };
        if request.segments.insert(segment, result, size) {
            request.backoff = Backoff::new(now, &out.settings);
        }
        if request.segments.is_whole() {
            out.send_notice(from, &Transaction::ResponseAck(vec![id.into()]));
            let result = request.segments.join();
            out.events.push_back(Event::Reply { id, from: from.address, result });
        } else if self.segment_bytes + request.segments.bytes() > out.settings.segmented_bytes {
            fail(id, Failure::TooLarge, out);
        } else {
            self.put(id, request);
        }
    }

    pub fn handle_pending(&mut self, now: Instant, id: TransactionId, out: &mut Outbox) {
        let Some(mut request) = self.take(id) else { return };
        if request.pendings >= out.settings.peer_pending_limit {
            return fail(id, Failure::TooManyPendings, out);
        }
        request.pendings += 1;
        request.backoff = Backoff::after_pending(now, &out.settings);
        self.put(id, request);
    }

    /// Asking again would only fetch the same reply from the peer's cache.
    pub fn handle_damaged_reply(&mut self, id: TransactionId, out: &mut Outbox) {
        if self.cancel(id) {
            fail(id, Failure::Unreadable, out);
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.deadlines.first().map(|&(deadline, _)| deadline).into_iter().chain(self.acks_due).min()
    }

    pub fn handle_timeout(&mut self, now: Instant, out: &mut Outbox) {
        while let Some(&(deadline, id)) = self.deadlines.first()
            && deadline <= now
            && let Some(mut request) = self.take(id)
        {
            if request.backoff.retry(now, &out.settings, &mut out.rng) {
                out.counters.retransmissions += 1;
                out.send_request(request.peer, request.encoded.clone());
                self.put(id, request);
            } else {
                fail(id, Failure::TimedOut, out);
            }
        }
        if self.acks_due.is_some_and(|due| due <= now) {
            self.send_acks(out);
        }
    }

    fn send_acks(&mut self, out: &mut Outbox) {
        self.acks.sort_unstable();
        for acks in self.acks.chunk_by(|(one, _), (other, _)| one == other) {
            let runs = acks.chunk_by(|(_, id), (_, next)| next.0 - id.0 <= 1);
            let ranges: Vec<_> =
                runs.map(|run| AckRange { first: run[0].1, last: run[run.len() - 1].1 }).collect();
            for ranges in ranges.chunks(RANGES_PER_ACK) {
                out.send_notice(acks[0].0, &Transaction::ResponseAck(ranges.to_vec()));
            }
        }
        self.acks.clear();
        self.acks_due = None;
    }
}

fn fail(id: TransactionId, cause: Failure, out: &mut Outbox) {
    out.counters.requests_failed += 1;
    out.events.push_back(Event::Failed { id, cause });
}
