//! Writes strings as they end: for people, or as JSON lines.

mod json;
mod plain;

use std::io;

use super::strings::Record;
use super::tone::Tone;
use super::{Options, Sink};
use crate::capture::Channel;
use json::Json;
use plain::Plain;
pub use plain::tone_names;

/// Output is handed on in pieces of about this size.
const PIECE_BYTES: usize = 60 << 10;

enum Format {
    Plain(Plain),
    Json(Json),
}

pub struct Report {
    format: Format,
    lines: Vec<u8>,
}

impl Report {
    /// `file` is given if the output has to name it.
    pub fn new(file: Option<&str>, channels: &[Channel], options: &Options) -> Self {
        let format = if options.json {
            Format::Json(Json::new(file, channels))
        } else {
            Format::Plain(Plain::new(file, channels, options.measure))
        };
        Self { format, lines: Vec::new() }
    }

    /// `now` is the end of what has been heard.
    pub fn add(&mut self, record: &Record, now: u64, sink: &mut dyn Sink) -> io::Result<()> {
        match &mut self.format {
            Format::Plain(plain) => plain.write(record, now, &mut self.lines)?,
            Format::Json(json) => json.write(record, &mut self.lines)?,
        }
        if self.lines.len() >= PIECE_BYTES { self.flush(sink) } else { Ok(()) }
    }

    pub fn flush(&mut self, sink: &mut dyn Sink) -> io::Result<()> {
        if !self.lines.is_empty() {
            sink.output(&self.lines)?;
            self.lines.clear();
        }
        Ok(())
    }
}

/// The last tone before `tones[index]` in its system and on its channel.
fn previous(tones: &[Tone], index: usize) -> Option<&Tone> {
    let tone = &tones[index];
    tones[..index]
        .iter()
        .rfind(|other| (other.channel, other.system) == (tone.channel, tone.system))
}
