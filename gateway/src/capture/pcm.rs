//! Streams the samples that follow a header. G.711 at 8 kHz goes through untouched.

use std::io::{self, Read};

use anyhow::{Context, Result, ensure};
use mfgw_dsp::Law;

use super::encoding::Sample;
use super::input::Input;
use super::reader::block_frames;
use super::resample::Resampler;
use super::{FRAME_RATE, MAX_CHANNELS};

const RATES: std::ops::RangeInclusive<u32> = 1000..=768_000;

/// Below this rate, the highest signalling frequency (1,980 Hz) is weakened or absent.
const LEAST_USEFUL_RATE: u32 = 4800;

/// How the samples are laid out.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub sample: Sample,
    pub channels: usize,
    pub rate: u32,
    pub extent: Extent,
}

/// How many bytes of audio a header promises.
#[derive(Clone, Copy)]
pub(super) enum Extent {
    ToEnd,
    /// So many, and other chunks follow them.
    Exactly(u64),
    /// So many, and the file should end there. If it goes on, the header was never updated.
    Last(u64),
}

pub(super) struct Pcm {
    input: Input,
    layout: Layout,
    law: Law,
    /// Bytes of audio read.
    taken: u64,
    ended: bool,
    stored: Vec<u8>,
    /// Where in `stored` the part of a frame lies that the last read left over.
    partial: std::ops::Range<usize>,
    linear: Vec<f32>,
    resampler: Option<Resampler>,
    converted: Vec<u8>,
}

impl Pcm {
    pub fn new(input: Input, layout: Layout, law: Law, warnings: &mut Vec<String>) -> Result<Self> {
        let Layout { channels, rate, .. } = layout;
        ensure!(
            (1..=MAX_CHANNELS).contains(&channels),
            "it has {channels} channels; 1 to {MAX_CHANNELS} can be read"
        );
        ensure!(
            RATES.contains(&rate),
            "it has {rate} samples a second; {} to {} can be read",
            RATES.start(),
            RATES.end()
        );
        if rate < LEAST_USEFUL_RATE {
            warnings
                .push(format!("{rate} samples a second cannot hold every signalling frequency"));
        }
        Ok(Self {
            input,
            layout,
            law,
            taken: 0,
            ended: false,
            stored: Vec::new(),
            partial: 0..0,
            linear: Vec::new(),
            resampler: (rate != FRAME_RATE).then(|| Resampler::new(rate, channels)),
            converted: Vec::new(),
        })
    }

    /// Bytes read.
    pub fn progress(&self) -> u64 {
        self.input.position()
    }

    /// The next frames; none at the end.
    pub fn read(&mut self, warnings: &mut Vec<String>) -> Result<&[u8]> {
        let Layout { sample, .. } = self.layout;
        self.converted.clear();
        while self.converted.is_empty() && !self.ended {
            let whole = self
                .fill(warnings)
                .with_context(|| format!("reading failed at byte {}", self.input.position()))?;
            if sample == Sample::G711(self.law) && self.resampler.is_none() {
                return Ok(&self.stored[..whole]);
            }
            sample.decode(&self.stored[..whole], &mut self.linear);
            let encode = |x: f32| self.law.encode((x + 0.5f32.copysign(x)) as i16);
            match &mut self.resampler {
                Some(resampler) if self.ended => {
                    resampler.finish(|x| self.converted.push(encode(x)))
                }
                Some(resampler) => {
                    resampler.process(&self.linear, |x| self.converted.push(encode(x)))
                }
                None => self.converted.extend(self.linear.iter().copied().map(encode)),
            }
        }
        Ok(&self.converted)
    }

    fn frame_bytes(&self) -> usize {
        self.layout.channels * self.layout.sample.width()
    }

    /// Puts whole frames at the start of `stored`, and returns their size: zero at the end.
    /// A pipe is not waited for beyond one frame, so a live capture is heard as it comes.
    fn fill(&mut self, warnings: &mut Vec<String>) -> io::Result<usize> {
        let frame_bytes = self.frame_bytes();
        // Upsampling must not make a block longer than any other.
        let upsampling = FRAME_RATE.div_ceil(self.layout.rate) as usize;
        self.stored.resize(block_frames(self.layout.channels) / upsampling * frame_bytes, 0);
        let mut filled = self.partial.len();
        self.stored.copy_within(self.partial.clone(), 0);
        while filled < frame_bytes {
            let allowed = self.bytes_allowed(warnings)?;
            let room = &mut self.stored[filled..];
            let size = allowed.min(room.len() as u64) as usize;
            match self.input.read(&mut room[..size]) {
                Ok(0) => {
                    warnings.extend(self.shortfall(filled));
                    self.ended = true;
                    return Ok(0);
                }
                Ok(count) => {
                    filled += count;
                    self.taken += count as u64;
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        self.partial = filled - filled % frame_bytes..filled;
        Ok(self.partial.start)
    }

    fn bytes_allowed(&mut self, warnings: &mut Vec<String>) -> io::Result<u64> {
        let extent = self.layout.extent;
        match extent {
            Extent::Last(size) if size == self.taken && self.audio_follows()? => {
                warnings.push(format!(
                    "the header gives {:.3} s of audio, but the file goes on; reading all of it",
                    self.seconds(size)
                ));
                self.layout.extent = Extent::ToEnd;
                Ok(u64::MAX)
            }
            Extent::Exactly(size) | Extent::Last(size) => Ok(size - self.taken),
            Extent::ToEnd => Ok(u64::MAX),
        }
    }

    /// Whether what follows the promised audio is more than padding or a tag.
    fn audio_follows(&mut self) -> io::Result<bool> {
        let next = self.input.peek(8)?;
        let tags = [b"LIS", b"id3", b"ID3", b"TAG"];
        let tagged = |from: usize| tags.iter().any(|tag| next[from..].starts_with(*tag));
        Ok(next.len() == 8 && !tagged(0) && !tagged(1))
    }

    /// What is wrong with ending here, with `partial` bytes of a frame in hand.
    fn shortfall(&self, partial: usize) -> Option<String> {
        match self.layout.extent {
            Extent::Exactly(size) | Extent::Last(size) if self.taken < size => Some(format!(
                "truncated: the header promises {:.3} s of audio, and {:.3} s are there",
                self.seconds(size),
                self.seconds(self.taken)
            )),
            _ => (partial > 0).then(|| {
                format!(
                    "truncated: the last frame has {partial} of its {} bytes ({} x {})",
                    self.frame_bytes(),
                    self.layout.channels,
                    self.layout.sample
                )
            }),
        }
    }

    fn seconds(&self, bytes: u64) -> f64 {
        (bytes / self.frame_bytes() as u64) as f64 / f64::from(self.layout.rate)
    }
}
