//! The two G.711 companding laws, and the dBm0 scale that they define.

use std::fmt;
use std::str::FromStr;

/// A G.711 companding law. Bytes are as they appear on the line; linear samples fill 16 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Law {
    /// A-law, as on E1. Written `alaw`.
    A,
    /// Mu-law, as on T1. Written `ulaw`.
    Mu,
}

/// A-law inverts the even bits on the line.
const A_INVERSION: u8 = 0x55;
/// Added to a magnitude, this puts mu-law's segment ends on powers of two.
const MU_BIAS: i32 = 132;

static A_VALUES: [i16; 256] = Law::A.values();
static MU_VALUES: [i16; 256] = Law::Mu.values();

impl Law {
    /// The linear value of a line byte.
    #[inline]
    pub fn decode(self, byte: u8) -> i16 {
        match self {
            Law::A => A_VALUES[usize::from(byte)],
            Law::Mu => MU_VALUES[usize::from(byte)],
        }
    }

    /// The line byte for a linear sample.
    #[inline]
    pub fn encode(self, sample: i16) -> u8 {
        let sign = if sample < 0 { 0 } else { 0x80 };
        match self {
            Law::A => {
                // A-law has no zero: its steps mirror about -1/2.
                let magnitude = (if sample < 0 { !sample } else { sample }) as u32;
                let segment = (magnitude | 0xFF).ilog2() - 7;
                let step = (magnitude >> (segment.max(1) + 3)) & 0xF;
                (sign | (segment << 4 | step) as u8) ^ A_INVERSION
            }
            Law::Mu => {
                let magnitude = (i32::from(sample).abs() + MU_BIAS).min(0x7FFF) as u32;
                let segment = magnitude.ilog2() - 7;
                let step = (magnitude >> (segment + 3)) & 0xF;
                (sign | (segment << 4 | step) as u8) ^ 0x7F
            }
        }
    }

    /// The line byte of a silent channel.
    pub const fn silence(self) -> u8 {
        match self {
            Law::A => 0xD5,
            Law::Mu => 0xFF,
        }
    }

    /// The peak, in linear units, of a sine at `level`.
    pub fn peak(self, level: Dbm0) -> f32 {
        self.milliwatt_peak() * 10f32.powf(level.0 / 20.0)
    }

    /// The level of a sine whose peak is `peak` linear units.
    pub fn level(self, peak: f32) -> Dbm0 {
        Dbm0(20.0 * (peak / self.milliwatt_peak()).log10())
    }

    /// Full scale less the overload point: 3.14 dB for A-law and 3.17 dB for mu-law.
    fn milliwatt_peak(self) -> f32 {
        match self {
            Law::A => 22827.0,
            Law::Mu => 22657.0,
        }
    }

    const fn values(self) -> [i16; 256] {
        let mut values = [0; 256];
        let mut byte = 0;
        while byte < 256 {
            let bits = match self {
                Law::A => byte as u8 ^ A_INVERSION,
                Law::Mu => !(byte as u8),
            };
            let (segment, step) = ((bits >> 4) & 7, (bits & 0xF) as i32);
            let magnitude = match self {
                Law::A if segment == 0 => (step << 4) + 8,
                Law::A => ((step << 4) + 0x108) << (segment - 1),
                Law::Mu => (((step << 3) + MU_BIAS) << segment) - MU_BIAS,
            };
            values[byte] = if byte < 0x80 { -magnitude } else { magnitude } as i16;
            byte += 1;
        }
        values
    }
}

impl fmt::Display for Law {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Law::A => "alaw",
            Law::Mu => "ulaw",
        })
    }
}

/// The text named no [`Law`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown law {0:?}: expected alaw or ulaw")]
pub struct ParseLawError(String);

impl FromStr for Law {
    type Err = ParseLawError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.to_ascii_lowercase().as_str() {
            "alaw" | "a-law" => Ok(Law::A),
            "ulaw" | "u-law" | "mulaw" | "mu-law" => Ok(Law::Mu),
            _ => Err(ParseLawError(text.to_owned())),
        }
    }
}

/// A level in decibels above the digital milliwatt. For a pair, the level of each frequency.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Dbm0(pub f32);

impl fmt::Display for Dbm0 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)?;
        f.write_str(" dBm0")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_digital_milliwatt_is_at_0_dbm0() {
        let milliwatts = [
            (Law::A, [0x34, 0x21, 0x21, 0x34, 0xB4, 0xA1, 0xA1, 0xB4], [-8960, -20992]),
            (Law::Mu, [0x1E, 0x0B, 0x0B, 0x1E, 0x9E, 0x8B, 0x8B, 0x9E], [-8828, -20860]),
        ];
        for (law, bytes, [low, high]) in milliwatts {
            let samples = bytes.map(|byte| law.decode(byte));
            assert_eq!(samples, [low, high, high, low, -low, -high, -high, -low]);
            let power = samples.iter().map(|&s| f32::from(s).powi(2)).sum::<f32>() / 8.0;
            assert!(law.level((2.0 * power).sqrt()).0.abs() < 0.01);
            for (n, byte) in bytes.into_iter().enumerate() {
                let phase = std::f32::consts::TAU * (n as f32 + 0.5) / 8.0;
                assert_eq!(law.encode((-law.peak(Dbm0(0.0)) * phase.sin()) as i16), byte);
            }
        }
    }

    #[test]
    fn every_byte_but_negative_zero_survives_a_round_trip() {
        for law in [Law::A, Law::Mu] {
            for byte in (0..=255).filter(|&byte| (law, byte) != (Law::Mu, 0x7F)) {
                assert_eq!(law.encode(law.decode(byte)), byte);
            }
            assert_eq!(law.encode(0), law.silence());
        }
    }

    #[test]
    fn full_scale_clips_to_the_largest_value() {
        for (law, largest) in [(Law::A, 32256), (Law::Mu, 32124)] {
            assert_eq!(law.decode(law.encode(i16::MAX)), largest);
            assert_eq!(law.decode(law.encode(i16::MIN)), -largest);
        }
    }
}
