//! A detector of one frequency on one channel, for the continuity test (Q.724).

use std::f32::consts::TAU;

use crate::{Dbm0, Edge, Law, SAMPLE_RATE};

/// 5 ms: a tone 30 Hz off keeps 93 % of its power, and 1780 Hz is near a null of 2000 Hz.
const BLOCK: u32 = 40;
/// The least share of a block's power that the tone must have.
const LEAST_SHARE: f32 = 0.75;
/// Blocks in a row that start a tone: 35 to 40 ms after it began.
const OPERATE: u8 = 7;
/// Blocks in a row that end it: an interruption of 10 ms is bridged.
const RELEASE: u8 = 4;

/// Tells when a steady tone comes and goes.
///
/// It accepts a tone within 30 Hz and rejects one 80 Hz away. It operates in 30 to 45 ms and
/// releases in 15 to 25 ms. It never allocates.
#[derive(Clone, Copy, Debug)]
pub struct ToneDetector {
    law: Law,
    coefficient: f32,
    least_power: f32,
    goertzel: [f32; 2],
    energy: f32,
    filled: u32,
    /// Blocks in a row that contradict `present`.
    run: u8,
    present: bool,
}

impl ToneDetector {
    /// A detector of `hz`, from 300 to 3400, at `least_level` or more.
    pub fn new(hz: u16, law: Law, least_level: Dbm0) -> ToneDetector {
        ToneDetector {
            law,
            coefficient: 2.0 * (TAU * f32::from(hz) / SAMPLE_RATE as f32).cos(),
            // 1 dB of grace for a tone that is off frequency.
            least_power: law.peak(Dbm0(least_level.0 - 1.0)).powi(2) / 2.0,
            goertzel: [0.0; 2],
            energy: 0.0,
            filled: 0,
            run: 0,
            present: false,
        }
    }

    /// Whether the tone is on.
    pub fn is_present(&self) -> bool {
        self.present
    }

    /// Takes the channel's next G.711 byte, and tells if the tone has just come or gone.
    #[inline]
    pub fn handle_sample(&mut self, byte: u8) -> Option<Edge> {
        let sample = f32::from(self.law.decode(byte));
        let [last, before] = self.goertzel;
        self.goertzel = [sample - before + self.coefficient * last, last];
        self.energy += sample * sample;
        self.filled += 1;
        if self.filled == BLOCK { self.end_block() } else { None }
    }

    fn end_block(&mut self) -> Option<Edge> {
        let [last, before] = std::mem::take(&mut self.goertzel);
        let total = std::mem::take(&mut self.energy) / BLOCK as f32;
        self.filled = 0;
        let squared = last * last + before * before - self.coefficient * last * before;
        let power = 2.0 * squared / (BLOCK * BLOCK) as f32;
        // Hysteresis of 3 dB keeps a tone at the very limit from chattering.
        let grace = if self.present { 0.5 } else { 1.0 };
        let heard = power >= grace * self.least_power.max(LEAST_SHARE * total);
        self.run = if heard == self.present { 0 } else { self.run + 1 };
        if self.run < if self.present { RELEASE } else { OPERATE } {
            return None;
        }
        (self.run, self.present) = (0, heard);
        Some(if heard { Edge::Start } else { Edge::End })
    }
}
