//! Receivers for any number of interleaved channels.
//!
//! Samples pass through three stages, each doing far less work than the one before:
//!
//! 1. [`block`] correlates every 5 ms with the system's frequencies, a channel to a SIMD lane.
//! 2. [`group`] joins blocks into overlapping windows and screens them, still in lanes.
//! 3. [`tracker`] decides for one channel, from the measurements of [`history`], where the screen
//!    has seen a change.
//!
//! [`bank`] holds the last two for all channels, [`engine`] compiles the three for each instruction
//! set, and this module cuts the input into blocks.

mod bank;
mod block;
mod design;
mod engine;
mod group;
mod history;

mod settings;
mod tracker;

use std::fmt;

use block::BLOCK;
use engine::Engine;
pub use settings::{ReceiverSettings, SettingsError};

use crate::{Code, Law, System};

/// Blocks of silence after which any tone has ended and nothing of it is remembered.
const BLOCKS_TO_SETTLE: usize = 12;
/// A block of the widest trunk, with its slack.
const TRUNK_BLOCK: usize = 32 * BLOCK;
/// How many linear samples are compressed at a time.
const LINEAR_CHUNK: usize = 64 * BLOCK;

/// Which end of a tone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Edge {
    /// The tone has been recognised, and is taken to be on.
    Start,
    /// The tone has gone.
    End,
}

/// A tone came or went. Times count the frames that the receiver has been given.
///
/// On a channel, starts and ends alternate, and an end has the `code` and `start` of its start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ToneEvent {
    /// The channel's place in the frame, from 0.
    pub channel: usize,
    /// The signal.
    pub code: Code,
    /// Whether it came or went.
    pub edge: Edge,
    /// When the tone began, to within about 3 ms.
    pub start: u64,
    /// How long it lasted; for [`Edge::Start`], how long so far.
    pub duration: u64,
    /// When the receiver decided.
    pub at: u64,
}

/// Finds one system's signals on every channel of a stream of frames.
///
/// With default settings it holds the system's [`Limits`](crate::Limits). It decides every 5 ms.
pub struct Receiver {
    system: System,
    law: Law,
    channels: usize,
    engine: Box<dyn Engine>,
    /// Room for a block and the engine's slack, of which `filled` bytes have come.
    partial: Box<[u8]>,
    filled: usize,
    blocks: u64,
    /// How many channels listen. With none, neither the engine nor the samples are touched.
    listeners: usize,
    /// Frames of silence that flushing has given the engine, and which do not count as time.
    padding: u64,
}

impl Receiver {
    /// A receiver with the default settings, listening on all of its `channels`.
    pub fn new(system: System, law: Law, channels: usize) -> Receiver {
        Receiver::build(system, law, channels, &ReceiverSettings::new(system))
    }

    /// A receiver with other thresholds, or on a chosen instruction set.
    pub fn with_settings(
        system: System,
        law: Law,
        channels: usize,
        settings: ReceiverSettings,
    ) -> Result<Receiver, SettingsError> {
        settings.check()?;
        Ok(Receiver::build(system, law, channels, &settings))
    }

    fn build(system: System, law: Law, channels: usize, settings: &ReceiverSettings) -> Receiver {
        let engine = engine::new(system, law, channels, settings);
        let partial = vec![law.silence(); BLOCK * channels + engine.slack()].into();
        let (filled, blocks, padding) = (0, 0, 0);
        Receiver {
            system,
            law,
            channels,
            engine,
            partial,
            filled,
            blocks,
            listeners: channels,
            padding,
        }
    }

    /// How many whole frames the receiver has been given.
    pub fn position(&self) -> u64 {
        let partial = self.filled.checked_div(self.channels).unwrap_or(0);
        self.blocks * BLOCK as u64 + partial as u64 - self.padding
    }

    /// The signal that has started on a channel and not yet ended.
    pub fn tone(&self, channel: usize) -> Option<Code> {
        self.engine.tone(channel)
    }

    /// Turns a channel on or off. Turning it off forgets its tone, with no [`Edge::End`]; a tone
    /// that is on when listening begins is reported as starting about then. Neighbouring channels
    /// share a vector, which costs nothing while none of them listens.
    pub fn set_listening(&mut self, channel: usize, listening: bool) {
        if self.engine.set_listening(channel, listening, self.blocks) {
            self.listeners = if listening { self.listeners + 1 } else { self.listeners - 1 };
        }
    }

    /// Takes G.711 frames, one byte a channel, and reports events in the order of their `at`.
    /// The input may be cut anywhere, even inside a frame, without changing the events.
    pub fn process(&mut self, frames: &[u8], mut report: impl FnMut(ToneEvent)) {
        self.take(frames, &mut earlier_by(self.padding, &mut report));
    }

    /// Like [`process`](Self::process), for 16-bit samples, which pass through the receiver's law.
    pub fn process_linear(&mut self, frames: &[i16], mut report: impl FnMut(ToneEvent)) {
        self.take_linear(frames, &mut earlier_by(self.padding, &mut report));
    }

    /// Ends the input: reports what its last samples hold, and ends every tone that is still on.
    /// Whatever comes after is heard as if it followed silence.
    pub fn flush(&mut self, mut report: impl FnMut(ToneEvent)) {
        let position = self.position();
        let mut within_input = |event: ToneEvent| {
            let duration = event.duration.min(position.saturating_sub(event.start));
            report(ToneEvent { duration, at: position, ..event });
        };
        let mut report = earlier_by(self.padding, &mut within_input);
        for _ in 0..BLOCKS_TO_SETTLE {
            self.partial[self.filled..].fill(self.law.silence());
            self.take_partial(&mut report);
        }
        self.padding = self.blocks * BLOCK as u64 - position;
    }

    fn take(&mut self, mut bytes: &[u8], report: &mut dyn FnMut(ToneEvent)) {
        let block = BLOCK * self.channels;
        let slack = self.partial.len() - block;
        while !bytes.is_empty() && block > 0 {
            let whole = if self.filled == 0 { bytes.len() / block } else { 0 };
            let taken = if whole > 0 && self.listeners == 0 {
                self.blocks += whole as u64;
                whole * block
            } else if whole > 0 && bytes.len() >= block + slack {
                let blocks = whole - usize::from(bytes.len() < whole * block + slack);
                self.take_blocks(bytes, blocks, report);
                blocks * block
            } else if whole > 0 && block + slack <= TRUNK_BLOCK {
                // The stack is in the cache, and with many receivers `partial` is not.
                let mut padded = [0; TRUNK_BLOCK];
                padded[..block].copy_from_slice(&bytes[..block]);
                self.take_blocks(&padded, 1, report);
                block
            } else {
                let taken = bytes.len().min(block - self.filled);
                self.partial[self.filled..][..taken].copy_from_slice(&bytes[..taken]);
                self.filled += taken;
                if self.filled == block {
                    self.take_partial(report);
                }
                taken
            };
            bytes = &bytes[taken..];
        }
    }

    fn take_blocks(&mut self, bytes: &[u8], count: usize, report: &mut dyn FnMut(ToneEvent)) {
        self.engine.process(bytes, self.blocks, count, report);
        self.blocks += count as u64;
    }

    fn take_partial(&mut self, report: &mut dyn FnMut(ToneEvent)) {
        if self.listeners > 0 {
            self.engine.process(&self.partial, self.blocks, 1, report);
        }
        self.blocks += 1;
        self.filled = 0;
    }

    fn take_linear(&mut self, samples: &[i16], report: &mut dyn FnMut(ToneEvent)) {
        let mut bytes = [0; LINEAR_CHUNK];
        for samples in samples.chunks(LINEAR_CHUNK) {
            bytes
                .iter_mut()
                .zip(samples)
                .for_each(|(byte, &sample)| *byte = self.law.encode(sample));
            self.take(&bytes[..samples.len()], report);
        }
    }
}

/// Takes the padding out of the engine's times.
fn earlier_by(padding: u64, report: &mut impl FnMut(ToneEvent)) -> impl FnMut(ToneEvent) {
    move |event| {
        report(ToneEvent {
            start: event.start.saturating_sub(padding),
            at: event.at - padding,
            ..event
        });
    }
}

impl fmt::Debug for Receiver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Receiver")
            .field("system", &self.system)
            .field("law", &self.law)
            .field("channels", &self.channels)
            .field("position", &self.position())
            .finish_non_exhaustive()
    }
}
