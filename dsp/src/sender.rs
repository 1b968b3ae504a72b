//! Senders. Every pair repeats after a whole number of samples, so sending is copying G.711 bytes
//! that were worked out once.

use std::f64::consts::TAU;

use crate::{Code, Dbm0, Law, SAMPLE_RATE, System};

/// The phase, in turns, at which tones start. From exactly zero a pair is symmetric, which gathers
/// G.711's error into fewer lines: R1's strongest is then 36.4 dB down, and from here 40.5 dB.
const START: f64 = 0.01;

/// The signals of one system at one level, ready to send on any number of channels.
///
/// It takes 6.4 kB, or 128 kB for DTMF, and keeps no state: the caller counts the samples sent.
#[derive(Clone, Debug)]
pub struct Sender {
    /// One period for each of the 16 codes.
    periods: Box<[u8]>,
    period: usize,
}

impl Sender {
    /// Prepares every signal of `system`, with each frequency at `level`.
    pub fn new(system: System, law: Law, level: Dbm0) -> Sender {
        // MF frequencies are multiples of 20 Hz; those of DTMF have no common factor.
        let period = SAMPLE_RATE as usize / if system == System::Dtmf { 1 } else { 20 };
        let peak = f64::from(law.peak(level));
        let sine: Vec<f64> =
            (0..period).map(|n| peak * (TAU * (n as f64 / period as f64 + START)).sin()).collect();
        let mut periods = vec![law.silence(); 16 * period].into_boxed_slice();
        for code in system.codes() {
            let Some(pair) = system.pair(code) else { continue };
            let cycles = pair.map(|hz| usize::from(hz) * period / SAMPLE_RATE as usize);
            let bytes = &mut periods[usize::from(code.number()) * period..][..period];
            for (n, byte) in bytes.iter_mut().enumerate() {
                let sample = sine[cycles[0] * n % period] + sine[cycles[1] * n % period];
                *byte = law.encode(sample.round() as i16);
            }
        }
        Sender { periods, period }
    }

    /// Bytes that make the signal when repeated. A code that the system lacks is silence.
    #[inline]
    pub fn period(&self, code: Code) -> &[u8] {
        &self.periods[usize::from(code.number()) * self.period..][..self.period]
    }

    /// Fills `samples` with the signal, of which `sent` samples have already gone.
    pub fn fill(&self, code: Code, sent: u64, mut samples: &mut [u8]) {
        let period = self.period(code);
        let mut source = &period[(sent % period.len() as u64) as usize..];
        while !samples.is_empty() {
            let (run, rest) = samples.split_at_mut(source.len().min(samples.len()));
            run.copy_from_slice(&source[..run.len()]);
            (source, samples) = (period, rest);
        }
    }

    /// Like [`fill`](Self::fill), for one `channel` of whole `frames` that interleave `channels`.
    /// Writes nothing if there is no such channel.
    pub fn fill_channel(
        &self,
        code: Code,
        sent: u64,
        frames: &mut [u8],
        channel: usize,
        channels: usize,
    ) {
        if channel >= channels {
            return;
        }
        let period = self.period(code);
        let mut source = &period[(sent % period.len() as u64) as usize..];
        let mut frames = frames.chunks_exact_mut(channels);
        while frames.len() > 0 {
            for (&byte, frame) in source.iter().zip(&mut frames) {
                frame[channel] = byte;
            }
            source = period;
        }
    }
}

#[cfg(test)]
mod tests;
