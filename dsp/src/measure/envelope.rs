//! Times a tone by its envelope: the magnitude of the analytic signal around each frequency.
//!
//! The filter is symmetric in time, so an edge lies where the envelope passes half its height.

use std::f32::consts::FRAC_PI_2;
use std::ops::Range;

use rustfft::FftPlanner;
use rustfft::num_complex::Complex32;

use super::RATE;
use super::seeds::{Line, Seed};

/// Silence after the samples, so that their end does not wrap round to their start.
const PADDING: usize = 256;

/// One frequency of a pair may seem to vanish for this long when another tone clicks on or off.
const LONGEST_DIP: usize = 80;

pub struct Envelopes {
    planner: FftPlanner<f32>,
    spectrum: Vec<Complex32>,
}

impl Envelopes {
    pub fn new() -> Envelopes {
        Envelopes { planner: FftPlanner::new(), spectrum: Vec::new() }
    }

    pub fn load(&mut self, samples: &[f32]) {
        let size = (samples.len() + PADDING).next_multiple_of(512);
        self.spectrum.clear();
        self.spectrum.extend(samples.iter().map(Complex32::from));
        self.spectrum.resize(size, Complex32::ZERO);
        self.planner.plan_fft_forward(size).process(&mut self.spectrum);
    }

    /// The part of `free` around the seed in which its frequencies are on.
    pub fn extent(&mut self, seed: &Seed, free: Range<usize>) -> Range<usize> {
        let envelopes: Vec<Vec<f32>> = seed.lines.iter().map(|line| self.envelope(line)).collect();
        let together = |n: usize| envelopes.iter().map(|envelope| envelope[n]).product::<f32>();
        let from = seed.centre.saturating_sub(Seed::REACH).max(free.start);
        let mut near: Vec<usize> = (from..free.end.min(seed.centre + Seed::REACH)).collect();
        // The middle one of the high instants: the highest may be a click on top of the tone.
        let highest = near.iter().map(|&n| together(n)).fold(0.0, f32::max);
        near.retain(|&n| together(n) > highest / 2.0);
        near.sort_by(|&a, &b| together(a).total_cmp(&together(b)));
        let Some(&steady) = near.get(near.len() / 2) else {
            return seed.centre..seed.centre;
        };
        let start = edge(&envelopes, steady, (free.start..steady).rev());
        let end = edge(&envelopes, steady, steady..free.end);
        start.map_or(free.start, |n| n + 1)..end.unwrap_or(free.end)
    }

    /// Keeping only positive frequencies makes the signal analytic.
    fn envelope(&mut self, line: &Line) -> Vec<f32> {
        let size = self.spectrum.len();
        let mut analytic = vec![Complex32::ZERO; size];
        for (bin, value) in analytic.iter_mut().enumerate().take(size / 2) {
            let distance = (bin as f32 * RATE / size as f32 - line.frequency) / line.clearance;
            if distance.abs() < 1.0 {
                *value = self.spectrum[bin] * (FRAC_PI_2 * distance).cos().powi(2) / size as f32;
            }
        }
        self.planner.plan_fft_inverse(size).process(&mut analytic);
        analytic.iter().map(|value| value.norm_sqr().sqrt()).collect()
    }
}

/// The first instant on the way `outward` at which the tone is off: its frequencies fall to half
/// together, or one of them does and stays there.
fn edge(
    envelopes: &[Vec<f32>],
    steady: usize,
    outward: impl Iterator<Item = usize>,
) -> Option<usize> {
    let sum = |n: usize| envelopes.iter().map(|envelope| envelope[n]).sum::<f32>();
    let mut low_since = None;
    for n in outward {
        if sum(n) < sum(steady) / 2.0 {
            return Some(n);
        }
        let one_is_low = envelopes.iter().any(|envelope| envelope[n] < envelope[steady] / 2.0);
        low_since = one_is_low.then(|| low_since.unwrap_or(n));
        if low_since.is_some_and(|since| since.abs_diff(n) > LONGEST_DIP) {
            return low_since;
        }
    }
    None
}
