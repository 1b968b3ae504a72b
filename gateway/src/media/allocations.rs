//! The allocator of the unit tests, which counts what a thread allocates and frees.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    static CALLS: Cell<u64> = const { Cell::new(0) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[expect(unsafe_code, reason = "an allocator cannot be written without it")]
// SAFETY: every call goes to the system's allocator unchanged. Reallocation is left to the
// default, which calls these two.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        CALLS.set(CALLS.get() + 1);
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        CALLS.set(CALLS.get() + 1);
        // SAFETY: the caller's promises are passed on.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// How many times `work` allocates or frees on this thread.
pub fn count(work: impl FnOnce()) -> u64 {
    let before = CALLS.get();
    work();
    CALLS.get() - before
}

/// Runs a test's own stand-in for a far end, whose allocations are not the gateway's.
pub fn uncounted<T>(work: impl FnOnce() -> T) -> T {
    let before = CALLS.get();
    let result = work();
    CALLS.set(before);
    result
}

#[test]
fn an_allocation_and_its_release_are_both_counted() {
    assert_eq!(count(|| drop(std::hint::black_box(Box::new(1)))), 2);
}
