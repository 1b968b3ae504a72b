//! The few vector operations that the receivers need, so that one kernel serves every processor.

use crate::Law;

/// The width of the widest vector.
pub const MOST_LANES: usize = 16;
/// The linear value that expands to 1.0, which saves the vectors a multiplication.
pub const UNIT: f32 = 64.0;

/// A vector of `f32`, one channel to a lane.
///
/// Code that uses a vector type must be `#[inline(always)]` all the way up to [`Lanes::enter`], or
/// it is compiled without the instruction set and every operation becomes a call. It must also be
/// reached only on a processor that has that set: `receiver::engine::new` is the one place that
/// picks a type, and it checks.
pub trait Lanes: Copy + Send + Sync + 'static {
    const LANES: usize;

    /// Runs `kernel` with this type's instruction set enabled.
    #[inline(always)]
    fn enter(kernel: impl FnOnce()) {
        kernel();
    }

    /// Returns `weights`, to be addressed in whichever way is best for multiplying by them.
    #[inline(always)]
    fn directly<T>(weights: &T) -> &T {
        weights
    }

    fn splat(value: f32) -> Self;
    /// Expands the first `LANES` of `bytes` to the values of [`Law::decode`], in units of [`UNIT`].
    fn expand(law: Law, bytes: &[u8]) -> Self;
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn mul(self, other: Self) -> Self;
    /// `self * factor + addend`, fused where that is fast.
    fn mul_add(self, factor: Self, addend: Self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    /// A bit for each lane in which `self < other`.
    fn less(self, other: Self) -> u16;
    /// `less` in the lanes where `self < other`, and `otherwise` in the rest.
    fn select_if_less(self, other: Self, less: Self, otherwise: Self) -> Self;
    fn lanes(&self) -> &[f32];
    fn lanes_mut(&mut self) -> &mut [f32];
}

impl Lanes for f32 {
    const LANES: usize = 1;

    #[inline(always)]
    fn splat(value: f32) -> f32 {
        value
    }

    #[inline(always)]
    fn expand(law: Law, bytes: &[u8]) -> f32 {
        f32::from(law.decode(bytes[0])) / UNIT
    }

    #[inline(always)]
    fn add(self, other: f32) -> f32 {
        self + other
    }

    #[inline(always)]
    fn sub(self, other: f32) -> f32 {
        self - other
    }

    #[inline(always)]
    fn mul(self, other: f32) -> f32 {
        self * other
    }

    #[inline(always)]
    fn mul_add(self, factor: f32, addend: f32) -> f32 {
        self * factor + addend
    }

    #[inline(always)]
    fn min(self, other: f32) -> f32 {
        if self < other { self } else { other }
    }

    #[inline(always)]
    fn max(self, other: f32) -> f32 {
        if self > other { self } else { other }
    }

    #[inline(always)]
    fn less(self, other: f32) -> u16 {
        u16::from(self < other)
    }

    #[inline(always)]
    fn select_if_less(self, other: f32, less: f32, otherwise: f32) -> f32 {
        std::hint::select_unpredictable(self < other, less, otherwise)
    }

    #[inline(always)]
    fn lanes(&self) -> &[f32] {
        std::slice::from_ref(self)
    }

    #[inline(always)]
    fn lanes_mut(&mut self) -> &mut [f32] {
        std::slice::from_mut(self)
    }
}

/// G.711 is a small floating-point format, so vectors expand it with bit operations.
///
/// A byte, sign-extended and shifted left by `SHIFT`, has its sign, segment and step on an `f32`'s
/// sign, exponent and mantissa. `(bits & FIELDS) ^ flip` undoes the line's inversions and supplies
/// the rest of the exponent and the half step. What remains is a bias: mu-law's 132 in every
/// segment, and the leading one that A-law's first segment lacks.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
pub mod g711 {
    pub const SHIFT: i32 = 19;
    pub const SIGN: i32 = i32::MIN;
    pub const FIELDS: i32 = SIGN | 0x7F << SHIFT;
    /// Gives 2 to the power of the segment, times 2 to 4: the biased value in units of 64.
    const BASE: i32 = SIGN | 128 << 23 | 1 << (SHIFT - 1);
    pub const A_FLIP: i32 = BASE | 0x55 << SHIFT;
    pub const MU_FLIP: i32 = BASE | 0x7F << SHIFT;
    pub const MU_BIAS: f32 = 132.0 / super::UNIT;
    pub const A_BIAS: f32 = 256.0 / super::UNIT;
}

/// Implements the methods of [`Lanes`] that are one intrinsic each, and the views as slices.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! plain_methods {
    ($splat:ident; $($method:ident: $intrinsic:ident),*) => {
        #[inline(always)]
        fn splat(value: f32) -> Self {
            // SAFETY: the processor has the instruction set (see `Lanes`).
            Self(unsafe { $splat(value) })
        }

        $(#[inline(always)]
        fn $method(self, other: Self) -> Self {
            // SAFETY: as above.
            Self(unsafe { $intrinsic(self.0, other.0) })
        })*

        #[inline(always)]
        fn lanes(&self) -> &[f32] {
            // SAFETY: the vector is exactly `LANES` floats.
            unsafe { std::slice::from_raw_parts((&raw const self.0).cast(), Self::LANES) }
        }

        #[inline(always)]
        fn lanes_mut(&mut self) -> &mut [f32] {
            // SAFETY: the vector is exactly `LANES` floats, and any bits are valid for it.
            unsafe { std::slice::from_raw_parts_mut((&raw mut self.0).cast(), Self::LANES) }
        }
    };
}
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
pub(super) use plain_methods;
