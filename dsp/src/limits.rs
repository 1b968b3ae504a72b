//! What each system's receiver must accept and must reject, as data.

use crate::{Code, Dbm0, System, millis};

/// The limits that a [`Receiver`](crate::Receiver) with default settings holds.
///
/// A signal within all of the accepting limits is reported, and one at or past any `rejected_`
/// limit is not. Between the two, either may happen. Times are in samples, ratios in decibels.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Limits {
    /// The lowest level of either frequency.
    pub least_level: Dbm0,
    /// The highest level of either frequency. A pair above -3 dBm0 is clipped by G.711.
    pub most_level: Dbm0,
    /// The shortest silence that separates two signals.
    pub shortest_gap: u32,
    /// The longest interruption that leaves a signal whole.
    pub longest_dropout: u32,
    /// How far below a tone white noise must be.
    pub signal_to_noise: f32,
    /// A pair this short is ignored.
    pub rejected_length: u32,
    /// A pair this weak is ignored.
    pub rejected_level: Dbm0,
    /// A pair this uneven is ignored.
    pub rejected_twist: f32,
    system: System,
}

impl System {
    /// The limits of this system's receiver.
    pub const fn limits(self) -> Limits {
        match self {
            System::R1 | System::No5 => Limits {
                least_level: Dbm0(-25.0),
                most_level: Dbm0(0.0),
                shortest_gap: millis(20),
                longest_dropout: millis(7),
                signal_to_noise: 20.0,
                rejected_length: millis(10),
                rejected_level: Dbm0(-35.0),
                rejected_twist: 20.0,
                system: self,
            },
            System::R2Forward | System::R2Backward => Limits {
                least_level: Dbm0(-35.0),
                most_level: Dbm0(-4.0),
                shortest_gap: millis(30),
                longest_dropout: millis(7),
                signal_to_noise: 18.0,
                rejected_length: millis(7),
                rejected_level: Dbm0(-38.5),
                rejected_twist: 20.0,
                system: self,
            },
            System::Dtmf => Limits {
                least_level: Dbm0(-26.0),
                most_level: Dbm0(0.0),
                shortest_gap: millis(40),
                longest_dropout: millis(10),
                signal_to_noise: 15.0,
                rejected_length: millis(23),
                rejected_level: Dbm0(-55.0),
                rejected_twist: 20.0,
                system: self,
            },
        }
    }
}

impl Limits {
    /// How many hertz a tone may be from its `nominal` frequency.
    pub fn offset(&self, nominal: u16) -> f32 {
        match self.system {
            System::R1 | System::No5 => 0.015 * f32::from(nominal) + 10.0,
            System::R2Forward | System::R2Backward => 10.0,
            System::Dtmf => 0.015 * f32::from(nominal),
        }
    }

    /// A tone this many hertz from its `nominal` frequency is ignored. R1 sets no such limit.
    pub fn rejected_offset(&self, nominal: u16) -> Option<f32> {
        match self.system {
            System::R1 | System::No5 => None,
            System::R2Forward | System::R2Backward => Some(60.0),
            System::Dtmf => Some(0.035 * f32::from(nominal)),
        }
    }

    /// How much stronger the tone at nominal frequency `stronger` may be than that at `weaker`.
    pub fn twist(&self, stronger: u16, weaker: u16) -> f32 {
        match self.system {
            System::R1 | System::No5 => 6.0,
            System::R2Forward | System::R2Backward if stronger.abs_diff(weaker) == 120 => 5.0,
            System::R2Forward | System::R2Backward => 7.0,
            System::Dtmf if stronger < weaker => 8.0,
            System::Dtmf => 4.0,
        }
    }

    /// The shortest that a signal may be.
    pub fn shortest_tone(&self, code: Code) -> u32 {
        millis(match self.system {
            System::R1 | System::No5 if code == Code::KP => 55,
            System::R1 | System::No5 => 30,
            System::R2Forward | System::R2Backward => 50,
            System::Dtmf => 40,
        })
    }
}
