//! One channel of sines and noise, put through G.711.

use std::f64::consts::TAU;
use std::ops::Range;

use fastrand::Rng;
use mfgw_dsp::{Code, Law, System};

/// The nominal frequencies of a code, from the tables of RFC 5244 and Q.23.
pub fn frequencies(system: System, code: Code) -> [f32; 2] {
    #[rustfmt::skip]
    const R1: [[u16; 2]; 15] = [
        [700, 900], [700, 1100], [900, 1100], [700, 1300], [900, 1300], [1100, 1300], [700, 1500],
        [900, 1500], [1100, 1500], [1300, 1500], [700, 1700], [900, 1700], [1100, 1700],
        [1300, 1700], [1500, 1700],
    ];
    #[rustfmt::skip]
    const FORWARD: [[u16; 2]; 15] = [
        [1380, 1500], [1380, 1620], [1500, 1620], [1380, 1740], [1500, 1740], [1620, 1740],
        [1380, 1860], [1500, 1860], [1620, 1860], [1740, 1860], [1380, 1980], [1500, 1980],
        [1620, 1980], [1740, 1980], [1860, 1980],
    ];
    #[rustfmt::skip]
    const BACKWARD: [[u16; 2]; 15] = [
        [1020, 1140], [900, 1140], [900, 1020], [780, 1140], [780, 1020], [780, 900], [660, 1140],
        [660, 1020], [660, 900], [660, 780], [540, 1140], [540, 1020], [540, 900], [540, 780],
        [540, 660],
    ];
    #[rustfmt::skip]
    const DTMF: [[u16; 2]; 16] = [
        [941, 1336], [697, 1209], [697, 1336], [697, 1477], [770, 1209], [770, 1336], [770, 1477],
        [852, 1209], [852, 1336], [852, 1477], [941, 1209], [941, 1477], [697, 1633], [770, 1633],
        [852, 1633], [941, 1633],
    ];
    let number = usize::from(code.number());
    let pair = match system {
        System::R1 | System::No5 => R1[number - 1],
        System::R2Forward => FORWARD[number - 1],
        System::R2Backward => BACKWARD[number - 1],
        System::Dtmf => DTMF[number],
    };
    pair.map(f32::from)
}

/// A sine that is switched on and off.
#[derive(Clone, Copy, Debug)]
pub struct Tone {
    /// Its frequency.
    pub hz: f32,
    /// Its level in dBm0.
    pub level: f32,
    /// Its phase at sample 0, in turns.
    pub phase: f32,
    /// Its first sample.
    pub start: usize,
    /// The sample after its last.
    pub end: usize,
}

/// What is on one channel.
#[derive(Clone, Debug, Default)]
pub struct Signal {
    /// The sines, which may overlap.
    pub tones: Vec<Tone>,
    /// The level in dBm0 of white Gaussian noise, and its seed.
    pub noise: Option<(f32, u64)>,
    /// Which of every six samples loses its least significant bit to signalling, and the new bit.
    pub robbed: Option<(usize, bool)>,
    /// The length in samples.
    pub length: usize,
}

impl Signal {
    /// Adds a code at its nominal frequencies, and lengthens the signal to 60 ms past its end.
    pub fn with(mut self, system: System, code: Code, level: f32, samples: Range<usize>) -> Signal {
        let Range { start, end } = samples;
        let tones = frequencies(system, code).map(|hz| Tone { hz, level, phase: 0.0, start, end });
        self.tones.extend(tones);
        self.length = self.length.max(end + 480);
        self
    }

    /// The channel's G.711 bytes, clipped where they overload.
    pub fn render(&self, law: Law) -> Vec<u8> {
        // Full scale is +3.14 dBm0 in A-law and +3.17 dBm0 in mu-law: here in hundredths.
        let (full, overload) = if law == Law::A { (32768.0, 314.0) } else { (32636.0, 317.0) };
        let peak = |level: f32| full * 10f64.powf((f64::from(level) - overload / 100.0) / 20.0);
        let mut samples = vec![0.0; self.length];
        for tone in &self.tones {
            let (peak, step) = (peak(tone.level), TAU * f64::from(tone.hz) / 8000.0);
            let at = |n: f64| peak * (step * n + TAU * f64::from(tone.phase)).sin();
            let (mut now, mut before) = (at(tone.start as f64), at(tone.start as f64 - 1.0));
            let twice_cosine = 2.0 * step.cos();
            for sample in &mut samples[tone.start..tone.end.min(self.length)] {
                *sample += now;
                (now, before) = (twice_cosine * now - before, now);
            }
        }
        if let Some((level, seed)) = self.noise {
            let (mut rng, peak) = (Rng::with_seed(seed), peak(level));
            for sample in &mut samples {
                *sample += peak * (-(1.0 - rng.f64()).ln()).sqrt() * (TAU * rng.f64()).cos();
            }
        }
        let mut bytes: Vec<u8> = samples.iter().map(|x| law.encode(x.round() as i16)).collect();
        if let Some((first, bit)) = self.robbed {
            bytes.iter_mut().skip(first).step_by(6).for_each(|b| *b = *b & !1 | u8::from(bit));
        }
        bytes
    }
}
