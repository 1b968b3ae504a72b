//! Fills in timeslot 0 of the frames that we send.

use super::crc4::{self, Crc4};
use super::{CRC_MFAS, FAS, Frame, NOT_FAS, REMOTE_ALARM};

/// Sa4 to Sa8, which are 1 when unused.
const SPARE: u8 = 0x1f;

pub struct Framer {
    crc4: bool,
    number: u8,
    crc: Crc4,
    /// The CRC of the last half multiframe, which this half carries.
    check: u8,
    remote_alarm: bool,
    /// Damaged blocks that no E bit has reported yet.
    errors: u8,
}

impl Framer {
    pub fn new(crc4: bool) -> Self {
        Self { crc4, number: 0, crc: Crc4::default(), check: 0, remote_alarm: false, errors: 0 }
    }

    /// The place of the next frame in its multiframe.
    pub fn number(&self) -> u8 {
        self.number
    }

    /// Takes what the far end is to be told about the other direction.
    pub fn report(&mut self, remote_alarm: bool, crc_errors: u8) {
        self.remote_alarm = remote_alarm;
        self.errors = self.errors.saturating_add(crc_errors);
    }

    pub fn complete(&mut self, frame: &mut Frame) {
        let number = self.number;
        self.number = (number + 1) % 16;
        let first_bit = if self.crc4 { self.first_bit(number) } else { 1 };
        let alarm = if self.remote_alarm { REMOTE_ALARM } else { 0 };
        frame[0] =
            first_bit << 7 | if number.is_multiple_of(2) { FAS } else { NOT_FAS | alarm | SPARE };
        if self.crc4 {
            self.crc.add(frame, number);
            if number % crc4::BLOCK == crc4::BLOCK - 1 {
                self.check = self.crc.take();
            }
        }
    }

    fn first_bit(&mut self, number: u8) -> u8 {
        match number {
            13 | 15 => {
                let is_sound = self.errors == 0;
                self.errors = self.errors.saturating_sub(1);
                u8::from(is_sound)
            }
            _ if number % 2 == 1 => CRC_MFAS >> (5 - number / 2) & 1,
            _ => self.check >> (3 - number % crc4::BLOCK / 2) & 1,
        }
    }
}
