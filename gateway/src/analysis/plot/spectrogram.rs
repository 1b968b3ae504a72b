//! A spectrogram of a stream of unknown length, in fixed memory: when its columns run out, each
//! two become one. A column keeps the highest level that it covers, so no tone fades away.

use std::f32::consts::PI;
use std::ops::Range;
use std::sync::Arc;

use mfgw_dsp::Law;
use realfft::num_complex::Complex32;
use realfft::{RealFftPlanner, RealToComplex};

use crate::capture::FRAME_RATE;

/// 32 ms, which parts R2's frequencies, padded for a smooth picture.
const WINDOW: usize = 256;
const FFT_SIZE: usize = 1024;

/// The frequencies drawn: from dial tone to No. 5's line signals.
pub const FREQUENCIES: Range<f32> = 300.0..2700.0;

const BIN_HZ: f32 = FRAME_RATE as f32 / FFT_SIZE as f32;
const BINS: usize = (FREQUENCIES.end / BIN_HZ) as usize + 2;

const MOST_COLUMNS: usize = 2048;

/// Frames in a column at first.
const FINEST: u64 = 8;

/// The power of each bin, as the square of a sine's peak. Only the upper half of each `f32` is
/// kept, which is good to 0.04 dB and sorts the same way.
type Column = [u16; BINS];

pub struct Spectrogram {
    law: Law,
    origin: u64,
    /// Frames in a column.
    width: u64,
    columns: Vec<Column>,
    /// The last samples, each at its time modulo the window, and the time after them.
    recent: [f32; WINDOW],
    now: u64,
    taper: [f32; WINDOW],
    fft: Arc<dyn RealToComplex<f32>>,
    spectrum: Vec<Complex32>,
}

impl Spectrogram {
    pub fn new(origin: u64, law: Law) -> Self {
        let fft = RealFftPlanner::new().plan_fft_forward(FFT_SIZE);
        // A Hann window, scaled so that a sine's bin holds its peak.
        let weight = |n| (PI * n as f32 / WINDOW as f32).sin().powi(2) * 4.0 / WINDOW as f32;
        Self {
            law,
            origin,
            width: FINEST,
            columns: Vec::new(),
            recent: [0.0; WINDOW],
            now: origin,
            taper: std::array::from_fn(weight),
            spectrum: fft.make_output_vec(),
            fft,
        }
    }

    /// Takes samples from the time `start` on. Any that were left out before were silent.
    pub fn add(&mut self, start: u64, samples: impl Iterator<Item = i16>) {
        self.now = start;
        for sample in samples {
            self.recent[self.now as usize % WINDOW] = sample.into();
            self.now += 1;
            let centre = (self.now - self.origin).checked_sub(WINDOW as u64 / 2);
            if let Some(centre) = centre.filter(|c| c % self.width.min(WINDOW as u64 / 2) == 0) {
                self.transform(centre);
            }
        }
    }

    /// Brings the last samples to the middle of a window.
    pub fn finish(&mut self) {
        self.add(self.now, std::iter::repeat_n(0, WINDOW / 2));
    }

    fn transform(&mut self, centre: u64) {
        while centre / self.width >= MOST_COLUMNS as u64 {
            let merge = |two: &[Column]| {
                std::array::from_fn(|bin| two[0][bin].max(two[two.len() - 1][bin]))
            };
            self.columns = self.columns.chunks(2).map(merge).collect();
            self.width *= 2;
        }
        let mut input = [0.0; FFT_SIZE];
        for (n, (slot, weight)) in input.iter_mut().zip(self.taper).enumerate() {
            *slot = weight * self.recent[(self.now as usize + n) % WINDOW];
        }
        self.fft.process(&mut input, &mut self.spectrum).expect("the buffers fit the plan");
        let index = (centre / self.width) as usize;
        self.columns.resize(self.columns.len().max(index + 1), [0; BINS]);
        for (power, value) in self.columns[index].iter_mut().zip(&self.spectrum) {
            *power = (*power).max((value.norm_sqr().to_bits() >> 16) as u16);
        }
    }

    /// The highest level in dBm0 at a frequency during `times`.
    pub fn level(&self, times: Range<u64>, hz: f32) -> f32 {
        let column = |time: u64| ((time - self.origin) / self.width) as usize;
        let (first, bin) = (column(times.start), (hz / BIN_HZ).round() as usize);
        let columns = self.columns.iter().skip(first).take((column(times.end) - first).max(1));
        let power = columns.map(|column| column[bin]).max().unwrap_or(0);
        self.law.level(f32::from_bits(u32::from(power) << 16).sqrt()).0
    }
}
