//! Time on a media thread, which is a count of samples.

use std::ops::{Add, AddAssign, Sub};
use std::time::Duration;

/// A span of time, or a time since the gateway started, in samples at 8 kHz.
///
/// Subtraction stops at zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Samples(pub u64);

impl Samples {
    pub const ZERO: Self = Self(0);
    /// A time that never comes.
    pub const NEVER: Self = Self(u64::MAX);

    pub const fn from_ms(ms: u32) -> Self {
        Self(ms as u64 * 8)
    }

    /// To the nearest millisecond.
    pub const fn as_ms(self) -> u64 {
        self.0.saturating_add(4) / 8
    }

    pub const fn from_duration(duration: Duration) -> Self {
        Self(duration.as_micros() as u64 / 125)
    }

    pub const fn as_duration(self) -> Duration {
        Duration::from_micros(self.0.saturating_mul(125))
    }
}

impl From<usize> for Samples {
    fn from(count: usize) -> Self {
        Self(count as u64)
    }
}

impl Add for Samples {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl AddAssign for Samples {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Samples {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}
