//! Finds tones by FFT, whatever the receivers made of them, for `--measure`.
//!
//! The meter looks at overlapping windows. A tone belongs to the window in whose core it starts,
//! and one that outlasts its window is followed through the next ones.

use std::ops::Range;

use mfgw_dsp::{Law, System, ToneMeter};

use super::history::History;
use super::millis;
use super::tone::{Measured, Tone, Verdict};

/// The frames by which each window advances, and those it sees on either side of that core.
const CORE: u64 = 2048;
const MARGIN: u64 = 1024;
pub const WINDOW: u64 = CORE + 2 * MARGIN;

/// How far two windows may disagree on an edge, and on a frequency.
const EDGE_SLACK: u64 = millis(4);
const FREQUENCY_SLACK: f32 = 15.0;

pub struct Survey {
    meters: Vec<(System, ToneMeter)>,
    channels: Vec<usize>,
    /// The start of the next core.
    next: u64,
    last: Leftovers,
}

/// What one window leaves to the next.
#[derive(Default)]
struct Leftovers {
    /// Tones that were still on at its end.
    unfinished: Vec<Tone>,
    /// The channel, system and end of each tone that ended in it.
    ended: Vec<(usize, System, u64)>,
}

impl Survey {
    pub fn new(systems: &[System], law: Law, channels: Vec<usize>) -> Self {
        let meters = systems.iter().map(|&system| (system, ToneMeter::new(system, law))).collect();
        Self { meters, channels, next: 0, last: Leftovers::default() }
    }

    /// Every tone that began before this time has been found, if not yet finished.
    pub fn horizon(&self) -> u64 {
        self.next.saturating_sub(EDGE_SLACK)
    }

    pub fn unfinished(&self) -> &[Tone] {
        &self.last.unfinished
    }

    /// Goes on at `time`, after a silence that was left out.
    pub fn skip_to(&mut self, time: u64) {
        self.next = time;
    }

    /// Looks at each window that ends by `now`, and returns the tones that are over.
    pub fn advance(&mut self, now: u64, history: &History) -> Vec<Tone> {
        let mut finished = Vec::new();
        while self.next + CORE + MARGIN <= now {
            let window = self.next.saturating_sub(MARGIN)..self.next + CORE + MARGIN;
            let mut pass = Pass {
                core: self.next..self.next + CORE,
                before: std::mem::take(&mut self.last),
                tones: Vec::new(),
            };
            for &channel in &self.channels {
                let samples = history.samples(channel, window.clone());
                for (system, meter) in &mut self.meters {
                    for measurement in meter.find(&samples) {
                        pass.take(channel, *system, Measured::new(measurement, window.start));
                    }
                }
            }
            self.next = pass.core.end;
            finished.append(&mut pass.before.unfinished);
            for tone in pass.tones {
                if tone.end + EDGE_SLACK >= window.end {
                    self.last.unfinished.push(tone);
                } else {
                    self.last.ended.push((tone.channel, tone.system, tone.end));
                    finished.push(tone);
                }
            }
        }
        finished
    }
}

/// One window's work.
struct Pass {
    core: Range<u64>,
    before: Leftovers,
    tones: Vec<Tone>,
}

impl Pass {
    fn take(&mut self, channel: usize, system: System, measured: Measured) {
        let goes_on = |tone: &Tone| {
            (tone.channel, tone.system) == (channel, system)
                && measured.start < tone.end
                && measured.end + EDGE_SLACK >= tone.end
                && tone.measured.as_ref().is_some_and(|old| same_frequency(old, &measured))
        };
        let known = |&(c, s, end): &(usize, System, u64)| {
            (c, s) == (channel, system) && (measured.start + measured.end) / 2 < end
        };
        if let Some(index) = self.before.unfinished.iter().position(goes_on) {
            let mut tone = self.before.unfinished.swap_remove(index);
            tone.end = measured.end;
            tone.measured.iter_mut().for_each(|old| old.end = measured.end);
            self.tones.push(tone);
        } else if (self.core.start.saturating_sub(EDGE_SLACK)..self.core.end)
            .contains(&measured.start)
            && !self.before.ended.iter().any(known)
        {
            self.tones.push(Tone {
                channel,
                system,
                verdict: Verdict::Rejected(measured.code(system)),
                start: measured.start,
                end: measured.end,
                operate_time: 0,
                misfit: Some(measured.misfit(system)),
                symbol: None,
                measured: Some(Box::new(measured)),
            });
        }
    }
}

pub fn same_frequency(a: &Measured, b: &Measured) -> bool {
    a.components.first().is_some_and(|strongest| {
        b.components
            .iter()
            .any(|other| (other.frequency - strongest.frequency).abs() < FREQUENCY_SLACK)
    })
}
