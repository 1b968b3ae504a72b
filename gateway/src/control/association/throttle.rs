//! Keeps a peer from filling the log.

use std::time::{Duration, Instant};

const LINES: u32 = 10;
const PERIOD: Duration = Duration::from_secs(60);

/// Lets ten lines a minute pass, and counts the rest.
#[derive(Default)]
pub struct Throttle {
    period_ends: Option<Instant>,
    lines: u32,
    unlogged: u64,
}

impl Throttle {
    /// `Some` if a line may be logged, holding the number left out before it, if any were.
    pub fn pass(&mut self, now: Instant) -> Option<Option<u64>> {
        if self.period_ends.is_none_or(|end| end <= now) {
            (self.period_ends, self.lines) = (Some(now + PERIOD), 0);
        }
        if self.lines == LINES {
            self.unlogged += 1;
            return None;
        }
        self.lines += 1;
        Some(Some(std::mem::take(&mut self.unlogged)).filter(|&unlogged| unlogged > 0))
    }
}
