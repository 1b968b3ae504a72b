//! What a datagram would be, if it were RTP or CESoPSN. Only a run of them proves it.

use std::net::SocketAddr;

use mfgw_dsp::Law;
use rtp_types::RtpPacket;

use super::datagrams::Datagram;
use crate::link::{ControlWord, Fragment};

/// The most frames in a packet: half a second.
pub const MAX_FRAMES: usize = 4000;

/// What tells one stream from another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct StreamId {
    pub source: SocketAddr,
    pub destination: SocketAddr,
    /// A pseudowire has none.
    pub ssrc: Option<u32>,
}

pub struct Packet<'a> {
    pub stream: StreamId,
    pub sequence: u16,
    pub content: Content,
    pub payload: &'a [u8],
}

#[derive(Clone, Copy)]
pub enum Content {
    G711 {
        law: Law,
        timestamp: u32,
    },
    /// RTP in another format.
    OtherRtp {
        payload_type: u8,
    },
    /// Frames of a pseudowire. The last fragment of a multiframe also carries CAS.
    Frames {
        last_fragment: bool,
    },
}

impl<'a> Packet<'a> {
    pub fn parse(datagram: &Datagram<'a>) -> Option<Self> {
        let &Datagram { source, destination, payload, .. } = datagram;
        let stream = StreamId { source, destination, ssrc: None };
        let Ok(rtp) = RtpPacket::parse(payload) else {
            return Self::pseudowire(stream, payload, 0);
        };
        let header = rtp.payload_offset();
        let payload = payload.get(header..header + rtp.payload_len())?;
        let (sequence, timestamp) = (rtp.sequence_number(), rtp.timestamp());
        let content = match rtp.payload_type() {
            0 | 8 if !(1..=MAX_FRAMES).contains(&payload.len()) => return None,
            0 => Content::G711 { law: Law::Mu, timestamp },
            8 => Content::G711 { law: Law::A, timestamp },
            // RTCP on the same port (RFC 5761).
            64..=95 => return None,
            payload_type => {
                // RFC 5086 4.4: a pseudowire's optional RTP header repeats its sequence number.
                let inner = Self::pseudowire(stream, payload, header);
                if let Some(inner) = inner.filter(|inner| inner.sequence == sequence) {
                    return Some(inner);
                }
                Content::OtherRtp { payload_type }
            }
        };
        let stream = StreamId { ssrc: Some(rtp.ssrc()), ..stream };
        Some(Self { stream, sequence, content, payload })
    }

    /// A packet with valid frames (RFC 5086 4.2). `before` bytes of RTP header precede it.
    fn pseudowire(stream: StreamId, bytes: &'a [u8], before: usize) -> Option<Self> {
        let (word, rest) = ControlWord::parse(bytes)?;
        // An odd modifier is reserved, or marks a packet of signalling.
        if word.failed || word.modifier % 2 == 1 {
            return None;
        }
        let payload = match usize::from(word.length) {
            0 => rest,
            length => rest.get(..length.checked_sub(before + ControlWord::SIZE)?)?,
        };
        let content = Content::Frames { last_fragment: word.fragment == Fragment::Last };
        let sequence = word.sequence;
        (!payload.is_empty()).then_some(Self { stream, sequence, content, payload })
    }
}
