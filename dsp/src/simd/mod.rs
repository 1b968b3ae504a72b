//! The instruction sets that receivers run on.

mod lanes;
mod memory;
#[cfg(target_arch = "aarch64")]
pub(crate) mod neon;
#[cfg(target_arch = "x86_64")]
pub(crate) mod x86;

use std::fmt;

pub(crate) use lanes::{Lanes, MOST_LANES, UNIT};
pub(crate) use memory::{Column, prefetch, prefetch_value};

/// An instruction set for the receivers. The best one that the processor has is the default.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Simd {
    /// x86-64 with AVX-512F: 16 channels at once.
    Avx512,
    /// x86-64 with AVX2 and FMA: 8 channels at once.
    Avx2,
    /// Any x86-64: 4 channels at once.
    Sse2,
    /// Any AArch64: 4 channels at once.
    Neon,
    /// Plain Rust: one channel at a time.
    Scalar,
}

impl Simd {
    /// The instruction sets that this processor has, the best first.
    pub fn available() -> impl Iterator<Item = Simd> {
        let all = [Simd::Avx512, Simd::Avx2, Simd::Sse2, Simd::Neon, Simd::Scalar];
        all.into_iter().filter(|simd| simd.is_available())
    }

    /// The best instruction set that this processor has.
    pub fn best() -> Simd {
        Simd::available().next().unwrap_or(Simd::Scalar)
    }

    pub(crate) fn is_available(self) -> bool {
        match self {
            #[cfg(target_arch = "x86_64")]
            Simd::Avx512 => is_x86_feature_detected!("avx512f") && Simd::Avx2.is_available(),
            #[cfg(target_arch = "x86_64")]
            Simd::Avx2 => is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma"),
            #[cfg(not(target_arch = "x86_64"))]
            Simd::Avx512 | Simd::Avx2 => false,
            Simd::Sse2 => cfg!(target_arch = "x86_64"),
            Simd::Neon => cfg!(target_arch = "aarch64"),
            Simd::Scalar => true,
        }
    }
}

impl fmt::Display for Simd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Simd::Avx512 => "AVX-512",
            Simd::Avx2 => "AVX2",
            Simd::Sse2 => "SSE2",
            Simd::Neon => "NEON",
            Simd::Scalar => "scalar",
        })
    }
}
