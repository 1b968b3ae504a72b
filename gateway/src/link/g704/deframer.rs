//! Turns a bit stream into frames, and tells what is wrong with it.
//!
//! A timeslot can imitate the frame alignment signal, but not CRC-4. So until the CRC-4
//! multiframe is found, a second aligner tries the other positions, 8 ms each. After 400 ms the
//! far end is taken to have no CRC-4, and the first alignment stands (G.706 Annex B).

use std::sync::Arc;

use super::aligner::{Aligner, Boundary};
use super::crc4::Finding;
use super::{Frame, REMOTE_ALARM};
use crate::link::{Alarm, LinkStatus};

/// In frames.
const TRIAL: u32 = 64;
const ALL_TRIALS: u32 = 3200;

/// So many damaged blocks in a thousand mean that the alignment is false.
const FALSE_ALIGNMENT: u16 = 915;

pub struct Deframer {
    aligner: Aligner,
    rival: Option<Aligner>,
    was_aligned: bool,
    /// What the last bytes were, if no frame is to be found in them.
    failure: Option<Alarm>,
    remote_alarm: bool,
    blocks: u16,
    damaged_blocks: u16,
    unreported_errors: u8,
    status: Arc<LinkStatus>,
}

impl Deframer {
    pub fn new(crc4: bool, status: &Arc<LinkStatus>) -> Self {
        Self {
            aligner: Aligner::new(crc4),
            rival: None,
            was_aligned: false,
            failure: None,
            remote_alarm: false,
            blocks: 0,
            damaged_blocks: 0,
            unreported_errors: 0,
            status: Arc::clone(status),
        }
    }

    /// Gives a frame for every 32 bytes; `None` stands for one that cannot be read.
    pub fn handle_bytes(&mut self, bytes: &[u8], mut take: impl FnMut(Option<&Frame>)) {
        for &byte in bytes {
            self.handle_byte(Some(byte), &mut take);
        }
        self.failure = self.aligner.age().is_none().then(|| {
            // G.775: fewer than three zeros in 512 bits.
            let zeros: usize = bytes.iter().map(|byte| byte.count_zeros() as usize).sum();
            if zeros * 64 < 3 * bytes.len() { Alarm::Ais } else { Alarm::LossOfFrame }
        });
    }

    /// Counts through lost bytes, so that the alignment holds.
    pub fn handle_gap(&mut self, bytes: usize, mut take: impl FnMut(Option<&Frame>)) {
        for _ in 0..bytes {
            self.handle_byte(None, &mut take);
        }
    }

    pub fn defect(&self) -> Option<Alarm> {
        self.failure.or(self.remote_alarm.then_some(Alarm::Remote))
    }

    /// Whether the far end is owed the remote alarm.
    pub fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    /// The damaged blocks since the last call, which the far end is owed as E bits.
    pub fn take_crc_errors(&mut self) -> u8 {
        std::mem::take(&mut self.unreported_errors)
    }

    #[inline]
    fn handle_byte(&mut self, byte: Option<u8>, take: &mut impl FnMut(Option<&Frame>)) {
        let rival_won = self.rival.as_mut().is_some_and(|rival| {
            if rival.handle_byte(byte).is_some() && rival.age() > Some(TRIAL) {
                rival.search_again();
            }
            rival.has_multiframe() == Some(true)
        });
        if let Some(boundary) = self.aligner.handle_byte(byte) {
            take(boundary.is_valid.then(|| self.aligner.frame()));
            self.handle_boundary(&boundary);
        }
        if rival_won && let Some(rival) = self.rival.take() {
            self.aligner = rival;
        }
    }

    fn handle_boundary(&mut self, boundary: &Boundary) {
        if boundary.is_valid && boundary.is_odd {
            self.remote_alarm = self.aligner.frame()[0] & REMOTE_ALARM != 0;
        }
        match boundary.finding {
            Some(Finding::DamagedAtFarEnd) => self.status.remote_crc_errors.add(1),
            Some(finding) => self.count_block(finding == Finding::Damaged),
            None => {}
        }
        let age = self.aligner.age();
        if std::mem::replace(&mut self.was_aligned, age.is_some()) && age.is_none() {
            self.status.alignment_losses.add(1);
        }
        if self.aligner.has_multiframe() != Some(false) || age > Some(ALL_TRIALS) {
            self.rival = None;
        } else if age == Some(TRIAL) {
            self.rival.insert(self.aligner.clone()).search_again();
        }
    }

    fn count_block(&mut self, is_damaged: bool) {
        self.blocks += 1;
        if is_damaged {
            self.damaged_blocks += 1;
            self.unreported_errors = self.unreported_errors.saturating_add(1);
            self.status.crc_errors.add(1);
        }
        if self.blocks == 1000 {
            if self.damaged_blocks >= FALSE_ALIGNMENT {
                self.aligner.search_again();
            }
            (self.blocks, self.damaged_blocks) = (0, 0);
        }
    }
}
