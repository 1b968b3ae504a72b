//! A quick look at a tone's two frequencies, for the many tones that need no full measurement.
//!
//! Two overlapping windows are tuned to a nominal frequency. How far the phase turns from one to
//! the other tells how far off the tone is, up to 50 Hz.

use std::f32::consts::{PI, TAU};

use mfgw_dsp::{Code, System};
use realfft::num_complex::Complex32;

use crate::capture::FRAME_RATE;

/// 20 ms, which keeps R2's neighbouring frequencies apart.
const WINDOW: usize = 160;
const STEP: usize = 80;

/// The samples that a probe takes: R1's shortest tone.
pub const LENGTH: usize = WINDOW + STEP;

#[derive(Clone, Copy)]
pub struct Reading {
    /// Hertz from nominal.
    pub offset: f32,
    /// Decibels on a scale of the probe's own.
    pub level: f32,
}

pub struct Probe {
    system: System,
    /// For each of the system's frequencies, a Hann window times a turning phasor.
    kernels: Vec<[Complex32; WINDOW]>,
}

/// Radians in a sample.
fn turn(hz: u16) -> f32 {
    TAU * f32::from(hz) / FRAME_RATE as f32
}

impl Probe {
    pub fn new(system: System) -> Self {
        let kernel = |&hz: &u16| {
            let weight = |n: f32| (PI * (n + 0.5) / WINDOW as f32).sin().powi(2);
            std::array::from_fn(|n| Complex32::from_polar(weight(n as f32), -turn(hz) * n as f32))
        };
        Self { system, kernels: system.frequencies().iter().map(kernel).collect() }
    }

    /// What `LENGTH` samples hold at each frequency of a code.
    pub fn read(&self, code: Code, samples: &[i16]) -> Option<[Reading; 2]> {
        let read = |hz: u16| {
            let kernel = &self.kernels[self.system.frequencies().iter().position(|&f| f == hz)?];
            let (mut first, mut second) = (Complex32::ZERO, Complex32::ZERO);
            for ((weight, &early), &late) in kernel.iter().zip(samples).zip(samples.get(STEP..)?) {
                first += weight * f32::from(early);
                second += weight * f32::from(late);
            }
            let surplus = second * first.conj() * Complex32::cis(-turn(hz) * STEP as f32);
            let offset = surplus.arg() / TAU * FRAME_RATE as f32 / STEP as f32;
            Some(Reading { offset, level: 10.0 * surplus.norm().max(1.0).log10() })
        };
        let [lower, higher] = self.system.pair(code)?.map(read);
        Some([lower?, higher?])
    }
}
