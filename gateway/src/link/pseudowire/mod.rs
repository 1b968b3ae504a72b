//! TDM pseudowires over UDP: what CESoPSN (RFC 5086) and SAToP (RFC 4553) have in common.

mod cesopsn;
mod concealer;
mod header;
mod satop;
mod sequencer;
mod supervision;
#[cfg(test)]
mod tests;

use std::net::{SocketAddr, UdpSocket};
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;

use anyhow::{Context, Result};

pub use self::cesopsn::Cesopsn;
use self::header::RtpHeader;
pub use self::header::{ControlWord, Fragment};
pub use self::satop::Satop;
use self::sequencer::Sequencer;
use self::supervision::Supervision;
use super::status::Malformed;
use super::{Alarm, Batch, Datagram, Deliver, Link, LinkStatus, socket};
use crate::config::{PseudowireConfig, TrunkConfig};
use crate::media::Samples;
use crate::signalling::line::Abcd;

/// How long this process can be held up before the socket's buffer overflows.
const BUFFERED: usize = 4000;

/// What a pseudowire's packets carry.
pub trait Payload: Send {
    fn new(trunk: &TrunkConfig, config: &PseudowireConfig, status: &Arc<LinkStatus>) -> Self;

    /// The size of the payload under this control word, or why there can be none.
    fn size(&self, word: ControlWord) -> Result<usize, Malformed>;

    /// Delivers a payload of that size, and tells what is wrong with the circuit that it shows.
    fn unpack(&mut self, word: ControlWord, payload: &[u8], deliver: &mut Deliver)
    -> Option<Alarm>;

    /// Makes up for one packet.
    fn conceal(&mut self, deliver: &mut Deliver);

    /// Appends the next payload to `packet`. `deaf` says that no packets are arriving.
    fn pack(&mut self, frames: &[u8], abcd: &[Abcd], deaf: bool, packet: &mut Vec<u8>) -> Fragment;
}

pub struct Pseudowire<P> {
    socket: UdpSocket,
    peer: SocketAddr,
    end: End<P>,
}

impl<P: Payload> Pseudowire<P> {
    pub fn open(trunk: &TrunkConfig, config: &PseudowireConfig) -> Result<Self> {
        let end = End::new(trunk, config);
        let packets = BUFFERED.div_ceil(end.frames);
        let socket = socket::bind(
            config.listen,
            config.dscp(),
            packets,
            RtpHeader::SIZE + longest(&end.payload),
        )
        .with_context(|| format!("cannot listen on {}", config.listen))?;
        Ok(Self { socket, peer: config.peer, end })
    }
}

impl<P: Payload> Link for Pseudowire<P> {
    fn frames(&self) -> usize {
        self.end.frames
    }

    fn status(&self) -> Arc<LinkStatus> {
        Arc::clone(&self.end.status)
    }

    fn socket(&self) -> Option<BorrowedFd<'_>> {
        Some(self.socket.as_fd())
    }

    fn handle_datagram(&mut self, datagram: &Datagram, now: Samples, deliver: &mut Deliver) {
        if datagram.from.ip() == self.peer.ip() {
            self.end.handle_datagram(datagram.bytes, now, deliver);
        } else {
            self.end.status.strangers.add(1);
        }
    }

    fn handle_time(&mut self, now: Samples, deliver: &mut Deliver) {
        self.end.handle_time(now, deliver);
    }

    fn send(&mut self, frames: &[u8], abcd: &[Abcd], batch: &mut Batch) {
        let status = self.end.status.clone();
        batch.send(&self.socket, self.peer, status, |packet| self.end.pack(frames, abcd, packet));
    }
}

/// Our end of a pseudowire, without its socket.
struct End<P> {
    frames: usize,
    payload: P,
    sequencer: Sequencer,
    supervision: Supervision,
    rtp: Option<RtpHeader>,
    sequence: u16,
    status: Arc<LinkStatus>,
}

impl<P: Payload> End<P> {
    fn new(trunk: &TrunkConfig, config: &PseudowireConfig) -> Self {
        let status = Arc::new(LinkStatus::default());
        let frames = config.frames(trunk);
        let payload = P::new(trunk, config, &status);
        let size = longest(&payload);
        Self {
            frames,
            payload,
            sequencer: Sequencer::new(frames.into(), trunk.jitter.samples(), size, &status),
            supervision: Supervision::new(config, frames.into(), &status),
            rtp: config.rtp.then(|| RtpHeader::new(config.payload_type())),
            sequence: fastrand::u16(..),
            status,
        }
    }

    fn handle_datagram(&mut self, datagram: &[u8], now: Samples, deliver: &mut Deliver) {
        let (word, packet) = match self.check(datagram) {
            Ok(checked) => checked,
            Err(cause) => return self.status.count_malformed(cause),
        };
        self.status.received.add(1);
        let Self { sequencer, payload, supervision, .. } = self;
        sequencer.handle_packet(word.sequence, packet, now, &mut |packet| {
            play(payload, supervision, packet, now, deliver);
        });
    }

    fn handle_time(&mut self, now: Samples, deliver: &mut Deliver) {
        let Self { sequencer, payload, supervision, .. } = self;
        sequencer.handle_time(now, &mut |packet| play(payload, supervision, packet, now, deliver));
        supervision.handle_time(now, deliver);
    }

    /// The control word, and the packet from there to the end of its payload.
    fn check<'a>(&self, datagram: &'a [u8]) -> Result<(ControlWord, &'a [u8]), Malformed> {
        let packet = if self.rtp.is_some() { RtpHeader::strip(datagram)? } else { datagram };
        let (word, mut payload) = ControlWord::parse(packet).ok_or(Malformed::Header)?;
        if word.length != 0 {
            // What follows that length is padding.
            let size = usize::from(word.length).checked_sub(datagram.len() - payload.len());
            payload = size.and_then(|size| payload.get(..size)).ok_or(Malformed::Header)?;
        }
        let expected = self.payload.size(word)?;
        if payload.len() != expected && !(word.failed && payload.is_empty()) {
            return Err(Malformed::Size { got: payload.len() as u16, expected: expected as u16 });
        }
        Ok((word, &packet[..ControlWord::SIZE + payload.len()]))
    }

    /// Writes the next packet into an empty `packet`.
    fn pack(&mut self, frames: &[u8], abcd: &[Abcd], packet: &mut Vec<u8>) {
        let sequence = self.sequence;
        self.sequence = sequence.wrapping_add(1);
        if let Some(rtp) = &mut self.rtp {
            packet.extend(rtp.next(sequence, self.frames));
        }
        let at = packet.len();
        packet.extend([0; ControlWord::SIZE]);
        let deaf = self.supervision.is_deaf();
        let fragment = self.payload.pack(frames, abcd, deaf, packet);
        let length = if packet.len() < 64 { packet.len() as u8 } else { 0 };
        let word = ControlWord { deaf, fragment, length, sequence, ..ControlWord::default() };
        packet[at..][..ControlWord::SIZE].copy_from_slice(&word.to_bytes());
    }
}

/// The size of a control word and an unfragmented payload, which is the longest.
fn longest(payload: &impl Payload) -> usize {
    ControlWord::SIZE + payload.size(ControlWord::default()).unwrap_or(0)
}

/// Plays the packet whose turn it is, or with `None`, makes up for it.
fn play(
    format: &mut impl Payload,
    supervision: &mut Supervision,
    packet: Option<&[u8]>,
    now: Samples,
    deliver: &mut Deliver,
) {
    let Some((word, payload)) = packet.and_then(ControlWord::parse) else {
        return format.conceal(deliver);
    };
    let defect = if word.failed {
        format.conceal(deliver);
        Some(Alarm::Ais)
    } else {
        format.unpack(word, payload, deliver).or(word.deaf.then_some(Alarm::Remote))
    };
    supervision.handle_packet(defect, now, deliver);
}
