//! The last stage: one channel's starts and ends. It runs only where something is changing.

use super::block::BLOCK;
use super::design::Design;
use super::history::{History, Pair};
use super::{Edge, ToneEvent};
use crate::Code;
use crate::simd::Lanes;

/// What one channel is hearing.
#[derive(Clone, Copy, Default)]
pub struct Tracker {
    on: Option<Tone>,
    /// A valid pair that has not yet lasted long enough, and the block at which it was last valid.
    candidate: Option<(Code, u64, u64)>,
    /// No tone starts before this sample: the end of the last one, or when listening began.
    earliest: u64,
}

#[derive(Clone, Copy)]
struct Tone {
    code: Code,
    start: u64,
    pair: Pair,
}

/// Where a tracker's events go.
pub struct Reporter<'a> {
    pub channel: usize,
    pub at: u64,
    pub report: &'a mut dyn FnMut(ToneEvent),
}

impl Reporter<'_> {
    fn report(&mut self, tone: &Tone, edge: Edge, until: u64) {
        let (channel, at, duration) = (self.channel, self.at, until.saturating_sub(tone.start));
        (self.report)(ToneEvent {
            channel,
            code: tone.code,
            edge,
            start: tone.start,
            duration,
            at,
        });
    }
}

impl Tracker {
    pub fn listening_from(earliest: u64) -> Tracker {
        Tracker { earliest, ..Tracker::default() }
    }

    pub fn code(&self) -> Option<Code> {
        self.on.map(|tone| tone.code)
    }

    /// The screen has found `bins` to be a likely pair. Returns the pair if it is now the one to hold.
    #[inline(always)]
    pub fn handle_likely_pair<V: Lanes, const BINS: usize>(
        &mut self,
        design: &Design<BINS>,
        history: &History<V, BINS>,
        bins: [usize; 2],
        reporter: &mut Reporter,
    ) -> Option<Pair> {
        let code = design.system.code(bins[0], bins[1])?;
        let pair = history.examine(design, bins)?;
        if let Some(tone) = self.on.as_mut().filter(|tone| tone.code == code) {
            tone.pair = pair;
            return Some(pair);
        }
        let now = reporter.at.saturating_sub(design.delay);
        let start = match self.candidate {
            Some((same, start, last)) if same == code && last + BLOCK as u64 == now => start,
            _ => now.saturating_sub(history.edge(&pair, 2, true)).max(self.earliest),
        };
        if now < start + design.least_duration {
            self.candidate = Some((code, start, now));
            return None;
        }
        let tone = Tone { code, start, pair };
        if let Some(drowned) = self.on.replace(tone) {
            reporter.report(&drowned, Edge::End, start);
        }
        self.earliest = now;
        reporter.report(&tone, Edge::Start, reporter.at);
        Some(pair)
    }

    /// The tone that was on has been missing for the release time.
    #[inline(always)]
    pub fn handle_release<V: Lanes, const BINS: usize>(
        &mut self,
        design: &Design<BINS>,
        history: &History<V, BINS>,
        reporter: &mut Reporter,
    ) {
        let Some(tone) = self.on.take() else { return };
        let since = design.delay + history.edge(&tone.pair, design.release - 1, false);
        self.earliest = self.earliest.max(reporter.at.saturating_sub(since));
        reporter.report(&tone, Edge::End, self.earliest);
    }
}
