//! Measures tones by FFT, whether or not a receiver would take them.
//!
//! This is for recordings and test benches. Unlike a receiver, a meter allocates as it works.

mod envelope;
mod seeds;
mod sinusoids;

use std::fmt;
use std::ops::{Range, RangeInclusive};

use crate::{Dbm0, Law, SAMPLE_RATE, System};
use envelope::Envelopes;
use seeds::{Seed, Seeds};
use sinusoids::Sinusoids;

const RATE: f32 = SAMPLE_RATE as f32;

/// How far beyond a system's outermost frequencies a tone still counts as meant for it. R2's two
/// directions are 240 Hz apart.
const BAND_MARGIN: f32 = 110.0;

/// Nothing weaker is looked for: this is 10 dB below what any MF receiver must ignore.
const WEAKEST: Dbm0 = Dbm0(-50.0);

/// Nothing shorter is measured: 4 ms.
const SHORTEST: usize = 32;

/// Half of a tone is enough to measure it by, from 25 ms up.
const SHORTEST_HALF: usize = 200;

/// One frequency of a tone.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Component {
    /// In hertz.
    pub frequency: f32,
    /// Its level alone.
    pub level: Dbm0,
}

/// What a stretch of samples holds within one system's band.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measurement {
    /// Where it lies among the samples that were given.
    pub span: Range<usize>,
    /// One to three frequencies, the strongest first. None is 30 dB below the strongest.
    pub components: Vec<Component>,
    /// The power of everything else above mains hum, leaving out R2's other direction.
    pub noise: Dbm0,
}

/// Measures the frequencies, levels and timing of tones in one system's band.
///
/// On a clean tone of 30 ms or more it is right to 1 Hz, 0.2 dB and 2 ms.
///
/// ```
/// use mfgw_dsp::{Code, Dbm0, Law, Sender, System, ToneMeter};
///
/// let mut line = [Law::A.silence(); 2000];
/// Sender::new(System::R1, Law::A, Dbm0(-40.0)).fill(Code::KP, 0, &mut line[600..1400]);
/// let samples = line.map(|byte| Law::A.decode(byte));
///
/// let tones = ToneMeter::new(System::R1, Law::A).find(&samples);
/// assert!(tones[0].span.len().abs_diff(800) <= 16);
/// assert!((tones[0].components[0].level.0 + 40.0).abs() < 0.2);
/// ```
pub struct ToneMeter {
    system: System,
    law: Law,
    seeds: Seeds,
    envelopes: Envelopes,
    sinusoids: Sinusoids,
}

/// The frequencies that a meter attends to, and those that it is deaf to.
#[derive(Clone)]
struct Band {
    own: RangeInclusive<f32>,
    opposite: Option<RangeInclusive<f32>>,
}

impl Band {
    /// Below this lie mains hum and its second harmonic.
    const ABOVE_HUM: f32 = 150.0;

    fn new(system: System) -> Band {
        let around = |system: System| {
            let hz = || system.frequencies().iter().map(|&hz| f32::from(hz));
            hz().fold(RATE, f32::min) - BAND_MARGIN..=hz().fold(0.0, f32::max) + BAND_MARGIN
        };
        Band { own: around(system), opposite: system.opposite().map(around) }
    }

    /// Whether power at this frequency competes with a tone.
    fn disturbs(&self, hz: f32) -> bool {
        hz >= Band::ABOVE_HUM && !self.opposite.as_ref().is_some_and(|band| band.contains(&hz))
    }
}

impl ToneMeter {
    /// A meter for `system`'s band. The law sets the scale of levels.
    pub fn new(system: System, law: Law) -> ToneMeter {
        let band = Band::new(system);
        ToneMeter {
            system,
            law,
            seeds: Seeds::new(band.clone(), law.peak(WEAKEST)),
            envelopes: Envelopes::new(),
            sinusoids: Sinusoids::new(band),
        }
    }

    /// Measures samples that lie within one tone; of a long one, the first 128 ms.
    /// `None` if nothing in the band stands out, or if they last under 4 ms.
    pub fn measure(&mut self, samples: &[i16]) -> Option<Measurement> {
        let samples: Vec<f32> = samples.iter().map(|&sample| sample.into()).collect();
        self.measure_span(&samples, 0..samples.len())
    }

    /// Finds every steady tone of -50 dBm0 or more, and measures it. They come in order of time.
    /// A tone that is on at either end of the samples is cut there, give or take a millisecond.
    pub fn find(&mut self, samples: &[i16]) -> Vec<Measurement> {
        let samples: Vec<f32> = samples.iter().map(|&sample| sample.into()).collect();
        let seeds = self.seeds.find(&samples);
        if !seeds.is_empty() {
            self.envelopes.load(&samples);
        }
        let mut spans: Vec<Range<usize>> = Vec::new();
        for seed in seeds {
            let explains = |span: &Range<usize>| {
                span.start < seed.centre + Seed::REACH && seed.centre < span.end + Seed::REACH
            };
            if !spans.iter().any(explains) {
                let ends = spans.iter().map(|span| span.end).filter(|&end| end <= seed.centre);
                let starts = spans.iter().map(|span| span.start).filter(|&at| at > seed.centre);
                let free = ends.max().unwrap_or(0)..starts.min().unwrap_or(samples.len());
                spans.push(self.envelopes.extent(&seed, free));
            }
        }
        spans.sort_by_key(|span| span.start);
        spans.into_iter().filter_map(|span| self.measure_span(&samples, span)).collect()
    }

    fn measure_span(&mut self, samples: &[f32], span: Range<usize>) -> Option<Measurement> {
        if span.len() < SHORTEST {
            return None;
        }
        let tone = &samples[span.clone()];
        let (mut sinusoids, mut noise_power) = self.sinusoids.fit(tone);
        if self.system.opposite().is_some() && tone.len() >= 2 * SHORTEST_HALF {
            // The other direction comes on or goes off in mid-tone, and its click is not noise.
            for half in tone.chunks(tone.len().div_ceil(2)) {
                let (found, power) = self.sinusoids.fit(half);
                if power < noise_power / 2.0 && found.len() >= sinusoids.len().min(2) {
                    (sinusoids, noise_power) = (found, power);
                }
            }
        }
        let components: Vec<Component> = (sinusoids.iter())
            .map(|s| Component { frequency: s.frequency, level: self.law.level(s.amplitude()) })
            .collect();
        // One unit is the floor, so that perfect samples do not give minus infinity.
        let noise = self.law.level((2.0 * noise_power).sqrt().max(1.0));
        (components.first()?.level >= WEAKEST).then_some(Measurement { span, components, noise })
    }
}

impl fmt::Debug for ToneMeter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ToneMeter { system, law, .. } = self;
        f.debug_struct("ToneMeter")
            .field("system", system)
            .field("law", law)
            .finish_non_exhaustive()
    }
}

/// The weight of sample `n` of `length` in a Hann window.
fn hann(n: usize, length: usize) -> f32 {
    (std::f32::consts::PI * (n as f32 + 0.5) / length as f32).sin().powi(2)
}

/// The bins in `band` that stand above both neighbours, as interpolated frequency and power.
fn peaks(powers: &[f32], band: RangeInclusive<f32>) -> impl Iterator<Item = (f32, f32)> {
    let bin_width = RATE / (2 * (powers.len() - 1)) as f32;
    let first = ((band.start() / bin_width) as usize).max(1);
    let last = ((band.end() / bin_width) as usize).min(powers.len() - 2);
    (first..=last).filter_map(move |bin| {
        let (below, power, above) = (powers[bin - 1], powers[bin], powers[bin + 1]);
        (power > below && power >= above).then(|| {
            // The top of a main lobe is close to a parabola in decibels.
            let [a, b, c] = [below, power, above].map(|p| f64::from(p.max(f32::MIN_POSITIVE)).ln());
            let shift = 0.5 * (a - c) / (a - 2.0 * b + c).min(-f64::EPSILON);
            ((bin as f32 + shift as f32) * bin_width, power)
        })
    })
}
