//! Peers and harnesses for the tests and benchmarks of mfgw.

pub mod corpus;
pub mod erlang;
pub mod far_end;
pub mod gateway;
pub mod grammar;
pub mod mgc;
pub mod port;
pub mod rtp;
pub mod spandsp;
pub mod tones;
pub mod tshark;
