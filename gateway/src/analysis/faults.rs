//! Says which of the receiver's limits a measured tone breaks.

use mfgw_dsp::{Component, Limits, System};

use super::tone::{Measured, Tone};
use super::{as_ms, millis};

/// The meter's own error, which must not put a tone that is at a limit past it.
const SLACK_HZ: f32 = 1.0;
const SLACK_DB: f32 = 0.3;
const SLACK_NOISE_DB: f32 = 1.5;
const SLACK_FRAMES: u64 = millis(2);

#[derive(serde::Serialize)]
pub struct Fault {
    /// The limit's name in JSON.
    pub limit: &'static str,
    pub text: String,
}

#[derive(Default)]
struct Faults(Vec<Fault>);

impl Faults {
    fn add(&mut self, limit: &'static str, text: String) {
        self.0.push(Fault { limit, text });
    }
}

/// Whether a measured silence is short enough to leave a signal whole.
pub fn is_dropout(silence: u64, system: System) -> bool {
    silence <= u64::from(system.limits().longest_dropout) + SLACK_FRAMES
}

/// The limits that `tone` breaks. `before` is the last tone of its system on its channel.
pub fn find(tone: &Tone, before: Option<&Tone>) -> Vec<Fault> {
    let Some(measured) = tone.measured.as_deref() else {
        return Vec::new();
    };
    let (system, limits) = (tone.system, tone.system.limits());
    let mut faults = Faults::default();
    match measured.pair(system) {
        Some(pair) => faults.of_pair(pair, measured, system, limits),
        None => faults.add("tones", "only one frequency; a signal has two".into()),
    }
    // Beside a very short tone, most of what reads as noise is its own edges.
    let lasts = measured.end - measured.start >= millis(20);
    if lasts && measured.signal_to_noise() < limits.signal_to_noise - SLACK_NOISE_DB {
        let (found, least) = (measured.signal_to_noise(), limits.signal_to_noise);
        faults.add(
            "noise",
            format!("noise or speech is {found:.0} dB below it; the limit is {least} dB"),
        );
    }
    faults.of_timing(tone, measured, before, limits);
    faults.0
}

impl Faults {
    fn of_pair(
        &mut self,
        pair: [(Component, u16); 2],
        measured: &Measured,
        system: System,
        limits: Limits,
    ) {
        let [(stronger, stronger_hz), (weaker, weaker_hz)] = pair;
        if measured.code(system).is_none() {
            self.add("tones", format!("these two frequencies make no signal of {system}"));
            return;
        }
        for (component, nominal) in if stronger_hz < weaker_hz { pair } else { [pair[1], pair[0]] }
        {
            let (offset, most) = (component.frequency - f32::from(nominal), limits.offset(nominal));
            if offset.abs() > most + SLACK_HZ {
                let text =
                    format!("{nominal} Hz is off by {offset:+.1} Hz; the limit is {most:.1} Hz");
                self.add("frequency", text);
            }
        }
        let (twist, most) =
            (stronger.level.0 - weaker.level.0, limits.twist(stronger_hz, weaker_hz));
        if twist > most + SLACK_DB {
            self.add("twist", format!("twist is {twist:.1} dB; the limit is {most} dB"));
        }
        let (lowest, least) = (weaker.level.0, limits.least_level.0);
        if lowest < least - SLACK_DB {
            self.add("level", format!("too weak at {lowest:.1} dBm0; the limit is {least} dBm0"));
        }
        let (highest, most) = (stronger.level.0, limits.most_level.0);
        if highest > most + SLACK_DB {
            self.add("level", format!("too strong at {highest:.1} dBm0; the limit is {most} dBm0"));
        }
        if let Some(third) = measured.components.get(2) {
            let (hz, below) = (third.frequency, stronger.level.0 - third.level.0);
            if below < limits.signal_to_noise - SLACK_DB {
                self.add(
                    "tones",
                    format!("a third frequency, {hz:.0} Hz, is only {below:.1} dB down"),
                );
            }
        }
    }

    fn of_timing(
        &mut self,
        tone: &Tone,
        measured: &Measured,
        before: Option<&Tone>,
        limits: Limits,
    ) {
        let length = measured.end - measured.start;
        let least = tone.code().map_or(0, |code| limits.shortest_tone(code).into());
        if length + SLACK_FRAMES < least {
            let (length, least) = (as_ms(length), as_ms(least));
            self.add("duration", format!("too short at {length:.0} ms; the limit is {least} ms"));
        }
        let (most, least) = (u64::from(limits.longest_dropout), u64::from(limits.shortest_gap));
        let neither = |what: &str, silence: u64| {
            format!(
                "{what} {:.0} ms; a drop-out is at most {} ms, and a gap between signals at least {} ms",
                as_ms(silence),
                as_ms(most),
                as_ms(least)
            )
        };
        if !is_dropout(measured.longest_break, tone.system) {
            self.add(
                "gap",
                neither("heard as one signal through a silence of", measured.longest_break),
            );
        }
        let same = before.filter(|before| before.code() == tone.code() && tone.code().is_some());
        let gap = same.and_then(|before| measured.start.checked_sub(before.measured.as_ref()?.end));
        if let Some(gap) = gap.filter(|gap| gap + SLACK_FRAMES < least) {
            self.add("gap", neither("follows the same signal after", gap));
        }
    }
}
