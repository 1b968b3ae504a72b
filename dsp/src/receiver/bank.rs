//! The second stage: windows from blocks, and a screen on all lanes at once that finds the few
//! channels where a tone may be starting or has gone.

use super::ToneEvent;
use super::block::{BLOCK, Halves, Spectrum};
use super::design::{Design, phasor};
use super::history::{History, KEPT, Pair};
use super::tracker::{Reporter, Tracker};
use crate::Code;
use crate::simd::Lanes;

/// The screen lets a pair through with this much of the level, balance and share that it needs:
/// one window measures them roughly, and makes no allowance for an offset.
const SCREEN_SLACK: f32 = 0.4;
/// Windows in a row that must pass the screen before they are examined.
const SCREEN_RUN: usize = 4;
/// A tone is missing from a window where either frequency has fallen to this share of its power.
const HOLD: f32 = 1.0 / 16.0;
/// A channel with a tone on is examined again if it becomes this many times as loud.
const LOUDER: f32 = 4.0;

/// The state of every channel, in groups of `V::LANES`.
pub struct Bank<V, const BINS: usize> {
    design: Design<BINS>,
    groups: Box<[Group<V, BINS>]>,
    trackers: Box<[Tracker]>,
    blocks: u64,
    /// Each frequency's phase in the current block. Taking it out makes a nominal tone stand still.
    phases: [[f32; 2]; BINS],
}

#[derive(Clone)]
struct Group<V, const BINS: usize> {
    /// The last block's rising half.
    rising: Spectrum<V, BINS>,
    /// The last inputs of the two sums of neighbours that make a long window.
    carried: [Spectrum<V, BINS>; 2],
    windows: [Spectrum<V, BINS>; KEPT],
    /// The power that each bin needs for the tone to be held; zero for a bin that is not in it.
    floors: [V; BINS],
    /// The power above which the channel is examined; zero with no tone on.
    ceiling: V,
    listening: u16,
    likely: Runs,
    missing: Runs,
}

/// The lane masks of the last four windows.
#[derive(Clone, Copy, Default)]
struct Runs([u16; 4]);

impl Runs {
    /// Adds the newest mask, and returns the lanes that are set in the last `length`.
    #[inline(always)]
    fn push(&mut self, mask: u16, length: usize) -> u16 {
        let [a, b, c, _] = self.0;
        self.0 = [mask, mask & a, mask & b, mask & c];
        self.0[length - 1]
    }

    fn clear(&mut self, lane: usize) {
        self.0 = self.0.map(|mask| mask & !(1 << lane));
    }
}

/// What the screen found in a group's newest window.
struct Screened<V, const BINS: usize> {
    powers: [V; BINS],
    second: V,
    to_examine: u16,
    released: u16,
}

impl<V: Lanes, const BINS: usize> Bank<V, BINS> {
    pub fn new(design: Design<BINS>, channels: usize) -> Self {
        let group = |first: usize| Group::new((channels - first).min(V::LANES));
        Bank {
            design,
            groups: (0..channels).step_by(V::LANES).map(group).collect(),
            trackers: vec![Tracker::default(); channels].into(),
            blocks: 0,
            phases: [phasor(0, 0); BINS],
        }
    }

    pub fn tone(&self, channel: usize) -> Option<Code> {
        self.trackers.get(channel)?.code()
    }

    pub fn set_listening(&mut self, channel: usize, listening: bool) {
        let Some(tracker) = self.trackers.get_mut(channel) else { return };
        let (group, lane) = (&mut self.groups[channel / V::LANES], channel % V::LANES);
        if (group.listening >> lane & 1 == 1) != listening {
            group.listening ^= 1 << lane;
            group.forget(lane);
            *tracker = Tracker::listening_from(self.blocks * BLOCK as u64);
        }
    }

    #[inline(always)]
    pub fn is_listening(&self, group: usize) -> bool {
        self.groups[group].listening != 0
    }

    /// Moves on to the next block, which each listening group must then be given.
    #[inline(always)]
    pub fn begin_block(&mut self) {
        self.blocks += 1;
        for (phase, &hz) in self.phases.iter_mut().zip(self.design.system.frequencies()) {
            *phase = phasor(hz, self.blocks);
        }
    }

    #[inline(always)]
    pub fn handle_block(
        &mut self,
        index: usize,
        halves: &Halves<V, BINS>,
        report: &mut dyn FnMut(ToneEvent),
    ) {
        let group = &mut self.groups[index];
        let mut window = turned_back(&halves.falling, &self.phases).plus(&group.rising);
        group.rising = turned_back(&halves.rising, &self.phases);
        if self.design.long_windows {
            for carried in &mut group.carried {
                window = std::mem::replace(carried, window).plus(&window);
            }
        }
        group.windows[self.blocks as usize % KEPT] = window;
        let screened = group.screen(&self.design, &window);
        if screened.to_examine | screened.released != 0 {
            self.track(index, &screened, report);
        }
    }

    #[inline(always)]
    fn track(
        &mut self,
        index: usize,
        screened: &Screened<V, BINS>,
        report: &mut dyn FnMut(ToneEvent),
    ) {
        let (group, blocks) = (&mut self.groups[index], self.blocks);
        let mut reporter = Reporter { channel: 0, at: blocks * BLOCK as u64, report };
        for lane in lanes_of(screened.released) {
            reporter.channel = index * V::LANES + lane;
            let history = History { windows: &group.windows, blocks, lane };
            self.trackers[reporter.channel].handle_release(&self.design, &history, &mut reporter);
            group.hold(lane, None);
        }
        for lane in lanes_of(screened.to_examine) {
            let Some(bins) = screened.strongest_two(lane) else { continue };
            reporter.channel = index * V::LANES + lane;
            let history = History { windows: &group.windows, blocks, lane };
            let tracker = &mut self.trackers[reporter.channel];
            if let Some(pair) =
                tracker.handle_likely_pair(&self.design, &history, bins, &mut reporter)
            {
                group.hold(lane, Some(&pair));
            }
        }
    }
}

impl<V: Lanes, const BINS: usize> Group<V, BINS> {
    fn new(channels: usize) -> Self {
        let (silent, zero) = (Spectrum::silent(), V::splat(0.0));
        Group {
            rising: silent,
            carried: [silent; 2],
            windows: [silent; KEPT],
            floors: [zero; BINS],
            ceiling: zero,
            listening: ((1u32 << channels) - 1) as u16,
            likely: Runs::default(),
            missing: Runs::default(),
        }
    }

    #[inline(always)]
    fn screen(&mut self, design: &Design<BINS>, window: &Spectrum<V, BINS>) -> Screened<V, BINS> {
        let zero = V::splat(0.0);
        let (mut powers, mut first, mut second, mut margin) = ([zero; BINS], zero, zero, zero);
        for (bin, slot) in powers.iter_mut().enumerate() {
            let (re, im) = (window.re[bin], window.im[bin]);
            let power = re.mul_add(re, im.mul(im));
            second = second.max(first.min(power));
            first = first.max(power);
            margin = margin.min(power.sub(self.floors[bin]));
            *slot = power;
        }
        let least = first
            .mul(V::splat(SCREEN_SLACK * design.least_balance))
            .max(V::splat(SCREEN_SLACK * design.least_power));
        let pure = window.power.mul(V::splat(SCREEN_SLACK)).less(first.add(second));
        let likely = self.likely.push(least.less(second) & pure & self.listening, SCREEN_RUN);
        let to_examine = likely & self.ceiling.less(window.power);
        let released = self.missing.push(margin.less(zero), design.release);
        Screened { powers, second, to_examine, released }
    }

    /// Has the screen watch a lane for the end of `pair`, or for a new one.
    #[inline(always)]
    fn hold(&mut self, lane: usize, pair: Option<&Pair>) {
        for vector in self.floors.iter_mut().chain([&mut self.ceiling]) {
            vector.lanes_mut()[lane] = 0.0;
        }
        if let Some(pair) = pair {
            for (bin, power) in pair.bins.into_iter().zip(pair.powers) {
                self.floors[bin].lanes_mut()[lane] = HOLD * power;
                self.ceiling.lanes_mut()[lane] += LOUDER * power;
            }
        }
        self.missing.clear(lane);
    }

    /// Makes a lane's past silent, whether or not its neighbours have kept the group running.
    fn forget(&mut self, lane: usize) {
        let spectra = self.windows.iter_mut().chain(&mut self.carried).chain([&mut self.rising]);
        spectra.for_each(|spectrum| spectrum.silence_lane(lane));
        self.likely.clear(lane);
        self.hold(lane, None);
    }
}

impl<V: Lanes, const BINS: usize> Screened<V, BINS> {
    #[inline(always)]
    fn strongest_two(&self, lane: usize) -> Option<[usize; 2]> {
        let second = self.second.lanes()[lane];
        let bit = |bin: usize| u16::from(self.powers[bin].lanes()[lane] >= second) << bin;
        let mut bins = lanes_of((0..BINS).map(bit).sum());
        Some([bins.next()?, bins.next()?])
    }
}

#[inline(always)]
fn turned_back<V: Lanes, const BINS: usize>(
    spectrum: &Spectrum<V, BINS>,
    phases: &[[f32; 2]; BINS],
) -> Spectrum<V, BINS> {
    let mut turned = *spectrum;
    for (bin, &[cos, sin]) in phases.iter().enumerate() {
        let (re, im) = (spectrum.re[bin], spectrum.im[bin]);
        turned.re[bin] = re.mul_add(V::splat(cos), im.mul(V::splat(sin)));
        turned.im[bin] = im.mul_add(V::splat(cos), re.mul(V::splat(-sin)));
    }
    turned
}

/// The numbers of the bits that are set.
#[inline(always)]
fn lanes_of(mut mask: u16) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (mask != 0).then_some(mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lane
    })
}
