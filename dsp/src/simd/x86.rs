//! Vectors for x86-64.

#![allow(
    unsafe_code,
    reason = "intrinsics: the receivers are ten times faster than in scalar code"
)]

use std::arch::asm;
use std::arch::x86_64::*;

use super::lanes::g711::*;
use super::lanes::{Lanes, plain_methods};
use crate::Law;

#[derive(Clone, Copy)]
pub struct Avx512(__m512);

#[derive(Clone, Copy)]
pub struct Avx2(__m256);

#[derive(Clone, Copy)]
pub struct Sse2(__m128);

impl Lanes for Avx512 {
    const LANES: usize = 16;

    plain_methods!(_mm512_set1_ps; add: _mm512_add_ps, sub: _mm512_sub_ps, mul: _mm512_mul_ps,
        min: _mm512_min_ps, max: _mm512_max_ps);

    #[inline(always)]
    fn enter(kernel: impl FnOnce()) {
        #[target_feature(enable = "avx512f")]
        fn enabled(kernel: impl FnOnce()) {
            kernel();
        }
        // SAFETY: the processor has the instruction set (see `Lanes`).
        unsafe { enabled(kernel) }
    }

    /// Hides where the pointer came from, which keeps an index register out of the address. With
    /// one, Intel processors issue a multiplication from memory as two operations.
    #[inline(always)]
    fn directly<T>(weights: &T) -> &T {
        let mut address = std::ptr::from_ref(weights).expose_provenance();
        // SAFETY: there are no instructions, so the address is still that of `weights`.
        unsafe {
            asm!("/* {} */", inout(reg) address, options(pure, nomem, nostack, preserves_flags));
            &*std::ptr::with_exposed_provenance(address)
        }
    }

    #[inline(always)]
    fn expand(law: Law, bytes: &[u8]) -> Self {
        /// The truth table of `(a & b) ^ c`.
        const AND_XOR: i32 = 0x6A;
        let bytes = &bytes[..Self::LANES];
        // SAFETY: the processor has the instruction set, and `bytes` is as long as the load.
        unsafe {
            let bits = _mm512_cvtepi8_epi32(_mm_loadu_si128(bytes.as_ptr().cast()));
            let bits = _mm512_slli_epi32::<{ SHIFT as u32 }>(bits);
            let (fields, sign) = (_mm512_set1_epi32(FIELDS), _mm512_set1_epi32(SIGN));
            let (flip, bias) = if law == Law::A { (A_FLIP, A_BIAS) } else { (MU_FLIP, MU_BIAS) };
            let biased =
                _mm512_ternarylogic_epi32::<AND_XOR>(bits, fields, _mm512_set1_epi32(flip));
            let bias = _mm512_set1_epi32((-bias).to_bits() as i32);
            let bias = _mm512_ternarylogic_epi32::<AND_XOR>(biased, sign, bias);
            let (biased, bias) = (_mm512_castsi512_ps(biased), _mm512_castsi512_ps(bias));
            Self(match law {
                Law::Mu => _mm512_add_ps(biased, bias),
                Law::A => {
                    // Of two floats with one sign, the smaller has the smaller bits.
                    let first = _mm512_fmadd_ps(biased, _mm512_set1_ps(2.0), bias);
                    let (first, other) = (_mm512_castps_si512(first), _mm512_castps_si512(biased));
                    _mm512_castsi512_ps(_mm512_min_epu32(first, other))
                }
            })
        }
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        // SAFETY: the processor has the instruction set.
        Self(unsafe { _mm512_fmadd_ps(self.0, factor.0, addend.0) })
    }

    #[inline(always)]
    fn less(self, other: Self) -> u16 {
        // SAFETY: the processor has the instruction set.
        unsafe { _mm512_cmp_ps_mask::<_CMP_LT_OQ>(self.0, other.0) }
    }

    #[inline(always)]
    fn select_if_less(self, other: Self, less: Self, otherwise: Self) -> Self {
        // SAFETY: the processor has the instruction set.
        unsafe { Self(_mm512_mask_blend_ps(self.less(other), otherwise.0, less.0)) }
    }
}

impl Lanes for Avx2 {
    const LANES: usize = 8;

    plain_methods!(_mm256_set1_ps; add: _mm256_add_ps, sub: _mm256_sub_ps, mul: _mm256_mul_ps,
        min: _mm256_min_ps, max: _mm256_max_ps);

    #[inline(always)]
    fn enter(kernel: impl FnOnce()) {
        #[target_feature(enable = "avx2,fma")]
        fn enabled(kernel: impl FnOnce()) {
            kernel();
        }
        // SAFETY: the processor has the instruction set (see `Lanes`).
        unsafe { enabled(kernel) }
    }

    #[inline(always)]
    fn expand(law: Law, bytes: &[u8]) -> Self {
        let bytes = &bytes[..Self::LANES];
        // SAFETY: the processor has the instruction set, and `bytes` is as long as the load.
        unsafe {
            let bits = _mm256_cvtepi8_epi32(_mm_loadl_epi64(bytes.as_ptr().cast()));
            let bits =
                _mm256_and_si256(_mm256_slli_epi32::<SHIFT>(bits), _mm256_set1_epi32(FIELDS));
            let (flip, bias) = if law == Law::A { (A_FLIP, A_BIAS) } else { (MU_FLIP, MU_BIAS) };
            let biased = _mm256_castsi256_ps(_mm256_xor_si256(bits, _mm256_set1_epi32(flip)));
            let sign = _mm256_and_ps(biased, _mm256_set1_ps(-0.0));
            let bias = _mm256_xor_ps(sign, _mm256_set1_ps(-bias));
            Self(match law {
                Law::Mu => _mm256_add_ps(biased, bias),
                Law::A => {
                    let first = _mm256_fmadd_ps(biased, _mm256_set1_ps(2.0), bias);
                    let (first, other) = (_mm256_castps_si256(first), _mm256_castps_si256(biased));
                    _mm256_castsi256_ps(_mm256_min_epu32(first, other))
                }
            })
        }
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        // SAFETY: the processor has the instruction set.
        Self(unsafe { _mm256_fmadd_ps(self.0, factor.0, addend.0) })
    }

    #[inline(always)]
    fn less(self, other: Self) -> u16 {
        // SAFETY: the processor has the instruction set.
        unsafe { _mm256_movemask_ps(_mm256_cmp_ps::<_CMP_LT_OQ>(self.0, other.0)) as u16 }
    }

    #[inline(always)]
    fn select_if_less(self, other: Self, less: Self, otherwise: Self) -> Self {
        // SAFETY: the processor has the instruction set.
        unsafe {
            let mask = _mm256_cmp_ps::<_CMP_LT_OQ>(self.0, other.0);
            Self(_mm256_blendv_ps(otherwise.0, less.0, mask))
        }
    }
}

impl Lanes for Sse2 {
    const LANES: usize = 4;

    plain_methods!(_mm_set1_ps; add: _mm_add_ps, sub: _mm_sub_ps, mul: _mm_mul_ps,
        min: _mm_min_ps, max: _mm_max_ps);

    #[inline(always)]
    fn expand(law: Law, bytes: &[u8]) -> Self {
        let bytes = &bytes[..Self::LANES];
        // SAFETY: every x86-64 has SSE2, and `bytes` is as long as the load.
        unsafe {
            let bytes = _mm_loadu_si32(bytes.as_ptr());
            let pairs = _mm_unpacklo_epi8(bytes, bytes);
            let bits = _mm_srai_epi32::<{ 24 - SHIFT }>(_mm_unpacklo_epi16(pairs, pairs));
            let bits = _mm_and_si128(bits, _mm_set1_epi32(FIELDS));
            let flip = _mm_set1_epi32(if law == Law::A { A_FLIP } else { MU_FLIP });
            let biased = _mm_castsi128_ps(_mm_xor_si128(bits, flip));
            let sign = _mm_and_ps(biased, _mm_set1_ps(-0.0));
            let biased = Self(_mm_xor_ps(biased, sign));
            let magnitude = match law {
                Law::Mu => biased.sub(Self::splat(MU_BIAS)),
                Law::A => biased.add(biased).sub(Self::splat(A_BIAS)).min(biased),
            };
            Self(_mm_xor_ps(magnitude.0, sign))
        }
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        self.mul(factor).add(addend)
    }

    #[inline(always)]
    fn less(self, other: Self) -> u16 {
        // SAFETY: every x86-64 has SSE2.
        unsafe { _mm_movemask_ps(_mm_cmplt_ps(self.0, other.0)) as u16 }
    }

    #[inline(always)]
    fn select_if_less(self, other: Self, less: Self, otherwise: Self) -> Self {
        // SAFETY: every x86-64 has SSE2.
        unsafe {
            let mask = _mm_cmplt_ps(self.0, other.0);
            Self(_mm_or_ps(_mm_and_ps(mask, less.0), _mm_andnot_ps(mask, otherwise.0)))
        }
    }
}
