//! Puts a pseudowire's packets in order.
//!
//! A packet whose turn it is goes on at once, however late it is. Those behind a gap are held
//! until it is filled or has been waited for. No single packet, whatever its number, can move the
//! sequence far: that takes two that follow each other.

use std::sync::Arc;

use crate::link::LinkStatus;
use crate::media::Samples;

/// The longest gap that is taken for loss. Any longer one is a new sequence.
const LONGEST_GAP: Samples = Samples::from_ms(1000);

/// How long a run of old numbers has to be all that comes, before it is taken for a sender that
/// restarted a little behind, and not for late packets.
const REPLAY: Samples = Samples::from_ms(40);

/// Takes each packet in its turn, or `None` for one that never came.
pub type Play<'a> = dyn FnMut(Option<&[u8]>) + 'a;

struct Slot {
    /// Empty while the slot is free.
    packet: Vec<u8>,
    arrived: Samples,
}

/// The latest of a run of packets that follow each other but do not fit the sequence.
#[derive(Clone, Copy)]
struct Run {
    sequence: u16,
    since: Samples,
}

pub struct Sequencer {
    /// The time that one packet holds.
    period: Samples,
    wait: Samples,
    /// The number whose turn it is, once a packet has come.
    next: Option<u16>,
    /// When a packet last came in its turn.
    advanced: Samples,
    /// Indexed by number; their count is a power of two, so that it divides 65,536.
    slots: Box<[Slot]>,
    held: usize,
    run: Option<Run>,
    run_packet: Vec<u8>,
    status: Arc<LinkStatus>,
}

impl Sequencer {
    pub fn new(period: Samples, wait: Samples, size: usize, status: &Arc<LinkStatus>) -> Self {
        let count = (wait.0.div_ceil(period.0) + 2).next_power_of_two();
        let slot = |_| Slot { packet: Vec::with_capacity(size), arrived: Samples::ZERO };
        Self {
            period,
            wait,
            next: None,
            advanced: Samples::ZERO,
            slots: (0..count).map(slot).collect(),
            held: 0,
            run: None,
            run_packet: Vec::with_capacity(size),
            status: Arc::clone(status),
        }
    }

    pub fn handle_packet(&mut self, sequence: u16, packet: &[u8], now: Samples, play: &mut Play) {
        let ahead = usize::from(self.distance(sequence));
        let window = self.slots.len();
        if ahead >= window && (self.held == 0 || ahead >= 2 * window) {
            return self.handle_stray(sequence, packet, now, play);
        }
        self.run = None;
        // A burst, as after a stall, can hold more than the wait is long.
        while usize::from(self.distance(sequence)) >= window {
            self.skip(play);
        }
        if self.distance(sequence) == 0 {
            self.status.reordered.add(u64::from(self.held > 0));
            self.advance(sequence, packet, now, play);
        } else if let slot = &mut self.slots[usize::from(sequence) % window]
            && slot.packet.is_empty()
        {
            slot.packet.extend_from_slice(packet);
            slot.arrived = now;
            self.held += 1;
        } else {
            self.status.discarded.add(1);
        }
    }

    /// Gives up on the packets that have been waited for long enough.
    pub fn handle_time(&mut self, now: Samples, play: &mut Play) {
        while self.held > 0 {
            let held = self.slots.iter().filter(|slot| !slot.packet.is_empty());
            let oldest = held.map(|slot| slot.arrived).min().unwrap_or(now);
            // While packets still come in their turn, what is held is early, and nothing is late.
            if now - oldest.max(self.advanced) < self.wait {
                return;
            }
            self.skip(play);
        }
    }

    fn distance(&self, sequence: u16) -> u16 {
        sequence.wrapping_sub(self.next.unwrap_or(sequence))
    }

    fn advance(&mut self, sequence: u16, packet: &[u8], now: Samples, play: &mut Play) {
        play(Some(packet));
        self.advanced = now;
        self.play_held(sequence.wrapping_add(1), play);
    }

    fn skip(&mut self, play: &mut Play) {
        play(None);
        self.status.lost.add(1);
        self.play_held(self.next.unwrap_or(0).wrapping_add(1), play);
    }

    fn play_held(&mut self, mut next: u16, play: &mut Play) {
        while self.held > 0 {
            let slot = &mut self.slots[usize::from(next) % self.slots.len()];
            if slot.packet.is_empty() {
                break;
            }
            play(Some(&slot.packet));
            slot.packet.clear();
            self.held -= 1;
            next = next.wrapping_add(1);
        }
        self.next = Some(next);
    }

    /// A packet outside the window: old, rubbish, or the first after an outage or a restart.
    fn handle_stray(&mut self, sequence: u16, packet: &[u8], now: Samples, play: &mut Play) {
        let longest_gap = LONGEST_GAP.0 / self.period.0;
        let is_old = u64::from(self.distance(sequence).wrapping_neg()) <= longest_gap;
        let run = self.run.filter(|run| run.sequence.wrapping_add(1) == sequence);
        let Some(run) = run.filter(|run| !is_old || now - run.since >= REPLAY.max(self.wait))
        else {
            self.status.discarded.add(1);
            self.run = Some(Run { sequence, since: run.map_or(now, |run| run.since) });
            self.run_packet.clear();
            return self.run_packet.extend_from_slice(packet);
        };
        while self.held > 0 {
            self.skip(play);
        }
        let mut gap = u64::from(self.distance(run.sequence));
        if gap <= longest_gap {
            self.status.lost.add(gap);
        } else {
            self.status.restarts.add(1);
            // The numbers say nothing about the pause, so our own clock has to.
            gap = ((now - self.advanced).0 / self.period.0).saturating_sub(2).min(longest_gap);
        }
        (0..gap).for_each(|_| play(None));
        play(Some(&self.run_packet));
        self.run = None;
        self.advance(sequence, packet, now, play);
    }
}
