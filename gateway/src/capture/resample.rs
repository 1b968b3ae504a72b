//! Converts any sampling rate to 8 kHz, with a polyphase windowed-sinc filter.
//!
//! The filter is flat to 3.3 kHz and has no delay: output frame `n` is the input at `n / 8000` s.

use std::f64::consts::PI;

use super::FRAME_RATE;

/// Half of the filter's length, in samples of the lower of the two rates.
const HALF_LENGTH: f64 = 16.0;

/// Output instants are rounded to this part of an output sample at worst, which keeps the
/// error some 60 dB below a tone.
const TIME_STEPS: u64 = 1024;

/// Taps are summed in this many columns, which the compiler turns into vector arithmetic.
const COLUMNS: usize = 8;

pub(super) struct Resampler {
    rate: u64,
    taps: usize,
    phases: u64,
    /// `taps` coefficients for each phase.
    kernels: Vec<f32>,
    /// The input that is still needed, for each channel.
    history: Vec<Vec<f32>>,
    /// How many samples have left the front of the history.
    dropped: u64,
    received: u64,
    produced: u64,
}

impl Resampler {
    pub fn new(rate: u32, channels: usize) -> Self {
        let (rate, target) = (u64::from(rate), u64::from(FRAME_RATE));
        let bandwidth = (target as f64 / rate as f64).min(1.0);
        let half = HALF_LENGTH / bandwidth;
        let taps = (2 * half.ceil() as usize).next_multiple_of(COLUMNS);
        let phases = (target / gcd(rate, target)).min((TIME_STEPS * target).div_ceil(rate));
        let lead = taps / 2 - 1;
        let kernels = (0..phases)
            .flat_map(|phase| {
                let centre = lead as f64 + phase as f64 / phases as f64;
                (0..taps).map(move |tap| {
                    let t = tap as f64 - centre;
                    (bandwidth * sinc(bandwidth * t) * blackman(t / half)) as f32
                })
            })
            .collect();
        let history = vec![vec![0.0; lead]; channels];
        Self { rate, taps, phases, kernels, history, dropped: 0, received: 0, produced: 0 }
    }

    /// Takes interleaved frames, and gives the samples that they complete, interleaved too.
    pub fn process(&mut self, frames: &[f32], output: impl FnMut(f32)) {
        let channels = self.history.len();
        for (channel, history) in self.history.iter_mut().enumerate() {
            history.reserve_exact(frames.len() / channels);
            history.extend(frames.iter().skip(channel).step_by(channels));
        }
        self.received += (frames.len() / channels) as u64;
        self.produce(output);
    }

    /// Gives the last samples, for which the filter was waiting.
    pub fn finish(&mut self, output: impl FnMut(f32)) {
        for history in &mut self.history {
            history.reserve_exact(self.taps / 2);
            history.resize(history.len() + self.taps / 2, 0.0);
        }
        self.produce(output);
    }

    fn produce(&mut self, mut output: impl FnMut(f32)) {
        let target = u64::from(FRAME_RATE);
        let held = self.history[0].len();
        let needed_from = loop {
            let instant = self.produced * self.rate;
            let first = (instant / target - self.dropped) as usize;
            if first + self.taps > held || instant / target >= self.received {
                break first.min(held);
            }
            let phase = (instant % target * self.phases / target) as usize;
            let kernel = &self.kernels[phase * self.taps..][..self.taps];
            for history in &self.history {
                output(dot(kernel, &history[first..first + self.taps]));
            }
            self.produced += 1;
        };
        for history in &mut self.history {
            history.drain(..needed_from);
        }
        self.dropped += needed_from as u64;
    }
}

fn dot(a: &[f32], b: &[f32]) -> f32 {
    let mut sums = [0.0; COLUMNS];
    for (a, b) in a.as_chunks::<COLUMNS>().0.iter().zip(b.as_chunks::<COLUMNS>().0) {
        for column in 0..COLUMNS {
            sums[column] += a[column] * b[column];
        }
    }
    sums.iter().sum()
}

fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

/// The Blackman window over -1 to 1.
fn blackman(x: f64) -> f64 {
    if x.abs() < 1.0 { 0.42 + 0.5 * (PI * x).cos() + 0.08 * (2.0 * PI * x).cos() } else { 0.0 }
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::Resampler;

    fn sine(hz: f64, rate: u32, n: usize) -> f32 {
        (TAU * hz * n as f64 / f64::from(rate)).sin() as f32
    }

    /// A tenth of a second of a sine, fed in blocks of an awkward size.
    fn resampled(hz: f64, rate: u32) -> Vec<f32> {
        let input: Vec<f32> = (0..rate as usize / 10).map(|n| sine(hz, rate, n)).collect();
        let mut resampler = Resampler::new(rate, 1);
        let mut output = Vec::new();
        input.chunks(97).for_each(|block| resampler.process(block, |x| output.push(x)));
        resampler.finish(|x| output.push(x));
        output
    }

    #[test]
    fn a_tone_keeps_its_level_and_its_time_at_any_rate() {
        for rate in [6000, 8010, 11_020, 16_000, 22_050, 44_100, 48_000, 192_000] {
            let output = resampled(1980.0, rate);
            assert_eq!(output.len(), 800, "{rate} Hz");
            for (n, sample) in output.iter().enumerate().take(760).skip(40) {
                assert!((sample - sine(1980.0, 8000, n)).abs() < 0.003, "{rate} Hz, sample {n}");
            }
        }
    }

    #[test]
    fn a_frequency_above_the_band_does_not_fold_into_it() {
        // 6,900 Hz would come back as 1,100 Hz.
        let output = resampled(6900.0, 44_100);
        assert!(output[40..760].iter().all(|sample| sample.abs() < 0.0005));
    }
}
