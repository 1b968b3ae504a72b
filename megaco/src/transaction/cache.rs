//! What has been answered in the last LONG-TIMER (D.1.1).
//!
//! At 50,000 transactions a second that is 1.5 million replies, too many to keep. So there are two
//! records: the latest replies themselves, and one bit for every id. A repetition that comes too
//! late for its reply is lost, but it is never run again.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::time::Instant;

use bytes::Bytes;

use super::{Counters, Settings};
use crate::{AckRange, TransactionId};

/// A transaction among those of all peers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Key {
    /// A keyed hash of the sender's mId, which keeps this small whatever the mId's length.
    pub sender: u64,
    pub id: TransactionId,
}

impl Key {
    /// Its block of 64 ids, and its bit there.
    fn block_and_bit(self) -> ((u64, u32), u64) {
        ((self.sender, self.id.0 / 64), 1 << (self.id.0 % 64))
    }
}

/// Ids are forgotten a generation at a time, so at most this fraction of LONG-TIMER late.
const GENERATIONS: u32 = 8;

struct Generation {
    opened: Instant,
    blocks: HashMap<(u64, u32), u64>,
}

#[derive(Default)]
pub(super) struct ReplyCache {
    replies: BTreeMap<Key, Bytes>,
    /// Oldest first. It still lists those that were acknowledged.
    order: VecDeque<(Instant, Key)>,
    bytes: usize,
    /// Oldest first.
    generations: VecDeque<Generation>,
    blocks: usize,
}

impl ReplyCache {
    pub fn reply(&self, key: Key) -> Option<&Bytes> {
        self.replies.get(&key)
    }

    pub fn was_answered(&self, key: Key) -> bool {
        let (block, bit) = key.block_and_bit();
        let mut newest_first = self.generations.iter().rev();
        newest_first.any(|ids| ids.blocks.get(&block).is_some_and(|bits| bits & bit != 0))
    }

    /// Records that a request has been answered, with the reply if it is to be repeated.
    pub fn insert(
        &mut self,
        now: Instant,
        key: Key,
        reply: Option<Bytes>,
        settings: &Settings,
        counters: &mut Counters,
    ) {
        self.remember(now, key, settings);
        if let Some(reply) = reply {
            self.bytes += reply.len();
            self.bytes -= self.replies.insert(key, reply).map_or(0, |old| old.len());
            self.order.push_back((now, key));
        }
        while self.order.len() >= settings.cached_replies || self.bytes > settings.cached_bytes {
            let Some((_, oldest)) = self.order.pop_front() else { break };
            counters.replies_evicted += u64::from(self.remove(oldest));
        }
        while self.blocks > settings.cached_replies {
            counters.ids_forgotten += self.drop_generation();
        }
    }

    fn remember(&mut self, now: Instant, key: Key, settings: &Settings) {
        let has_room = |ids: &Generation| {
            now < ids.opened + settings.long_timer / GENERATIONS
                && ids.blocks.len() <= settings.cached_replies / GENERATIONS as usize
        };
        let mut newest = (self.generations.pop_back_if(|ids| has_room(ids)))
            .unwrap_or_else(|| Generation { opened: now, blocks: HashMap::new() });
        let (block, bit) = key.block_and_bit();
        let bits = newest.blocks.entry(block).or_default();
        self.blocks += usize::from(*bits == 0);
        *bits |= bit;
        self.generations.push_back(newest);
    }

    /// Frees the replies, and keeps the ids (D.1.2.2).
    pub fn acknowledge(&mut self, sender: u64, range: AckRange) {
        if range.first <= range.last {
            let keys = Key { sender, id: range.first }..=Key { sender, id: range.last };
            let freed = self.replies.extract_if(keys, |_, _| true);
            self.bytes -= freed.map(|(_, reply)| reply.len()).sum::<usize>();
        }
    }

    pub fn expire(&mut self, now: Instant, settings: &Settings) {
        let long_timer = settings.long_timer;
        while let Some((_, key)) = self.order.pop_front_if(|(sent, _)| *sent + long_timer <= now) {
            self.remove(key);
        }
        while self.deadline(settings).is_some_and(|deadline| deadline <= now) {
            self.drop_generation();
        }
    }

    /// When the oldest ids expire. Replies go as requests come, so they need no timer of their own.
    pub fn deadline(&self, settings: &Settings) -> Option<Instant> {
        let oldest = self.generations.front()?;
        Some(oldest.opened + settings.long_timer / GENERATIONS + settings.long_timer)
    }

    fn remove(&mut self, key: Key) -> bool {
        self.replies.remove(&key).inspect(|reply| self.bytes -= reply.len()).is_some()
    }

    /// Returns the number of ids that it held.
    fn drop_generation(&mut self) -> u64 {
        let Some(oldest) = self.generations.pop_front() else { return 0 };
        self.blocks -= oldest.blocks.len();
        oldest.blocks.values().map(|bits| u64::from(bits.count_ones())).sum()
    }
}
