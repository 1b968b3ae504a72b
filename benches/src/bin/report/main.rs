//! Finds the real limits of our receivers and of spandsp's, and counts the signals that each hears
//! in speech and music. Prints Markdown tables, and fails if one of our receivers misses a limit.

mod margins;
mod talk_off;

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::ensure;
use clap::Parser;
use mfgw_dsp::System;
use mfgw_testkit::tones::corpus;

/// No. 5 has R1's receiver.
const SYSTEMS: [System; 4] = [System::R1, System::R2Forward, System::R2Backward, System::Dtmf];

/// Measures the tone receivers against their limits, beside spandsp's.
#[derive(Parser)]
struct Args {
    /// Random cases for each row at its limit, half in each law. Each step of the search for a
    /// receiver's own limit has a quarter as many.
    #[arg(long, default_value_t = 2400, value_parser = clap::value_parser!(u32).range(8..=100_000))]
    cases: u32,
    /// The seed of the cases.
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// A folder of speech or music as 16-bit mono WAV at 8 kHz; may be repeated.
    #[arg(long, value_name = "FOLDER", default_values = [corpus::ENGLISH, corpus::FRENCH, corpus::MUSIC])]
    audio: Vec<PathBuf>,
    /// Speeds from 0.5 to 2 to play the audio at. Each is like another voice, or another key.
    #[arg(long, value_delimiter = ',', default_value = "1")]
    speeds: Vec<f64>,
}

fn main() -> anyhow::Result<()> {
    let args = Args::parse();
    ensure!(
        args.speeds.iter().all(|speed| (0.5..=2.0).contains(speed)),
        "--speeds must be from 0.5 to 2"
    );
    let mut out = io::stdout().lock();
    let mut wrong = 0;
    for system in SYSTEMS {
        wrong += margins::report(&mut out, system, args.cases as usize, args.seed)?;
    }
    let talk_off_held = talk_off::report(&mut out, &args.audio, &args.speeds)?;
    out.flush()?;
    ensure!(wrong == 0, "our receivers got {wrong} cases wrong");
    ensure!(talk_off_held, "our receivers heard too many false signals");
    Ok(())
}
