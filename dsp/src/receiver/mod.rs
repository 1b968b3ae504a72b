//! Receivers for any number of interleaved channels.

mod settings;

pub use settings::{ReceiverSettings, SettingsError};

use crate::{Code, Law, System};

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
#[derive(Debug)]
pub struct Receiver {
    system: System,
    law: Law,
    least_power: f32,
    channels: Vec<Channel>,
    next: usize,
    position: u64,
}

#[derive(Clone, Debug)]
struct Channel {
    listening: bool,
    window: [f32; 200],
    candidate: (Option<Code>, u64),
    tone: Option<(Code, u64)>,
}

impl Receiver {
    /// A receiver with the default settings, listening on all of its `channels`.
    pub fn new(system: System, law: Law, channels: usize) -> Receiver {
        Receiver::build(system, law, channels, ReceiverSettings::new(system))
    }

    /// A receiver with other thresholds, or on a chosen instruction set.
    pub fn with_settings(
        system: System,
        law: Law,
        channels: usize,
        settings: ReceiverSettings,
    ) -> Result<Receiver, SettingsError> {
        settings.check()?;
        Ok(Receiver::build(system, law, channels, settings))
    }

    fn build(system: System, law: Law, channels: usize, settings: ReceiverSettings) -> Receiver {
        let idle =
            Channel { listening: true, window: [0.0; 200], candidate: (None, 0), tone: None };
        let least_power = law.peak(settings.least_level).powi(2) / 2.0;
        Receiver { system, law, least_power, channels: vec![idle; channels], next: 0, position: 0 }
    }

    /// How many whole frames the receiver has been given.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// The signal that has started on a channel and not yet ended.
    pub fn tone(&self, channel: usize) -> Option<Code> {
        Some(self.channels.get(channel)?.tone?.0)
    }

    /// Turns a channel on or off. Turning it off forgets its tone, with no [`Edge::End`]; a tone
    /// that is on when listening begins is reported as starting about then.
    pub fn set_listening(&mut self, channel: usize, listening: bool) {
        if let Some(channel) = self.channels.get_mut(channel).filter(|c| c.listening != listening) {
            *channel = Channel { listening, window: [0.0; 200], candidate: (None, 0), tone: None };
        }
    }

    /// Takes G.711 frames, one byte a channel, and reports events in the order of their `at`.
    /// The input may be cut anywhere, even inside a frame, without changing the events.
    pub fn process(&mut self, frames: &[u8], mut report: impl FnMut(ToneEvent)) {
        frames.iter().for_each(|&byte| self.take(byte, &mut report));
    }

    /// Like [`process`](Self::process), for 16-bit samples, which pass through the receiver's law.
    pub fn process_linear(&mut self, frames: &[i16], mut report: impl FnMut(ToneEvent)) {
        frames.iter().for_each(|&sample| self.take(self.law.encode(sample), &mut report));
    }

    /// Ends the input: reports what its last samples hold, and ends every tone that is still on.
    pub fn flush(&mut self, mut report: impl FnMut(ToneEvent)) {
        let position = self.position;
        (0..400 * self.channels.len()).for_each(|_| self.take(self.law.silence(), &mut report));
        self.position = position;
    }

    fn take(&mut self, byte: u8, report: &mut dyn FnMut(ToneEvent)) {
        let (channel, at) = (self.next, self.position + 1);
        let Some(state) = self.channels.get_mut(channel) else { return };
        state.window[(self.position % 200) as usize] = f32::from(self.law.decode(byte));
        if at % 40 == 0 && state.listening {
            let heard = strongest_pair(self.system, self.least_power, &state.window, at);
            if heard != state.candidate.0 {
                state.candidate = (heard, at);
            } else if at - state.candidate.1 >= 80 && heard != state.tone.map(|tone| tone.0) {
                let since = state.candidate.1;
                if let Some((code, start)) = state.tone.take() {
                    let duration = since.saturating_sub(start + 60);
                    report(ToneEvent { channel, code, edge: Edge::End, start, duration, at });
                }
                if let Some(code) = heard {
                    let start = since.saturating_sub(120);
                    state.tone = Some((code, start));
                    let duration = at - start;
                    report(ToneEvent { channel, code, edge: Edge::Start, start, duration, at });
                }
            }
        }
        self.next = (channel + 1) % self.channels.len();
        self.position += u64::from(self.next == 0);
    }
}

fn strongest_pair(system: System, least: f32, window: &[f32; 200], at: u64) -> Option<Code> {
    let samples = || (40..200).map(|n| window[(at as usize + n) % 200]);
    let total = samples().map(|x| x * x).sum::<f32>() / 160.0;
    if total < least {
        return None;
    }
    let mut powers = [(0.0, 0); 8];
    for (index, &hz) in system.frequencies().iter().enumerate() {
        let c = 2.0 * (std::f32::consts::TAU * f32::from(hz) / 8000.0).cos();
        let (a, b) = samples().fold((0.0, 0.0), |(a, b), x| (x + c * a - b, a));
        powers[index] = (2.0 * (a * a + b * b - c * a * b) / (160.0 * 160.0), index);
    }
    powers.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    let [(first, a), (second, b), ..] = powers;
    let pair = second > least && second > first / 10.0 && first + second > 0.6 * total;
    system.code(a, b).filter(|_| pair)
}
