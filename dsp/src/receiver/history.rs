//! The last few windows of a group of channels, and the careful measurements that are made on one.

use super::block::BLOCK;
use super::design::Design;
use crate::simd::{Lanes, prefetch_value};

/// Windows that are examined together. They must all have the same two strongest bins.
pub const EXAMINED: usize = 4;
/// Their weights. Tapering evens out the beat between the two tones.
const WEIGHTS: [f32; EXAMINED] = [1.0 / 6.0, 2.0 / 6.0, 2.0 / 6.0, 1.0 / 6.0];
/// Windows whose peaks are kept: those examined, and enough to see how a tone began.
pub const KEPT: usize = 8;
/// Windows whose power is kept: enough to see the start of a tone that soon dropped out.
const POWERS_KEPT: usize = 16;
/// A window is quiet if it has less than this share of the power of the pair that follows it.
const QUIET: f32 = 0.12;

/// What is worth keeping of a window: only its two strongest bins can be a signal.
pub struct Summary<V> {
    /// The complex amplitudes of those bins, in the order of the bins.
    pub amplitudes: [[V; 2]; 2],
    /// Their powers, the greater first.
    pub peaks: [V; 2],
    pub power: V,
}

/// Rings of summaries, indexed by the count of blocks.
#[repr(C)]
pub struct Windows<V> {
    amplitudes: [[[V; 2]; 2]; EXAMINED],
    peaks: [[V; 2]; KEPT],
    powers: [V; POWERS_KEPT],
}

impl<V: Lanes> Windows<V> {
    pub fn silent() -> Self {
        let zero = V::splat(0.0);
        Windows {
            amplitudes: [[[zero; 2]; 2]; EXAMINED],
            peaks: [[zero; 2]; KEPT],
            powers: [zero; POWERS_KEPT],
        }
    }

    /// Asks for the places that [`Self::keep`] will write.
    #[inline(always)]
    pub fn prefetch(&self, blocks: u64) {
        prefetch_value(&self.amplitudes[blocks as usize % EXAMINED]);
        prefetch_value(&self.peaks[blocks as usize % KEPT]);
        prefetch_value(&self.powers[blocks as usize % POWERS_KEPT]);
    }

    #[inline(always)]
    pub fn keep(&mut self, blocks: u64, summary: &Summary<V>) {
        self.amplitudes[blocks as usize % EXAMINED] = summary.amplitudes;
        self.peaks[blocks as usize % KEPT] = summary.peaks;
        self.powers[blocks as usize % POWERS_KEPT] = summary.power;
    }

    /// The amplitudes are left: they are not looked at until all have been replaced.
    pub fn silence_lane(&mut self, lane: usize) {
        for vector in self.peaks.as_flattened_mut().iter_mut().chain(&mut self.powers) {
            vector.lanes_mut()[lane] = 0.0;
        }
    }

    /// One lane, of which the newest window was kept at `blocks`.
    #[inline(always)]
    pub fn history(&self, blocks: u64, lane: usize) -> History<'_, V> {
        History { windows: self, newest: blocks as usize, lane: lane % V::LANES }
    }
}

/// One channel's windows, by age.
pub struct History<'a, V> {
    windows: &'a Windows<V>,
    newest: usize,
    lane: usize,
}

/// Two tones that make a valid signal.
#[derive(Clone, Copy)]
pub struct Pair {
    /// Each tone's power as the windows see it, which is less if it is off frequency.
    pub powers: [f32; 2],
    /// The pair's share of the channel's power. The beat between the tones can carry it above 1.
    pub share: f32,
}

impl Pair {
    /// The powers, the greater first.
    #[inline(always)]
    pub fn peaks(&self) -> [f32; 2] {
        let [a, b] = self.powers;
        [Lanes::max(a, b), Lanes::min(a, b)]
    }
}

/// How a pair began. A sender switches both tones on at once, after a gap; the harmonics of a voice
/// or an instrument drift into place among others.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Onset {
    /// Both tones rose out of quiet just now.
    Clean,
    /// They rose out of some other sound, or there was quiet a little earlier.
    Sudden,
    /// There is no sign of a start.
    Gradual,
}

/// One frequency over the examined windows.
struct Component {
    seen_power: f32,
    power: f32,
    /// Whether it is a steady sine near enough to the nominal frequency.
    valid: bool,
}

impl<V: Lanes> History<'_, V> {
    /// Tests the two strongest `bins` for frequency, steadiness, level, twist and their share of
    /// the power. The last is what rejects most speech.
    #[inline(always)]
    pub fn examine<const BINS: usize>(
        &self,
        design: &Design<BINS>,
        bins: [usize; 2],
    ) -> Option<Pair> {
        let (a, b) = (self.component(design, 0, bins[0]), self.component(design, 1, bins[1]));
        let counted =
            a.power * design.counted_shares[bins[0]] + b.power * design.counted_shares[bins[1]];
        let pair = counted * (1.0 + design.count_biases[bins[0]][bins[1]]);
        let all: f32 = (0..EXAMINED).map(|age| WEIGHTS[age] * self.power(age)).sum();
        let (weaker, stronger) = (Lanes::min(a.power, b.power), Lanes::max(a.power, b.power));
        let valid = a.valid
            && b.valid
            && weaker >= design.least_power
            && weaker >= stronger * design.least_balance
            && pair >= all * design.tolerances.least_share;
        valid.then_some(Pair { powers: [a.seen_power, b.seen_power], share: pair / all })
    }

    /// A steady sine turns by the same angle from each window to the next. What that has over the
    /// nominal frequency's turn is its offset.
    #[inline(always)]
    fn component<const BINS: usize>(
        &self,
        design: &Design<BINS>,
        tone: usize,
        bin: usize,
    ) -> Component {
        let [mut re, mut im] = self.amplitude(0, tone);
        let (mut seen_power, mut along, mut across) =
            (WEIGHTS[0] * (re * re + im * im), -0.0, -0.0);
        for (age, weight) in WEIGHTS.into_iter().enumerate().skip(1) {
            let [old_re, old_im] = self.amplitude(age, tone);
            seen_power += weight * (old_re * old_re + old_im * old_im);
            along += re * old_re + im * old_im;
            across += im * old_re - re * old_im;
            (re, im) = (old_re, old_im);
        }
        let turning = (along * along + across * across).sqrt();
        let [cos, sin] = design.turns[bin];
        let cosine = (along * cos + across * sin) / turning;
        let steady = turning >= 3.0 * design.tolerances.least_steadiness * seen_power;
        let valid = steady && cosine >= design.least_cosine[bin];
        Component { seen_power, power: seen_power / design.gain(cosine), valid }
    }

    /// Looks at the windows before the examined ones for peaks of at most `most_before` times the
    /// pair's, and for quiet.
    #[inline(always)]
    pub fn onset(&self, pair: &Pair, most_before: f32) -> Onset {
        let [first, second] = pair.peaks();
        let (mut least_peak, mut least_power) = (f32::MAX, f32::MAX);
        for age in EXAMINED..KEPT {
            least_peak = Lanes::min(least_peak, self.peaks(age)[0]);
            least_power = Lanes::min(least_power, self.power(age));
        }
        let (rose, quiet) = (least_peak < most_before * first, QUIET * (first + second));
        if rose && least_power < quiet {
            Onset::Clean
        } else if rose || self.has_been_below(quiet) {
            Onset::Sudden
        } else {
            Onset::Gradual
        }
    }

    #[cold]
    fn has_been_below(&self, power: f32) -> bool {
        (EXAMINED..POWERS_KEPT).any(|age| self.power(age) < power)
    }

    /// How many samples before the middle of the newest window a pair with these `peaks` came
    /// (`present` is true) or went (false), searching back from the window of age `from`. A window
    /// that is centred on an edge sees half of the amplitude.
    #[inline(always)]
    pub fn edge(&self, peaks: [f32; 2], from: usize, present: bool) -> u64 {
        let scales = [peaks[0].recip(), peaks[1].recip()];
        let fill = |age: usize| {
            let [first, second] = self.peaks(age);
            Lanes::min(first * scales[0], second * scales[1])
        };
        let mut newer = fill(from);
        for age in from + 1..KEPT {
            let older = fill(age);
            if (older >= 0.25) != present {
                let (newer, older) = (newer.sqrt(), older.sqrt());
                let part = (newer - 0.5) / (newer - older) * BLOCK as f32;
                return ((age - 1) * BLOCK + usize::from(part as u8).min(BLOCK)) as u64;
            }
            newer = older;
        }
        ((KEPT - 1) * BLOCK) as u64
    }

    #[inline(always)]
    fn power(&self, age: usize) -> f32 {
        self.windows.powers[self.newest.wrapping_sub(age) % POWERS_KEPT].lanes()[self.lane]
    }

    #[inline(always)]
    fn peaks(&self, age: usize) -> [f32; 2] {
        let [first, second] = &self.windows.peaks[self.newest.wrapping_sub(age) % KEPT];
        [first.lanes()[self.lane], second.lanes()[self.lane]]
    }

    #[inline(always)]
    fn amplitude(&self, age: usize, tone: usize) -> [f32; 2] {
        let [re, im] = &self.windows.amplitudes[self.newest.wrapping_sub(age) % EXAMINED][tone];
        [re.lanes()[self.lane], im.lanes()[self.lane]]
    }
}
