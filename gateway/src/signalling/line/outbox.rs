//! The bits that we send. Each pattern stays for its least time, so that the far end sees every
//! signal however fast the controller orders them.

use arrayvec::ArrayVec;

use super::Abcd;
use crate::media::Samples;

const DEPTH: usize = 16;

pub struct Outbox {
    bits: Abcd,
    left: Samples,
    queue: ArrayVec<(Abcd, Samples), DEPTH>,
}

impl Outbox {
    pub fn new(bits: Abcd) -> Self {
        Self { bits, left: Samples::ZERO, queue: ArrayVec::new() }
    }

    /// Sends `bits` next. If they are already the last, that lasts at least as long from now.
    pub fn push(&mut self, bits: Abcd, at_least: Samples) {
        if self.queue.is_full() && !self.ends_with(bits) {
            // The state that the line ends in matters more than a step on the way.
            self.queue.pop();
        }
        if !self.ends_with(bits) {
            return self.queue.push((bits, at_least));
        }
        let time = self.queue.last_mut().map_or(&mut self.left, |(_, time)| time);
        *time = at_least.max(*time);
    }

    /// Forgets what is queued, and lets the next pattern start at once.
    pub fn cut(&mut self) {
        self.queue.clear();
        self.left = Samples::ZERO;
    }

    pub fn ends_with(&self, bits: Abcd) -> bool {
        self.queue.last().map_or(self.bits, |&(last, _)| last) == bits
    }

    /// Whether a pulse fits, with room left to clear the call.
    pub fn fits_pulse(&self) -> bool {
        self.queue.remaining_capacity() >= 4
    }

    /// Whether the last pattern is on the line.
    pub fn is_settled(&self) -> bool {
        self.queue.is_empty()
    }

    pub fn send(&mut self, elapsed: Samples) -> Abcd {
        if self.left == Samples::ZERO
            && let Some(next) = self.queue.pop_at(0)
        {
            (self.bits, self.left) = next;
        }
        self.left = self.left - elapsed;
        self.bits
    }
}
