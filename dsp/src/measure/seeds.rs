//! Finds the instants at which a tone seems to be on, from a short-time spectrum.

use std::sync::Arc;

use realfft::{RealFftPlanner, RealToComplex};

use super::{Band, RATE, hann, peaks};

/// 32 ms, which parts frequencies 120 Hz apart.
const FRAME: usize = 256;
const HOP: usize = 64;

/// The weaker of two frequencies helps to time a tone if it is within 12 dB of the stronger.
const PARTNER_POWER: f32 = 0.063;

/// Peaks 30 dB below the strongest anywhere are the splatter of its edges.
const SPLATTER_POWER: f32 = 0.001;

/// The part of a frame's power that must lie under its two peaks.
const LEAST_SHARE: f32 = 0.3;

/// The most that an envelope's filter reaches to either side: short of R2's other direction.
const WIDEST: f32 = 240.0;

/// One frequency of a seed, and how far away the next one is.
pub struct Line {
    pub frequency: f32,
    pub clearance: f32,
}

pub struct Seed {
    pub centre: usize,
    /// One or two.
    pub lines: Vec<Line>,
    strength: f32,
}

impl Seed {
    /// How far from its centre a seed can feel a tone.
    pub const REACH: usize = FRAME / 2;
}

pub struct Seeds {
    band: Band,
    least_amplitude: f32,
    fft: Arc<dyn RealToComplex<f32>>,
    window: [f32; FRAME],
}

impl Seeds {
    pub fn new(band: Band, least_amplitude: f32) -> Seeds {
        let fft = RealFftPlanner::new().plan_fft_forward(FRAME);
        Seeds { band, least_amplitude, fft, window: std::array::from_fn(|n| hann(n, FRAME)) }
    }

    /// The strongest come first, which are those in the middle of a tone.
    pub fn find(&self, samples: &[f32]) -> Vec<Seed> {
        let mut seeds = Vec::new();
        if samples.iter().all(|sample| sample.abs() < self.least_amplitude / 2.0) {
            return seeds;
        }
        let (mut frame, mut spectrum) = (self.fft.make_input_vec(), self.fft.make_output_vec());
        let mut scratch = self.fft.make_scratch_vec();
        for centre in (0..samples.len()).step_by(HOP) {
            for (n, slot) in frame.iter_mut().enumerate() {
                let sample = samples.get((centre + n).wrapping_sub(FRAME / 2));
                *slot = sample.map_or(0.0, |sample| sample * self.window[n]);
            }
            self.fft
                .process_with_scratch(&mut frame, &mut spectrum, &mut scratch)
                .expect("the plan made the buffers");
            let powers: [f32; FRAME / 2 + 1] = std::array::from_fn(|bin| spectrum[bin].norm_sqr());
            seeds.extend(self.seed(centre, &powers));
        }
        seeds.sort_by(|a, b| b.strength.total_cmp(&a.strength));
        seeds
    }

    fn seed(&self, centre: usize, powers: &[f32]) -> Option<Seed> {
        let all: Vec<(f32, f32)> = peaks(powers, 0.0..=RATE).collect();
        let mut own: Vec<_> = all.iter().filter(|peak| self.band.own.contains(&peak.0)).collect();
        own.sort_by(|a, b| b.1.total_cmp(&a.1));
        let strongest = own.first()?.1;
        // A sine's peak is its amplitude times a quarter of a Hann frame; between bins, a little less.
        let audible = strongest.sqrt() >= 0.8 * self.least_amplitude * FRAME as f32 / 4.0;
        if !audible || all.iter().any(|peak| peak.1 * SPLATTER_POWER > strongest) {
            return None;
        }
        own.truncate(2);
        own.retain(|peak| peak.1 >= strongest * PARTNER_POWER);

        let bin_width = RATE / FRAME as f32;
        let power_where = |counts: &dyn Fn(f32) -> bool| -> f32 {
            let bins = powers.iter().enumerate();
            bins.filter(|&(bin, _)| counts(bin as f32 * bin_width)).map(|(_, power)| power).sum()
        };
        let under_peaks = power_where(&|hz| own.iter().any(|p| (p.0 - hz).abs() < 2.0 * bin_width));
        if under_peaks < LEAST_SHARE * power_where(&|hz| self.band.disturbs(hz)) {
            return None;
        }

        let line = |&&(frequency, power): &&(f32, f32)| {
            let rivals = all.iter().filter(|p| p.0 != frequency && p.1 >= power * PARTNER_POWER);
            let clearance = rivals.map(|p| (p.0 - frequency).abs()).fold(WIDEST, f32::min);
            Line { frequency, clearance }
        };
        // Where two signals meet, a frequency that they share is strong but its partners are not.
        let strength = strongest * own.get(1).map_or(strongest * PARTNER_POWER, |peak| peak.1);
        Some(Seed { centre, lines: own.iter().map(line).collect(), strength })
    }
}
