//! Getting interleaved frames into vectors quickly.

#![allow(unsafe_code, reason = "bounds checks on each row and cache misses took half of the time")]

use std::marker::PhantomData;
use std::ops::Range;

use super::Lanes;

/// One vector's channels in `ROWS` successive frames, checked once to lie within their bytes.
#[derive(Clone, Copy)]
pub struct Column<'a, V, const ROWS: usize> {
    bytes: &'a [u8],
    stride: usize,
    vector: PhantomData<V>,
}

impl<'a, V: Lanes, const ROWS: usize> Column<'a, V, ROWS> {
    /// The column at the start of `bytes`, in frames of `stride` bytes.
    #[inline(always)]
    pub fn new(bytes: &'a [u8], stride: usize) -> Self {
        let length = stride.saturating_mul(ROWS - 1).saturating_add(V::LANES);
        Column { bytes: &bytes[..length], stride, vector: PhantomData }
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &'a [u8] {
        assert!(row < ROWS);
        let start = row * self.stride;
        // SAFETY: `new` has checked that the last row fits.
        unsafe { self.bytes.get_unchecked(start..start + V::LANES) }
    }
}

/// Hints that `range` of `bytes` will soon be read. The range may run past their end, to where the
/// next call's input often lies.
#[inline(always)]
pub fn prefetch(bytes: &[u8], range: Range<usize>) {
    prefetch_lines(bytes.as_ptr().wrapping_add(range.start), range.len());
}

/// Hints that `value` will soon be used.
#[inline(always)]
pub fn prefetch_value<T>(value: &T) {
    prefetch_lines(std::ptr::from_ref(value).cast(), size_of::<T>());
}

#[inline(always)]
#[cfg(target_arch = "x86_64")]
fn prefetch_lines(start: *const u8, length: usize) {
    use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
    const CACHE_LINE: usize = 64;
    for offset in (0..length).step_by(CACHE_LINE) {
        // SAFETY: every x86-64 has the instruction, and it reads nothing and never faults.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(start.wrapping_add(offset).cast()) };
    }
}

/// Other processors are left to their own prefetchers.
#[cfg(not(target_arch = "x86_64"))]
fn prefetch_lines(_: *const u8, _: usize) {}
