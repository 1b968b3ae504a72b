//! A trunk's `line` and `[trunk.cas]`: line signalling, its bit patterns and its timers.

use anyhow::{Result, bail, ensure};
use serde::Deserialize;

use super::{Millis, TrunkConfig, TrunkType};
use crate::signalling::line::Abcd;

#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "kebab-case")]
pub enum LineType {
    #[default]
    None,
    R2,
    Wink,
    Immediate,
}

/// What an end does when both have seized a circuit at once.
#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "kebab-case")]
pub enum DoubleSeizure {
    /// Clears its own call.
    #[default]
    Release,
    /// Gives up its own call, and takes the far end's.
    Yield,
    /// Waits for the far end to yield.
    Hold,
}

/// How Subtract asks the caller to clear.
#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "kebab-case")]
pub enum ClearWith {
    #[default]
    ClearBack,
    ForcedRelease,
}

#[derive(Clone, Debug, Default, Deserialize, PartialEq)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct CasConfig {
    bits: Bits,
    pub double_seizure: DoubleSeizure,
    pub double_answer: bool,
    pub clear_with: ClearWith,
    recognition_ms: Option<Millis>,
    hold_ms: Option<Millis>,
    guard_ms: Option<Millis>,
    answer_ms: Option<Millis>,
    clear_forward_ms: Option<Millis>,
    clear_back_ms: Option<Millis>,
    acknowledge_timeout_ms: Option<Millis>,
    release_timeout_ms: Option<Millis>,
    meter_ms: Option<Millis>,
    shortest_meter_ms: Option<Millis>,
    longest_meter_ms: Option<Millis>,
    double_answer_ms: Option<Millis>,
    double_answer_gap_ms: Option<Millis>,
    wink_delay_ms: Option<Millis>,
    wink_ms: Option<Millis>,
    shortest_wink_ms: Option<Millis>,
    longest_wink_ms: Option<Millis>,
    digit_delay_ms: Option<Millis>,
}

/// `[trunk.cas.bits]`.
#[derive(Clone, Debug, Default, Deserialize, PartialEq)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
struct Bits {
    mask: Option<Pattern>,
    cd: Option<Pattern>,
    idle: Option<Pattern>,
    seize: Option<Pattern>,
    seize_acknowledge: Option<Pattern>,
    answer: Option<Pattern>,
    clear_back: Option<Pattern>,
    clear_forward: Option<Pattern>,
    blocked: Option<Pattern>,
    forced_release: Option<Pattern>,
    meter: Option<Pattern>,
    on_hook: Option<Pattern>,
    off_hook: Option<Pattern>,
}

/// Two bits or four, as they are written.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
#[serde(try_from = "String")]
enum Pattern {
    Two(u8),
    Four(u8),
}

impl TryFrom<String> for Pattern {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let is_binary = text.bytes().all(|digit| matches!(digit, b'0' | b'1'));
        match (u8::from_str_radix(&text, 2), text.len()) {
            (Ok(bits), 2) if is_binary => Ok(Self::Two(bits)),
            (Ok(bits), 4) if is_binary => Ok(Self::Four(bits)),
            _ => Err(format!("{text:?} is not two or four bits, such as \"10\" or \"1001\"")),
        }
    }
}

impl Pattern {
    fn with_cd(self, cd: u8) -> Abcd {
        match self {
            Self::Two(ab) => Abcd(ab << 2 | cd),
            Self::Four(abcd) => Abcd(abcd),
        }
    }
}

/// The bits of each line signal, the same in both directions.
#[derive(Clone, Copy, Debug)]
pub struct Patterns {
    /// The bits that are read.
    pub mask: Abcd,
    pub idle: Abcd,
    pub seize: Abcd,
    pub seize_acknowledge: Abcd,
    pub answer: Abcd,
    pub clear_back: Abcd,
    pub clear_forward: Abcd,
    pub blocked: Abcd,
    pub forced_release: Abcd,
    pub meter: Abcd,
}

impl Patterns {
    /// Whether two patterns read the same.
    pub fn same(&self, one: Abcd, other: Abcd) -> bool {
        (one.0 ^ other.0) & self.mask.0 == 0
    }

    pub(super) fn has_all_zeros(&self) -> bool {
        let forward = [self.idle, self.seize, self.clear_forward, self.blocked];
        let backward =
            [self.seize_acknowledge, self.answer, self.clear_back, self.forced_release, self.meter];
        forward.contains(&Abcd(0)) || backward.contains(&Abcd(0))
    }
}

/// The timers, with their defaults filled in. docs/trunks.md says what each one is.
#[derive(Clone, Copy, Debug)]
pub struct LineTimers {
    pub recognition: Millis,
    pub hold: Millis,
    pub guard: Millis,
    pub answer: Millis,
    pub clear_forward: Millis,
    pub clear_back: Millis,
    pub acknowledge_timeout: Millis,
    pub release_timeout: Millis,
    pub meter: Millis,
    pub shortest_meter: Millis,
    pub longest_meter: Millis,
    pub double_answer: Millis,
    pub double_answer_gap: Millis,
    pub wink_delay: Millis,
    pub wink: Millis,
    pub shortest_wink: Millis,
    pub longest_wink: Millis,
    pub digit_delay: Millis,
}

impl CasConfig {
    pub fn patterns(&self, trunk: &TrunkConfig) -> Patterns {
        let bits = &self.bits;
        let cd = match bits.cd {
            Some(Pattern::Two(cd)) => cd,
            _ => 0b01,
        };
        let or = |given: Option<Pattern>, default| given.unwrap_or(default).with_cd(cd);
        let mask = |default| bits.mask.unwrap_or(Pattern::Two(default)).with_cd(0);
        if trunk.line == LineType::R2 {
            // Q.421.
            let idle = or(bits.idle, Pattern::Two(0b10));
            let clear_back = or(bits.clear_back, Pattern::Two(0b11));
            return Patterns {
                mask: mask(0b11),
                idle,
                seize: or(bits.seize, Pattern::Two(0b00)),
                seize_acknowledge: or(bits.seize_acknowledge, Pattern::Two(0b11)),
                answer: or(bits.answer, Pattern::Two(0b01)),
                clear_back,
                clear_forward: or(bits.clear_forward, Pattern::Four(idle.0)),
                blocked: or(bits.blocked, Pattern::Two(0b11)),
                forced_release: or(bits.forced_release, Pattern::Two(0b00)),
                meter: or(bits.meter, Pattern::Four(clear_back.0)),
            };
        }
        let (on, off) = match trunk.kind {
            TrunkType::T1 => (Pattern::Four(0b0000), Pattern::Four(0b1111)),
            // On E1, 0000 would imitate the multiframe alignment signal.
            TrunkType::E1 => (Pattern::Two(0b01), Pattern::Two(0b11)),
        };
        let (on_hook, off_hook) = (or(bits.on_hook, on), or(bits.off_hook, off));
        Patterns {
            mask: mask(0b10),
            idle: on_hook,
            seize: off_hook,
            seize_acknowledge: on_hook,
            answer: off_hook,
            clear_back: on_hook,
            clear_forward: on_hook,
            blocked: off_hook,
            forced_release: on_hook,
            meter: on_hook,
        }
    }

    pub fn timers(&self, line: LineType) -> LineTimers {
        let or = |given: Option<Millis>, default| given.unwrap_or(Millis(default));
        let by_line = |r2, hook| if line == LineType::R2 { r2 } else { hook };
        let recognition = or(self.recognition_ms, 20);
        let clear_back = or(self.clear_back_ms, by_line(500, 300));
        let longest_wink = or(self.longest_wink_ms, 350);
        LineTimers {
            recognition,
            hold: or(self.hold_ms, 60),
            guard: or(self.guard_ms, by_line(100, 500)),
            // Feature Group D acknowledges the digits with a second wink, which is not an answer.
            answer: or(self.answer_ms, if line == LineType::Wink { longest_wink.0 } else { 0 }),
            clear_forward: or(self.clear_forward_ms, by_line(250, 300)),
            clear_back,
            acknowledge_timeout: or(self.acknowledge_timeout_ms, by_line(2000, 5000)),
            release_timeout: or(self.release_timeout_ms, 10_000),
            meter: or(self.meter_ms, 150),
            shortest_meter: or(self.shortest_meter_ms, 60),
            longest_meter: or(self.longest_meter_ms, clear_back.0.min(500)),
            double_answer: or(self.double_answer_ms, 1000),
            double_answer_gap: or(self.double_answer_gap_ms, 2000),
            wink_delay: or(self.wink_delay_ms, 100),
            wink: or(self.wink_ms, 200),
            shortest_wink: or(self.shortest_wink_ms, 100),
            longest_wink,
            digit_delay: or(self.digit_delay_ms, if line == LineType::Wink { 70 } else { 150 }),
        }
    }

    pub(super) fn check(trunk: &TrunkConfig) -> Result<()> {
        let cas = &trunk.cas;
        if trunk.line == LineType::None {
            ensure!(*cas == Self::default(), "`cas` has no meaning without `line`");
            return Ok(());
        }
        cas.check_keys(trunk.line)?;
        cas.check_patterns(trunk)?;
        let timers = cas.timers(trunk.line);
        timers.recognition.check("recognition-ms", 1, 1000)?;
        timers.hold.check("hold-ms", 1, 1000)?;
        timers.meter.check("meter-ms", 1, 1000)?;
        timers.wink.check("wink-ms", 1, 1000)?;
        timers.longest_meter.check("longest-meter-ms", 0, timers.clear_back.0)?;
        timers.shortest_wink.check("shortest-wink-ms", 0, timers.longest_wink.0)?;
        timers.acknowledge_timeout.check("acknowledge-timeout-ms", 100, 60_000)
    }

    /// Refuses the keys of the other kind of line, which would be ignored in silence.
    fn check_keys(&self, line: LineType) -> Result<()> {
        let (bits, r2, wink) = (&self.bits, line == LineType::R2, line == LineType::Wink);
        let keys = [
            ("bits.idle", bits.idle.is_some(), r2),
            ("bits.seize", bits.seize.is_some(), r2),
            ("bits.seize-acknowledge", bits.seize_acknowledge.is_some(), r2),
            ("bits.answer", bits.answer.is_some(), r2),
            ("bits.clear-back", bits.clear_back.is_some(), r2),
            ("bits.clear-forward", bits.clear_forward.is_some(), r2),
            ("bits.blocked", bits.blocked.is_some(), r2),
            ("bits.forced-release", bits.forced_release.is_some(), r2),
            ("bits.meter", bits.meter.is_some(), r2),
            ("clear-with", self.clear_with == ClearWith::ForcedRelease, r2),
            ("meter-ms", self.meter_ms.is_some(), r2),
            ("shortest-meter-ms", self.shortest_meter_ms.is_some(), r2),
            ("longest-meter-ms", self.longest_meter_ms.is_some(), r2),
            ("bits.on-hook", bits.on_hook.is_some(), !r2),
            ("bits.off-hook", bits.off_hook.is_some(), !r2),
            ("digit-delay-ms", self.digit_delay_ms.is_some(), !r2),
            ("wink-delay-ms", self.wink_delay_ms.is_some(), wink),
            ("wink-ms", self.wink_ms.is_some(), wink),
            ("shortest-wink-ms", self.shortest_wink_ms.is_some(), wink),
            ("longest-wink-ms", self.longest_wink_ms.is_some(), wink),
        ];
        if let Some((key, ..)) = keys.iter().find(|&&(_, given, applies)| given && !applies) {
            bail!("`cas.{key}` does not apply to this trunk's `line`");
        }
        ensure!(!matches!(bits.cd, Some(Pattern::Four(_))), "`cas.bits.cd` must be two bits");
        Ok(())
    }

    /// Signals that follow one another have to read differently.
    fn check_patterns(&self, trunk: &TrunkConfig) -> Result<()> {
        let bits = self.patterns(trunk);
        let r2 = [
            ("idle", bits.idle, "seize", bits.seize),
            ("idle", bits.idle, "seize-acknowledge", bits.seize_acknowledge),
            ("idle", bits.idle, "blocked", bits.blocked),
            ("seize", bits.seize, "clear-forward", bits.clear_forward),
            ("seize-acknowledge", bits.seize_acknowledge, "answer", bits.answer),
            ("answer", bits.answer, "clear-back", bits.clear_back),
            ("answer", bits.answer, "meter", bits.meter),
        ];
        let hook = [("on-hook", bits.idle, "off-hook", bits.seize)];
        let pairs: &[_] = if trunk.line == LineType::R2 { &r2 } else { &hook };
        for &(name, one, other_name, other) in pairs {
            ensure!(
                !bits.same(one, other),
                "`{name}` is {one} and `{other_name}` is {other}, which read the same under the \
                 mask {}",
                bits.mask
            );
        }
        Ok(())
    }
}
