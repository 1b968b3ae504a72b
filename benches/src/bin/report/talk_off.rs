//! False signals in speech and music.

use std::f64::consts::PI;
use std::io::{self, Write};
use std::path::PathBuf;

use mfgw_dsp::{Law, ReceiverSettings};
use mfgw_testkit::spandsp;
use mfgw_testkit::tones::{self, corpus};

use crate::SYSTEMS;

/// The most false signals an hour for each of `SYSTEMS`. DTMF must give none in an hour of speech.
const LIMITS: [f64; 4] = [2.0, 1.0, 1.0, 0.5];
const LAW: Law = Law::Mu;

/// Writes the table, and returns whether our receivers kept to the limits on every folder.
pub fn report(out: &mut impl Write, folders: &[PathBuf], speeds: &[f64]) -> io::Result<bool> {
    let names = SYSTEMS.map(|system| system.to_string()).join(" | ");
    writeln!(
        out,
        "| False signals, mfgw / spandsp | Hours | {names} |\n|---|--:|--:|--:|--:|--:|"
    )?;
    let mut held = true;
    for folder in folders {
        let samples = corpus::read(folder)?;
        let (mut hours, mut counts) = (0.0, [[0; 2]; SYSTEMS.len()]);
        for &speed in speeds {
            let bytes = corpus::compress(LAW, &at_speed(&samples, speed));
            hours += bytes.len() as f64 / 8000.0 / 3600.0;
            for (system, [ours, theirs]) in SYSTEMS.into_iter().zip(&mut counts) {
                let events =
                    tones::receive_frames(system, LAW, ReceiverSettings::new(system), &bytes, 1);
                *ours += tones::codes(&events[0]).len();
                *theirs += spandsp::receive(system, LAW, &bytes).len();
            }
        }
        held &= counts.iter().zip(LIMITS).all(|([ours, _], limit)| *ours as f64 <= limit * hours);
        let name = folder.file_name().unwrap_or_default().display();
        let cells = counts.map(|[ours, theirs]| format!("{ours} / {theirs}")).join(" | ");
        writeln!(out, "| {name} | {hours:.2} | {cells} |")?;
    }
    Ok(held)
}

/// Resamples with a windowed sinc.
fn at_speed(samples: &[i16], speed: f64) -> Vec<i16> {
    const TAPS: usize = 16;
    const PHASES: usize = 512;
    if speed == 1.0 {
        return samples.to_vec();
    }
    let cutoff = 0.95 * speed.recip().min(1.0);
    let tap = |phase: usize, tap: usize| {
        let angle = PI * (tap as f64 - 7.0 - (phase as f64 + 0.5) / PHASES as f64);
        ((angle * cutoff).sin() / angle * (angle / TAPS as f64).cos().powi(2)) as f32
    };
    let filters: Vec<[f32; TAPS]> =
        (0..PHASES).map(|p| std::array::from_fn(|t| tap(p, t))).collect();
    let sample = |n: usize| {
        let time = n as f64 * speed;
        let filter = &filters[(time.fract() * PHASES as f64) as usize];
        let near = samples.get(time as usize..)?.first_chunk::<TAPS>()?;
        Some(filter.iter().zip(near).map(|(tap, &x)| tap * f32::from(x)).sum::<f32>() as i16)
    };
    (0..).map_while(sample).collect()
}
