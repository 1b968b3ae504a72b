//! When to repeat something that has not been confirmed, and when to stop (D.1.3).

use std::time::{Duration, Instant};

use super::Settings;

/// No timer is shorter, so that time moves on whatever the settings are.
pub(super) const TICK: Duration = Duration::from_millis(1);

#[derive(Clone, Copy, Debug)]
pub(super) struct Backoff {
    interval: Duration,
    retry_at: Instant,
    give_up_at: Instant,
}

impl Backoff {
    pub fn new(now: Instant, settings: &Settings) -> Self {
        let interval = settings.first_retry.max(TICK);
        Self { interval, retry_at: now + interval, give_up_at: now + settings.give_up }
    }

    /// The peer is at work, so it is asked less often and its time starts again (D.1.4).
    pub fn after_pending(now: Instant, settings: &Settings) -> Self {
        let interval = settings.retry_after_pending.max(TICK);
        let give_up_at = now + settings.give_up.max(2 * interval);
        Self { interval, retry_at: now + interval, give_up_at }
    }

    pub fn deadline(&self) -> Instant {
        self.retry_at.min(self.give_up_at)
    }

    /// At the deadline: sets the next one, or returns false if it is time to give up.
    pub fn retry(&mut self, now: Instant, settings: &Settings, rng: &mut fastrand::Rng) -> bool {
        self.interval = (2 * self.interval).min(settings.longest_retry).max(self.interval);
        // The spread keeps gateways that lost their controller together from repeating together.
        self.retry_at = now + self.interval.mul_f32(0.5 + rng.f32() / 2.0);
        now < self.give_up_at
    }
}
