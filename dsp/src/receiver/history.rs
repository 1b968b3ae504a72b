//! The last few windows of one channel, and the careful measurements that are made on them.

use super::block::{BLOCK, Spectrum};
use super::design::Design;
use crate::simd::Lanes;

/// Windows kept: those that are examined, and enough older ones to find where a tone began.
pub const KEPT: usize = 8;
/// The weights of the windows that are examined, the newest first. Tapering them evens out the
/// beat between the two tones.
const WEIGHTS: [f32; 4] = [1.0 / 6.0, 2.0 / 6.0, 2.0 / 6.0, 1.0 / 6.0];

/// One lane of a ring of windows.
pub struct History<'a, V, const BINS: usize> {
    pub windows: &'a [Spectrum<V, BINS>; KEPT],
    /// How many blocks there have been. The newest window is at this index, modulo `KEPT`.
    pub blocks: u64,
    pub lane: usize,
}

/// Two tones that make a valid signal.
#[derive(Clone, Copy)]
pub struct Pair {
    pub bins: [usize; 2],
    /// Each tone's power as the windows see it, which is less if it is off frequency.
    pub powers: [f32; 2],
}

/// One frequency over the examined windows.
struct Component {
    seen_power: f32,
    power: f32,
}

impl<V: Lanes, const BINS: usize> History<'_, V, BINS> {
    /// Tests the two `bins` for frequency, steadiness, level, twist and their share of the power.
    /// The last is what rejects a third tone, and most speech.
    #[inline(always)]
    pub fn examine(&self, design: &Design<BINS>, bins: [usize; 2]) -> Option<Pair> {
        let (a, b) = (self.component(design, bins[0])?, self.component(design, bins[1])?);
        let (weaker, stronger) = (a.power.min(b.power), a.power.max(b.power));
        let pair =
            a.power * design.counted_share[bins[0]] + b.power * design.counted_share[bins[1]];
        let all: f32 = (0..WEIGHTS.len()).map(|age| WEIGHTS[age] * self.power(age)).sum();
        let valid = weaker >= design.least_power
            && weaker >= stronger * design.least_balance
            && pair >= all * design.least_share;
        valid.then_some(Pair { bins, powers: [a.seen_power, b.seen_power] })
    }

    /// A steady sine turns by the same angle from each window to the next, and that angle is its
    /// offset from the nominal frequency.
    #[inline(always)]
    fn component(&self, design: &Design<BINS>, bin: usize) -> Option<Component> {
        let amplitudes: [_; WEIGHTS.len()] = std::array::from_fn(|age| self.amplitude(age, bin));
        let squares = amplitudes.map(|[re, im]| re * re + im * im);
        let seen_power: f32 =
            squares.iter().zip(WEIGHTS).map(|(square, weight)| square * weight).sum();
        let (mut along, mut across) = (0.0, 0.0);
        for [[re, im], [older_re, older_im]] in amplitudes.array_windows() {
            along += re * older_re + im * older_im;
            across += im * older_re - re * older_im;
        }
        let turning = (along * along + across * across).sqrt();
        let cosine = along / turning;
        let steady = turning >= 3.0 * seen_power * (1.0 - design.most_unsteadiness);
        (steady && cosine >= design.least_cosine[bin])
            .then(|| Component { seen_power, power: seen_power / design.gain(cosine) })
    }

    /// How many samples before the middle of the newest window the pair came (`present` is true)
    /// or went (false), searching back from the window of age `from`. A window that is centred on
    /// an edge sees half of the amplitude.
    #[inline(always)]
    pub fn edge(&self, pair: &Pair, from: usize, present: bool) -> u64 {
        let scales = pair.powers.map(f32::recip);
        let fill = |age: usize| {
            let [a, b] =
                pair.bins.map(|bin| self.amplitude(age, bin)).map(|[re, im]| re * re + im * im);
            (a * scales[0]).min(b * scales[1])
        };
        let mut newer = fill(from);
        for age in from + 1..KEPT {
            let older = fill(age);
            if (older >= 0.25) != present {
                let (newer, older) = (newer.sqrt(), older.sqrt());
                let part = ((newer - 0.5) / (newer - older)).clamp(0.0, 1.0);
                return ((age - 1) * BLOCK) as u64 + u64::from((part * BLOCK as f32) as u8);
            }
            newer = older;
        }
        ((KEPT - 1) * BLOCK) as u64
    }

    #[inline(always)]
    pub fn power(&self, age: usize) -> f32 {
        self.window(age).power.lanes()[self.lane]
    }

    #[inline(always)]
    fn amplitude(&self, age: usize, bin: usize) -> [f32; 2] {
        let window = self.window(age);
        [window.re[bin].lanes()[self.lane], window.im[bin].lanes()[self.lane]]
    }

    #[inline(always)]
    fn window(&self, age: usize) -> &Spectrum<V, BINS> {
        &self.windows[(self.blocks as usize).wrapping_sub(age) % KEPT]
    }
}
