//! Gathers tones into strings: KP to ST, a run of DTMF, or both directions of an R2 call.

use mfgw_controller::address::{self, Address, Signal};
use mfgw_dsp::{Code, System};

use super::collection::{Collection, Completed};
use super::r2::Dialogue;
use super::tone::Tone;
use super::{Options, millis, names};
use crate::signalling::naming::leaves_string_open;

/// The silence that ends a string. An R2 register may wait longer, and then pulse.
pub const PAUSE: u64 = millis(3000);
const DIALOGUE_PAUSE: u64 = millis(8000);

/// After ST' or ST''', a signal this soon shows that they were No. 5's Code 12 or Code 11.
/// After ST'', a digit this soon shows that it was KP2, if it lasted as long as a KP.
const CODE_PAUSE: u64 = millis(150);
const SHORTEST_KP: u64 = millis(80);

/// A longer string goes on as another.
const LONGEST_STRING: usize = 128;

/// No. 5 sends a digit every 110 ms. R1 takes 136 ms, and some of its senders 100 or 120.
const NO5_PERIOD: std::ops::RangeInclusive<u64> = millis(104)..=millis(116);
const NO5_LENGTH: std::ops::RangeInclusive<u64> = millis(45)..=millis(65);

/// How a string's system came to be known.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Basis {
    Given,
    Frequencies,
    Timing,
    Signals,
}

/// A string, or with no tones a timer's completion alone.
pub struct Record {
    pub start: u64,
    pub basis: Basis,
    pub tones: Vec<Tone>,
    pub completions: Vec<Completed>,
}

/// A channel and its partner. Their tones are taken together, in order of time.
pub struct Circuit {
    /// One or two.
    pub channels: Vec<usize>,
    /// Tones whose system is settled, and that wait for the other channel to catch up.
    pub judged: Vec<Tone>,
    strings: [OpenString; 2],
    collections: [Collection; 2],
}

#[derive(Default)]
struct OpenString {
    tones: Vec<Tone>,
    end: u64,
    /// The system and code of the last accepted tone, and how many there are.
    last: Option<(System, Code)>,
    accepted: usize,
    /// For each of the circuit's channels: whether it has sent R2 forward, and backward.
    directions: [[bool; 2]; 2],
    dialogue: Dialogue,
}

impl Circuit {
    pub fn new(channels: Vec<usize>) -> Self {
        let (strings, collections) = Default::default();
        Self { channels, judged: Vec::new(), strings, collections }
    }

    /// Takes the tones that began before `horizon`, and adds the strings that are over to
    /// `records`. Returns a time before which no record is still to come.
    pub fn advance(&mut self, horizon: u64, options: &Options, records: &mut Vec<Record>) -> u64 {
        let mut judged = std::mem::take(&mut self.judged);
        judged.sort_by_key(|tone| tone.start);
        // A tone that never ends holds the horizon back, but must not fill the memory.
        let overdue = judged.len().saturating_sub(LONGEST_STRING);
        let ready = judged.partition_point(|tone| tone.start < horizon).max(overdue);
        for tone in judged.drain(..ready) {
            self.close_paused(tone.start, options, records);
            self.take(tone, options, records);
        }
        self.judged = judged;
        self.close_paused(horizon, options, records);

        let open = self.strings.iter().filter_map(|string| string.tones.first());
        let settled = open.map(|tone| tone.start).fold(horizon, u64::min);
        if let Some(map) = &options.digit_map {
            let expired = self.collections.iter_mut().filter_map(|c| c.expire(map, settled));
            records.extend(expired.map(Record::from));
        }
        settled
    }

    fn side(&self, tone: &Tone) -> usize {
        usize::from(tone.channel != self.channels[0])
    }

    fn close_paused(&mut self, now: u64, options: &Options, records: &mut Vec<Record>) {
        for index in 0..self.strings.len() {
            let string = &self.strings[index];
            if !string.tones.is_empty() && now >= string.end + string.pause() {
                self.close(index, options, records);
            }
        }
    }

    fn take(&mut self, tone: Tone, options: &Options, records: &mut Vec<Record>) {
        let (own, other) = (self.side(&tone), 1 - self.side(&tone));
        if self.strings[own].tones.is_empty() && self.strings[other].is_answered_by(&tone, own) {
            if !self.strings[other].ends_before(&tone, options) {
                return self.strings[other].push(tone, own);
            }
            self.close(other, options, records);
        } else if options.systems.is_none()
            && let Some(kp2) = self.strings[own].kp2_before(&tone)
        {
            let opening = self.strings[own].tones.split_off(kp2);
            self.close(own, options, records);
            opening.into_iter().for_each(|tone| self.strings[own].push(tone, own));
        } else if self.strings[own].ends_before(&tone, options) {
            self.close(own, options, records);
        }
        self.strings[own].push(tone, own);
    }

    fn close(&mut self, index: usize, options: &Options, records: &mut Vec<Record>) {
        let string = std::mem::take(&mut self.strings[index]);
        let has_forward = string.has(System::R2Forward);
        let mut tones = string.tones;
        let basis = if options.systems.is_some() { Basis::Given } else { infer_no5(&mut tones) };
        let start = tones[0].start;
        let mut record = Record { start, basis, tones: Vec::new(), completions: Vec::new() };
        let (mut is_open, mut first) = (false, true);
        for tone in &mut tones {
            let Some(code) = tone.code() else { continue };
            tone.symbol = names::naming(tone.system).symbol(code, is_open);
            // In a call, the map collects what is sent forward.
            let collected =
                tone.accepted().is_some() && !(has_forward && tone.system == System::R2Backward);
            if let (Some(map), Some(symbol), true) = (&options.digit_map, tone.symbol, collected) {
                let collection = &mut self.collections[self.side(tone)];
                match collection.expire(map, tone.start) {
                    Some(earlier) if earlier.at <= start => records.push(earlier.into()),
                    within => record.completions.extend(within),
                }
                tone.symbol =
                    Some(collection.take(map, tone, symbol, first, &mut record.completions));
                first = false;
            }
            if tone.accepted().is_some() {
                is_open = tone.symbol.is_some_and(leaves_string_open);
            }
        }
        records.push(Record { tones, ..record });
    }
}

impl From<Completed> for Record {
    fn from(completed: Completed) -> Self {
        let start = completed.at;
        Self { start, basis: Basis::Given, tones: Vec::new(), completions: vec![completed] }
    }
}

fn direction(system: System) -> usize {
    usize::from(system == System::R2Backward)
}

impl OpenString {
    fn push(&mut self, tone: Tone, side: usize) {
        self.end = self.end.max(tone.end);
        if let Some(code) = tone.accepted() {
            self.last = Some((tone.system, code));
            self.accepted += 1;
            if tone.is_r2() {
                self.directions[side][direction(tone.system)] = true;
                self.dialogue.take(tone.system, code);
            }
        }
        if self.tones.is_empty() {
            // Room for a usual number, which saves growing twice.
            self.tones.reserve_exact(16);
        }
        self.tones.push(tone);
    }

    fn has(&self, system: System) -> bool {
        self.directions.iter().any(|sent| sent[direction(system)])
    }

    fn is_dialogue(&self) -> bool {
        self.has(System::R2Forward) && self.has(System::R2Backward)
    }

    /// Whether this is one direction of R2, and the partner channel's tone is the other.
    fn is_answered_by(&self, tone: &Tone, side: usize) -> bool {
        let (its, ours) = (self.directions[side], self.directions[1 - side]);
        let way = direction(tone.system);
        tone.is_r2() && (its[way] || ours[1 - way] && !ours[way] && !its[1 - way])
    }

    /// Whether its last signal is one that ends a string.
    fn is_complete(&self) -> bool {
        match self.last {
            Some((System::R1, Code::ST1 | Code::ST2 | Code::ST3)) => self.accepted > 1,
            Some((System::R1 | System::No5, Code::ST)) => true,
            _ => self.is_dialogue() && self.dialogue.is_over(),
        }
    }

    fn pause(&self) -> u64 {
        if self.is_complete() {
            CODE_PAUSE
        } else if self.is_dialogue() {
            DIALOGUE_PAUSE
        } else {
            PAUSE
        }
    }

    /// The place of its last signal, if `next` shows that this was no ST'' but a new string's KP2.
    fn kp2_before(&self, next: &Tone) -> Option<usize> {
        if self.last != Some((System::R1, Code::ST2)) || self.accepted < 2 {
            return None;
        }
        let is_digit = next.system == System::R1
            && next.accepted().is_some_and(|code| names::digit(next.system, code).is_some());
        let place = self.tones.iter().rposition(|tone| tone.accepted().is_some())?;
        (is_digit && self.tones[place].length() >= SHORTEST_KP).then_some(place)
    }

    fn ends_before(&self, next: &Tone, options: &Options) -> bool {
        let Some(first) = self.tones.first() else {
            return false;
        };
        if self.tones.len() >= LONGEST_STRING {
            return true;
        }
        let Some(code) = next.accepted() else {
            return self.is_complete() && next.code().is_some();
        };
        let system = self.last.map_or(first.system, |(system, _)| system);
        if system != next.system && system.opposite() != Some(next.system) {
            return true;
        }
        match self.last {
            Some((System::R1 | System::No5, _)) if code == Code::KP => true,
            Some((System::No5, _)) if code == Code::ST2 => true,
            Some((System::R1, Code::ST1 | Code::ST3))
                if options.systems.is_none()
                    && (code == Code::ST || names::digit(system, code).is_some()) =>
            {
                false
            }
            Some((System::R2Forward, Code::ST)) if !self.is_dialogue() => next.system == system,
            _ => self.is_complete(),
        }
    }
}

/// Turns a string of R1 into No. 5 if its timing or its signals say so.
fn infer_no5(tones: &mut [Tone]) -> Basis {
    let heard =
        || tones.iter().filter(|tone| tone.system == System::R1 && tone.accepted().is_some());
    // KP is longer than the rest, and the same in both systems.
    let after_kp = || heard().skip(1);
    let median = |mut values: Vec<u64>| {
        values.sort_unstable();
        values.get(values.len() / 2).copied().unwrap_or(0)
    };
    let period =
        median(after_kp().zip(after_kp().skip(1)).map(|(a, b)| b.start - a.start).collect());
    let length = median(after_kp().map(Tone::length).collect());
    let codes: Vec<Code> = heard().filter_map(Tone::accepted).collect();
    let international = codes.iter().any(|code| [Code::ST1, Code::ST2, Code::ST3].contains(code));
    let basis = if NO5_PERIOD.contains(&period) && NO5_LENGTH.contains(&length) {
        Basis::Timing
    } else if international && address_of(System::No5, &codes).is_some() {
        Basis::Signals
    } else {
        return Basis::Frequencies;
    };
    tones
        .iter_mut()
        .filter(|tone| tone.system == System::R1)
        .for_each(|tone| tone.system = System::No5);
    basis
}

/// What forward signals say, if they are one of Q.107's sequences.
pub fn address_of(system: System, codes: &[Code]) -> Option<Address> {
    let system = match system {
        System::R1 => address::System::R1,
        System::No5 => address::System::No5,
        System::R2Forward => address::System::R2,
        System::R2Backward | System::Dtmf => return None,
    };
    let signals: Option<Vec<Signal>> =
        codes.iter().map(|code| Signal::from_code(code.number())).collect();
    Address::explain(system, &signals?).ok().map(|explanation| explanation.address)
}
