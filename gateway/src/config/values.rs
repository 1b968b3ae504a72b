//! Kinds of value that several sections use.

use anyhow::{Result, ensure};
use mfgw_dsp::Dbm0;
use serde::Deserialize;

use crate::media::Samples;

/// A length of time in milliseconds, of at most an hour.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(try_from = "u32")]
pub struct Millis(pub u32);

impl Millis {
    pub const fn samples(self) -> Samples {
        Samples::from_ms(self.0)
    }

    /// Refuses a value of `key` that lies outside `least..=most`.
    pub fn check(self, key: &str, least: u32, most: u32) -> Result<()> {
        ensure!(
            (least..=most).contains(&self.0),
            "`{key}` is {}; it must be {least} to {most}",
            self.0
        );
        Ok(())
    }
}

impl TryFrom<u32> for Millis {
    type Error = String;

    fn try_from(ms: u32) -> Result<Self, String> {
        if ms > 3_600_000 {
            return Err(format!("{ms} ms is longer than the limit of one hour"));
        }
        Ok(Self(ms))
    }
}

/// The level of each frequency of a tone, in dBm0.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
#[serde(try_from = "f32")]
pub struct Level(pub Dbm0);

impl TryFrom<f32> for Level {
    type Error = String;

    fn try_from(level: f32) -> Result<Self, String> {
        // Two tones above -3 dBm0 overload G.711.
        if !(-50.0..=-3.0).contains(&level) {
            return Err(format!("a level of {level} dBm0 is outside -50 to -3"));
        }
        Ok(Self(Dbm0(level)))
    }
}
