//! The gateway's configuration: TOML, checked whole before anything starts.

mod control;
mod limits;
mod line;
mod link;
mod media;
mod observe;
mod provision;
mod rtp;
mod source;
#[cfg(test)]
mod tests;
mod tone_plan;
mod trunk;
mod values;

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use serde::Deserialize;
use toml::Spanned;

pub use self::control::*;
pub use self::limits::*;
pub use self::line::*;
pub use self::link::*;
pub use self::media::MediaConfig;
pub use self::observe::ObserveConfig;
pub use self::provision::*;
pub use self::rtp::*;
use self::source::Source;
pub use self::tone_plan::{Cadence, ProgressTone, TonePlan};
use self::trunk::TrunkFile;
pub use self::trunk::{Direction, TrunkConfig, TrunkType};
pub use self::values::Millis;
use crate::text_file;

/// What `mfgw check --example` prints.
pub const EXAMPLE: &str = include_str!("example.toml");

/// What `mfgw run` uses without a file.
pub const LOOPED: &str = include_str!("looped.toml");

#[derive(Debug)]
pub struct Config {
    pub control: ControlConfig,
    pub trunks: Vec<TrunkConfig>,
    pub rtp: RtpConfig,
    pub limits: Limits,
    pub media: MediaConfig,
    pub observe: Option<ObserveConfig>,
    /// What an RTP termination is provisioned with, until its properties say otherwise.
    pub rtp_provision: Provision,
}

/// The file as it is written.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct ConfigFile {
    control: Spanned<ControlConfig>,
    #[serde(default)]
    trunk: Vec<Spanned<TrunkFile>>,
    rtp: Option<Spanned<RtpConfig>>,
    limits: Option<Spanned<Limits>>,
    media: Option<Spanned<MediaConfig>>,
    observe: Option<ObserveConfig>,
    #[serde(default)]
    tone_plan: BTreeMap<String, TonePlan>,
}

impl Config {
    /// Reads a file, or standard input for `-`. Paths in it are relative to its folder.
    pub fn load(path: &Path) -> Result<Self> {
        let folder = path.parent().unwrap_or(Path::new(""));
        Self::parse(&text_file::read(path)?, folder).with_context(|| path.display().to_string())
    }

    pub fn parse(text: &str, folder: &Path) -> Result<Self> {
        let file: ConfigFile = toml::from_str(text).map_err(|error| anyhow!("{error}"))?;
        let source = Source::new(text);
        let plans = tone_plan::Plans::new(file.tone_plan);
        let control = source.section("control", Some(file.control), ControlConfig::check)?;
        let trunks = trunk::resolve_all(file.trunk, &plans, folder, &source)?;
        control.check_trunks(&trunks)?;
        Ok(Self {
            control,
            trunks,
            rtp: source.section("rtp", file.rtp, RtpConfig::check)?,
            limits: source.section("limits", file.limits, Limits::check)?,
            media: source.section("media", file.media, MediaConfig::check)?,
            observe: file.observe,
            rtp_provision: Provision::standard(plans.default_plan()),
        })
    }
}
