//! Decides which system each tone belongs to, so that a sound is reported once.
//!
//! The systems' frequencies lie close: DTMF's 2 is within R1's tolerance for 4, and R2's forward 5
//! is 40 Hz from ST. So tones are judged a run at a time. The system that hears the most of a run
//! takes every tone that it shares, and at a tie that of the tones before or after, or else the
//! one whose frequencies fit best.

use mfgw_dsp::{Code, System};

use super::strings::PAUSE;
use super::tone::{Tone, are_rivals};
use super::{fragments, millis};

/// A silence that ends a run, unless a KP is open or nothing has yet told its system.
const RUN_PAUSE: u64 = millis(500);

/// A run that goes on is cut at its first gap after this many tones, and after twice as many
/// between any two.
const LONG_RUN: usize = 24;

/// The silence that counts as a gap: longer than a loss that a tone may go on through.
const GAP: u64 = millis(50);

/// Here a run is cut even if a tone that is still on might yet contest it.
const LONGEST_RUN: usize = 120;

/// The survey reads one sound once for each system that is listened for.
const READINGS: usize = 4;

/// A pair this near a system's may be that system's, off frequency.
const NEAR_HZ: f32 = 55.0;

/// A system that accepted a sound loses it to one that comes near so many more of the run's...
const CLEAR_LEAD: usize = 2;
/// ...if the sound is at most this much further off than the rest.
const LIKE_OFFSET_HZ: f32 = 15.0;

/// Judges one channel's tones.
#[derive(Clone, Default)]
pub struct Judge {
    /// The system and end of the last accepted tone, unless that ended a string.
    last: Option<(System, u64)>,
}

impl Judge {
    /// Moves the tones that can be judged from `heard` to `judged`. Every tone that began before
    /// `horizon` has been heard; returns the time before which every tone has been judged.
    pub fn judge(
        &mut self,
        heard: &mut Vec<Tone>,
        horizon: u64,
        contested: bool,
        judged: &mut Vec<Tone>,
    ) -> u64 {
        heard.sort_by_key(|tone| tone.start);
        if contested {
            while let Some(first) = heard.first() {
                let recent = self.last.filter(|&(_, end)| first.start < end + PAUSE);
                let before = recent.map(|(system, _)| system);
                let Some((length, closed)) = first_run(heard, horizon, before) else { break };
                let chosen = choose(heard.drain(..length).collect(), before);
                let accepted = chosen.iter().filter(|tone| tone.accepted().is_some());
                if let Some(last) = accepted.max_by_key(|tone| tone.end) {
                    let ends = is_kp_or_st(last) && (closed || last.accepted() == Some(Code::ST));
                    self.last = (!ends).then_some((last.system, last.end));
                }
                judged.extend(chosen);
            }
        } else {
            let over = heard.iter().take_while(|tone| tone.end + GAP <= horizon).count();
            judged.extend(heard.drain(..over.max(heard.len().saturating_sub(LONGEST_RUN))));
        }
        heard.first().map_or(horizon, |tone| tone.start.min(horizon))
    }
}

/// If the first run is over: the number of its tones, and whether an ST closed it. `before` is
/// the system of the string that it may continue.
fn first_run(heard: &[Tone], horizon: u64, before: Option<System>) -> Option<(usize, bool)> {
    let (mut end, mut accepted, mut opened, mut closed) = (0, 0, false, false);
    for (index, tone) in heard.iter().enumerate() {
        end = end.max(tone.end);
        accepted += usize::from(tone.accepted().is_some());
        closed |= opened && is_kp_or_st(tone);
        opened |= is_kp_or_st(tone) && tone.accepted() != Some(Code::ST);
        let (run, rest) = heard.split_at(index + 1);
        let count = accepted.max((run.len() - accepted) / READINGS);
        let next = rest.first().map_or(horizon, |next| next.start.min(horizon));
        let readings_of_next =
            || rest.iter().take_while(|t| t.start < next + GAP).filter(|t| t.accepted().is_some());
        let kp_follows = readings_of_next().any(|t| is_kp_or_st(t) && t.code() == Some(Code::KP));
        let may_go_on = || {
            if !opened {
                return is_undecided(run, before);
            }
            let other_system_follows = next + GAP <= horizon
                && readings_of_next().next().is_some()
                && readings_of_next().all(|t| t.system != System::R1);
            !other_system_follows
        };
        let is_over = match count / LONG_RUN {
            0 if !closed && !kp_follows => {
                next >= end + PAUSE || next >= end + RUN_PAUSE && !may_go_on()
            }
            0 | 1 => next >= end + GAP,
            _ => next >= end,
        };
        if is_over || count >= LONGEST_RUN {
            return Some((run.len(), closed));
        }
    }
    None
}

/// Whether two receivers claim each signal of the run, and the tone before favours neither.
fn is_undecided(run: &[Tone], before: Option<System>) -> bool {
    let accepted = || run.iter().filter(|tone| tone.accepted().is_some());
    accepted().next().is_some()
        && accepted().all(|tone| {
            !continues(tone.system, before) && accepted().any(|other| other.contests(tone))
        })
}

fn continues(system: System, before: Option<System>) -> bool {
    before.is_some_and(|before| !are_rivals(before, system))
}

/// No other system has a pair near any of R1's KPs, so KP to ST is a run by itself, whatever
/// comes just before or after.
fn is_kp_or_st(tone: &Tone) -> bool {
    tone.system == System::R1 && tone.accepted() >= Some(Code::ST3)
}

/// One reading of each sound in the run.
fn choose(run: Vec<Tone>, before: Option<System>) -> Vec<Tone> {
    let (mut accepted, surveyed): (Vec<Tone>, Vec<Tone>) =
        run.into_iter().partition(|tone| tone.accepted().is_some());
    let mut rejected = Vec::new();
    for found in fragments::join(surveyed, &accepted) {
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

    let by_survey = Standing::of(accepted.iter().chain(&rejected), before);
    rejected.sort_by(|a, b| by_survey.compare(a.system, b.system));
    let strays: Vec<bool> =
        accepted.iter().map(|tone| is_stray(tone, &accepted, &rejected)).collect();
    let mut strays = strays.into_iter();
    accepted.retain(|_| strays.next() == Some(false));
    let by_receivers = Standing::of(accepted.iter(), before);
    accepted.sort_by(|a, b| by_receivers.compare(a.system, b.system));
    let mut chosen: Vec<Tone> = Vec::new();
    for tone in accepted.into_iter().chain(rejected) {
        if !chosen.iter().any(|other| other.contests(&tone)) {
            chosen.push(tone);
        }
    }
    chosen
}

/// Whether an accepted tone is clearly one of another system's string, which is so far off
/// frequency that this pair has strayed into the wrong receiver. `rejected` has the best first.
fn is_stray(tone: &Tone, accepted: &[Tone], rejected: &[Tone]) -> bool {
    let near = |reading: &Tone| reading.misfit.filter(|&misfit| misfit <= NEAR_HZ);
    let Some(rival) = rejected.iter().find(|reading| reading.contests(tone)) else {
        return false;
    };
    let explained = |system: System| {
        let readings = accepted.iter().chain(rejected.iter().filter(|r| near(r).is_some()));
        readings.filter(|reading| reading.system == system).count()
    };
    let unclaimed = rejected.iter().filter(|reading| {
        reading.system == rival.system && !accepted.iter().any(|other| other.contests(reading))
    });
    let offsets: Vec<f32> = unclaimed.filter_map(near).collect();
    offsets.len() >= CLEAR_LEAD
        && explained(rival.system) >= explained(tone.system) + CLEAR_LEAD
        && near(rival).is_some_and(|misfit| misfit <= mean(&offsets) + LIKE_OFFSET_HZ)
}

/// Whether every tone has its pair near one of the same other system, so that they could be all
/// that was accepted of that system's string.
pub fn may_be_strays(tones: &[Tone]) -> bool {
    let lies_near = |tone: &Tone, other: System| {
        let Some(own) = tone.code().and_then(|code| tone.system.pair(code)) else { return false };
        let near = |pair: [u16; 2]| {
            pair != own && (0..2).all(|i| f32::from(pair[i].abs_diff(own[i])) <= NEAR_HZ)
        };
        are_rivals(tone.system, other) && other.codes().filter_map(|c| other.pair(c)).any(near)
    };
    !tones.is_empty()
        && System::ALL.into_iter().any(|other| tones.iter().all(|tone| lies_near(tone, other)))
}

fn mean(values: &[f32]) -> f32 {
    values.iter().sum::<f32>() / values.len().max(1) as f32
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

/// How well each system explains a run: its pairs, whether it goes on from the tone before, and
/// its mean misfit.
struct Standing([(usize, bool, f32); System::ALL.len()]);

impl Standing {
    fn of<'a>(tones: impl Iterator<Item = &'a Tone> + Clone, before: Option<System>) -> Self {
        Self(System::ALL.map(|system| {
            let own = tones.clone().filter(|tone| tone.system == system);
            let misfits: Vec<f32> = own.clone().filter_map(|tone| tone.misfit).collect();
            let pairs = own.filter(|tone| tone.code().is_some()).count();
            (pairs, continues(system, before), mean(&misfits))
        }))
    }

    /// The better system comes first.
    fn compare(&self, a: System, b: System) -> std::cmp::Ordering {
        let (pairs_a, continues_a, misfit_a) = self.0[a as usize];
        let (pairs_b, continues_b, misfit_b) = self.0[b as usize];
        let by_tones = (pairs_b, continues_b).cmp(&(pairs_a, continues_a));
        by_tones.then(misfit_a.total_cmp(&misfit_b)).then(a.cmp(&b))
    }
}
