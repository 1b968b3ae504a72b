//! Peers and harnesses for the tests and benchmarks of mfgw.

pub mod spandsp;
pub mod tones;
