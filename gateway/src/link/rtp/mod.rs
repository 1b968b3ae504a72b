//! RTP and RTCP (RFC 3550) for one audio stream, with telephone events (RFC 4733, RFC 5244).
//!
//! Nothing here holds a socket or reads a clock, and only [`rtcp`] allocates.

mod conceal;
mod counters;
mod event;
mod formats;
mod inbound;
mod jitter;
mod outbound;
mod reception;
mod replay;
pub mod rtcp;
#[cfg(test)]
mod tests;

use std::net::SocketAddr;

pub use self::counters::Counters;
pub use self::event::{Event, Events, Span};
pub use self::formats::{Codec, Formats};
pub use self::inbound::{Heard, Inbound};
pub use self::outbound::{MAX_PACKET_SAMPLES, Origin, Outbound};
pub use self::replay::prepare_tones;

/// Whether a packet's `sender` is the agreed `peer`, who sends from where it receives (RFC 4961)
/// unless `any_port` allows otherwise.
pub fn is_from(peer: SocketAddr, sender: SocketAddr, any_port: bool) -> bool {
    peer.ip() == sender.ip() && (any_port || peer.port() == sender.port())
}
