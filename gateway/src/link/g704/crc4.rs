//! CRC-4: its arithmetic, and finding and checking its multiframe.

use super::{CRC_MFAS, Frame};

/// Frames in the block that one CRC covers, which is half a multiframe.
pub const BLOCK: u8 = 8;

/// Each byte times x^4, modulo x^4 + x + 1.
const REMAINDERS: [u8; 256] = {
    let mut table = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        let mut rest = byte << 4;
        let mut bit = 12;
        while bit > 4 {
            bit -= 1;
            if rest >> bit & 1 == 1 {
                rest ^= 0b1_0011 << (bit - 4);
            }
        }
        table[byte] = rest as u8;
        byte += 1;
    }
    table
};

#[derive(Clone, Default)]
pub struct Crc4(u8);

impl Crc4 {
    /// Adds frame `number` of a multiframe. Its C bit counts as 0.
    pub fn add(&mut self, frame: &Frame, number: u8) {
        let first = if number.is_multiple_of(2) { frame[0] & 0x7f } else { frame[0] };
        let step = |crc: u8, byte: &u8| REMAINDERS[usize::from(crc << 4 ^ byte)];
        self.0 = frame[1..].iter().fold(step(self.0, &first), step);
    }

    pub fn take(&mut self) -> u8 {
        std::mem::take(&mut self.0)
    }
}

/// What a frame showed about the blocks before it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Finding {
    Sound,
    Damaged,
    /// An E bit says that the far end received a damaged block.
    DamagedAtFarEnd,
}

/// Follows the multiframe of a stream that is in frame alignment.
#[derive(Clone, Default)]
pub struct Checker {
    /// The latest M bits, the newest lowest.
    history: u32,
    /// The place of the next frame, once the multiframe has been found.
    number: Option<u8>,
    /// `None` for a block that was not heard whole.
    crc: Option<Crc4>,
    expected: Option<u8>,
    carried: u8,
}

impl Checker {
    pub fn is_aligned(&self) -> bool {
        self.number.is_some()
    }

    /// Takes the next frame, or `None` for a lost one.
    pub fn handle_frame(&mut self, frame: Option<&Frame>, is_odd: bool) -> Option<Finding> {
        let Some(number) = self.number else {
            if is_odd {
                self.search(frame.map_or(1, |frame| frame[0] >> 7));
            }
            return None;
        };
        self.number = Some((number + 1) % 16);
        if number % BLOCK == 0 {
            self.expected = self.crc.replace(Crc4::default()).map(|mut crc| crc.take());
        }
        let Some(frame) = frame else {
            (self.crc, self.expected) = (None, None);
            return None;
        };
        if let Some(crc) = &mut self.crc {
            crc.add(frame, number);
        }
        let bit = frame[0] >> 7;
        if !is_odd {
            self.carried = (self.carried << 1 | bit) & 0x0f;
        }
        match number {
            6 | 14 if self.expected? == self.carried => Some(Finding::Sound),
            6 | 14 => Some(Finding::Damaged),
            13 | 15 if bit == 0 => Some(Finding::DamagedAtFarEnd),
            _ => None,
        }
    }

    /// G.706 asks for two alignment signals within 8 ms, a multiple of 2 ms apart.
    fn search(&mut self, bit: u8) {
        // Kept inverted, so that the zeros it starts with cannot pass for the signal's own.
        self.history = self.history << 1 | u32::from(bit ^ 1);
        let ends_at = |age: u32| !(self.history >> age) as u8 & 0x3f == CRC_MFAS;
        if ends_at(0) && [8, 16, 24].into_iter().any(ends_at) {
            self.number = Some(12);
        }
    }
}
