//! Decides which system each tone belongs to, so that a sound is reported once.
//!
//! The systems' frequencies lie close: DTMF's 2 is within R1's tolerance for 4, and R2's forward 5
//! is 40 Hz from ST. So tones are judged a run at a time. The system that hears the most of a run
//! takes every tone that it shares, and at a tie the one whose frequencies fit best.

use mfgw_dsp::{Code, System};

use super::millis;
use super::tone::{Tone, are_rivals};

/// A silence that ends a run.
const RUN_PAUSE: u64 = millis(500);

/// A run that goes on is cut at its first gap after so many tones...
const LONG_RUN: usize = 24;
/// ...and here even if a tone that is still on might yet contest them.
const LONGEST_RUN: usize = 96;

/// The silence that counts as a gap: longer than a loss that a tone may go on through.
const GAP: u64 = millis(50);

/// A rejected tone is shown if it is this far above everything else on the line...
const PURE_DB: f32 = 20.0;
/// ...or if it is a pair this close to nominal, and not drowned.
const CLOSE_HZ: f32 = 10.0;
/// Anything shorter must be both, or it may be the click of another tone's edge.
const CLICK: u64 = millis(25);

/// Moves the tones that can be judged from `heard` to `judged`. Every tone that began before
/// `horizon` has been heard; returns the time before which every tone has been judged.
pub fn judge(heard: &mut Vec<Tone>, horizon: u64, contested: bool, judged: &mut Vec<Tone>) -> u64 {
    heard.sort_by_key(|tone| tone.start);
    while let Some(length) = first_run(heard, horizon) {
        if contested {
            judged.extend(choose(heard.drain(..length).collect()));
        } else {
            judged.extend(heard.drain(..length));
        }
    }
    heard.first().map_or(horizon, |tone| tone.start.min(horizon))
}

/// The number of tones in the first run, if it is over.
fn first_run(heard: &[Tone], horizon: u64) -> Option<usize> {
    let (mut end, mut opened, mut closed) = (0, false, false);
    for (index, tone) in heard.iter().enumerate() {
        end = end.max(tone.end);
        if let (System::R1 | System::No5, Some(code)) = (tone.system, tone.accepted()) {
            // No other system has a pair near KP, so KP to ST is a string for certain.
            closed |= opened && code == Code::ST;
            opened |= code == Code::KP;
        }
        let length = index + 1;
        let next = heard.get(length).map_or(horizon, |next| next.start.min(horizon));
        let needed = if closed || length >= LONG_RUN { GAP } else { RUN_PAUSE };
        if next >= end + needed || length == LONGEST_RUN {
            return Some(length);
        }
    }
    None
}

/// One reading of each sound in the run.
fn choose(run: Vec<Tone>) -> Vec<Tone> {
    let (mut accepted, surveyed): (Vec<Tone>, Vec<Tone>) =
        run.into_iter().partition(|tone| tone.accepted().is_some());
    let mut rejected = Vec::new();
    for found in surveyed {
        let same = |tone: &&mut Tone| tone.system == found.system && tone.coincides(&found);
        let Some(tone) = accepted.iter_mut().find(same) else {
            rejected.extend(Some(found).filter(resembles_a_signal));
            continue;
        };
        match (&mut tone.measured, found.measured) {
            (Some(measured), Some(more)) => measured.join(&more),
            (measured, found) => *measured = found,
        }
    }

    let by_receivers = Standing::of(accepted.iter());
    let by_survey = Standing::of(accepted.iter().chain(&rejected));
    accepted.sort_by(|a, b| by_receivers.compare(a.system, b.system));
    rejected.sort_by(|a, b| by_survey.compare(a.system, b.system));
    let mut chosen: Vec<Tone> = Vec::new();
    for tone in accepted.into_iter().chain(rejected) {
        if !chosen
            .iter()
            .any(|other| are_rivals(other.system, tone.system) && other.coincides(&tone))
        {
            chosen.push(tone);
        }
    }
    chosen
}

/// Tells a failed signal from a vowel or a click.
fn resembles_a_signal(tone: &Tone) -> bool {
    let clearness = tone.measured.as_ref().map_or(0.0, |measured| measured.signal_to_noise());
    let misfit = tone.misfit.filter(|_| tone.code().is_some());
    if tone.length() < CLICK {
        // A short tone's frequency is uncertain, and so is the noise beside it.
        misfit.is_some_and(|hz| hz < 3.0 * CLOSE_HZ) && clearness >= PURE_DB / 2.0
    } else {
        clearness >= PURE_DB || misfit.is_some_and(|hz| hz < CLOSE_HZ) && clearness >= 0.0
    }
}

/// How well each system explains a run: its pairs, and their mean misfit.
struct Standing([(usize, f32); System::ALL.len()]);

impl Standing {
    fn of<'a>(tones: impl Iterator<Item = &'a Tone> + Clone) -> Self {
        Self(System::ALL.map(|system| {
            let own = tones.clone().filter(|tone| tone.system == system);
            let misfits: Vec<f32> = own.clone().filter_map(|tone| tone.misfit).collect();
            let misfit = misfits.iter().sum::<f32>() / misfits.len().max(1) as f32;
            (own.filter(|tone| tone.code().is_some()).count(), misfit)
        }))
    }

    /// The better system comes first.
    fn compare(&self, a: System, b: System) -> std::cmp::Ordering {
        let ((pairs_a, misfit_a), (pairs_b, misfit_b)) = (self.0[a as usize], self.0[b as usize]);
        pairs_b.cmp(&pairs_a).then(misfit_a.total_cmp(&misfit_b)).then(a.cmp(&b))
    }
}
