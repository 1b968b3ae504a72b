//! What H.248.24 leaves to provisioning: levels, lengths, thresholds and timers.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use mfgw_dsp::{Dbm0, Law, ReceiverSettings, System};
use serde::Deserialize;

use super::values::Level;
use super::{Millis, TonePlan};
use crate::signalling::Role;
use crate::signalling::naming::{Naming, R2Symbols};

/// The register signalling of a trunk.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "kebab-case")]
pub enum Signalling {
    R1,
    No5,
    R2,
}

impl Signalling {
    /// The system that a circuit hears in a role.
    pub fn heard(self, role: Role) -> System {
        match (self, role) {
            (Self::R1, _) => System::R1,
            (Self::No5, _) => System::No5,
            (Self::R2, Role::Incoming) => System::R2Forward,
            (Self::R2, Role::Outgoing) => System::R2Backward,
        }
    }

    /// The system that a circuit sends in a role.
    pub fn sent(self, role: Role) -> System {
        let heard = self.heard(role);
        heard.opposite().unwrap_or(heard)
    }
}

/// How a termination sends and hears tones.
#[derive(Clone, Debug, PartialEq)]
pub struct Provision {
    pub law: Law,
    pub signalling: Signalling,
    pub r2_symbols: R2Symbols,
    /// Whether `ds` ends with the letter of the timer that ended the collection.
    pub timer_letters: bool,
    pub tone_plan: Arc<TonePlan>,
    pub send: SendSettings,
    pub receive: ReceiveSettings,
    pub dtmf: DtmfSettings,
    pub digit_map: DigitMapTimers,
    pub compel: CompelSettings,
    pub continuity: ContinuitySettings,
}

impl Provision {
    /// R1 in A-law with every default.
    pub(super) fn standard(tone_plan: Arc<TonePlan>) -> Self {
        Self {
            law: Law::A,
            signalling: Signalling::R1,
            r2_symbols: R2Symbols::default(),
            timer_letters: true,
            tone_plan,
            send: SendSettings::default(),
            receive: ReceiveSettings::default(),
            dtmf: DtmfSettings::default(),
            digit_map: DigitMapTimers::default(),
            compel: CompelSettings::default(),
            continuity: ContinuitySettings::default(),
        }
    }

    /// The names of the MF signals, which are the same in both directions.
    pub fn naming(&self) -> Naming {
        Naming::new(self.signalling.heard(Role::Incoming), self.r2_symbols)
    }

    /// The thresholds of a receiver. `[trunk.receive]` concerns MF alone.
    pub fn receiver_settings(&self, system: System) -> ReceiverSettings {
        let mut settings = ReceiverSettings::new(system);
        if system != System::Dtmf {
            let ReceiveSettings { min_level_dbm0, max_twist_db, min_tone_ms } = self.receive;
            settings.least_level = min_level_dbm0.map_or(settings.least_level, |level| level.0);
            settings.most_twist = max_twist_db.unwrap_or(settings.most_twist);
            settings.least_duration = min_tone_ms.map_or(settings.least_duration, |ms| ms.0 * 8);
        }
        settings
    }

    pub(super) fn check(&self) -> Result<()> {
        let Self { send, dtmf, digit_map, compel, continuity, .. } = self;
        let lengths = [
            ("send.kp-ms", send.kp_ms),
            ("send.primed-kp-ms", send.primed_kp_ms),
            ("send.tone-ms", send.tone_ms),
            ("send.gap-ms", send.gap_ms),
            ("dtmf.tone-ms", dtmf.tone_ms),
            ("dtmf.gap-ms", dtmf.gap_ms),
            ("compel.pulse-ms", Some(compel.pulse_ms)),
            ("compel.pulse-gap-ms", Some(compel.pulse_gap_ms)),
        ];
        for (key, length) in lengths {
            length.map_or(Ok(()), |length| length.check(key, 10, 5_000))?;
        }
        let timers = [
            ("digit-map.short-ms", digit_map.short_ms),
            ("digit-map.long-ms", digit_map.long_ms),
            ("digit-map.long-tone-ms", digit_map.long_tone_ms),
            ("compel.cycle-ms", compel.cycle_ms),
            ("continuity.timeout-ms", continuity.timeout_ms),
        ];
        for (key, timer) in timers {
            timer.check(key, 100, 3_600_000)?;
        }
        self.receiver_settings(self.signalling.heard(Role::Incoming))
            .check()
            .context("`receive`")?;
        for (key, hz) in [("send-hz", continuity.send_hz), ("expect-hz", continuity.expect_hz)] {
            ensure!(
                (300..=3400).contains(&hz),
                "`continuity.{key}` is {hz}; it must be 300 to 3400"
            );
        }
        Ok(())
    }
}

/// `[trunk.send]`. What is left out is the signalling system's own figure.
#[derive(Clone, Debug, Default, Deserialize, PartialEq)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct SendSettings {
    pub level_dbm0: Option<Level>,
    pub kp_ms: Option<Millis>,
    /// KP', KP'' and KP''', which are as long as KP unless this is set.
    pub primed_kp_ms: Option<Millis>,
    pub tone_ms: Option<Millis>,
    pub gap_ms: Option<Millis>,
}

/// `[trunk.receive]`. What is left out is the signalling system's own figure.
#[derive(Clone, Debug, Default, Deserialize, PartialEq)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct ReceiveSettings {
    pub min_level_dbm0: Option<Level>,
    pub max_twist_db: Option<f32>,
    pub min_tone_ms: Option<Millis>,
}

/// `[trunk.dtmf]`: the signals of `dg`.
#[derive(Clone, Debug, Default, Deserialize, PartialEq)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct DtmfSettings {
    pub level_dbm0: Option<Level>,
    pub tone_ms: Option<Millis>,
    pub gap_ms: Option<Millis>,
}

/// `[trunk.digit-map]`: the timers that a digit map does not set itself (H.248.1 7.1.14.2).
#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct DigitMapTimers {
    /// T. Zero waits for ever.
    pub start_ms: Millis,
    /// S.
    pub short_ms: Millis,
    /// L.
    pub long_ms: Millis,
    /// Z.
    pub long_tone_ms: Millis,
}

impl Default for DigitMapTimers {
    fn default() -> Self {
        Self {
            start_ms: Millis(16_000),
            short_ms: Millis(4_000),
            long_ms: Millis(16_000),
            long_tone_ms: Millis(1_000),
        }
    }
}

/// `[trunk.compel]`: R2's compelled cycle and pulses (Q.440, Q.442).
#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct CompelSettings {
    pub cycle_ms: Millis,
    pub pulse_ms: Millis,
    /// The least silence between our last tone and a pulse.
    pub pulse_gap_ms: Millis,
}

impl Default for CompelSettings {
    fn default() -> Self {
        Self { cycle_ms: Millis(15_000), pulse_ms: Millis(150), pulse_gap_ms: Millis(100) }
    }
}

/// `[trunk.continuity]`: the package `ct` (Q.724).
#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct ContinuitySettings {
    /// The tone of `ct/ct`.
    pub send_hz: u16,
    /// The tone that `ct/ct` waits for.
    pub expect_hz: u16,
    pub level_dbm0: Level,
    pub timeout_ms: Millis,
    pub response: ContinuityResponse,
}

impl Default for ContinuitySettings {
    fn default() -> Self {
        Self {
            send_hz: 2000,
            expect_hz: 2000,
            level_dbm0: Level(Dbm0(-12.0)),
            timeout_ms: Millis(2_000),
            response: ContinuityResponse::Loopback,
        }
    }
}

/// What `ct/rsp` does.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "kebab-case")]
pub enum ContinuityResponse {
    Loopback,
    /// Answers 2000 Hz with 1780 Hz, and 1780 Hz with 2010 Hz.
    Transponder,
}
