//! What can be provisioned in a receiver, and within what range.

use std::ops::RangeInclusive;

use crate::{Dbm0, Simd, System, millis};

const LEVELS: RangeInclusive<f32> = -45.0..=0.0;
const TWISTS: RangeInclusive<f32> = 0.0..=15.0;
const LONGEST: u32 = millis(1000);

/// A receiver's thresholds. The defaults lie between what the system's [`Limits`](crate::Limits)
/// accept and what they reject.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ReceiverSettings {
    /// A pair whose weaker frequency is below this is ignored. From -45 to 0 dBm0.
    pub least_level: Dbm0,
    /// A pair whose levels differ by more decibels than this is ignored. From 0 to 15.
    pub most_twist: f32,
    /// A pair that lasts fewer samples than this is ignored. At most 8,000. One that lasts
    /// 15 ms longer is not.
    pub least_duration: u32,
    /// The instruction set to run on.
    pub simd: Simd,
}

/// A [`ReceiverSettings`] field is out of range.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SettingsError {
    /// The least level.
    #[error("the least level is {0}, but must be from -45 to 0 dBm0")]
    Level(Dbm0),
    /// The most twist.
    #[error("the most twist is {0} dB, but must be from 0 to 15 dB")]
    Twist(f32),
    /// The least duration, in samples.
    #[error("the least duration is {} ms, but must be at most 1000 ms", .0 / millis(1))]
    Duration(u32),
    /// The instruction set.
    #[error("this processor does not have {0}")]
    Simd(Simd),
}

impl ReceiverSettings {
    /// The defaults for a system.
    pub fn new(system: System) -> ReceiverSettings {
        let (level, most_twist, ms) = match system {
            System::R1 | System::No5 => (-28.0, 8.0, 15),
            System::R2Forward | System::R2Backward => (-36.75, 8.5, 15),
            System::Dtmf => (-32.0, 10.0, 26),
        };
        let least_duration = millis(ms);
        ReceiverSettings {
            least_level: Dbm0(level),
            most_twist,
            least_duration,
            simd: Simd::best(),
        }
    }

    /// Checks the settings without building a receiver.
    pub fn check(&self) -> Result<(), SettingsError> {
        if !LEVELS.contains(&self.least_level.0) {
            Err(SettingsError::Level(self.least_level))
        } else if !TWISTS.contains(&self.most_twist) {
            Err(SettingsError::Twist(self.most_twist))
        } else if self.least_duration > LONGEST {
            Err(SettingsError::Duration(self.least_duration))
        } else if !self.simd.is_available() {
            Err(SettingsError::Simd(self.simd))
        } else {
            Ok(())
        }
    }
}
