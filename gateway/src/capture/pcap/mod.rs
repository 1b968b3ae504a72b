//! G.711 RTP and CESoPSN in pcap and pcapng files, each stream or timeslot a channel.
//!
//! The file is read twice. The first pass finds the streams ([`streams`]); the second lays their
//! samples out on one time line ([`mixer`]), so that the rest of the program sees plain frames.

mod datagrams;
mod mixer;
mod packet;
mod pseudowire;
mod streams;

pub(super) use datagrams::is_pcap;
pub(super) use mixer::Mixer;
