//! What both halves of an endpoint share: the settings, the codec, and the queues that lead out.

use std::collections::VecDeque;

use bytes::Bytes;

use super::event::Peer;
use super::{Counters, Event, Settings, Transmit};
use crate::{Codec, EncodeError, ErrorDescriptor, Message, Mid, Transaction, Version};

/// Any error reply fits a message of this size.
const LEAST_MAX_MESSAGE: usize = 1024;

enum Content {
    /// A transaction that may share its message.
    Packed(Bytes),
    /// A transaction that has a message to itself.
    Alone(Bytes),
    MessageError(ErrorDescriptor),
}

pub(super) struct Outbox {
    pub settings: Settings,
    pub counters: Counters,
    pub events: VecDeque<Event>,
    pub rng: fastrand::Rng,
    pub codec: Codec,
    pub mid: Mid,
    header_len: usize,
    queue: VecDeque<(Peer, Content)>,
    scratch: Vec<u8>,
}

impl Outbox {
    pub fn new(mid: Mid, codec: Codec, settings: Settings) -> Result<Self, EncodeError> {
        let mut scratch = Vec::new();
        codec.assemble(Version::V1, &mid, &[], &mut scratch)?;
        Ok(Self {
            counters: Counters::default(),
            events: VecDeque::new(),
            rng: settings.seed.map_or_else(fastrand::Rng::new, fastrand::Rng::with_seed),
            header_len: scratch.len() + 8,
            queue: VecDeque::new(),
            settings,
            codec,
            mid,
            scratch,
        })
    }

    /// The most bytes of transactions that one message holds.
    pub fn room(&self) -> usize {
        self.settings.max_message.max(LEAST_MAX_MESSAGE).saturating_sub(self.header_len)
    }

    pub fn encode(
        &mut self,
        version: Version,
        transaction: &Transaction,
    ) -> Result<Bytes, EncodeError> {
        self.scratch.clear();
        self.codec.encode_transaction(version, transaction, &mut self.scratch)?;
        let encoded = Bytes::copy_from_slice(&self.scratch);
        // One huge audit must not hold its memory for good.
        self.scratch.clear();
        self.scratch.shrink_to(2 * crate::MAX_MESSAGE_LEN);
        Ok(encoded)
    }

    pub fn send(&mut self, to: Peer, transaction: Bytes) {
        self.queue.push_back((to, Content::Packed(transaction)));
    }

    pub fn send_alone(&mut self, to: Peer, transaction: Bytes) {
        self.queue.push_back((to, Content::Alone(transaction)));
    }

    pub fn send_request(&mut self, to: Peer, request: Bytes) {
        match self.settings.pack_requests {
            true => self.send(to, request),
            false => self.send_alone(to, request),
        }
    }

    /// Sends a Pending or a confirmation. These hold only numbers, which every encoding can write.
    pub fn send_notice(&mut self, to: Peer, notice: &Transaction) {
        if let Ok(encoded) = self.encode(to.version, notice) {
            self.send(to, encoded);
        }
    }

    pub fn send_message_error(&mut self, to: Peer, error: ErrorDescriptor) {
        self.queue.push_back((to, Content::MessageError(error)));
    }

    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        loop {
            let (peer, content) = self.queue.pop_front()?;
            // Only the mId could fail here, and `new` has written that once.
            if let Ok(payload) = self.write(peer, content) {
                self.counters.messages_sent += 1;
                return Some(Transmit { to: peer.address, payload });
            }
        }
    }

    fn write(&mut self, peer: Peer, content: Content) -> Result<Bytes, EncodeError> {
        self.scratch.clear();
        match content {
            Content::MessageError(error) => {
                return self.codec.encode(&Message::error(peer.version, self.mid.clone(), error));
            }
            Content::Alone(transaction) => self.scratch.extend_from_slice(&transaction),
            Content::Packed(transaction) => {
                self.scratch.extend_from_slice(&transaction);
                self.pack_followers(peer);
            }
        }
        let mut message = Vec::with_capacity(self.header_len + self.scratch.len());
        self.codec.assemble(peer.version, &self.mid, &self.scratch, &mut message)?;
        Ok(message.into())
    }

    fn pack_followers(&mut self, peer: Peer) {
        let room = self.room().min(self.settings.pack_bytes.saturating_sub(self.header_len));
        while let Some((to, Content::Packed(next))) = self.queue.front()
            && *to == peer
            && self.scratch.len() + next.len() <= room
        {
            self.scratch.extend_from_slice(next);
            self.queue.pop_front();
        }
    }
}
