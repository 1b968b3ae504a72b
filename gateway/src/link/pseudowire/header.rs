//! The control word, and the optional RTP header that comes before it over UDP.

use crate::link::status::Malformed;

/// FRG: which part of a multiframe a packet holds (RFC 4623).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Fragment {
    #[default]
    Whole = 0b00,
    First = 0b01,
    Last = 0b10,
    Middle = 0b11,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct ControlWord {
    /// L: the sender's circuit has failed, and the payload is invalid or absent.
    pub failed: bool,
    /// R: the sender is not receiving packets.
    pub deaf: bool,
    /// M in CESoPSN; reserved in SAToP.
    pub modifier: u8,
    pub fragment: Fragment,
    /// LEN: the size of headers and payload if that is under 64 bytes, and otherwise 0.
    pub length: u8,
    pub sequence: u16,
}

impl ControlWord {
    pub const SIZE: usize = 4;

    /// The word at the start of `packet`, and what follows it.
    pub fn parse(packet: &[u8]) -> Option<(Self, &[u8])> {
        let (&[flags, size, high, low], rest) = packet.split_first_chunk()?;
        let word = Self {
            failed: flags & 0x08 != 0,
            deaf: flags & 0x04 != 0,
            modifier: flags & 0x03,
            fragment: [Fragment::Whole, Fragment::First, Fragment::Last, Fragment::Middle]
                [usize::from(size >> 6)],
            length: size & 0x3f,
            sequence: u16::from_be_bytes([high, low]),
        };
        (flags >> 4 == 0).then_some((word, rest))
    }

    pub fn to_bytes(self) -> [u8; Self::SIZE] {
        let flags = u8::from(self.failed) << 3 | u8::from(self.deaf) << 2 | self.modifier;
        let [high, low] = self.sequence.to_be_bytes();
        [flags, (self.fragment as u8) << 6 | self.length, high, low]
    }
}

/// The fixed header of RFC 3550, with an 8 kHz clock.
pub struct RtpHeader {
    payload_type: u8,
    timestamp: u32,
    ssrc: u32,
}

impl RtpHeader {
    pub const SIZE: usize = 12;

    /// Version 2, with no padding, extension or contributing source, as both RFCs require.
    const PLAIN: u8 = 0x80;

    pub fn new(payload_type: u8) -> Self {
        Self { payload_type, timestamp: fastrand::u32(..), ssrc: fastrand::u32(..) }
    }

    /// What follows the header. Its fields are not needed: the control word repeats the sequence.
    pub fn strip(datagram: &[u8]) -> Result<&[u8], Malformed> {
        match datagram.split_first_chunk::<{ Self::SIZE }>() {
            Some(([Self::PLAIN, ..], rest)) => Ok(rest),
            _ => Err(Malformed::RtpHeader),
        }
    }

    pub fn next(&mut self, sequence: u16, frames: usize) -> [u8; Self::SIZE] {
        let mut header = [0; Self::SIZE];
        header[..2].copy_from_slice(&[Self::PLAIN, self.payload_type]);
        header[2..4].copy_from_slice(&sequence.to_be_bytes());
        header[4..8].copy_from_slice(&self.timestamp.to_be_bytes());
        header[8..].copy_from_slice(&self.ssrc.to_be_bytes());
        self.timestamp = self.timestamp.wrapping_add(frames as u32);
        header
    }
}
