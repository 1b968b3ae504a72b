//! The SAToP payload (RFC 4553) for E1: the raw bit stream, with no promise of alignment.

use std::sync::Arc;

use arrayvec::ArrayVec;

use super::Payload;
use super::concealer::Concealer;
use super::header::{ControlWord, Fragment};
use crate::config::{LineType, PseudowireConfig, TrunkConfig};
use crate::link::g704::{Deframer, FRAME, Frame, Framer, Multiframe};
use crate::link::status::Malformed;
use crate::link::{Alarm, Deliver, LinkStatus, MAX_TIMESLOTS, Received};
use crate::signalling::line::Abcd;

/// What an unused timeslot signals: blocked.
const UNUSED: Abcd = Abcd(0b1101);

pub struct Satop {
    size: usize,
    framer: Framer,
    deframer: Deframer,
    inward: Inward,
}

/// Picks the trunk's timeslots out of the frames that the deframer finds.
struct Inward {
    timeslots: Box<[u8]>,
    silence: u8,
    multiframe: Option<Multiframe>,
    concealer: Concealer,
    frames: Vec<u8>,
    unreadable: usize,
    /// The bytes in one packet's worth of frames.
    block: usize,
}

impl Payload for Satop {
    fn new(trunk: &TrunkConfig, config: &PseudowireConfig, status: &Arc<LinkStatus>) -> Self {
        let has_cas = trunk.line != LineType::None;
        let block = config.frames(trunk) * trunk.timeslots.len();
        Self {
            size: config.frames(trunk) * FRAME,
            framer: Framer::new(config.crc4()),
            deframer: Deframer::new(config.crc4(), status),
            inward: Inward {
                timeslots: trunk.timeslots.as_slice().into(),
                silence: trunk.provision.law.silence(),
                multiframe: has_cas.then(Multiframe::default),
                concealer: Concealer::new(trunk, config),
                frames: Vec::with_capacity(block),
                unreadable: 0,
                block,
            },
        }
    }

    /// The reserved and FRG bits are ignored.
    fn size(&self, _word: ControlWord) -> Result<usize, Malformed> {
        Ok(self.size)
    }

    fn unpack(&mut self, _: ControlWord, payload: &[u8], deliver: &mut Deliver) -> Option<Alarm> {
        self.deframer.handle_bytes(payload, |frame| self.inward.handle_frame(frame, deliver));
        self.inward.flush(deliver);
        self.deframer.defect().or(self.inward.multiframe.as_ref().and_then(Multiframe::defect))
    }

    fn conceal(&mut self, deliver: &mut Deliver) {
        self.deframer.handle_gap(self.size, |frame| self.inward.handle_frame(frame, deliver));
        self.inward.flush(deliver);
    }

    fn pack(&mut self, frames: &[u8], abcd: &[Abcd], deaf: bool, packet: &mut Vec<u8>) -> Fragment {
        let Inward { timeslots, silence, multiframe, .. } = &self.inward;
        let mut signalling = [UNUSED; FRAME];
        for (&timeslot, &bits) in timeslots.iter().zip(abcd) {
            signalling[usize::from(timeslot)] = bits;
        }
        self.framer.report(deaf || self.deframer.has_failed(), self.deframer.take_crc_errors());
        for samples in frames.chunks_exact(timeslots.len()) {
            let mut frame = [*silence; FRAME];
            for (&timeslot, &sample) in timeslots.iter().zip(samples) {
                frame[usize::from(timeslot)] = sample;
            }
            if let Some(multiframe) = multiframe {
                frame[16] = multiframe.byte_to_send(self.framer.number(), &signalling);
            }
            self.framer.complete(&mut frame);
            packet.extend_from_slice(&frame);
        }
        Fragment::Whole
    }
}

impl Inward {
    fn handle_frame(&mut self, frame: Option<&Frame>, deliver: &mut Deliver) {
        // Each delivery is of good frames or of unreadable ones, and at most a packet long.
        let is_turn = if frame.is_some() { self.unreadable > 0 } else { !self.frames.is_empty() };
        if is_turn || self.frames.len() + self.unreadable * self.timeslots.len() == self.block {
            self.flush(deliver);
        }
        match frame {
            Some(frame) => {
                self.frames.extend(self.timeslots.iter().map(|&at| frame[usize::from(at)]))
            }
            None => self.unreadable += 1,
        }
        let byte = frame.map(|frame| frame[16]);
        if let Some((bits, elapsed)) =
            self.multiframe.as_mut().and_then(|cas| cas.handle_byte(byte))
        {
            let abcd: ArrayVec<_, MAX_TIMESLOTS> =
                self.timeslots.iter().map(|&timeslot| bits[usize::from(timeslot)]).collect();
            self.flush(deliver);
            deliver(Received::Signalling(&abcd, elapsed));
        }
    }

    fn flush(&mut self, deliver: &mut Deliver) {
        if self.unreadable > 0 {
            self.concealer.handle_loss(std::mem::take(&mut self.unreadable), deliver);
        } else if !self.frames.is_empty() {
            self.concealer.handle_frames(&self.frames, deliver);
            self.frames.clear();
        }
    }
}
