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

/// A run that goes on is cut at its first gap after this many tones, and after twice as many
/// between any two.
const LONG_RUN: usize = 24;

/// The silence that counts as a gap: longer than a loss that a tone may go on through.
const GAP: u64 = millis(50);

/// Here a run is cut even if a tone that is still on might yet contest it.
const LONGEST_RUN: usize = 120;

/// Moves the tones that can be judged from `heard` to `judged`. Every tone that began before
/// `horizon` has been heard; returns the time before which every tone has been judged.
pub fn judge(heard: &mut Vec<Tone>, horizon: u64, contested: bool, judged: &mut Vec<Tone>) -> u64 {
    heard.sort_by_key(|tone| tone.start);
    if contested {
        while let Some(length) = first_run(heard, horizon) {
            judged.extend(choose(heard.drain(..length).collect()));
        }
    } else {
        let over = heard.iter().take_while(|tone| tone.end + GAP <= horizon).count();
        judged.extend(heard.drain(..over.max(heard.len().saturating_sub(LONGEST_RUN))));
    }
    heard.first().map_or(horizon, |tone| tone.start.min(horizon))
}

/// The number of tones in the first run, if it is over.
fn first_run(heard: &[Tone], horizon: u64) -> Option<usize> {
    let (mut end, mut opened, mut closed) = (0, false, false);
    for (index, tone) in heard.iter().enumerate() {
        end = end.max(tone.end);
        closed |= opened && is_kp_or_st(tone);
        opened |= is_kp_or_st(tone) && tone.accepted() != Some(Code::ST);
        let length = index + 1;
        let next = heard.get(length).map_or(horizon, |next| next.start.min(horizon));
        let mut readings_of_next = heard[length..].iter().take_while(|t| t.start < next + GAP);
        let kp_follows = readings_of_next.any(|t| is_kp_or_st(t) && t.accepted() == Some(Code::KP));
        let needed = match length / LONG_RUN {
            0 if !closed && !kp_follows => RUN_PAUSE,
            0 | 1 => GAP,
            _ => 0,
        };
        if next >= end + needed || length == LONGEST_RUN {
            return Some(length);
        }
    }
    None
}

/// No other system has a pair near any of R1's KPs, so KP to ST is a run by itself, whatever
/// comes just before or after.
fn is_kp_or_st(tone: &Tone) -> bool {
    tone.system == System::R1 && tone.accepted() >= Some(Code::ST3)
}

/// One reading of each sound in the run.
fn choose(run: Vec<Tone>) -> Vec<Tone> {
    let (mut accepted, surveyed): (Vec<Tone>, Vec<Tone>) =
        run.into_iter().partition(|tone| tone.accepted().is_some());
    let mut rejected = Vec::new();
    for found in surveyed {
        let same = |tone: &&mut Tone| tone.system == found.system && tone.coincides(&found);
        let Some(tone) = accepted.iter_mut().find(same) else {
            let among_signals = accepted.iter().any(|tone| tone.system == found.system);
            rejected.extend(Some(found).filter(|found| resembles_a_signal(found, among_signals)));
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

/// Tells a failed signal from a vowel or a click: the shorter it is and the further from nominal,
/// the clearer it must be of everything else on the line.
fn resembles_a_signal(tone: &Tone, among_signals: bool) -> bool {
    let Some(measured) = &tone.measured else {
        return false;
    };
    let near = |hz: f32| tone.misfit.is_some_and(|misfit| misfit < hz);
    let least_db = if tone.length() < millis(25) {
        if near(30.0) && among_signals {
            10.0
        } else if near(15.0) {
            16.0
        } else {
            return false;
        }
    } else if near(5.0) && (among_signals || measured.components.len() == 2) {
        -3.0
    } else if among_signals {
        10.0
    } else {
        20.0
    };
    measured.signal_to_noise() >= least_db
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
