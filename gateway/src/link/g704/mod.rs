//! The E1 frame (G.704) and how it is found in a bit stream (G.706).
//!
//! Timeslot 0 of even frames is `C 0011011`, and of odd frames `M 1 A Sa4..Sa8`. With CRC-4, the
//! C bits of each half of a 16-frame multiframe check the half before, and the M bits spell
//! `001011` and then two E bits.

mod aligner;
mod crc4;
mod deframer;
mod framer;
mod multiframe;
#[cfg(test)]
mod tests;

pub use self::deframer::Deframer;
pub use self::framer::Framer;
pub use self::multiframe::Multiframe;

/// Bytes in a frame.
pub const FRAME: usize = 32;

pub type Frame = [u8; FRAME];

/// The frame alignment signal, in the low seven bits of timeslot 0.
const FAS: u8 = 0b001_1011;

/// The bit that tells an odd frame from one with the alignment signal.
const NOT_FAS: u8 = 0x40;

/// The A bit.
const REMOTE_ALARM: u8 = 0x20;

/// The CRC-4 multiframe alignment signal, in frames 1, 3, 5, 7, 9 and 11.
const CRC_MFAS: u8 = 0b00_1011;
