//! A trunk's `link`: how its samples get in and out.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;

use super::{LineType, Millis, TrunkConfig, TrunkType};
use crate::link::MAX_FRAMES;

#[derive(Clone, Debug, Deserialize)]
#[serde(tag = "type", rename_all = "kebab-case")]
pub enum LinkConfig {
    Cesopsn(PseudowireConfig),
    Satop(PseudowireConfig),
    File(FileConfig),
    Loop(LoopConfig),
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct PseudowireConfig {
    pub listen: SocketAddr,
    pub peer: SocketAddr,
    frames: Option<u16>,
    /// Whether an RTP header comes before the control word.
    #[serde(default)]
    pub rtp: bool,
    payload_type: Option<u8>,
    dscp: Option<u8>,
    loss_ms: Option<Millis>,
    recovery_ms: Option<Millis>,
    conceal: Option<bool>,
    crc4: Option<bool>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct FileConfig {
    pub play: Option<PathBuf>,
    pub record: Option<PathBuf>,
    /// The channels of a raw `play` file.
    pub channels: Option<usize>,
    /// Silence before `play` starts, in which a controller can get ready.
    pub delay_ms: Option<Millis>,
    #[serde(default)]
    pub repeat: bool,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct LoopConfig {
    pub peer: String,
}

impl LinkConfig {
    /// Makes the link's paths relative to the configuration's folder.
    pub(super) fn rebase(&mut self, folder: &Path) {
        if let Self::File(FileConfig { play, record, .. }) = self {
            for path in play.iter_mut().chain(record) {
                // The leading `.` keeps a file called `-` from standing for standard input.
                *path = Path::new(".").join(folder).join(&path).components().collect();
            }
        }
    }

    /// Checks the link of `trunk`, alone and against all the trunks.
    pub(super) fn check(trunk: &TrunkConfig, all: &[TrunkConfig]) -> Result<()> {
        match &trunk.link {
            Self::Cesopsn(wire) => wire.check(trunk, all).and_then(|()| wire.check_cesopsn(trunk)),
            Self::Satop(wire) => wire.check(trunk, all).and_then(|()| check_satop(trunk)),
            Self::File(file) => file.check(trunk, all),
            Self::Loop(joined) => joined.check(trunk, all),
        }
    }

    fn pseudowire(&self) -> Option<&PseudowireConfig> {
        match self {
            Self::Cesopsn(wire) | Self::Satop(wire) => Some(wire),
            Self::File(_) | Self::Loop(_) => None,
        }
    }
}

impl TrunkType {
    /// The frames in a signalling multiframe.
    pub fn multiframe(self) -> usize {
        match self {
            Self::E1 => 16,
            Self::T1 => 24,
        }
    }
}

impl PseudowireConfig {
    /// Frames in a packet.
    pub fn frames(&self, trunk: &TrunkConfig) -> usize {
        let default = match trunk.link {
            // The size that RFC 4553 requires for E1, 256 bytes.
            LinkConfig::Satop(_) => 8,
            _ if trunk.line != LineType::None => trunk.kind.multiframe(),
            // With 31 timeslots, RTP and IPv6, this makes 1,304 bytes.
            _ => 40,
        };
        self.frames.map_or(default, usize::from)
    }

    pub fn payload_type(&self) -> u8 {
        self.payload_type.unwrap_or(96)
    }

    /// Expedited forwarding by default.
    pub fn dscp(&self) -> u8 {
        self.dscp.unwrap_or(46)
    }

    /// How long silence or a defect lasts before the trunk is lost.
    pub fn loss(&self) -> Millis {
        self.loss_ms.unwrap_or(Millis(1000))
    }

    /// How long a lost trunk has to be sound before it is back.
    pub fn recovery(&self) -> Millis {
        self.recovery_ms.unwrap_or(Millis(200))
    }

    /// Whether a short loss is covered with the sound before it, and not with silence.
    pub fn conceals(&self) -> bool {
        self.conceal.unwrap_or(true)
    }

    pub fn crc4(&self) -> bool {
        self.crc4.unwrap_or(true)
    }

    fn check(&self, trunk: &TrunkConfig, all: &[TrunkConfig]) -> Result<()> {
        let Self { listen, peer, .. } = self;
        ensure!(listen.port() != 0, "`listen` is {listen}; the far end needs a fixed port");
        ensure!(
            peer.port() != 0 && !peer.ip().is_unspecified() && !peer.ip().is_multicast(),
            "`peer` is {peer}; it must be one host's address and a port"
        );
        ensure!(
            listen.is_ipv4() == peer.is_ipv4(),
            "`listen` is {listen} and `peer` is {peer}; both must be IPv4, or both IPv6"
        );
        let frames = self.frames(trunk);
        ensure!(
            (1..=MAX_FRAMES).contains(&frames),
            "`frames` is {frames}; it must be 1 to {MAX_FRAMES}"
        );
        if let Some(payload_type) = self.payload_type {
            ensure!(self.rtp, "`payload-type` has no meaning without `rtp = true`");
            ensure!(payload_type < 128, "`payload-type` is {payload_type}; it must be 0 to 127");
        }
        ensure!(self.dscp() < 64, "`dscp` is {}; it must be 0 to 63", self.dscp());
        self.loss().check("loss-ms", 100, 60_000)?;
        self.recovery().check("recovery-ms", 0, 60_000)?;
        let rival = earlier(trunk, all)
            .find(|other| other.link.pseudowire().is_some_and(|wire| wire.shares_port(self)));
        match rival {
            Some(rival) => bail!("trunk {:?} already listens on {listen}", rival.name),
            None => Ok(()),
        }
    }

    fn shares_port(&self, other: &Self) -> bool {
        let (one, two) = (self.listen.ip(), other.listen.ip());
        self.listen.port() == other.listen.port()
            && one.is_ipv4() == two.is_ipv4()
            && (one == two || one.is_unspecified() || two.is_unspecified())
    }

    fn check_cesopsn(&self, trunk: &TrunkConfig) -> Result<()> {
        ensure!(self.crc4.is_none(), "`crc4` belongs to SAToP; CESoPSN carries no framing");
        let (frames, multiframe) = (self.frames(trunk), trunk.kind.multiframe());
        ensure!(
            trunk.line == LineType::None || multiframe % frames == 0,
            "`frames` is {frames}; with line signalling it must divide the multiframe of \
             {multiframe} frames"
        );
        Ok(())
    }
}

fn check_satop(trunk: &TrunkConfig) -> Result<()> {
    ensure!(trunk.kind == TrunkType::E1, "SAToP is supported for E1 only; use CESoPSN for T1");
    ensure!(
        trunk.line == LineType::None || !trunk.cas.patterns(trunk).has_all_zeros(),
        "the ABCD bits 0000 imitate the multiframe alignment signal of timeslot 16"
    );
    Ok(())
}

impl FileConfig {
    fn check(&self, trunk: &TrunkConfig, all: &[TrunkConfig]) -> Result<()> {
        ensure!(
            self.play.is_some() || self.record.is_some(),
            "a `file` link needs `play`, `record` or both"
        );
        ensure!(trunk.line == LineType::None, "a capture holds no line signalling; remove `line`");
        ensure!(
            self.play.is_some()
                || !(self.repeat || self.channels.is_some() || self.delay_ms.is_some()),
            "`channels`, `delay-ms` and `repeat` have no meaning without `play`"
        );
        let Some(record) = &self.record else {
            return Ok(());
        };
        for other in all {
            let LinkConfig::File(file) = &other.link else { continue };
            let is_record =
                |path: &Option<PathBuf>| path.as_ref().is_some_and(|p| same_file(p, record));
            ensure!(
                !is_record(&file.play),
                "`record` would overwrite {record:?}, which trunk {:?} plays",
                other.name
            );
            ensure!(
                other.name == trunk.name || !is_record(&file.record),
                "trunk {:?} also records to {record:?}",
                other.name
            );
        }
        Ok(())
    }
}

fn same_file(one: &Path, other: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let identity = |path: &Path| path.metadata().ok().map(|file| (file.dev(), file.ino()));
    one == other || identity(one).is_some_and(|file| Some(file) == identity(other))
}

impl LoopConfig {
    /// The place of the trunk at the other end, which may be this one.
    pub fn peer_index(&self, all: &[TrunkConfig]) -> Result<usize> {
        all.iter()
            .position(|other| other.name.eq_ignore_ascii_case(&self.peer))
            .with_context(|| format!("`peer` is {:?}, but no trunk has that name", self.peer))
    }

    fn check(&self, trunk: &TrunkConfig, all: &[TrunkConfig]) -> Result<()> {
        let peer = &all[self.peer_index(all)?];
        let name = &peer.name;
        ensure!(
            matches!(&peer.link, LinkConfig::Loop(back) if back.peer.eq_ignore_ascii_case(&trunk.name)),
            "trunk {name:?} needs `link = {{ type = \"loop\", peer = {:?} }}` to close the loop",
            trunk.name
        );
        ensure!(peer.timeslots == trunk.timeslots, "its peer {name:?} has other timeslots");
        ensure!(peer.provision.law == trunk.provision.law, "its peer {name:?} has the other law");
        ensure!(
            (peer.line == LineType::None) == (trunk.line == LineType::None),
            "it and its peer {name:?} must both have line signalling, or neither"
        );
        Ok(())
    }
}

/// The trunks that the file names before `trunk`.
fn earlier<'a>(
    trunk: &'a TrunkConfig,
    all: &'a [TrunkConfig],
) -> impl Iterator<Item = &'a TrunkConfig> {
    all.iter().take_while(|other| other.name != trunk.name)
}
