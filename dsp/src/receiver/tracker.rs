//! The last stage: one channel's starts and ends. It runs only where something is changing.

use super::block::BLOCK;
use super::design::Design;
use super::history::{History, KEPT, Onset, Pair};
use super::{Edge, ToneEvent};
use crate::Code;
use crate::simd::Lanes;

/// The doubt that a pair starts with. Each valid window lessens it by the pair's share of the power
/// above the fair share, so a pure pair works off the first in 5 ms and the second in 20 to 40.
const SUDDEN_DOUBT: f32 = 0.1;
const GRADUAL_DOUBT: f32 = 0.5;
/// The beat swings a pure pair's share this high. More comes only from forgiving an echo.
const MOST_SHARE: f32 = 1.06;

/// What one channel is hearing.
#[derive(Clone, Copy, Default)]
pub struct Tracker {
    on: Option<Tone>,
    candidate: Option<Candidate>,
    /// No tone starts before this sample: the end of the last one, or when listening began.
    earliest: u64,
}

#[derive(Clone, Copy)]
struct Tone {
    code: Code,
    start: u64,
    peaks: [f32; 2],
}

/// A valid pair that has not yet been reported.
#[derive(Clone, Copy)]
struct Candidate {
    code: Code,
    start: u64,
    /// The middle of the last window in which it was valid.
    seen: u64,
    doubt: f32,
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
        history: &History<V>,
        bins: [usize; 2],
        reporter: &mut Reporter,
    ) -> Option<Pair> {
        let code = design.system.code(bins[0], bins[1])?;
        let pair = history.examine(design, bins)?;
        if let Some(tone) = self.on.as_mut().filter(|tone| tone.code == code) {
            tone.peaks = pair.peaks();
            return Some(pair);
        }
        let now = reporter.at.saturating_sub(design.delay);
        let (start, doubt) = match self.candidate {
            Some(earlier) if earlier.code == code && earlier.seen + BLOCK as u64 == now => {
                (earlier.start, earlier.doubt)
            }
            _ => {
                let start = now.saturating_sub(history.edge(pair.peaks(), 2, true));
                (start, self.first_doubt(history.onset(&pair, design.tolerances.most_before), now))
            }
        };
        let start = start.max(self.earliest);
        let belief = pair.share.min(MOST_SHARE) - design.tolerances.fair_share;
        let doubt = (doubt - belief.max(0.0)).max(0.0);
        if doubt > 0.0 || now < start + design.least_duration {
            self.candidate = Some(Candidate { code, start, seen: now, doubt });
            return None;
        }
        let tone = Tone { code, start, peaks: pair.peaks() };
        if let Some(drowned) = self.on.replace(tone) {
            reporter.report(&drowned, Edge::End, start);
        }
        self.earliest = now;
        reporter.report(&tone, Edge::Start, reporter.at);
        Some(pair)
    }

    #[inline(always)]
    fn first_doubt(&self, onset: Onset, now: u64) -> f32 {
        // A signal that follows another with no gap may share a frequency with it.
        let follows_tone = self.on.is_some() || now < self.earliest + (KEPT * BLOCK) as u64;
        match onset {
            Onset::Clean => 0.0,
            Onset::Gradual if !follows_tone => GRADUAL_DOUBT,
            Onset::Sudden | Onset::Gradual => SUDDEN_DOUBT,
        }
    }

    /// The tone that was on has been missing for the release time.
    #[inline(always)]
    pub fn handle_release<V: Lanes, const BINS: usize>(
        &mut self,
        design: &Design<BINS>,
        history: &History<V>,
        reporter: &mut Reporter,
    ) {
        let Some(tone) = self.on.take() else { return };
        let since = design.delay + history.edge(tone.peaks, design.tolerances.release - 1, false);
        self.earliest = self.earliest.max(reporter.at.saturating_sub(since));
        reporter.report(&tone, Edge::End, self.earliest);
    }
}
