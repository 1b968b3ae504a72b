//! Puts audio back in order. What is in order goes on at once; the play-out delay comes later,
//! in the speech path, so that receivers need not wait for it.

use arrayvec::ArrayVec;
use mfgw_dsp::Law;

use super::conceal::Concealer;
use super::inbound::Heard;
use super::reception::Arrival;
use crate::media::Samples;

/// How far past a missing packet audio is held, in samples. A power of two, so that it divides
/// the range of timestamps.
const WINDOW: usize = 2048;

struct Held {
    timestamp: u32,
    length: usize,
    arrived: Samples,
}

pub struct JitterBuffer {
    depth: Samples,
    silence: u8,
    /// The timestamp of the next sample to deliver, while a stream runs.
    next: Option<u32>,
    /// In the order of their timestamps.
    held: ArrayVec<Held, 24>,
    /// Their samples, by timestamp.
    samples: [u8; WINDOW],
    concealer: Concealer,
}

impl JitterBuffer {
    pub fn new(law: Option<Law>, depth: Samples) -> Self {
        Self {
            depth,
            silence: law.unwrap_or(Law::A).silence(),
            next: None,
            held: ArrayVec::new(),
            samples: [0; WINDOW],
            concealer: Concealer::new(law),
        }
    }

    pub fn set_depth(&mut self, depth: Samples) {
        self.depth = depth;
    }

    /// Returns false for a packet that came too late.
    pub fn handle_audio(
        &mut self,
        now: Samples,
        arrival: Arrival,
        timestamp: u32,
        audio: &[u8],
        deliver: &mut impl FnMut(Heard),
    ) -> bool {
        if self.held.is_full() {
            self.skip_gap(deliver);
        }
        let ahead = self.next.map(|next| timestamp.wrapping_sub(next) as usize);
        match ahead {
            Some(0) => self.deliver(timestamp, audio, deliver),
            Some(ahead @ ..WINDOW) if arrival == Arrival::Next && self.held.is_empty() => {
                // No packet is missing: the sender left out silence.
                deliver(Heard::Samples(&[self.silence; WINDOW][..ahead]));
                self.deliver(timestamp, audio, deliver);
            }
            Some(ahead @ ..WINDOW) if ahead + audio.len() <= WINDOW => {
                self.hold(now, timestamp, audio);
            }
            _ if arrival == Arrival::Behind => return false,
            _ => {
                self.stop(deliver);
                deliver(Heard::Break);
                self.deliver(timestamp, audio, deliver);
            }
        }
        self.handle_time(now, deliver);
        true
    }

    /// Delivers what is in order, and what has waited long enough for a packet before it.
    pub fn handle_time(&mut self, now: Samples, deliver: &mut impl FnMut(Heard)) {
        while self.poll_timeout() <= now {
            self.skip_gap(deliver);
        }
    }

    pub fn poll_timeout(&self) -> Samples {
        let Some(first) = self.held.first() else { return Samples::NEVER };
        match self.gap_before(first) {
            0 => Samples::ZERO,
            // The missing packet was due a gap earlier, and its cover must be there when it plays.
            gap => {
                let left = self.depth - Samples::from(gap) - Samples::from_ms(3);
                first.arrived + left.max(Samples(self.depth.0 / 4))
            }
        }
    }

    /// Delivers all that is held. The next packet starts a new stream.
    pub fn stop(&mut self, deliver: &mut impl FnMut(Heard)) {
        while !self.held.is_empty() {
            self.skip_gap(deliver);
        }
        self.next = None;
    }

    fn gap_before(&self, held: &Held) -> usize {
        let gap = self.next.map_or(0, |next| held.timestamp.wrapping_sub(next) as usize);
        // A packet that overlaps what was delivered has none.
        if gap < WINDOW { gap } else { 0 }
    }

    fn hold(&mut self, arrived: Samples, timestamp: u32, audio: &[u8]) {
        for (index, &byte) in audio.iter().enumerate() {
            self.samples[(timestamp as usize).wrapping_add(index) % WINDOW] = byte;
        }
        let is_before = |held: &Held| timestamp.wrapping_sub(held.timestamp).cast_signed() > 0;
        let place = self.held.iter().take_while(|held| is_before(held)).count();
        self.held.insert(place, Held { timestamp, length: audio.len(), arrived });
    }

    /// Delivers the first held packet, after a cover for whatever is missing before it.
    fn skip_gap(&mut self, deliver: &mut impl FnMut(Heard)) {
        let held = self.held.remove(0);
        let mut audio = [0; WINDOW];
        let audio = &mut audio[..held.length];
        for (index, byte) in audio.iter_mut().enumerate() {
            *byte = self.samples[(held.timestamp as usize).wrapping_add(index) % WINDOW];
        }
        let gap = self.gap_before(&held);
        if gap > 0 {
            let lost = &mut [self.silence; WINDOW][..gap];
            self.concealer.cover(lost, audio);
            self.concealer.remember(lost);
            deliver(Heard::Samples(lost));
        }
        self.deliver(held.timestamp, audio, deliver);
    }

    fn deliver(&mut self, timestamp: u32, audio: &[u8], deliver: &mut impl FnMut(Heard)) {
        self.next = Some(timestamp.wrapping_add(audio.len() as u32));
        self.concealer.remember(audio);
        deliver(Heard::Samples(audio));
    }
}
