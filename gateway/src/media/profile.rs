//! A provision with its sounds worked out, so that sending is copying bytes.

use std::f64::consts::TAU;

use megaco::digit_map::Symbol;
use mfgw_dsp::{Code, Dbm0, Law, SAMPLE_RATE, Sender, System};

use super::Samples;
use crate::config::{Cadence, Millis, ProgressTone, Provision};
use crate::signalling::Role;
use crate::signalling::naming::Naming;

/// A transponder's rules (Q.724, RFC 3660 2.3): the frequency heard, and the one sent back.
pub const TRANSPONDER: [(u16, u16); 2] = [(2005, 1780), (1780, 2010)];

pub struct Profile {
    pub provision: Provision,
    /// What an incoming circuit sends, and an outgoing one.
    mf: [Sender; 2],
    dtmf: Sender,
    progress: Vec<(ProgressTone, Box<[u8]>, Samples)>,
    continuity_test: Box<[u8]>,
    transponder: [Box<[u8]>; 2],
}

impl Profile {
    pub fn new(provision: Provision) -> Self {
        let Provision { law, signalling, send, dtmf, continuity, tone_plan, .. } = &provision;
        let sender = |system: System, level: Option<Dbm0>| {
            Sender::new(system, *law, level.unwrap_or(system.level()))
        };
        let mf_level = send.level_dbm0.map(|level| level.0);
        let steady = |hz| wave(*law, &[hz], continuity.level_dbm0.0, Millis(1000)).collect();
        Self {
            mf: [Role::Incoming, Role::Outgoing]
                .map(|role| sender(signalling.sent(role), mf_level)),
            dtmf: sender(System::Dtmf, dtmf.level_dbm0.map(|level| level.0)),
            progress: tone_plan
                .cadences()
                .map(|(tone, cadence)| (tone, render(*law, cadence), cadence.timeout_ms.samples()))
                .collect(),
            continuity_test: steady(continuity.send_hz),
            transponder: TRANSPONDER.map(|(_, answer)| steady(answer)),
            provision,
        }
    }

    pub fn naming(&self, system: System) -> Naming {
        Naming::new(system, self.provision.r2_symbols)
    }

    /// One period of a signal of a system that this profile sends.
    pub fn signal(&self, system: System, code: Code) -> &[u8] {
        match system {
            System::Dtmf => self.dtmf.period(code),
            System::R2Forward => self.mf[1].period(code),
            _ => self.mf[0].period(code),
        }
    }

    /// How long a brief signal lasts, where it is not compelled.
    pub fn tone_length(&self, system: System, symbol: Symbol, code: Code) -> Samples {
        let Provision { send, dtmf, .. } = &self.provision;
        let (set, like) = match (system, symbol.to_char()) {
            (System::Dtmf, _) => (dtmf.tone_ms, code),
            (_, 'A') => (send.kp_ms, Code::KP),
            (_, 'B'..='D') => (send.primed_kp_ms.or(send.kp_ms), Code::KP),
            _ => (send.tone_ms, Code::ST),
        };
        // No. 5 has no primed signals: its KP2, Code 11 and Code 12 go by their pairs.
        let (set, like) = match (system, code) {
            (System::No5, Code::ST2) => (send.kp_ms, Code::KP),
            (System::No5, Code::ST1 | Code::ST3) => (send.tone_ms, Code::ST),
            _ => (set, like),
        };
        set.map_or(Samples(system.tone_length(like).into()), Millis::samples)
    }

    /// The silence between brief signals.
    pub fn gap(&self, system: System) -> Samples {
        let Provision { send, dtmf, .. } = &self.provision;
        let set = if system == System::Dtmf { dtmf.gap_ms } else { send.gap_ms };
        set.map_or(Samples(system.gap_length().into()), Millis::samples)
    }

    /// A call progress tone's whole cadence, and its time-out.
    pub fn progress(&self, tone: ProgressTone) -> (&[u8], Samples) {
        let found = self.progress.iter().find(|(name, ..)| *name == tone);
        found.map_or((&[], Samples::ZERO), |(_, cadence, timeout)| (cadence, *timeout))
    }

    pub fn continuity_test(&self) -> &[u8] {
        &self.continuity_test
    }

    /// The answer of one of the [`TRANSPONDER`]'s rules.
    pub fn transponder(&self, rule: usize) -> &[u8] {
        &self.transponder[rule]
    }
}

/// Fills `out` from a sound that repeats, of which `sent` samples have gone before.
pub fn repeat(period: &[u8], sent: Samples, mut out: &mut [u8]) {
    let Some(phase) = sent.0.checked_rem(period.len() as u64) else {
        return;
    };
    let mut source = &period[phase as usize..];
    while !out.is_empty() {
        let (run, rest) = out.split_at_mut(source.len().min(out.len()));
        run.copy_from_slice(&source[..run.len()]);
        (source, out) = (period, rest);
    }
}

fn render(law: Law, cadence: &Cadence) -> Box<[u8]> {
    let steps = cadence.steps.0.iter();
    steps.flat_map(|step| wave(law, &step.frequencies, cadence.level_dbm0.0, step.length)).collect()
}

fn wave(law: Law, frequencies: &[u16], level: Dbm0, length: Millis) -> impl Iterator<Item = u8> {
    let peak = f64::from(law.peak(level));
    (0..length.samples().0).map(move |n| {
        let sine = |&hz: &u16| (TAU * f64::from(hz) * n as f64 / f64::from(SAMPLE_RATE)).sin();
        law.encode((peak * frequencies.iter().map(sine).sum::<f64>()).round() as i16)
    })
}
