//! The receivers' limits as rows of a table, each able to make random cases at any severity.
//!
//! The figures are written out here and not taken from `mfgw_dsp::Limits`, which is under test.

use fastrand::Rng;
use mfgw_dsp::{Code, System};

use super::{Signal, Tone, frequencies};

/// One limit of one system.
#[derive(Clone, Copy)]
pub struct Row {
    /// What it limits, and in which unit.
    pub name: &'static str,
    /// The figure that must hold.
    pub limit: f32,
    /// A mild and a severe figure, between which a receiver's own limit may be sought.
    pub range: Option<[f32; 2]>,
    system: System,
    shape: fn(&mut Draft, f32),
    alone: bool,
}

/// A signal, and what a receiver must report for it.
#[derive(Clone, Debug)]
pub struct Case {
    /// The input.
    pub signal: Signal,
    /// The signals to report, each once.
    pub expected: Vec<Code>,
}

impl Row {
    /// The row by itself: its cases have no offset and no twist but what it sets.
    pub fn alone(self) -> Row {
        Row { alone: true, ..self }
    }

    /// `count` cases at the severity `figure`. They take the codes in turn, and have random phases,
    /// alignments and, unless the row says otherwise, offsets and twist within the limits.
    pub fn cases(&self, figure: f32, count: usize, seed: u64) -> Vec<Case> {
        let mut rng = Rng::with_seed(seed);
        let case = |code| {
            let mut draft = Draft::new(self.system, code, self.alone, rng.fork());
            (self.shape)(&mut draft, figure);
            draft.finish()
        };
        self.system.codes().cycle().take(count).map(case).collect()
    }
}

/// Every row that a system's receiver must hold.
pub fn rows(system: System) -> Vec<Row> {
    let row = |name, limit, range, shape| Row { name, limit, range, system, shape, alone: false };
    let by_system = |[r1, r2, dtmf]: [f32; 3]| match system {
        System::R1 | System::No5 => r1,
        System::R2Forward | System::R2Backward => r2,
        System::Dtmf => dtmf,
    };
    #[rustfmt::skip]
    let mut rows = vec![
        row("Offset, % of the limit", 100.0, Some([0.0, 400.0]), Draft::offset),
        row("Lowest level, dBm0", by_system([-25.0, -35.0, -26.0]), Some([-10.0, -60.0]), Draft::level),
        row("Highest level, dBm0", by_system([0.0, -4.0, 0.0]), Some([-10.0, 10.0]), Draft::level),
        row("Twist, dB beyond the limit", 0.0, Some([-4.0, 12.0]), Draft::twist),
        row("Shortest tone, ms", by_system([30.0, 50.0, 40.0]), Some([100.0, 0.0]), Draft::length),
        row("All at once, weaker tone in dBm0", by_system([-25.0, -31.5, -26.0]), Some([-12.0, -60.0]), Draft::all_at_once),
        row("Same signal twice, gap in ms", by_system([20.0, 30.0, 40.0]), Some([100.0, 0.0]), Draft::twice),
        row("Drop-out, ms", by_system([7.0, 7.0, 10.0]), Some([0.0, 40.0]), Draft::drop_out),
        row("Drop-out anywhere in a signal, ms", 7.0, None, Draft::drop_out_anywhere),
        row("White noise, dB below a tone", by_system([20.0, 18.0, 15.0]), Some([40.0, -10.0]), Draft::noise),
        row("Rejects a tone of, ms", by_system([10.0, 7.0, 23.0]), Some([0.0, 60.0]), Draft::too_short),
        row("Rejects a level of, dBm0", by_system([-35.0, -38.5, -55.0]), Some([-60.0, -10.0]), Draft::too_weak),
        row("Rejects a twist of, dB", 20.0, Some([30.0, 0.0]), Draft::too_uneven),
        row("Rejects one tone", 0.0, None, Draft::one_tone),
        row("Rejects a third tone, dB below the pair", 0.0, Some([0.0, 30.0]), Draft::three_tones),
    ];
    #[rustfmt::skip]
    rows.extend(match system {
        System::R1 | System::No5 => vec![
            row("Hum with tones at -23, dBm0", -9.0, Some([-40.0, 3.0]), Draft::hum),
            row("Skew between the tones, ms", 8.0, None, Draft::skew),
            row("All at once, with robbed bits", -25.0, None, Draft::robbed),
            row("Rejects DTMF but keys 2 and 3", 0.0, None, Draft::dtmf),
        ],
        System::R2Forward | System::R2Backward => vec![
            row("Echo with tones at -25, dBm0", -18.0, Some([-50.0, -4.0]), Draft::echo),
            row("Rejects an offset of, Hz", 60.0, Some([60.0, 0.0]), Draft::too_far),
            row("Rejects the other direction at -5", -5.0, None, Draft::other_direction),
        ],
        System::Dtmf => vec![row("Rejects an offset of, %", 3.5, Some([3.5, 0.0]), Draft::too_far)],
    });
    rows
}

/// A case in the making: a good signal that a row then makes harder.
struct Draft {
    system: System,
    code: Code,
    rng: Rng,
    nominal: [f32; 2],
    pair: [Tone; 2],
    /// Which of the pair is the stronger when there is twist.
    stronger: usize,
    signal: Signal,
    reports: usize,
}

fn samples(ms: f32) -> usize {
    (ms * 8.0).round() as usize
}

impl Draft {
    fn new(system: System, code: Code, alone: bool, mut rng: Rng) -> Draft {
        let nominal = frequencies(system, code);
        let start = rng.usize(200..440);
        let end = start + rng.usize(800..920);
        let pair = nominal.map(|hz| Tone { hz, level: 0.0, phase: rng.f32(), start, end });
        let (stronger, signal) = (rng.usize(..2), Signal::default());
        let mut draft = Draft { system, code, rng, nominal, pair, stronger, signal, reports: 1 };
        let stress = if alone { 0.0 } else { 1.0 };
        for tone in 0..2 {
            draft.pair[tone].hz += stress * draft.most_offset(tone) * draft.sign() * draft.part();
        }
        let (weaker, twist) = (draft.between(-22.0, -12.0), draft.most_twist() * draft.part());
        draft.set_levels(weaker, stress * twist);
        draft
    }

    fn finish(mut self) -> Case {
        self.signal.tones.extend(self.pair);
        let ends = self.signal.tones.iter().map(|tone| tone.end).filter(|&end| end != usize::MAX);
        self.signal.length = ends.max().unwrap_or(0) + 480;
        Case { signal: self.signal, expected: vec![self.code; self.reports] }
    }

    fn sign(&mut self) -> f32 {
        if self.rng.bool() { 1.0 } else { -1.0 }
    }

    /// From 0 to 1, and 1 half of the time.
    fn part(&mut self) -> f32 {
        (2.0 * self.rng.f32()).min(1.0)
    }

    fn between(&mut self, low: f32, high: f32) -> f32 {
        low + (high - low) * self.rng.f32()
    }

    fn most_offset(&self, tone: usize) -> f32 {
        match self.system {
            System::R1 | System::No5 => 0.015 * self.nominal[tone] + 10.0,
            System::R2Forward | System::R2Backward => 10.0,
            System::Dtmf => 0.015 * self.nominal[tone],
        }
    }

    fn most_twist(&self) -> f32 {
        match self.system {
            System::R1 | System::No5 => 6.0,
            System::Dtmf => [8.0, 4.0][self.stronger],
            _ if self.nominal[1] - self.nominal[0] == 120.0 => 5.0,
            _ => 7.0,
        }
    }

    fn set_levels(&mut self, weaker: f32, twist: f32) {
        self.pair[1 - self.stronger].level = weaker;
        self.pair[self.stronger].level = weaker + twist;
    }

    fn offset(&mut self, percent: f32) {
        for tone in 0..2 {
            let offset = self.most_offset(tone) * self.sign() * percent / 100.0;
            self.pair[tone].hz = self.nominal[tone] + offset;
        }
    }

    fn level(&mut self, level: f32) {
        self.set_levels(level, 0.0);
    }

    fn twist(&mut self, beyond: f32) {
        let (stronger, twist) = (self.between(-12.0, -6.0), self.most_twist() + beyond);
        self.set_levels(stronger - twist, twist);
    }

    /// KP is allowed 25 ms more.
    fn length(&mut self, ms: f32) {
        let is_kp = matches!(self.system, System::R1 | System::No5) && self.code == Code::KP;
        let length = samples(if is_kp { ms + 25.0 } else { ms });
        self.pair.iter_mut().for_each(|tone| tone.end = tone.start + length);
    }

    fn all_at_once(&mut self, weaker: f32) {
        self.offset(100.0);
        self.set_levels(weaker, self.most_twist());
        self.length(match self.system {
            System::R1 | System::No5 => 30.0,
            System::R2Forward | System::R2Backward => 50.0,
            System::Dtmf => 40.0,
        });
    }

    /// Sends the pair again after a gap, with new phases or as if it had run on.
    fn resume_after(&mut self, ms: f32) {
        let (length, runs_on) = (self.rng.usize(480..560), self.rng.bool());
        for tone in &mut self.pair {
            tone.end = tone.start + length;
            let start = tone.end + samples(ms);
            let phase = if runs_on { tone.phase } else { self.rng.f32() };
            self.signal.tones.push(Tone { start, end: start + length, phase, ..*tone });
        }
    }

    fn twice(&mut self, ms: f32) {
        self.resume_after(ms);
        self.reports = 2;
    }

    fn drop_out(&mut self, ms: f32) {
        self.resume_after(ms);
    }

    /// The signal lasts 68 ms in R1, and 100 ms where windows are longer.
    fn drop_out_anywhere(&mut self, ms: f32) {
        let length =
            samples(if matches!(self.system, System::R1 | System::No5) { 68.0 } else { 100.0 });
        let before = self.rng.usize(..length - samples(ms));
        for tone in &mut self.pair {
            let (start, end) = (tone.start + before + samples(ms), tone.start + length);
            self.signal.tones.push(Tone { start, end, ..*tone });
            tone.end = tone.start + before;
        }
    }

    /// The noise is measured against the stronger tone.
    fn noise(&mut self, below: f32) {
        self.signal.noise = Some((self.pair[self.stronger].level - below, self.rng.u64(..)));
    }

    fn hum(&mut self, level: f32) {
        self.level(-23.0);
        let hz = if self.rng.bool() { 50.0 } else { 60.0 };
        self.signal.tones.push(Tone {
            hz,
            level,
            phase: self.rng.f32(),
            start: 0,
            end: usize::MAX,
        });
    }

    fn skew(&mut self, ms: f32) {
        self.pair[self.rng.usize(..2)].start += samples(ms);
        self.pair[self.rng.usize(..2)].end -= samples(ms);
    }

    fn robbed(&mut self, weaker: f32) {
        self.all_at_once(weaker);
        self.signal.robbed = Some((self.rng.usize(..6), self.rng.bool()));
    }

    fn random_pair_of(&mut self, system: System) -> [f32; 2] {
        let code = self.rng.choice(system.codes().collect::<Vec<_>>()).expect("codes");
        frequencies(system, code)
    }

    /// The echo is there throughout, or comes or goes during the tone as it does when compelling.
    fn echo(&mut self, level: f32) {
        self.level(-25.0);
        let edge = self.rng.usize(self.pair[0].start..self.pair[0].end);
        let (start, end) = [(0, usize::MAX), (0, edge), (edge, usize::MAX)][self.rng.usize(..3)];
        for hz in self.random_pair_of(self.system.opposite().expect("R2")) {
            let hz = hz + 10.0 * self.sign() * self.part();
            self.signal.tones.push(Tone { hz, level, phase: self.rng.f32(), start, end });
        }
    }

    fn too_short(&mut self, ms: f32) {
        let level = -20.0 + 15.0 * self.part();
        self.level(level);
        self.pair.iter_mut().for_each(|tone| tone.end = tone.start + samples(ms));
        self.reports = 0;
    }

    fn too_weak(&mut self, level: f32) {
        self.level(level);
        self.reports = 0;
    }

    fn too_uneven(&mut self, twist: f32) {
        let stronger = self.between(-10.0, 0.0);
        self.set_levels(stronger - twist, twist);
        self.reports = 0;
    }

    /// One tone or both are off, by hertz in R2 and by per cent in DTMF.
    fn too_far(&mut self, offset: f32) {
        for &tone in [&[0][..], &[1], &[0, 1]][self.rng.usize(..3)] {
            let hz = if self.system == System::Dtmf { self.nominal[tone] / 100.0 } else { 1.0 };
            self.pair[tone].hz = self.nominal[tone] + offset * hz * self.sign();
        }
        self.reports = 0;
    }

    /// At a signalling frequency, or anywhere in the band.
    fn one_tone(&mut self, _: f32) {
        let level = self.between(-30.0, 3.0);
        self.set_levels(f32::NEG_INFINITY, 0.0);
        self.pair[self.stronger].level = level;
        if self.rng.bool() {
            self.pair[self.stronger].hz = self.between(300.0, 3400.0);
        }
        self.reports = 0;
    }

    fn three_tones(&mut self, below: f32) {
        let level = self.between(-22.0, -7.0);
        self.level(level);
        let mut others: Vec<f32> = self.system.frequencies().iter().map(|&hz| hz.into()).collect();
        others.retain(|hz| !self.nominal.contains(hz));
        let offset = (self.pair[0].hz - self.nominal[0]) * self.sign();
        let hz = self.rng.choice(others).expect("six frequencies") + offset;
        let (level, phase) = (level - below, self.rng.f32());
        self.signal.tones.push(Tone { hz, level, phase, ..self.pair[0] });
        self.reports = 0;
    }

    fn dtmf(&mut self, _: f32) {
        let key = self.rng.choice("01456789*#ABCD".chars().collect::<Vec<_>>());
        let pair = frequencies(System::Dtmf, key.and_then(Code::from_key).expect("a key"));
        (self.pair[0].hz, self.pair[1].hz) = pair.into();
        self.reports = 0;
    }

    fn other_direction(&mut self, level: f32) {
        let pair = self.random_pair_of(self.system.opposite().expect("R2"));
        for (tone, hz) in pair.into_iter().enumerate() {
            self.pair[tone].hz += hz - self.nominal[tone];
        }
        self.level(level);
        self.reports = 0;
    }
}
