//! Replies too large for one message: segments in version 3 (D.1.6), error 533 before it.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use bytes::Bytes;

use super::outbox::Outbox;
use crate::{
    ActionReply, Codec, CommandReply, ContextId, EncodeError, ErrorCode, ErrorDescriptor, Segment,
    Transaction, TransactionId, TransactionReply, Version,
};

type Outcome = Result<Vec<ActionReply>, ErrorDescriptor>;

/// Cuts a reply between commands.
pub(super) struct Splitter {
    id: TransactionId,
    imm_ack_required: bool,
    version: Version,
    size: usize,
    actions: Vec<ActionReply>,
    /// The action and command of each indivisible piece. An action without commands is one piece.
    pieces: Vec<(usize, usize)>,
}

impl Splitter {
    /// `size` is the length of the whole reply when encoded.
    pub fn new(reply: TransactionReply, size: usize, version: Version) -> Self {
        let actions = reply.result.unwrap_or_default();
        let pieces = (actions.iter().enumerate())
            .flat_map(|(a, action)| (0..action.commands.len().max(1)).map(move |c| (a, c)))
            .collect();
        Self {
            id: reply.id,
            imm_ack_required: reply.imm_ack_required,
            version,
            size,
            actions,
            pieces,
        }
    }

    /// The numbered segments, or `None` if one command's reply alone is too large.
    pub fn segments(
        &self,
        out: &mut Outbox,
    ) -> Result<Option<VecDeque<(u16, Bytes)>>, EncodeError> {
        let mut segments = VecDeque::new();
        let mut start = 0;
        for number in 1..=u16::MAX {
            let (end, encoded) = self.fill(start, out, |end| {
                let segment = Segment { number, last: end == self.pieces.len() };
                (Some(segment), Ok(self.slice(start..end)))
            })?;
            let Some(encoded) = encoded else { break };
            segments.push_back((number, encoded));
            if end == self.pieces.len() {
                return Ok(Some(segments));
            }
            start = end;
        }
        Ok(None)
    }

    /// The commands that fit, followed by error 533.
    pub fn truncated(&self, out: &mut Outbox) -> Result<Bytes, EncodeError> {
        let too_large = ErrorCode::REPLY_TOO_LARGE;
        let (_, encoded) = self.fill(0, out, |end| {
            let mut actions = self.slice(0..end);
            if let Some(last) = actions.last_mut() {
                last.error = Some(too_large.into());
            }
            (None, Ok(actions))
        })?;
        encoded.map_or_else(|| self.encode((None, Err(too_large.into())), out), Ok)
    }

    /// Finds an end, past `start`, for which `build` makes a reply that nearly fills a message.
    fn fill(
        &self,
        start: usize,
        out: &mut Outbox,
        build: impl Fn(usize) -> (Option<Segment>, Outcome),
    ) -> Result<(usize, Option<Bytes>), EncodeError> {
        let fitting = |pieces: usize, size: usize, room: usize| {
            (pieces as u64 * room as u64 / size as u64).max(1) as usize
        };
        let mut count = fitting(self.pieces.len(), self.size, out.room());
        count = count.min(self.pieces.len() - start);
        while count > 0 {
            let encoded = self.encode(build(start + count), out)?;
            if encoded.len() <= out.room() {
                return Ok((start + count, Some(encoded)));
            }
            count = fitting(count, encoded.len(), out.room()).min(count - 1);
        }
        Ok((start, None))
    }

    fn encode(
        &self,
        (segment, result): (Option<Segment>, Outcome),
        out: &mut Outbox,
    ) -> Result<Bytes, EncodeError> {
        let Self { id, imm_ack_required, .. } = *self;
        out.encode(self.version, &TransactionReply { id, imm_ack_required, segment, result }.into())
    }

    /// An action's properties go with its first piece, and its error with its last.
    fn slice(&self, pieces: Range<usize>) -> Vec<ActionReply> {
        let part = |run: &[(usize, usize)]| {
            let (action, first) = (&self.actions[run[0].0], run[0].1);
            let end = action.commands.len().min(first + run.len());
            ActionReply {
                context: action.context,
                properties: action.properties.as_ref().filter(|_| first == 0).cloned(),
                commands: action.commands[first..end].to_vec(),
                error: action.error.as_ref().filter(|_| end == action.commands.len()).cloned(),
            }
        };
        self.pieces[pieces].chunk_by(|(one, _), (other, _)| one == other).map(part).collect()
    }
}

/// The segments of one reply that have arrived.
#[derive(Default)]
pub(super) struct Reassembly {
    segments: BTreeMap<u16, Outcome>,
    last: Option<u16>,
    bytes: usize,
}

impl Reassembly {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Returns whether the segment is new.
    pub fn insert(&mut self, segment: Segment, result: Outcome, size: usize) -> bool {
        if segment.number == 0 || self.segments.contains_key(&segment.number) {
            return false;
        }
        self.segments.insert(segment.number, result);
        self.last = self.last.or(segment.last.then_some(segment.number));
        self.bytes += size;
        true
    }

    pub fn is_whole(&self) -> bool {
        let highest = self.segments.last_key_value().map(|(&number, _)| number);
        self.last.is_some_and(|last| highest == Some(last) && self.segments.len() == last.into())
    }

    /// Joins the segments, and the halves of each action that was cut between two.
    pub fn join(self) -> Outcome {
        let mut whole: Vec<ActionReply> = Vec::new();
        for segment in self.segments.into_values() {
            let mut actions = segment?.into_iter().peekable();
            if let Some(last) = whole.last_mut().filter(|last| last.error.is_none())
                && let Some(rest) = actions
                    .next_if(|next| next.context == last.context && next.properties.is_none())
            {
                last.commands.extend(rest.commands);
                last.error = rest.error;
            }
            whole.extend(actions);
        }
        Ok(whole)
    }
}

/// Measures a reply while it is being made, so that no command runs whose result could not be sent.
///
/// When [`admit`](Self::admit) says no, put error 533 at that command and run no more.
#[derive(Debug)]
pub struct ReplyRoom<'a> {
    codec: &'a Codec,
    version: Version,
    left: usize,
    scratch: Vec<u8>,
}

impl<'a> ReplyRoom<'a> {
    /// Kept back for the transaction's own text and a closing error.
    const RESERVE: usize = 256;

    pub(super) fn new(codec: &'a Codec, version: Version, room: usize) -> Self {
        Self { codec, version, left: room.saturating_sub(Self::RESERVE), scratch: Vec::new() }
    }

    /// Counts one command's reply, as if it were alone in its action. Returns whether it fits.
    pub fn admit(&mut self, command: &CommandReply) -> bool {
        let action = ActionReply::new(ContextId(1), vec![command.clone()]);
        let reply = Transaction::Reply(TransactionReply::new(TransactionId(1), vec![action]));
        self.scratch.clear();
        // What cannot be written counts as nothing here, and is reported when the reply is sent.
        let _ = self.codec.encode_transaction(self.version, &reply, &mut self.scratch);
        self.left = self.left.saturating_sub(self.scratch.len());
        self.left > 0
    }
}
