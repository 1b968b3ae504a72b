//! Basic frame alignment, from any bit offset.
//!
//! It is gained on an alignment signal, a 1 in bit 2 of the next frame and another signal, and
//! lost on three bad signals in a row. All 512 bit positions are searched at once.

use super::crc4::{Checker, Finding};
use super::{FAS, FRAME, Frame, NOT_FAS};

/// Bits from one alignment signal to the next.
const PERIOD: usize = 2 * 8 * FRAME;

/// How far the search has come at one bit position.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Nothing,
    Signal,
    SignalAndOddFrame,
}

#[derive(Clone)]
pub struct Aligner {
    /// The last two bytes of the stream, and which of their bits were lost.
    window: u16,
    lost: u16,
    /// How many bits the stream's bytes end after the timeslots do, once aligned.
    shift: Option<u8>,
    stages: [Stage; PERIOD],
    position: usize,
    frame: Frame,
    filled: usize,
    is_damaged: bool,
    is_odd: bool,
    bad_signals: u8,
    /// Frames since alignment was gained.
    age: u32,
    checker: Option<Checker>,
}

/// The end of a frame, or while there is no alignment, of a frame's worth of bytes.
pub struct Boundary {
    /// Whether [`Aligner::frame`] holds a frame that was heard whole.
    pub is_valid: bool,
    pub is_odd: bool,
    pub finding: Option<Finding>,
}

impl Aligner {
    pub fn new(crc4: bool) -> Self {
        Self {
            window: 0,
            lost: 0,
            shift: None,
            stages: [Stage::Nothing; PERIOD],
            position: 0,
            frame: [0; FRAME],
            filled: 0,
            is_damaged: false,
            is_odd: false,
            bad_signals: 0,
            age: 0,
            checker: crc4.then(Checker::default),
        }
    }

    pub fn frame(&self) -> &Frame {
        &self.frame
    }

    /// Frames since alignment was gained, if it is held.
    pub fn age(&self) -> Option<u32> {
        self.shift.map(|_| self.age)
    }

    /// Whether CRC-4 is in use and has its multiframe, or is still looking for it.
    pub fn has_multiframe(&self) -> Option<bool> {
        self.shift.and(self.checker.as_ref()).map(Checker::is_aligned)
    }

    /// Drops the alignment, and searches on from here.
    pub fn search_again(&mut self) {
        let fresh = Self::new(self.checker.is_some());
        *self = Self { window: self.window, filled: self.filled, ..fresh };
    }

    /// Takes the next byte of the stream, or `None` for a lost one.
    #[inline]
    pub fn handle_byte(&mut self, byte: Option<u8>) -> Option<Boundary> {
        self.window = self.window << 8 | u16::from(byte.unwrap_or(0xff));
        self.lost = self.lost << 8 | if byte.is_some() { 0 } else { 0xff };
        if self.shift.is_none() {
            self.search();
        }
        let shift = self.shift.unwrap_or(0);
        self.frame[self.filled] = (self.window >> shift) as u8;
        self.is_damaged |= (self.lost >> shift) as u8 != 0;
        self.filled = (self.filled + 1) % FRAME;
        (self.filled == 0).then(|| self.end_frame())
    }

    fn search(&mut self) {
        for shift in (0..8).rev() {
            let timeslot = (self.window >> shift) as u8;
            self.position = (self.position + 1) % PERIOD;
            let a_frame_ago = &mut self.stages[self.position ^ (PERIOD / 2)];
            if *a_frame_ago == Stage::Signal && timeslot & NOT_FAS != 0 {
                *a_frame_ago = Stage::SignalAndOddFrame;
            }
            let stage = &mut self.stages[self.position];
            if timeslot & 0x7f != FAS {
                *stage = Stage::Nothing;
            } else if std::mem::replace(stage, Stage::Signal) == Stage::SignalAndOddFrame {
                (self.shift, self.filled) = (Some(shift), 0);
                (self.is_odd, self.is_damaged) = (false, false);
                return;
            }
        }
    }

    fn end_frame(&mut self) -> Boundary {
        let is_odd = self.is_odd;
        let is_valid = !std::mem::take(&mut self.is_damaged);
        if self.shift.is_some() && is_valid && !is_odd {
            self.bad_signals = if self.frame[0] & 0x7f == FAS { 0 } else { self.bad_signals + 1 };
            if self.bad_signals == 3 {
                self.search_again();
            }
        }
        if self.shift.is_none() {
            return Boundary { is_valid: false, is_odd, finding: None };
        }
        self.is_odd = !is_odd;
        self.age = self.age.saturating_add(1);
        let frame = is_valid.then_some(&self.frame);
        let finding = self.checker.as_mut().and_then(|checker| checker.handle_frame(frame, is_odd));
        Boundary { is_valid, is_odd, finding }
    }
}
