//! `[tone-plan.NAME]`: the call progress tones of the package `cg`.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use serde::Deserialize;

use super::Millis;
use super::values::Level;

const BUILT_IN: &str = include_str!("tone_plans.toml");

/// The plan of a trunk that names none, and the source of the tones that a plan leaves out.
const DEFAULT: &str = "default";

/// A cadence is held as ready samples, so its length is bounded.
const MAX_CADENCE_MS: u32 = 30_000;

/// The signals of `cg` (H.248.1 E.7).
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(rename_all = "kebab-case")]
pub enum ProgressTone {
    Dial,
    Ringing,
    Busy,
    Congestion,
    SpecialInformation,
    Warning,
    PayphoneRecognition,
    CallWaiting,
    CallerWaiting,
}

#[derive(Clone, Debug, Default, Deserialize, PartialEq)]
pub struct TonePlan(BTreeMap<ProgressTone, Cadence>);

impl TonePlan {
    pub fn cadences(&self) -> impl Iterator<Item = (ProgressTone, &Cadence)> {
        self.0.iter().map(|(&tone, cadence)| (tone, cadence))
    }
}

/// Steps that repeat until the tone is stopped or times out.
#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Cadence {
    pub steps: Steps,
    #[serde(default = "default_level")]
    pub level_dbm0: Level,
    #[serde(default = "default_timeout")]
    pub timeout_ms: Millis,
}

fn default_level() -> Level {
    Level(mfgw_dsp::Dbm0(-13.0))
}

fn default_timeout() -> Millis {
    Millis(60_000)
}

/// Written as `"480+620/500, 0/500"`: frequencies in Hz, then milliseconds. 0 Hz is silence.
#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(try_from = "String")]
pub struct Steps(pub Vec<Step>);

#[derive(Clone, Debug, PartialEq)]
pub struct Step {
    pub frequencies: Vec<u16>,
    pub length: Millis,
}

impl TryFrom<String> for Steps {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let step = |text: &str| {
            parse_step(text).ok_or_else(|| {
                format!(
                    "{:?} is not a step such as \"480+620/500\": one or two frequencies \
                     of 200 to 3400 Hz, or 0 for silence, then milliseconds",
                    text.trim()
                )
            })
        };
        let steps = text.split(',').map(step).collect::<Result<Vec<_>, _>>()?;
        if steps.iter().map(|step| u64::from(step.length.0)).sum::<u64>() > MAX_CADENCE_MS.into() {
            return Err(format!("the steps last longer than the limit of {MAX_CADENCE_MS} ms"));
        }
        Ok(Self(steps))
    }
}

fn parse_step(text: &str) -> Option<Step> {
    // Any whole number of Hz repeats within a second, so an unbroken tone needs no length.
    let (frequencies, ms) = text.split_once('/').unwrap_or((text, "1000"));
    let mut frequencies: Vec<u16> =
        frequencies.split('+').map(|hz| hz.trim().parse().ok()).collect::<Option<_>>()?;
    frequencies.retain(|&hz| hz != 0);
    let ms = ms.trim().parse().ok().filter(|&ms| ms > 0)?;
    (frequencies.len() <= 2 && frequencies.iter().all(|hz| (200..=3400).contains(hz)))
        .then_some(Step { frequencies, length: Millis(ms) })
}

/// The built-in plans with the file's laid over them, tone by tone.
pub(super) struct Plans(BTreeMap<String, Arc<TonePlan>>);

impl Plans {
    pub fn new(configured: BTreeMap<String, TonePlan>) -> Self {
        let mut plans: BTreeMap<String, TonePlan> =
            toml::from_str(BUILT_IN).expect("every test of the configuration reads this file");
        for (name, plan) in configured {
            plans.entry(name).or_default().0.extend(plan.0);
        }
        let default = plans[DEFAULT].clone();
        let complete = |(name, plan): (String, TonePlan)| {
            let mut whole = default.clone();
            whole.0.extend(plan.0);
            (name, Arc::new(whole))
        };
        Self(plans.into_iter().map(complete).collect())
    }

    pub fn default_plan(&self) -> Arc<TonePlan> {
        Arc::clone(&self.0[DEFAULT])
    }

    pub fn find(&self, name: Option<&str>) -> Result<Arc<TonePlan>> {
        let name = name.unwrap_or(DEFAULT);
        self.0.get(name).cloned().ok_or_else(|| {
            anyhow!("there is no tone plan {name:?}; there are {:?}", Vec::from_iter(self.0.keys()))
        })
    }
}
