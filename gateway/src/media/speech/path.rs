//! Works out who hears whom in a context (H.248.1 7.1.7 and 7.1.18). Runs on the control side.

use megaco::StreamMode;
use mfgw_dsp::Law;

use super::voice::Voice;
use crate::config::{Provision, Signalling, TrunkConfig};
use crate::link::rtp::Events;
use crate::media::clock::Samples;
use crate::media::shared::{Keeper, Shared};

/// How long after its start a tone is known, at the most.
const DTMF_RECOGNITION: Samples = Samples::from_ms(50);
const MF_RECOGNITION: Samples = Samples::from_ms(60);
const R2_RECOGNITION: Samples = Samples::from_ms(50);

/// What a receiver needs beyond the least length that is provisioned for it.
const RECOGNITION_MARGIN: Samples = Samples::from_ms(25);

/// What a termination's samples are like.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    law: Law,
    /// The play-out delay of what it says.
    depth: Samples,
    /// The signals that its MF receiver finds, and how soon.
    mf: Events,
    mf_recognition: Samples,
    /// The signals that it sends as telephone events.
    relays: Events,
    clear: bool,
}

impl Format {
    pub fn of_trunk(trunk: &TrunkConfig) -> Self {
        Self::new(&trunk.provision, trunk.jitter.samples(), Events::NONE, false)
    }

    /// `clear` is for a termination whose codec is not audio.
    pub fn new(provision: &Provision, depth: Samples, relays: Events, clear: bool) -> Self {
        let (mf, standard) = match provision.signalling {
            Signalling::R1 | Signalling::No5 => (Events::MF, MF_RECOGNITION),
            Signalling::R2 => (Events::R2, R2_RECOGNITION),
        };
        let least_tone = provision.receive.min_tone_ms.map_or(Samples::ZERO, |ms| ms.samples());
        let mf_recognition = standard.max(least_tone + RECOGNITION_MARGIN);
        Self { law: provision.law, depth, mf, mf_recognition, relays, clear }
    }
}

/// A termination in a context.
pub struct Member {
    pub mode: StreamMode,
    /// `mfp/clear`.
    pub clear: bool,
    pub format: Format,
    /// The path that it has now, in this context or the one that it is moving from.
    pub path: Option<Shared<Path>>,
}

impl Member {
    fn talks(&self) -> bool {
        matches!(self.mode, StreamMode::ReceiveOnly | StreamMode::SendReceive)
    }

    fn listens(&self) -> bool {
        matches!(self.mode, StreamMode::SendOnly | StreamMode::SendReceive)
    }

    fn is_clear(&self) -> bool {
        self.clear || self.format.clear
    }

    /// A termination that may be heard soon has a voice already, so that the switch has no gap.
    fn voice(&self, has_company: bool, keeper: &mut Keeper) -> Option<Shared<Voice>> {
        let law = self.format.law;
        let kept = self.path.as_ref().and_then(|path| path.voice.clone());
        let needed = has_company || self.talks() || self.mode == StreamMode::Loopback;
        kept.filter(|voice| voice.law() == law)
            .or_else(|| needed.then(|| keeper.share(Voice::new(law))))
    }
}

/// Whom one termination hears, and where what it says goes.
#[derive(PartialEq)]
pub struct Path {
    pub(super) law: Law,
    pub(super) sources: Vec<Source>,
    /// It has at most one source, which is copied as it is.
    pub(super) hears_data: bool,
    pub(super) voice: Option<Shared<Voice>>,
    pub(super) depth: Samples,
    /// Somebody hears it as data.
    pub(super) says_data: bool,
    /// Its signals that some listener relays.
    pub(super) relayed: Events,
    /// It signals with R1 or No. 5, two of whose signals are easily taken for DTMF.
    pub(super) has_twins: bool,
}

impl Path {
    /// Whether what the termination hears is data, which no gain may touch.
    pub fn is_clear(&self) -> bool {
        self.hears_data
    }
}

/// One talker, as one listener hears it.
#[derive(PartialEq)]
pub(super) struct Source {
    pub voice: Shared<Voice>,
    /// The talker's signals that this listener relays.
    pub relay: Events,
    /// Holds the audio back until any such signal in it is known, so that none of it leaks.
    pub delay: Samples,
}

impl PartialEq for Shared<Voice> {
    fn eq(&self, other: &Self) -> bool {
        self.is(other)
    }
}

impl Source {
    fn new(voice: Shared<Voice>, talker: &Format, relays: Events) -> Self {
        let kinds = [(Events::DTMF, DTMF_RECOGNITION), (talker.mf, talker.mf_recognition)];
        let relayed = kinds.into_iter().filter(|&(events, _)| !(events & relays).is_empty());
        let recognition = relayed.map(|(_, time)| time).max().unwrap_or_default();
        // The talker's play-out delay does part of the waiting; half of it is left for jitter.
        let delay = recognition - Samples(talker.depth.0 / 2);
        Self { voice, relay: relays & (Events::DTMF | talker.mf), delay }
    }
}

/// Each member's path. `allows(listener, talker)` is the topology, by places in `members`.
/// A path that does not change comes back as the same value.
pub fn connect(
    members: &[Member],
    allows: impl Fn(usize, usize) -> bool,
    keeper: &mut Keeper,
) -> Vec<Option<Shared<Path>>> {
    let mut paths: Vec<Path> = members
        .iter()
        .map(|member| Path {
            law: member.format.law,
            sources: Vec::new(),
            hears_data: member.is_clear(),
            voice: member.voice(members.len() > 1, keeper),
            depth: member.format.depth,
            says_data: member.is_clear(),
            relayed: Events::NONE,
            has_twins: member.format.mf == Events::MF,
        })
        .collect();
    for (index, listener) in members.iter().enumerate() {
        let is_looped = listener.mode == StreamMode::Loopback;
        let hears = |&talker: &usize| match talker == index {
            true => is_looped,
            false => listener.listens() && members[talker].talks() && allows(index, talker),
        };
        let mut talkers: Vec<usize> = (0..members.len()).filter(hears).collect();
        // Data cannot be mixed: one talker is heard, and a clear one comes first.
        let clear_talker = talkers.iter().copied().find(|&talker| members[talker].is_clear());
        let is_data = listener.is_clear() || clear_talker.is_some();
        if is_data {
            talkers = clear_talker.or(talkers.first().copied()).into_iter().collect();
        }
        paths[index].hears_data = is_data;
        let relays = if is_data { Events::NONE } else { listener.format.relays };
        for talker in talkers {
            let Some(voice) = paths[talker].voice.clone() else { continue };
            let source = Source::new(voice, &members[talker].format, relays);
            paths[talker].relayed = paths[talker].relayed | source.relay;
            paths[talker].says_data |= is_data;
            paths[index].sources.push(source);
        }
    }
    let share = |(path, member): (Path, &Member)| match &member.path {
        Some(old) if **old == path => Some(old.clone()),
        _ => path.voice.is_some().then(|| keeper.share(path)),
    };
    paths.into_iter().zip(members).map(share).collect()
}
