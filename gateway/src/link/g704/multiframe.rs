//! The signalling multiframe of timeslot 16, which need not be in phase with that of CRC-4.
//!
//! Its frame 0 is `0000 X Y X X`. Frame k holds the ABCD bits of timeslots k and k + 16.

use super::FRAME;
use crate::link::Alarm;
use crate::media::Samples;
use crate::signalling::line::Abcd;

/// The X bits, which are 1 when unused.
const SPARE: u8 = 0b1011;

/// The Y bit: the sender has lost this multiframe.
const REMOTE_ALARM: u8 = 0b0100;

/// The bits of each timeslot, by its number.
pub type Signalling = [Abcd; FRAME];

#[derive(Default)]
pub struct Multiframe {
    /// The place of the next frame, while aligned.
    number: Option<u8>,
    previous: Option<u8>,
    bad_signals: u8,
    /// Whether the multiframe under way began with its signal, and none of it was lost.
    is_whole: bool,
    /// Whether bytes have come in which no multiframe was found.
    is_lost: bool,
    remote_alarm: bool,
    bits: Signalling,
    delivered: Signalling,
    elapsed: Samples,
}

impl Multiframe {
    /// Takes a frame's timeslot 16, or `None` if it was lost. At the end of a whole multiframe,
    /// gives its bits and the time for which they can be vouched for.
    pub fn handle_byte(&mut self, byte: Option<u8>) -> Option<(&Signalling, Samples)> {
        self.elapsed += Samples(1);
        let is_signal = byte.is_some_and(|byte| byte >> 4 == 0);
        // After a zero byte it would be a timeslot that is stuck, and not the signal.
        let previous = std::mem::replace(&mut self.previous, byte);
        if self.number.is_none() && is_signal && previous > Some(0) {
            self.number = Some(0);
        }
        if byte.is_some() {
            self.is_lost = self.number.is_none();
        }
        let number = self.number?;
        self.number = Some((number + 1) % 16);
        match (number, byte) {
            (_, None) => self.is_whole = false,
            (0, Some(byte)) => self.handle_signal(byte, previous == Some(0)),
            (_, Some(byte)) => {
                self.bits[usize::from(number)] = Abcd(byte >> 4);
                self.bits[usize::from(number) + 16] = Abcd(byte & 0x0f);
            }
        }
        (number == 15 && self.is_whole).then(|| {
            let elapsed = std::mem::take(&mut self.elapsed);
            let is_steady = std::mem::replace(&mut self.delivered, self.bits) == self.bits;
            (&self.bits, if is_steady { elapsed } else { Samples(16) })
        })
    }

    fn handle_signal(&mut self, byte: u8, follows_zero: bool) {
        self.is_whole = byte >> 4 == 0 && !follows_zero;
        if self.is_whole {
            self.bad_signals = 0;
            self.remote_alarm = byte & REMOTE_ALARM != 0;
        } else if self.bad_signals == 0 {
            self.bad_signals = 1;
        } else {
            (self.number, self.bad_signals) = (None, 0);
        }
    }

    pub fn defect(&self) -> Option<Alarm> {
        match self.number {
            None => Some(Alarm::LossOfMultiframe),
            Some(_) => self.remote_alarm.then_some(Alarm::Remote),
        }
    }

    /// Timeslot 16 of frame `number` in the other direction.
    pub fn byte_to_send(&self, number: u8, bits: &Signalling) -> u8 {
        match usize::from(number) {
            0 if self.is_lost => SPARE | REMOTE_ALARM,
            0 => SPARE,
            number => bits[number].0 << 4 | bits[number + 16].0,
        }
    }
}
