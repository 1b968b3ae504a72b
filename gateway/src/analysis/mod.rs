//! What `mfgw detect` does with a capture. Each stage holds a few seconds at most:
//!
//! 1. [`listener`] runs the receivers, and under `--measure` the [`survey`];
//! 2. [`inference`] settles which system each tone belongs to, and reports it once;
//! 3. [`strings`] gathers tones into strings and R2 calls, and [`collection`] runs the digit map;
//! 4. [`report`] writes them in order of time, and [`plot`] marks them on a spectrogram.

mod collection;
mod faults;
mod fragments;
mod history;
mod inference;
mod listener;
pub mod names;
mod pipeline;
pub mod plot;
pub mod pool;
mod probe;
mod r2;
mod report;
mod strings;
mod survey;
mod tone;

use megaco::digit_map::DigitMap;
use mfgw_dsp::System;

use crate::capture::{FRAME_RATE, ReadOptions};

/// What to look for, and how to tell it.
pub struct Options {
    pub read: ReadOptions,
    /// The receivers to run; `None` to infer each string's system.
    pub systems: Option<Vec<System>>,
    /// The channels to report; all of them if empty.
    pub only: Vec<usize>,
    pub digit_map: Option<DigitMap>,
    pub measure: bool,
    pub json: bool,
    pub plot: Option<plot::Request>,
}

/// Where the results for one file go.
pub trait Sink {
    /// Whole lines for standard output.
    fn output(&mut self, lines: &[u8]) -> std::io::Result<()>;
    /// A line for standard error.
    fn remark(&mut self, line: String);
}

/// The frames in so many milliseconds.
const fn millis(ms: u64) -> u64 {
    ms * (FRAME_RATE as u64 / 1000)
}

/// Frames as milliseconds.
fn as_ms(frames: u64) -> f64 {
    frames as f64 / millis(1) as f64
}
