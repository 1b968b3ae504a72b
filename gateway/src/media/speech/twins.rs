//! Tells MF 4 and 7 from the DTMF keys 2 and 3, which lie within each other's tolerances.
//!
//! Either receiver may report either signal. That does no harm while the sound itself is passed
//! on, but an event would turn the one into the other.

use std::f32::consts::{PI, TAU};

use mfgw_dsp::SAMPLE_RATE;

use super::voice::Voice;
use crate::link::rtp::Event;

/// Each event's upper frequency, and its twin's.
const TWINS: [(Event, f32, f32); 4] = [
    (Event(132), 1300.0, 1336.0),
    (Event(2), 1336.0, 1300.0),
    (Event(135), 1500.0, 1477.0),
    (Event(3), 1477.0, 1500.0),
];

/// The most samples that are measured.
const WINDOW: usize = 320;

/// Whether the tone that began `ago` samples before the end of `voice` is nearer to its twin.
pub fn is_twin(event: Event, voice: &Voice, ago: u64) -> bool {
    let Some(&(_, own, twin)) = TWINS.iter().find(|(other, ..)| *other == event) else {
        return false;
    };
    let samples = &mut [voice.law().silence(); WINDOW][..WINDOW.min(ago as usize)];
    voice.copy(voice.written().saturating_sub(ago), samples);
    let power = |hz: f32| {
        let (mut real, mut imaginary) = (0.0, 0.0);
        for (n, &byte) in samples.iter().enumerate() {
            // The taper keeps the lower frequency out of the measurement.
            let taper = (PI * n as f32 / samples.len() as f32).sin().powi(2);
            let sample = taper * f32::from(voice.law().decode(byte));
            let (sine, cosine) = (TAU * hz * n as f32 / SAMPLE_RATE as f32).sin_cos();
            (real, imaginary) = (real + sample * cosine, imaginary + sample * sine);
        }
        f32::hypot(real, imaginary)
    };
    power(twin) > power(own)
}
