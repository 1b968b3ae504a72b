//! Vectors for AArch64, which always has NEON.

#![allow(unsafe_code, reason = "intrinsics, as on x86-64")]

use std::arch::aarch64::*;

use super::lanes::g711::*;
use super::lanes::{Lanes, plain_methods};
use crate::Law;

#[derive(Clone, Copy)]
pub struct Neon(float32x4_t);

impl Lanes for Neon {
    const LANES: usize = 4;

    plain_methods!(vdupq_n_f32; add: vaddq_f32, sub: vsubq_f32, mul: vmulq_f32,
        min: vminq_f32, max: vmaxq_f32);

    #[inline(always)]
    fn expand(law: Law, bytes: &[u8]) -> Self {
        let bytes = u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]);
        // SAFETY: every AArch64 has NEON.
        unsafe {
            let bits = vmovl_s16(vget_low_s16(vmovl_s8(vcreate_s8(u64::from(bytes)))));
            let bits = vandq_s32(vshlq_n_s32::<SHIFT>(bits), vdupq_n_s32(FIELDS));
            let flip = vdupq_n_s32(if law == Law::A { A_FLIP } else { MU_FLIP });
            let signed = vreinterpretq_f32_s32(veorq_s32(bits, flip));
            let biased = Self(vabsq_f32(signed));
            let magnitude = match law {
                Law::Mu => biased.sub(Self::splat(MU_BIAS)),
                Law::A => biased.mul_add(Self::splat(2.0), Self::splat(-A_BIAS)).min(biased),
            };
            Self(vbslq_f32(vdupq_n_u32(SIGN as u32), signed, magnitude.0))
        }
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        // SAFETY: every AArch64 has NEON.
        Self(unsafe { vfmaq_f32(addend.0, self.0, factor.0) })
    }

    #[inline(always)]
    fn less(self, other: Self) -> u16 {
        let bits: [u32; 4] = [1, 2, 4, 8];
        // SAFETY: every AArch64 has NEON, and `bits` is as long as the load.
        unsafe {
            vaddvq_u32(vandq_u32(vcltq_f32(self.0, other.0), vld1q_u32(bits.as_ptr()))) as u16
        }
    }

    #[inline(always)]
    fn select_if_less(self, other: Self, less: Self, otherwise: Self) -> Self {
        // SAFETY: every AArch64 has NEON.
        unsafe { Self(vbslq_f32(vcltq_f32(self.0, other.0), less.0, otherwise.0)) }
    }
}
