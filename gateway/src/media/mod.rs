//! The real-time side. A running media thread takes no lock, allocates and frees nothing, logs
//! nothing, and makes no system call but its wait, non-blocking socket I/O and one wake-up.

#[cfg(test)]
pub mod allocations;
pub mod channel;
mod circuits;
mod clock;
mod engine;
mod frames;
mod handle;
pub mod order;
pub mod plan;
mod prefetch;
pub mod profile;
pub mod report;
mod reporter;
pub mod rtp;
#[cfg(debug_assertions)]
mod sabotage;
mod shared;
#[cfg(test)]
pub mod simulation;
pub mod speech;
mod tap;
mod thread;
mod trunk;

pub use self::clock::Samples;
pub use self::frames::Places;
pub use self::handle::{Media, ThreadCounters};
pub use self::shared::{Keeper, Shared};
pub use self::tap::Tap;
pub use self::thread::start;
