//! Finds out what a capture is, and reads it as frames of G.711.

use std::ops::Range;
use std::path::Path;

use anyhow::{Result, bail};
use mfgw_dsp::Law;

use super::encoding::{self, Encoding, Sample};
use super::input::Input;
use super::pcap::{self, Mixer};
use super::pcm::{Extent, Layout, Pcm};
use super::{FRAME_RATE, au, wav};

/// What a file may not say about itself, and what the caller wants of it.
#[derive(Clone, Copy, Debug, Default)]
pub struct ReadOptions {
    /// The encoding of a raw file, whatever its extension; also the law of a pseudowire.
    pub encoding: Option<Encoding>,
    /// The channels of a raw file, one by default; also the timeslots of a pseudowire.
    pub channels: Option<usize>,
    /// The law to deliver. By default G.711 stays as it is, and linear samples become A-law.
    pub law: Option<Law>,
}

/// One channel of a capture.
#[derive(Clone, Debug, Default)]
pub struct Channel {
    /// The packet stream that it came from.
    pub stream: Option<String>,
    /// The channel that may carry the other direction of the same call: its neighbour in an
    /// audio file, the reverse stream in a packet capture.
    pub partner: Option<usize>,
}

/// Frames for which a stream's packets never came. They read as silence.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Loss {
    pub channels: Range<usize>,
    pub frames: Range<u64>,
}

/// A run of whole, interleaved frames.
pub struct Block<'a> {
    /// The time of the first frame, in frames. It jumps ahead where a packet capture holds
    /// nothing for long, but only after a second of silence has been delivered.
    pub start: u64,
    pub frames: &'a [u8],
    /// The losses that begin in this block.
    pub losses: &'a [Loss],
}

enum Source {
    Pcm(Box<Pcm>),
    Packets(Box<Mixer>),
}

/// A capture, read once from start to end. Errors do not name the file; the caller does.
pub struct Reader {
    source: Source,
    law: Law,
    channels: Vec<Channel>,
    raw_encoding: Option<Encoding>,
    position: u64,
    warnings: Vec<String>,
}

impl Reader {
    /// Opens a file, or standard input for `-`. A header outranks the name and the options.
    pub fn open(path: &Path, options: ReadOptions) -> Result<Self> {
        let mut input = Input::open(path)?;
        let mut warnings = Vec::new();
        let start = input.peek(12)?;
        if pcap::is_pcap(start) {
            let mixer = Mixer::open(input.into_seekable()?, options, &mut warnings)?;
            let (law, channels) = (mixer.law(), mixer.channels());
            let source = Source::Packets(Box::new(mixer));
            return Ok(Self { source, law, channels, raw_encoding: None, position: 0, warnings });
        }
        let mut raw_encoding = None;
        let layout = if wav::is_wav(start) {
            wav::read_header(&mut input)?
        } else if au::is_au(start) {
            au::read_header(&mut input)?
        } else {
            let encoding = *raw_encoding.insert(encoding_of_raw(path, start, options)?);
            let channels = options.channels.unwrap_or(1);
            Layout { sample: encoding.into(), channels, rate: FRAME_RATE, extent: Extent::ToEnd }
        };
        warnings.extend(overruled(layout, options));
        let law = options.law.unwrap_or(match layout.sample {
            Sample::G711(law) => law,
            _ => Law::A,
        });
        let source = Source::Pcm(Box::new(Pcm::new(input, layout, law, &mut warnings)?));
        let neighbour = |channel: usize| Some(channel ^ 1).filter(|&other| other < layout.channels);
        let channels = (0..layout.channels)
            .map(|channel| Channel { stream: None, partner: neighbour(channel) })
            .collect();
        Ok(Self { source, law, channels, raw_encoding, position: 0, warnings })
    }

    /// The law of the frames that [`read`](Self::read) gives.
    pub fn law(&self) -> Law {
        self.law
    }

    /// How a file with no header is being read.
    pub fn raw_encoding(&self) -> Option<Encoding> {
        self.raw_encoding
    }

    /// The channels, in their order within a frame.
    pub fn channels(&self) -> &[Channel] {
        &self.channels
    }

    /// The most frames in a block.
    pub fn block_frames(&self) -> usize {
        block_frames(self.channels.len())
    }

    /// The next frames, at least one; `None` at the end.
    pub fn read(&mut self) -> Result<Option<Block<'_>>> {
        let block = match &mut self.source {
            Source::Pcm(pcm) => {
                Block { start: self.position, frames: pcm.read(&mut self.warnings)?, losses: &[] }
            }
            Source::Packets(mixer) => mixer.read(&mut self.warnings),
        };
        self.position = block.start + (block.frames.len() / self.channels.len()) as u64;
        Ok((!block.frames.is_empty()).then_some(block))
    }

    /// Bytes of the file read so far.
    pub fn progress(&self) -> u64 {
        match &self.source {
            Source::Pcm(pcm) => pcm.progress(),
            Source::Packets(mixer) => mixer.progress(),
        }
    }

    /// What the user should know and has not been told: damage, and anything assumed.
    /// Call it after opening and again at the end.
    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }
}

/// A block is large enough to make a system call cheap, and small enough to stay in the cache.
pub(super) fn block_frames(channels: usize) -> usize {
    const BLOCK_BYTES: usize = 256 << 10;
    // Whole milliseconds in multiples of five, the step of the receivers.
    (BLOCK_BYTES / channels).min(2 * FRAME_RATE as usize) / 40 * 40
}

fn encoding_of_raw(path: &Path, start: &[u8], options: ReadOptions) -> Result<Encoding> {
    let encoding = options.encoding.or_else(|| Encoding::from_extension(path));
    // Short signatures also turn up in samples, so they count only when nothing says "raw".
    let foreign = FOREIGN.iter().find(|(signature, _)| {
        start.starts_with(signature) && (signature.len() >= 4 || encoding.is_none())
    });
    if let Some((_, what)) = foreign {
        bail!("this is {what}");
    }
    let Some(encoding) = encoding else {
        let problem = match encoding::extension(path).as_str() {
            _ if start.is_empty() => "it is empty, so it has no header",
            "wav" | "au" | "snd" | "pcap" | "pcapng" => {
                "it lacks the header that its name promises"
            }
            _ => "it has no WAV, AU or pcap header, and its name does not tell its law",
        };
        bail!("{problem}; for raw samples give --encoding alaw, ulaw or s16le");
    };
    Ok(encoding)
}

const FOREIGN: [(&[u8], &str); 6] = [
    (b"fLaC", "a FLAC file; convert it with `sox IN.flac OUT.wav`"),
    (b"OggS", "an Ogg file; convert it with `ffmpeg -i IN.ogg OUT.wav`"),
    (b"FORM", "an AIFF file; convert it with `sox IN.aiff OUT.wav`"),
    (b"riff", "a Wave64 file; convert it with `sox IN.w64 OUT.wav`"),
    (b"ID3", "an MP3 file; convert it with `ffmpeg -i IN.mp3 OUT.wav`"),
    (b"\x1f\x8b\x08", "compressed with gzip; read it with `zcat FILE | mfgw detect -`"),
];

/// Says so if the header contradicts what the caller believed.
fn overruled(layout: Layout, options: ReadOptions) -> Option<String> {
    let Layout { sample, channels, .. } = layout;
    let contradicted = options.encoding.is_some_and(|encoding| Sample::from(encoding) != sample)
        || options.channels.is_some_and(|given| given != channels);
    contradicted.then(|| {
        format!("the header says {channels} x {sample}, which outranks --encoding and --channels")
    })
}
