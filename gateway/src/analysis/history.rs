//! The last frames of every channel, kept for a second look.

use std::ops::Range;

use mfgw_dsp::Law;

pub struct History {
    law: Law,
    channels: usize,
    /// A ring of `capacity` frames.
    frames: Vec<u8>,
    capacity: u64,
    /// The times that the ring holds.
    held: Range<u64>,
}

impl History {
    pub fn new(law: Law, channels: usize, capacity: usize) -> Self {
        let frames = vec![0; capacity * channels];
        Self { law, channels, frames, capacity: capacity as u64, held: 0..0 }
    }

    /// The earliest time that is still held.
    pub fn oldest(&self) -> u64 {
        self.held.start
    }

    /// Adds frames, at most the capacity, of which the first has the time `start`.
    pub fn push(&mut self, start: u64, frames: &[u8]) {
        let at = (start % self.capacity) as usize * self.channels;
        let (first, wrapped) = frames.split_at(frames.len().min(self.frames.len() - at));
        self.frames[at..at + first.len()].copy_from_slice(first);
        self.frames[..wrapped.len()].copy_from_slice(wrapped);
        let unbroken_since = if start == self.held.end { self.held.start } else { start };
        let end = start + (frames.len() / self.channels) as u64;
        self.held = unbroken_since.max(end.saturating_sub(self.capacity))..end;
    }

    /// One channel's samples. Times that are not held read as silence.
    pub fn samples(&self, channel: usize, times: Range<u64>) -> Vec<i16> {
        let mut samples = vec![0; (times.end - times.start) as usize];
        let (from, to) = (times.start.max(self.held.start), times.end.min(self.held.end));
        let mut at = (from % self.capacity) as usize * self.channels;
        let held = samples.iter_mut().skip((from - times.start) as usize);
        for sample in held.take(to.saturating_sub(from) as usize) {
            *sample = self.law.decode(self.frames[at + channel]);
            at = if at + self.channels == self.frames.len() { 0 } else { at + self.channels };
        }
        samples
    }
}
