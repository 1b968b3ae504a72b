//! The state of every channel, and the hand-over from the screen to the trackers.

use super::ToneEvent;
use super::block::{BLOCK, Halves};
use super::design::Design;
use super::group::Group;
use super::tracker::{Reporter, Tracker};
use crate::Code;
use crate::simd::Lanes;

/// Channels in groups of `V::LANES`.
pub struct Bank<V, const BINS: usize> {
    design: Design<BINS>,
    groups: Box<[Group<V, BINS>]>,
    trackers: Box<[Tracker]>,
    blocks: u64,
    /// How many groups do not listen. While none, a group need not be fetched to be asked.
    idle_groups: usize,
}

impl<V: Lanes, const BINS: usize> Bank<V, BINS> {
    pub fn new(design: Design<BINS>, channels: usize) -> Self {
        let group = |first: usize| Group::new((channels - first).min(V::LANES));
        Bank {
            design,
            groups: (0..channels).step_by(V::LANES).map(group).collect(),
            trackers: vec![Tracker::default(); channels].into(),
            blocks: 0,
            idle_groups: 0,
        }
    }

    pub fn tone(&self, channel: usize) -> Option<Code> {
        self.trackers.get(channel)?.code()
    }

    /// Returns whether that was a change. `past` is the count of blocks so far.
    pub fn set_listening(&mut self, channel: usize, listening: bool, past: u64) -> bool {
        let Some(tracker) = self.trackers.get_mut(channel) else { return false };
        let group = &mut self.groups[channel / V::LANES];
        self.idle_groups -= usize::from(!group.is_listening());
        let changed = group.set_listening(channel % V::LANES, listening);
        self.idle_groups += usize::from(!group.is_listening());
        if changed {
            *tracker = Tracker::listening_from(past * BLOCK as u64);
        }
        changed
    }

    /// Goes on after `past` blocks.
    #[inline(always)]
    pub fn resume(&mut self, past: u64) {
        self.blocks = past;
    }

    /// Asks for one of the two parts of a group's state.
    #[inline(always)]
    pub fn prefetch(&self, group: usize, part: usize) {
        self.groups[group].prefetch(part, self.design.long_windows, self.blocks);
    }

    #[inline(always)]
    pub fn is_listening(&self, group: usize) -> bool {
        self.idle_groups == 0 || self.groups[group].is_listening()
    }

    /// Moves on to the next block, which each listening group must then be given.
    #[inline(always)]
    pub fn begin_block(&mut self) {
        self.blocks += 1;
    }

    #[inline(always)]
    pub fn handle_block(
        &mut self,
        group: usize,
        halves: &Halves<V, BINS>,
        report: &mut dyn FnMut(ToneEvent),
    ) {
        let screened = self.groups[group].handle_block(&self.design, self.blocks, halves);
        for lane in lanes_of(screened.released) {
            self.release(group * V::LANES + lane, report);
        }
        for lane in lanes_of(screened.to_examine) {
            self.examine_apart(group * V::LANES + lane, report);
        }
    }

    /// Out of line, as is the next: in the loop over lanes, the compiler would work out every
    /// address in the rings beforehand, which costs as much as the one lane that there usually is.
    #[inline(never)]
    fn release(&mut self, channel: usize, report: &mut dyn FnMut(ToneEvent)) {
        let (group, lane) = (&mut self.groups[channel / V::LANES], channel % V::LANES);
        let mut reporter = Reporter { channel, at: self.blocks * BLOCK as u64, report };
        group.let_go(lane);
        let history = group.history(self.blocks, lane);
        self.trackers[channel].handle_release(&self.design, &history, &mut reporter);
    }

    #[inline(never)]
    fn examine_apart(&mut self, channel: usize, report: &mut dyn FnMut(ToneEvent)) {
        V::enter(
            #[inline(always)]
            || self.examine(channel, report),
        );
    }

    #[inline(always)]
    fn examine(&mut self, channel: usize, report: &mut dyn FnMut(ToneEvent)) {
        let (group, lane) = (&mut self.groups[channel / V::LANES], channel % V::LANES);
        let mut reporter = Reporter { channel, at: self.blocks * BLOCK as u64, report };
        let (history, bins) = (group.history(self.blocks, lane), group.strongest(lane));
        let tracker = &mut self.trackers[channel];
        if let Some(pair) = tracker.handle_likely_pair(&self.design, &history, bins, &mut reporter)
        {
            group.hold(lane, bins, &pair);
        }
    }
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
