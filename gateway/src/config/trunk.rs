//! `[[trunk]]`: one E1 or T1 and the terminations on its timeslots.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use mfgw_dsp::Law;
use serde::Deserialize;
use toml::Spanned;

use super::provision::{
    CompelSettings, ContinuitySettings, DigitMapTimers, DtmfSettings, Provision, ReceiveSettings,
    SendSettings, Signalling,
};
use super::source::Source;
use super::tone_plan::Plans;
use super::{CasConfig, LineType, LinkConfig, Millis};
use crate::signalling::naming::R2Symbols;

/// Four times an STM-16.
const MAX_TRUNKS: usize = 4096;

/// H.248.1 B.2 allows a termination name 64 characters, and the timeslot takes three.
const MAX_NAME: usize = 61;

#[derive(Clone, Debug)]
pub struct TrunkConfig {
    pub name: String,
    pub kind: TrunkType,
    /// In ascending order, which is their order in a frame.
    pub timeslots: Vec<u8>,
    pub line: LineType,
    pub cas: CasConfig,
    pub direction: Direction,
    pub link: LinkConfig,
    /// The depth of the play-out buffer, and so the longest wait for a reordered packet.
    pub jitter: Millis,
    pub provision: Provision,
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "kebab-case")]
pub enum TrunkType {
    E1,
    T1,
}

/// Who may seize a trunk's circuits.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "kebab-case")]
pub enum Direction {
    Incoming,
    Outgoing,
    Both,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct TrunkFile {
    name: String,
    #[serde(rename = "type")]
    kind: TrunkType,
    signalling: Signalling,
    link: LinkConfig,
    law: Option<LawName>,
    timeslots: Option<Timeslots>,
    #[serde(default)]
    line: LineType,
    #[serde(default)]
    cas: CasConfig,
    direction: Option<Direction>,
    jitter_ms: Option<Millis>,
    #[serde(default)]
    r2_symbols: R2Symbols,
    timer_letters: Option<bool>,
    tone_plan: Option<String>,
    #[serde(default)]
    send: SendSettings,
    #[serde(default)]
    receive: ReceiveSettings,
    #[serde(default)]
    dtmf: DtmfSettings,
    #[serde(default)]
    digit_map: DigitMapTimers,
    #[serde(default)]
    compel: CompelSettings,
    #[serde(default)]
    continuity: ContinuitySettings,
}

#[derive(Clone, Copy, Deserialize)]
enum LawName {
    #[serde(rename = "alaw", alias = "a-law", alias = "a")]
    A,
    #[serde(rename = "ulaw", alias = "mu-law", alias = "mulaw", alias = "mu")]
    Mu,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "timeslots as \"1-15,17-31\" or as [1, 2, 3]")]
enum Timeslots {
    Ranges(String),
    List(Vec<u8>),
}

/// Checks each trunk alone, then against the others.
pub(super) fn resolve_all(
    files: Vec<Spanned<TrunkFile>>,
    plans: &Plans,
    folder: &Path,
    source: &Source,
) -> Result<Vec<TrunkConfig>> {
    ensure!(files.len() <= MAX_TRUNKS, "{} trunks are past the limit of {MAX_TRUNKS}", files.len());
    let headers: Vec<(usize, String)> =
        files.iter().map(|file| (file.span().start, file.get_ref().name.clone())).collect();
    let place = |index: usize| {
        let (offset, name) = &headers[index];
        format!("line {}, trunk {name:?}", source.line(*offset))
    };
    let mut trunks = Vec::new();
    let mut names = HashMap::new();
    for (index, file) in files.into_iter().enumerate() {
        let trunk = file.into_inner().resolve(plans, folder).with_context(|| place(index))?;
        // H.248 text ignores case.
        if let Some(first) = names.insert(trunk.name.to_ascii_lowercase(), index) {
            bail!("{}: the name is already taken at {}", place(index), place(first));
        }
        trunks.push(trunk);
    }
    for (index, trunk) in trunks.iter().enumerate() {
        CasConfig::check(trunk)
            .and_then(|()| LinkConfig::check(trunk, &trunks))
            .with_context(|| place(index))?;
    }
    Ok(trunks)
}

impl TrunkFile {
    fn resolve(mut self, plans: &Plans, folder: &Path) -> Result<TrunkConfig> {
        check_name(&self.name)?;
        let direction = self.direction()?;
        let timeslots = self.timeslots()?;
        let jitter = self.jitter_ms.unwrap_or(Millis(20));
        jitter.check("jitter-ms", 0, 200)?;
        self.link.rebase(folder);
        let provision = Provision {
            law: match (self.law, self.kind) {
                (Some(LawName::A), _) | (None, TrunkType::E1) => Law::A,
                (Some(LawName::Mu), _) | (None, TrunkType::T1) => Law::Mu,
            },
            signalling: self.signalling,
            r2_symbols: self.r2_symbols,
            timer_letters: self.timer_letters.unwrap_or(true),
            tone_plan: plans.find(self.tone_plan.as_deref())?,
            send: self.send,
            receive: self.receive,
            dtmf: self.dtmf,
            digit_map: self.digit_map,
            compel: self.compel,
            continuity: self.continuity,
        };
        provision.check()?;
        let Self { name, kind, line, cas, link, .. } = self;
        Ok(TrunkConfig { name, kind, timeslots, line, cas, direction, link, jitter, provision })
    }

    fn direction(&self) -> Result<Direction> {
        let role_is_fixed = self.signalling == Signalling::R2 && self.line == LineType::None;
        match self.direction {
            Some(Direction::Both) if role_is_fixed => bail!(
                "without line signalling nothing tells which end of an R2 circuit is calling; \
                 set `direction` to \"incoming\" or \"outgoing\", or set `line`"
            ),
            Some(direction) => Ok(direction),
            None if role_is_fixed => Ok(Direction::Incoming),
            None => Ok(Direction::Both),
        }
    }

    fn timeslots(&self) -> Result<Vec<u8>> {
        let last = match self.kind {
            TrunkType::E1 => 31,
            TrunkType::T1 => 24,
        };
        let is_e1_16 = |timeslot: u8| self.kind == TrunkType::E1 && timeslot == 16;
        let mut timeslots = match &self.timeslots {
            None => (1..=last).filter(|&timeslot| !is_e1_16(timeslot)).collect(),
            Some(Timeslots::List(list)) => list.clone(),
            Some(Timeslots::Ranges(text)) => parse_ranges(text)?,
        };
        timeslots.sort_unstable();
        ensure!(!timeslots.is_empty(), "`timeslots` is empty");
        for (index, &timeslot) in timeslots.iter().enumerate() {
            ensure!((1..=last).contains(&timeslot), "timeslot {timeslot} is outside 1-{last}");
            ensure!(
                timeslots.get(index + 1) != Some(&timeslot),
                "timeslot {timeslot} is named twice"
            );
            ensure!(
                !is_e1_16(timeslot) || self.line == LineType::None,
                "timeslot 16 carries the line signalling, so it cannot be in `timeslots`"
            );
        }
        Ok(timeslots)
    }
}

fn parse_ranges(text: &str) -> Result<Vec<u8>> {
    let mut timeslots = Vec::new();
    for part in text.split(',') {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        match (first.trim().parse::<u8>(), last.trim().parse::<u8>()) {
            (Ok(first), Ok(last)) if first <= last => timeslots.extend(first..=last),
            _ => bail!("{part:?} in `timeslots` is not a timeslot, or a range such as \"1-15\""),
        }
    }
    Ok(timeslots)
}

fn check_name(name: &str) -> Result<()> {
    let is_level = |level: &str| {
        !level.is_empty() && level.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
    };
    ensure!(
        name.starts_with(|first: char| first.is_ascii_alphabetic())
            && name.split('/').all(is_level),
        "H.248 needs a name that starts with a letter and holds only letters, digits, `_`, \
         and `/` between its levels"
    );
    ensure!(name.len() <= MAX_NAME, "the name is longer than the limit of {MAX_NAME} characters");
    let first = name.split('/').next().unwrap_or(name);
    ensure!(!first.eq_ignore_ascii_case("rtp"), "names under `rtp` are kept for RTP terminations");
    Ok(())
}
