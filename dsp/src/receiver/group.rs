//! The second stage: windows from blocks, and a screen on all lanes at once that finds the few
//! channels where a tone may be starting or has gone.

use std::mem::replace;

use super::block::{Halves, Spectrum};
use super::design::Design;
use super::history::{EXAMINED, History, Pair, Summary, Windows};
use crate::simd::{Lanes, prefetch_value};

/// The screen lets a pair through with this much of the level and balance that it needs: one
/// window measures them roughly, and makes no allowance for an offset.
const SCREEN_SLACK: f32 = 0.4;
/// A tone is missing from a window where either frequency has fallen to this share of its power.
const HOLD: f32 = 0.1;
/// A channel with a tone on is examined again if it becomes this many times as loud.
const LOUDER: f32 = 4.0;

/// The channels of one vector. The fields are in the order of use, for the prefetcher's sake.
#[repr(C)]
pub struct Group<V, const BINS: usize> {
    listening: u16,
    likely: Runs,
    missing: Runs,
    /// The last block's rising half.
    rising: Spectrum<V, BINS>,
    /// The power that each bin needs for the tone to be held; zero for a bin that is not in it.
    floors: [V; BINS],
    /// The power above which the channel is examined; zero with no tone on.
    ceiling: V,
    /// The last window's two strongest bins: the first, plus `BINS` times the second.
    strongest: V,
    windows: Windows<V>,
    /// The last inputs of the two sums of neighbours that make a long window.
    carried: [Spectrum<V, BINS>; 2],
}

/// The lanes that need the tracker, as masks.
pub struct Screened {
    pub to_examine: u16,
    pub released: u16,
}

impl<V: Lanes, const BINS: usize> Group<V, BINS> {
    /// A group that listens on its first `channels` lanes.
    pub fn new(channels: usize) -> Self {
        let (silent, zero) = (Spectrum::silent(), V::splat(0.0));
        Group {
            listening: ((1u32 << channels) - 1) as u16,
            likely: Runs::default(),
            missing: Runs::default(),
            rising: silent,
            floors: [zero; BINS],
            ceiling: zero,
            strongest: zero,
            windows: Windows::silent(),
            carried: [silent; 2],
        }
    }

    #[inline(always)]
    pub fn is_listening(&self) -> bool {
        self.listening != 0
    }

    /// Asks for the first or the second `part` of what [`Self::handle_block`] will use.
    #[inline(always)]
    pub fn prefetch(&self, part: usize, long_windows: bool, blocks: u64) {
        if part == 0 {
            prefetch_value(&self.likely);
            prefetch_value(&self.rising);
        } else {
            prefetch_value(&self.floors);
            prefetch_value(&self.ceiling);
            prefetch_value(&self.strongest);
            self.windows.prefetch(blocks);
        }
        if long_windows {
            prefetch_value(&self.carried[part]);
        }
    }

    /// Returns whether that was a change. If so the lane's past is made silent, whether or not its
    /// neighbours have kept the group running.
    pub fn set_listening(&mut self, lane: usize, listening: bool) -> bool {
        if (self.listening >> lane & 1 == 1) == listening {
            return false;
        }
        self.listening ^= 1 << lane;
        for spectrum in self.carried.iter_mut().chain([&mut self.rising]) {
            spectrum.silence_lane(lane);
        }
        self.windows.silence_lane(lane);
        self.likely.clear(1 << lane);
        self.let_go(lane);
        true
    }

    /// Takes the block that is number `blocks`.
    #[inline(always)]
    pub fn handle_block(
        &mut self,
        design: &Design<BINS>,
        blocks: u64,
        halves: &Halves<V, BINS>,
    ) -> Screened {
        let window = self.next_window(design, halves);
        let zero = V::splat(0.0);
        let (mut powers, mut margin) = ([zero; BINS], zero);
        let (mut first, mut second, mut third) = (zero, zero, zero);
        for (bin, slot) in powers.iter_mut().enumerate() {
            let (re, im) = (window.re[bin], window.im[bin]);
            let power = re.mul_add(re, im.mul(im));
            third = third.max(second.min(power));
            second = second.max(first.min(power));
            first = first.max(power);
            margin = margin.min(power.sub(self.floors[bin]));
            *slot = power;
        }
        let (amplitudes, strongest) = strongest_two(&window, &powers, second);
        let moved = strongest.sub(replace(&mut self.strongest, strongest));
        self.likely.clear(zero.less(moved.mul(moved)));
        let summary = Summary { amplitudes, peaks: [first, second], power: window.power };
        self.windows.keep(blocks, &summary);

        let likely =
            self.likely.push(is_likely(design, &summary, third) & self.listening, EXAMINED);
        Screened {
            to_examine: likely & self.ceiling.less(window.power),
            released: self.missing.push(margin.less(zero), design.tolerances.release),
        }
    }

    /// Joins this block's falling half to the last one's rising half, and for a long window adds
    /// neighbours twice over. One bin at a time, so that the work fits in registers.
    #[inline(always)]
    fn next_window(
        &mut self,
        design: &Design<BINS>,
        halves: &Halves<V, BINS>,
    ) -> Spectrum<V, BINS> {
        let mut window = halves.falling;
        for (bin, &turn) in design.turns.iter().enumerate() {
            let mut sum = window.amplitude(bin);
            sum = turn_and_add(self.rising.replace(bin, halves.rising.amplitude(bin)), turn, sum);
            if design.long_windows {
                for carried in &mut self.carried {
                    sum = turn_and_add(carried.replace(bin, sum), turn, sum);
                }
            }
            window.replace(bin, sum);
        }
        window.power = replace(&mut self.rising.power, halves.rising.power).add(window.power);
        if design.long_windows {
            for carried in &mut self.carried {
                window.power = replace(&mut carried.power, window.power).add(window.power);
            }
        }
        window
    }

    #[inline(always)]
    pub fn history(&self, blocks: u64, lane: usize) -> History<'_, V> {
        self.windows.history(blocks, lane)
    }

    /// The two strongest bins of a lane's newest window, in rising order.
    #[inline(always)]
    pub fn strongest(&self, lane: usize) -> [usize; 2] {
        let both = usize::from(self.strongest.lanes()[lane] as u8);
        [both % BINS, both / BINS % BINS]
    }

    /// Has the screen watch a lane for the end of `pair`, or for something louder.
    #[inline(always)]
    pub fn hold(&mut self, lane: usize, bins: [usize; 2], pair: &Pair) {
        self.let_go(lane);
        for (bin, power) in bins.into_iter().zip(pair.powers) {
            self.floors[bin].lanes_mut()[lane] = HOLD * power;
        }
        self.ceiling.lanes_mut()[lane] = LOUDER * (pair.powers[0] + pair.powers[1]);
    }

    /// Has the screen watch a lane for any pair.
    #[inline(always)]
    pub fn let_go(&mut self, lane: usize) {
        for floor in &mut self.floors {
            floor.lanes_mut()[lane] = 0.0;
        }
        self.ceiling.lanes_mut()[lane] = 0.0;
        self.missing.clear(1 << lane);
    }
}

/// Adds to `sum` an amplitude from the block before, turned to be in phase with it.
#[inline(always)]
fn turn_and_add<V: Lanes>([re, im]: [V; 2], [cos, sin]: [f32; 2], sum: [V; 2]) -> [V; 2] {
    [
        re.mul_add(V::splat(cos), im.mul_add(V::splat(-sin), sum[0])),
        im.mul_add(V::splat(cos), re.mul_add(V::splat(sin), sum[1])),
    ]
}

/// The amplitudes of the first and the last bin that have at least the `second` greatest power,
/// and the first's number plus `BINS` times the last's.
#[inline(always)]
fn strongest_two<V: Lanes, const BINS: usize>(
    window: &Spectrum<V, BINS>,
    powers: &[V; BINS],
    second: V,
) -> ([[V; 2]; 2], V) {
    let mut low = [window.re[BINS - 2], window.im[BINS - 2], V::splat((BINS - 2) as f32)];
    let mut high = [window.re[1], window.im[1], V::splat(BINS as f32)];
    for step in 2..BINS {
        for (chosen, bin, unit) in [(&mut low, BINS - 1 - step, 1), (&mut high, step, BINS)] {
            let other = [window.re[bin], window.im[bin], V::splat((bin * unit) as f32)];
            for (chosen, other) in chosen.iter_mut().zip(other) {
                *chosen = powers[bin].select_if_less(second, *chosen, other);
            }
        }
    }
    ([[low[0], low[1]], [high[0], high[1]]], low[2].add(high[2]))
}

/// The lanes in which a window's peaks could be a signal, given the power of the `third` bin.
#[inline(always)]
fn is_likely<V: Lanes, const BINS: usize>(
    design: &Design<BINS>,
    summary: &Summary<V>,
    third: V,
) -> u16 {
    let [first, second] = summary.peaks;
    let balanced = first.mul(V::splat(SCREEN_SLACK * design.least_balance));
    let least = balanced
        .max(third.mul(V::splat(design.tolerances.above_third)))
        .max(V::splat(SCREEN_SLACK * design.least_power));
    let fair = summary.power.mul(V::splat(design.tolerances.screen_share));
    least.less(second) & fair.less(first.add(second))
}

/// Four lane masks: of the lanes that have been set for one, two, three and four windows in a row.
#[derive(Clone, Copy, Default)]
struct Runs(u64);

impl Runs {
    /// A mask times this is in all four places.
    const EACH: u64 = 0x0001_0001_0001_0001;

    /// Adds the newest mask, and returns the lanes that are set in the last `length`.
    #[inline(always)]
    fn push(&mut self, mask: u16, length: usize) -> u16 {
        self.0 = (self.0 << 16 | 0xFFFF) & (Runs::EACH * u64::from(mask));
        (self.0 >> (16 * (length - 1))) as u16
    }

    #[inline(always)]
    fn clear(&mut self, mask: u16) {
        self.0 &= !(Runs::EACH * u64::from(mask));
    }
}
