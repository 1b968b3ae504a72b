//! Covers a short loss by repeating the frames before it. As silence, 10 ms of lost packets
//! would cut a tone in two and double its digit.
//!
//! No period has to be searched for, as it does on RTP: the trunk's system gives it, so all the
//! timeslots are covered at the cost of a copy.

use mfgw_dsp::Law;

use crate::config::{PseudowireConfig, Signalling, TrunkConfig};
use crate::link::{Deliver, MAX_TIMESLOTS, Received, Silence};

/// The most frames that are covered, 30 ms. More could hide the pause between two digits.
const LONGEST: usize = 240;

pub struct Concealer {
    law: Law,
    width: usize,
    longest: usize,
    silence: Silence,
    /// The last period of frames, as a ring whose oldest byte is at `oldest`.
    history: Box<[u8]>,
    oldest: usize,
    /// The frames lost since the last that were heard.
    lost: usize,
}

impl Concealer {
    pub fn new(trunk: &TrunkConfig, config: &PseudowireConfig) -> Self {
        // R2's frequencies are multiples of 60 Hz, and those of R1 and No. 5 of 100 Hz.
        let period = if trunk.provision.signalling == Signalling::R2 { 133 } else { 80 };
        let silence = Silence::new(trunk);
        Self {
            law: trunk.provision.law,
            width: trunk.timeslots.len(),
            longest: if config.conceals() { LONGEST } else { 0 },
            history: silence.frames(period).into(),
            silence,
            oldest: 0,
            lost: 0,
        }
    }

    /// A loss that may yet be covered is delivered with the frames that end it.
    pub fn handle_loss(&mut self, frames: usize, deliver: &mut Deliver) {
        let before = self.lost;
        self.lost = before.saturating_add(frames);
        if self.lost <= self.longest {
            return;
        }
        if before <= self.longest {
            deliver(Received::Gap);
            self.pass(self.silence.frames(before), deliver);
        }
        self.pass(self.silence.frames(frames), deliver);
    }

    pub fn handle_frames(&mut self, frames: &[u8], deliver: &mut Deliver) {
        let lost = std::mem::take(&mut self.lost);
        if (1..=self.longest).contains(&lost) {
            self.cover(lost, frames, deliver);
        }
        self.pass(frames, deliver);
    }

    /// Only a timeslot whose sound goes on after the loss is covered, so none is made longer.
    #[cold]
    fn cover(&mut self, lost: usize, after: &[u8], deliver: &mut Deliver) {
        let mut cover = [self.law.silence(); LONGEST * MAX_TIMESLOTS];
        let cover = &mut cover[..lost * self.width];
        self.history.rotate_left(std::mem::take(&mut self.oldest));
        for timeslot in 0..self.width {
            let peak = |frames: &[u8]| {
                let samples = frames[timeslot..].iter().step_by(self.width);
                samples.map(|&byte| self.law.decode(byte).unsigned_abs()).max().unwrap_or(0)
            };
            // Generous, since a short packet may fall where the two frequencies cancel.
            if peak(after) >= peak(&self.history) / 8 {
                let period = self.history[timeslot..].iter().step_by(self.width).cycle();
                let samples = cover[timeslot..].iter_mut().step_by(self.width);
                samples.zip(period).for_each(|(sample, &byte)| *sample = byte);
            }
        }
        self.pass(cover, deliver);
    }

    fn pass(&mut self, frames: &[u8], deliver: &mut Deliver) {
        if frames.is_empty() {
            return;
        }
        deliver(Received::Frames(frames));
        let size = self.history.len();
        let newest = &frames[frames.len().saturating_sub(size)..];
        let (first, wrapped) = newest.split_at(newest.len().min(size - self.oldest));
        self.history[self.oldest..][..first.len()].copy_from_slice(first);
        self.history[..wrapped.len()].copy_from_slice(wrapped);
        self.oldest = (self.oldest + newest.len()) % size;
    }
}
