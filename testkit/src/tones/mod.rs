//! Test signals for the tone receivers, and the means to run many of them at once.
//!
//! Signals are made here from sines and the standards' tables, with no help from our senders.

pub mod corpus;
mod rows;
mod signal;

use mfgw_dsp::{Code, Edge, Law, Receiver, ReceiverSettings, Simd, System, ToneEvent};
pub use rows::{Case, Row, rows};
pub use signal::{Signal, Tone, frequencies};

/// Channels as frames, the shorter ones followed by silence.
pub fn interleave(law: Law, channels: &[impl AsRef<[u8]>]) -> Vec<u8> {
    let length = channels.iter().map(|channel| channel.as_ref().len()).max().unwrap_or(0);
    let mut frames = vec![law.silence(); length * channels.len()];
    for (index, channel) in channels.iter().enumerate() {
        for (frame, &byte) in channel.as_ref().iter().enumerate() {
            frames[frame * channels.len() + index] = byte;
        }
    }
    frames
}

/// Each channel's events from one of our receivers, which is flushed at the end.
pub fn receive(
    system: System,
    law: Law,
    settings: ReceiverSettings,
    channels: &[impl AsRef<[u8]>],
) -> Vec<Vec<ToneEvent>> {
    receive_frames(system, law, settings, &interleave(law, channels), channels.len())
}

/// Like [`receive`], for channels that are already interleaved.
pub fn receive_frames(
    system: System,
    law: Law,
    settings: ReceiverSettings,
    frames: &[u8],
    channels: usize,
) -> Vec<Vec<ToneEvent>> {
    let mut receiver =
        Receiver::with_settings(system, law, channels, settings).expect("valid settings");
    let mut events = vec![Vec::new(); channels];
    receiver.process(frames, |event| events[event.channel].push(event));
    receiver.flush(|event| events[event.channel].push(event));
    events
}

/// The default settings on each instruction set that this processor has.
pub fn every_simd(system: System) -> impl Iterator<Item = ReceiverSettings> {
    Simd::available().map(move |simd| {
        let mut settings = ReceiverSettings::new(system);
        settings.simd = simd;
        settings
    })
}

/// The codes of one channel's events. Panics unless every start is followed by its own end.
pub fn codes(events: &[ToneEvent]) -> Vec<Code> {
    let code = |edges: &[ToneEvent]| match edges {
        [start, end]
            if (start.edge, end.edge) == (Edge::Start, Edge::End)
                && (start.code, start.start) == (end.code, end.start) =>
        {
            start.code
        }
        _ => panic!("edges do not pair up: {events:?}"),
    };
    events.chunks(2).map(code).collect()
}
