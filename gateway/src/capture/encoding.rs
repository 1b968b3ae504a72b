//! How one sample is stored.

use std::fmt;
use std::path::Path;

use mfgw_dsp::Law;

/// The encodings that a raw file may have, and that we write.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Encoding {
    /// G.711 A-law
    Alaw,
    /// G.711 mu-law
    #[value(alias = "mulaw")]
    Ulaw,
    /// 16-bit linear, little-endian
    S16le,
}

impl Encoding {
    /// The encoding that the name of a raw file stands for.
    pub fn from_extension(path: &Path) -> Option<Self> {
        match extension(path).as_str() {
            "al" | "alaw" | "pcma" => Some(Self::Alaw),
            "ul" | "ulaw" | "mulaw" | "pcmu" => Some(Self::Ulaw),
            "sln" | "s16" => Some(Self::S16le),
            _ => None,
        }
    }

    pub fn law(self) -> Option<Law> {
        match self {
            Self::Alaw => Some(Law::A),
            Self::Ulaw => Some(Law::Mu),
            Self::S16le => None,
        }
    }

    /// Bytes in a sample.
    pub fn width(self) -> usize {
        Sample::from(self).width()
    }
}

impl From<Law> for Encoding {
    fn from(law: Law) -> Self {
        match law {
            Law::A => Self::Alaw,
            Law::Mu => Self::Ulaw,
        }
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        Sample::from(*self).fmt(f)
    }
}

/// A file's extension in lower case; empty if it has none.
pub(super) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Endian {
    Little,
    Big,
}

impl Endian {
    /// An unsigned number of up to eight bytes.
    pub fn read(self, bytes: &[u8]) -> u64 {
        let push = |value: u64, &byte: &u8| value << 8 | u64::from(byte);
        match self {
            Self::Little => bytes.iter().rev().fold(0, push),
            Self::Big => bytes.iter().fold(0, push),
        }
    }
}

/// Every encoding that a header can declare and we can read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sample {
    G711(Law),
    Unsigned8,
    Signed { bytes: usize, endian: Endian },
    Float32(Endian),
    Float64(Endian),
}

impl Sample {
    pub fn width(self) -> usize {
        match self {
            Self::G711(_) | Self::Unsigned8 => 1,
            Self::Signed { bytes, .. } => bytes,
            Self::Float32(_) => 4,
            Self::Float64(_) => 8,
        }
    }

    /// Replaces `linear` with the samples in `stored`, on the 16-bit scale.
    pub fn decode(self, stored: &[u8], linear: &mut Vec<f32>) {
        // A sample that is not a number would spread through the resampler's whole window.
        let scale = |x: f32| if x.is_nan() { 0.0 } else { x.clamp(-4.0, 4.0) * 32768.0 };
        let samples = stored.chunks_exact(self.width());
        linear.clear();
        match self {
            Self::G711(law) => linear.extend(stored.iter().map(|&b| f32::from(law.decode(b)))),
            Self::Unsigned8 => {
                linear.extend(stored.iter().map(|&b| (f32::from(b) - 128.0) * 256.0))
            }
            Self::Signed { bytes: 2, endian: Endian::Little } => {
                linear
                    .extend(stored.as_chunks().0.iter().map(|&s| f32::from(i16::from_le_bytes(s))));
            }
            Self::Signed { bytes, endian } => linear.extend(
                samples.map(|s| ((endian.read(s) << (32 - 8 * bytes)) as i32) as f32 / 65536.0),
            ),
            Self::Float32(endian) => {
                linear.extend(samples.map(|s| scale(f32::from_bits(endian.read(s) as u32))));
            }
            Self::Float64(endian) => {
                linear.extend(samples.map(|s| scale(f64::from_bits(endian.read(s)) as f32)));
            }
        }
    }
}

impl From<Encoding> for Sample {
    fn from(encoding: Encoding) -> Self {
        encoding.law().map_or(Self::Signed { bytes: 2, endian: Endian::Little }, Self::G711)
    }
}

impl fmt::Display for Sample {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let bits = 8 * self.width();
        match self {
            Self::G711(Law::A) => f.write_str("A-law"),
            Self::G711(Law::Mu) => f.write_str("mu-law"),
            Self::Unsigned8 | Self::Signed { .. } => write!(f, "{bits}-bit linear"),
            Self::Float32(_) | Self::Float64(_) => write!(f, "{bits}-bit float"),
        }
    }
}
