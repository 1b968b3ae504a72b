//! Sequence numbers, loss and jitter of one source (RFC 3550 A.1, A.3 and A.8).

use super::counters::Counters;
use crate::media::Samples;

/// The longest run of lost packets that is believed.
const MAX_DROPOUT: u16 = 3000;

/// How far behind the highest sequence number a packet may be.
const MAX_MISORDER: u16 = 100;

/// Where a packet stands among those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrival {
    /// It follows the highest sequence number so far.
    Next,
    /// It is the highest so far, but some before it are missing.
    Ahead,
    /// It was missing.
    Behind,
    Duplicate,
    /// The first after a very large jump, which only a second packet can confirm.
    Stray,
    /// That second packet: the sender has started over.
    Restart,
}

pub struct Reception {
    pub ssrc: u32,
    /// Extended with the count of wraps.
    highest: u32,
    /// Bit `n` is set if `highest - n` has arrived.
    seen: u128,
    /// How many numbers there are from the first packet's to the highest.
    expected: u64,
    lost: u64,
    after_stray: Option<u16>,
    transit: Option<u32>,
    /// Sixteen times the jitter.
    jitter: u64,
}

impl Reception {
    /// Starts just before the packet numbered `sequence`.
    pub fn new(ssrc: u32, sequence: u16) -> Self {
        let highest = u32::from(sequence).wrapping_sub(1);
        let (after_stray, transit) = (None, None);
        Self { ssrc, highest, seen: 0, expected: 0, lost: 0, after_stray, transit, jitter: 0 }
    }

    pub fn handle_sequence(&mut self, sequence: u16, counters: &Counters) -> Arrival {
        let ahead = sequence.wrapping_sub(self.highest as u16);
        let behind = ahead.wrapping_neg();
        let arrival = if (1..MAX_DROPOUT).contains(&ahead) {
            self.highest = self.highest.wrapping_add(ahead.into());
            self.seen = self.seen.unbounded_shl(ahead.into()) | 1;
            self.expected += u64::from(ahead);
            self.lost += u64::from(ahead - 1);
            if ahead == 1 { Arrival::Next } else { Arrival::Ahead }
        } else if behind <= MAX_MISORDER {
            if self.seen >> behind & 1 == 1 {
                return Arrival::Duplicate;
            }
            self.seen |= 1 << behind;
            self.lost -= u64::from(u64::from(behind) < self.expected);
            Arrival::Behind
        } else if self.after_stray.replace(sequence.wrapping_add(1)) == Some(sequence) {
            *self = Self::new(self.ssrc, sequence);
            self.handle_sequence(sequence, counters);
            return Arrival::Restart;
        } else {
            return Arrival::Stray;
        };
        counters.packets_received.add(1);
        counters.packets_expected.add(match arrival {
            // A packet from before the first was not yet counted on.
            Arrival::Behind => u64::from(u64::from(behind) >= self.expected),
            _ => ahead.into(),
        });
        counters.ssrc.set(self.ssrc.into());
        counters.highest_sequence.set(self.highest.into());
        counters.source_lost.set(self.lost);
        arrival
    }

    /// For audio only: all packets of an event bear the time of its start.
    pub fn handle_timestamp(&mut self, now: Samples, timestamp: u32, counters: &Counters) {
        let transit = (now.0 as u32).wrapping_sub(timestamp);
        if let Some(before) = self.transit.replace(transit) {
            let change = transit.wrapping_sub(before).cast_signed().unsigned_abs();
            self.jitter = self.jitter + u64::from(change) - ((self.jitter + 8) >> 4);
            counters.jitter.set(self.jitter >> 4);
        }
    }
}
