//! What the benchmarks share.

pub mod process;

use std::time::Duration;

use nix::time::{ClockId, clock_gettime};

/// The processor time that this thread has used. Unlike the wall clock, it stands still while
/// other programs run.
pub fn thread_time() -> Duration {
    clock_gettime(ClockId::CLOCK_THREAD_CPUTIME_ID).expect("a thread clock").into()
}
