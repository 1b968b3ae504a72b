//! The CESoPSN payload (RFC 5086): whole frames, and with CAS a nibble for each channel after
//! each multiframe.

use std::sync::Arc;

use super::Payload;
use super::concealer::Concealer;
use super::header::{ControlWord, Fragment};
use crate::config::{LineType, PseudowireConfig, TrunkConfig};
use crate::link::status::Malformed;
use crate::link::{Alarm, Deliver, LinkStatus, MAX_TIMESLOTS, Received};
use crate::media::Samples;
use crate::signalling::line::Abcd;

/// Values of M.
const NORMAL: u8 = 0b00;
const REMOTE_DEFECT: u8 = 0b10;
const SIGNALLING: u8 = 0b11;

pub struct Cesopsn {
    frames: usize,
    timeslots: usize,
    concealer: Concealer,
    cas: Option<Cas>,
}

struct Cas {
    multiframe: usize,
    /// Frames of the current multiframe that have been sent.
    sent: usize,
    heard: [Abcd; MAX_TIMESLOTS + 1],
    /// The time since signalling was last heard.
    elapsed: Samples,
}

impl Payload for Cesopsn {
    fn new(trunk: &TrunkConfig, config: &PseudowireConfig, _status: &Arc<LinkStatus>) -> Self {
        let frames = config.frames(trunk);
        let cas = (trunk.line != LineType::None).then(|| Cas {
            multiframe: trunk.kind.multiframe(),
            sent: 0,
            heard: Default::default(),
            elapsed: Samples::ZERO,
        });
        let concealer = Concealer::new(trunk, config);
        Self { frames, timeslots: trunk.timeslots.len(), concealer, cas }
    }

    fn size(&self, word: ControlWord) -> Result<usize, Malformed> {
        match (word.modifier, word.failed) {
            (NORMAL, _) | (REMOTE_DEFECT, false) => {}
            (SIGNALLING, false) => return Err(Malformed::SignallingPacket),
            _ => return Err(Malformed::Header),
        }
        let samples = self.frames * self.timeslots;
        match (&self.cas, word.fragment) {
            (None, Fragment::Whole) | (Some(_), Fragment::First | Fragment::Middle) => Ok(samples),
            (Some(_), Fragment::Whole | Fragment::Last) => Ok(samples + self.timeslots.div_ceil(2)),
            (None, _) => Err(Malformed::Header),
        }
    }

    fn unpack(
        &mut self,
        word: ControlWord,
        payload: &[u8],
        deliver: &mut Deliver,
    ) -> Option<Alarm> {
        let (frames, nibbles) = payload.split_at(self.frames * self.timeslots);
        self.concealer.handle_frames(frames, deliver);
        if let Some(cas) = &mut self.cas {
            cas.elapsed += self.frames.into();
            if !nibbles.is_empty() {
                let elapsed = cas.hear(nibbles);
                deliver(Received::Signalling(&cas.heard[..self.timeslots], elapsed));
            }
        }
        (word.modifier == REMOTE_DEFECT).then_some(Alarm::Remote)
    }

    fn conceal(&mut self, deliver: &mut Deliver) {
        self.concealer.handle_loss(self.frames, deliver);
        if let Some(cas) = &mut self.cas {
            cas.elapsed += self.frames.into();
        }
    }

    fn pack(
        &mut self,
        frames: &[u8],
        abcd: &[Abcd],
        _deaf: bool,
        packet: &mut Vec<u8>,
    ) -> Fragment {
        packet.extend_from_slice(frames);
        let Some(cas) = &mut self.cas else {
            return Fragment::Whole;
        };
        let is_first = cas.sent == 0;
        cas.sent = (cas.sent + self.frames) % cas.multiframe;
        if cas.sent != 0 {
            return if is_first { Fragment::First } else { Fragment::Middle };
        }
        let byte = |pair: &[Abcd]| pair[0].0 << 4 | pair.get(1).map_or(0, |bits| bits.0);
        packet.extend(abcd.chunks(2).map(byte));
        if is_first { Fragment::Whole } else { Fragment::Last }
    }
}

impl Cas {
    /// Takes a multiframe's bits, and gives the time for which they can be vouched for. Lost
    /// multiframes count only if nothing changed across them: a wink keeps its length under
    /// loss, and a loss never stretches a glitch into a signal.
    fn hear(&mut self, nibbles: &[u8]) -> Samples {
        let before = self.heard;
        for (pair, byte) in self.heard.chunks_exact_mut(2).zip(nibbles) {
            pair.copy_from_slice(&[Abcd(byte >> 4), Abcd(byte & 0x0f)]);
        }
        let elapsed = std::mem::take(&mut self.elapsed);
        if before == self.heard { elapsed } else { self.multiframe.into() }
    }
}
