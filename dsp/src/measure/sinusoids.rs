//! Fits up to three sines to a stretch of samples.
//!
//! Each is found as the highest peak of the spectrum and then taken out of the samples. Finding
//! each again with the others gone removes their leakage, which matters for short tones.

use std::f64::consts::TAU;

use realfft::RealFftPlanner;
use realfft::num_complex::Complex64;

use super::{Band, RATE, hann, peaks};

const MOST_SAMPLES: usize = 1024;
const MOST_SINES: usize = 3;
const REFINEMENTS: usize = 3;

/// A further sine must be within 30 dB of the first...
const LEAST_AMPLITUDE: f32 = 0.03;
/// ...and this many times the median power of the bins, which a peak of noise is not.
const LEAST_PROMINENCE: f32 = 20.0;

/// Below 25 ms, a Hann window would blur frequencies 120 Hz apart into one.
const SHORTEST_TAPERED: usize = 200;

#[derive(Clone, Copy)]
pub struct Sine {
    pub frequency: f32,
    /// Amplitude and phase at the first sample.
    phasor: Complex64,
}

impl Sine {
    pub fn amplitude(&self) -> f32 {
        self.phasor.norm() as f32
    }

    /// A unit phasor at this frequency, sample by sample.
    fn turns(frequency: f32) -> impl Iterator<Item = Complex64> {
        let step = Complex64::cis(TAU * f64::from(frequency / RATE));
        std::iter::successors(Some(Complex64::ONE), move |turn| Some(turn * step))
    }

    fn add_to(&self, samples: &mut [f32], sign: f32) {
        for (sample, turn) in samples.iter_mut().zip(Sine::turns(self.frequency)) {
            *sample += sign * (self.phasor * turn).re as f32;
        }
    }
}

pub struct Sinusoids {
    band: Band,
    planner: RealFftPlanner<f32>,
    window: Vec<f32>,
    /// The samples, less the sines found so far.
    rest: Vec<f32>,
    powers: Vec<f32>,
}

impl Sinusoids {
    pub fn new(band: Band) -> Sinusoids {
        let planner = RealFftPlanner::new();
        Sinusoids { band, planner, window: Vec::new(), rest: Vec::new(), powers: Vec::new() }
    }

    /// The sines in the band, strongest first, and the mean square of what disturbs them.
    pub fn fit(&mut self, samples: &[f32]) -> (Vec<Sine>, f32) {
        let length = samples.len().min(MOST_SAMPLES);
        self.rest = samples[..length].to_vec();
        let weight =
            |n| if length < SHORTEST_TAPERED { hann(n, length).sqrt() } else { hann(n, length) };
        self.window = (0..length).map(weight).collect();

        let mut sines: Vec<Sine> = Vec::new();
        // In a short tone, a third sine would fit the edges.
        let most = if length < SHORTEST_TAPERED { 2 } else { MOST_SINES };
        while sines.len() < most
            && let Some((sine, power)) = self.strongest()
        {
            let slight = |first: &Sine| {
                sine.amplitude() < LEAST_AMPLITUDE * first.amplitude()
                    || power < LEAST_PROMINENCE * self.median_power()
            };
            if sines.first().is_some_and(slight) {
                break;
            }
            sine.add_to(&mut self.rest, -1.0);
            sines.push(sine);
            self.refine(&mut sines);
        }
        sines.sort_by(|a, b| b.amplitude().total_cmp(&a.amplitude()));

        self.transform();
        let window_power: f32 = self.window.iter().map(|weight| weight * weight).sum();
        let powers = self.disturbing_powers();
        (sines, powers.iter().sum::<f32>() / powers.len() as f32 / window_power)
    }

    fn refine(&mut self, sines: &mut [Sine]) {
        if sines.len() < 2 {
            return;
        }
        for _ in 0..REFINEMENTS {
            for sine in sines.iter_mut() {
                sine.add_to(&mut self.rest, 1.0);
                *sine = self.strongest().map_or(*sine, |(better, _)| better);
                sine.add_to(&mut self.rest, -1.0);
            }
        }
    }

    /// The sine at the band's highest peak, and the power of that peak.
    fn strongest(&mut self) -> Option<(Sine, f32)> {
        self.transform();
        let (frequency, power) =
            peaks(&self.powers, self.band.own.clone()).max_by(|a, b| a.1.total_cmp(&b.1))?;
        let weighted = self.rest.iter().zip(&self.window).map(|(sample, weight)| sample * weight);
        let sum: Complex64 =
            weighted.zip(Sine::turns(frequency)).map(|(x, turn)| turn.conj() * f64::from(x)).sum();
        let phasor = sum * 2.0 / f64::from(self.window.iter().sum::<f32>());
        Some((Sine { frequency, phasor }, power))
    }

    /// Puts the power spectrum of the windowed rest in `powers`, padded for interpolation.
    fn transform(&mut self) {
        let fft = self.planner.plan_fft_forward((4 * self.rest.len()).next_power_of_two());
        let (mut input, mut spectrum) = (fft.make_input_vec(), fft.make_output_vec());
        for ((slot, sample), weight) in input.iter_mut().zip(&self.rest).zip(&self.window) {
            *slot = sample * weight;
        }
        fft.process(&mut input, &mut spectrum).expect("the plan made the buffers");
        self.powers.clear();
        self.powers.extend(spectrum.iter().map(|value| value.norm_sqr()));
    }

    /// The powers of the bins that compete with a tone.
    fn disturbing_powers(&self) -> Vec<f32> {
        let bin_width = RATE / (2 * (self.powers.len() - 1)) as f32;
        let bins = self.powers.iter().enumerate();
        bins.filter(|&(bin, _)| self.band.disturbs(bin as f32 * bin_width))
            .map(|(_, &p)| p)
            .collect()
    }

    fn median_power(&self) -> f32 {
        let mut powers = self.disturbing_powers();
        let middle = powers.len() / 2;
        *powers.select_nth_unstable_by(middle, f32::total_cmp).1
    }
}
