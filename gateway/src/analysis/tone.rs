//! A tone on its way through the analysis. Times are frames from the start of the capture.

use megaco::digit_map::Symbol;
use mfgw_dsp::{Code, Component, Dbm0, Measurement, System};

/// A frequency is taken for the partner of a stronger one if it is this close to nominal, or...
const PARTNER_HZ: f32 = 60.0;
/// ...this close in level. Otherwise it is a stray beside a single tone.
const PARTNER_DB: f32 = 12.0;

/// The misfit of a tone that is no pair of the system: more than that of any pair.
const NO_FIT: f32 = 150.0;

pub struct Tone {
    pub channel: usize,
    pub system: System,
    pub verdict: Verdict,
    pub start: u64,
    pub end: u64,
    /// How long after its start the receiver recognised it.
    pub operate_time: u32,
    /// Its mean distance in hertz from the nominal frequencies, where that was needed.
    pub misfit: Option<f32>,
    /// Its digit-map symbol, once its place in a string is known.
    pub symbol: Option<Symbol>,
    pub measured: Option<Box<Measured>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Accepted(Code),
    /// Only the survey found it. It has the code that it comes nearest to, if it is a pair.
    Rejected(Option<Code>),
}

impl Tone {
    pub fn accepted(&self) -> Option<Code> {
        match self.verdict {
            Verdict::Accepted(code) => Some(code),
            Verdict::Rejected(_) => None,
        }
    }

    pub fn code(&self) -> Option<Code> {
        match self.verdict {
            Verdict::Accepted(code) => Some(code),
            Verdict::Rejected(code) => code,
        }
    }

    pub fn length(&self) -> u64 {
        self.end - self.start
    }

    pub fn is_r2(&self) -> bool {
        self.system.opposite().is_some()
    }

    /// Whether the two are different systems' readings of one sound.
    pub fn contests(&self, other: &Tone) -> bool {
        are_rivals(self.system, other.system) && self.coincides(other)
    }

    /// Whether the two share at least half of the shorter.
    pub fn coincides(&self, other: &Tone) -> bool {
        let shared = self.end.min(other.end).saturating_sub(self.start.max(other.start));
        shared > 0 && 2 * shared >= self.length().min(other.length())
    }
}

/// Whether two systems can only be two readings of one sound. R2's directions are on together.
pub fn are_rivals(a: System, b: System) -> bool {
    a != b && a.opposite() != Some(b)
}

/// What the FFT says of a tone.
#[derive(Clone)]
pub struct Measured {
    pub start: u64,
    pub end: u64,
    /// The strongest first.
    pub components: Vec<Component>,
    pub noise: Dbm0,
    /// The longest silence within it, in frames.
    pub longest_break: u64,
}

impl Measured {
    /// `origin` is the time of the first sample that was measured.
    pub fn new(measurement: Measurement, origin: u64) -> Self {
        let Measurement { span, components, noise, .. } = measurement;
        let (start, end) = (origin + span.start as u64, origin + span.end as u64);
        Self { start, end, components, noise, longest_break: 0 }
    }

    /// Its two frequencies, the stronger first, each with the nominal one that is nearest.
    pub fn pair(&self, system: System) -> Option<[(Component, u16); 2]> {
        let nominal = |component: &Component| {
            let distance = |hz: &&u16| (f32::from(**hz) - component.frequency).abs();
            let nearest =
                system.frequencies().iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
            nearest.map(|&hz| (*component, hz))
        };
        let (stronger, weaker) =
            (nominal(self.components.first()?)?, nominal(self.components.get(1)?)?);
        let partners = (weaker.0.frequency - f32::from(weaker.1)).abs() <= PARTNER_HZ
            || stronger.0.level.0 - weaker.0.level.0 <= PARTNER_DB;
        partners.then_some([stronger, weaker])
    }

    /// The code that it comes nearest to.
    pub fn code(&self, system: System) -> Option<Code> {
        let index = |(_, hz): (Component, u16)| system.frequencies().iter().position(|&f| f == hz);
        let [a, b] = self.pair(system)?.map(index);
        system.code(a?, b?)
    }

    pub fn misfit(&self, system: System) -> f32 {
        let offset =
            |(component, hz): (Component, u16)| (component.frequency - f32::from(hz)).abs();
        let pair = self.pair(system).filter(|_| self.code(system).is_some());
        pair.map_or(NO_FIT, |[a, b]| (offset(a) + offset(b)) / 2.0)
    }

    /// How many decibels the stronger frequency is above the weaker.
    pub fn twist(&self, system: System) -> Option<f32> {
        self.pair(system).map(|[stronger, weaker]| stronger.0.level.0 - weaker.0.level.0)
    }

    /// How many decibels the noise is below the strongest frequency.
    pub fn signal_to_noise(&self) -> f32 {
        self.components.first().map_or(0.0, |strongest| strongest.level.0 - self.noise.0)
    }

    /// The components in order of frequency.
    pub fn by_frequency(&self) -> Vec<Component> {
        let mut components = self.components.clone();
        components.sort_by(|a, b| a.frequency.total_cmp(&b.frequency));
        components
    }

    /// Takes in another part of the same tone. The longer part's spectrum is kept.
    pub fn join(&mut self, other: &Measured) {
        let silence = self.start.max(other.start).saturating_sub(self.end.min(other.end));
        if other.end - other.start > self.end - self.start {
            (self.components, self.noise) = (other.components.clone(), other.noise);
        }
        self.longest_break = self.longest_break.max(other.longest_break).max(silence);
        (self.start, self.end) = (self.start.min(other.start), self.end.max(other.end));
    }
}
