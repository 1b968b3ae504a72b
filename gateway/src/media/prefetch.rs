//! Asks for memory ahead of its use. The trunks of a thread outgrow the caches, and a processor
//! fetches ten lines at once in the time that it takes for one.

#[cfg(target_arch = "x86_64")]
const CACHE_LINE: usize = 64;

/// Hints that all of `value` will soon be used.
#[inline]
pub fn prefetch<T: ?Sized>(value: &T) {
    prefetch_head(value, usize::MAX);
}

/// The same for at most its first `bytes`.
#[inline]
#[cfg(target_arch = "x86_64")]
#[expect(unsafe_code, reason = "cache misses were most of a media thread's own time")]
pub fn prefetch_head<T: ?Sized>(value: &T, bytes: usize) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    let start = std::ptr::from_ref(value).cast::<i8>();
    let skew = start.addr() % CACHE_LINE;
    for offset in (0..skew + size_of_val(value).min(bytes)).step_by(CACHE_LINE) {
        // SAFETY: every x86-64 has the instruction, and it reads nothing and never faults.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(start.wrapping_sub(skew).wrapping_add(offset)) };
    }
}

/// Other processors are left to their own prefetchers.
#[cfg(not(target_arch = "x86_64"))]
pub fn prefetch_head<T: ?Sized>(_: &T, _: usize) {}
