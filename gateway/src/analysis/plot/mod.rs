//! `--plot`: a spectrogram of each channel with its signals marked, as SVG or PNG.

mod layout;
mod raster;
mod scene;
mod spectrogram;
mod svg;

use std::ops::Range;
use std::path::PathBuf;

use anyhow::{Context, Result};
use mfgw_dsp::{Dbm0, Law, System};

use super::report::tone_names;
use super::strings::Record;
use crate::capture::{Block, Reader, display_name};
use spectrogram::Spectrogram;

const MOST_PANELS: usize = 8;

/// Far more than can be told apart across a panel.
const MOST_MARKS: usize = 8192;

/// A channel gets a panel once it has been louder than this.
const IDLE: Dbm0 = Dbm0(-45.0);

#[derive(Clone, Copy)]
pub enum Format {
    Svg,
    Png,
}

pub struct Request {
    pub path: PathBuf,
    pub format: Format,
    /// The frames to draw; the end may lie beyond the capture's.
    pub times: Range<u64>,
}

struct Mark {
    /// The start of its string.
    string: u64,
    times: Range<u64>,
    system: System,
    /// The frequencies to point out.
    frequencies: Vec<f32>,
    label: String,
    accepted: bool,
}

struct Panel {
    channel: usize,
    spectrogram: Spectrogram,
    marks: Vec<Mark>,
}

pub struct Plot<'a> {
    request: &'a Request,
    law: Law,
    streams: Vec<Option<String>>,
    /// The channels that have no panel yet.
    idle: Vec<usize>,
    panels: Vec<Panel>,
    channels_left_out: usize,
    marks_left_out: usize,
}

impl<'a> Plot<'a> {
    pub fn new(request: &'a Request, reader: &Reader, only: &[usize]) -> Self {
        let streams: Vec<_> = reader.channels().iter().map(|c| c.stream.clone()).collect();
        let idle: Vec<_> =
            (0..streams.len()).filter(|c| only.is_empty() || only.contains(c)).collect();
        let (law, panels) = (reader.law(), Vec::new());
        let mut plot =
            Self { request, law, streams, idle, panels, channels_left_out: 0, marks_left_out: 0 };
        if plot.idle.len() <= 2 {
            std::mem::take(&mut plot.idle).into_iter().for_each(|channel| plot.add_panel(channel));
        }
        plot
    }

    fn add_panel(&mut self, channel: usize) {
        if self.panels.len() == MOST_PANELS {
            self.channels_left_out += 1;
            return;
        }
        let spectrogram = Spectrogram::new(self.request.times.start, self.law);
        self.panels.push(Panel { channel, spectrogram, marks: Vec::new() });
    }

    pub fn hear(&mut self, block: &Block) {
        let (law, width) = (self.law, self.streams.len());
        let end = block.start + (block.frames.len() / width) as u64;
        let times = block.start.max(self.request.times.start)..end.min(self.request.times.end);
        if times.is_empty() {
            return;
        }
        let offset = |time: u64| (time - block.start) as usize * width;
        let frames = &block.frames[offset(times.start)..offset(times.end)];
        let samples =
            |channel: usize| frames[channel..].iter().step_by(width).map(|&b| law.decode(b));
        let threshold = law.peak(IDLE);
        let is_loud = |channel: &mut usize| samples(*channel).any(|x| f32::from(x) > threshold);
        let woken: Vec<usize> = self.idle.extract_if(.., is_loud).collect();
        woken.into_iter().for_each(|channel| self.add_panel(channel));
        for panel in &mut self.panels {
            panel.spectrogram.add(times.start, samples(panel.channel));
        }
    }

    pub fn mark(&mut self, record: &Record) {
        let times = &self.request.times;
        for (tone, label) in record.tones.iter().zip(tone_names(&record.tones)) {
            let panel = self.panels.iter_mut().find(|panel| panel.channel == tone.channel);
            let Some(panel) = panel.filter(|_| tone.start < times.end && times.start < tone.end)
            else {
                continue;
            };
            if panel.marks.len() == MOST_MARKS {
                self.marks_left_out += 1;
                continue;
            }
            let frequencies = match &tone.measured {
                Some(measured) => measured.components.iter().take(2).map(|c| c.frequency).collect(),
                None => tone
                    .code()
                    .and_then(|code| tone.system.pair(code))
                    .into_iter()
                    .flatten()
                    .map(f32::from)
                    .collect(),
            };
            let (system, accepted) = (tone.system, tone.accepted().is_some());
            panel.marks.push(Mark {
                string: record.start,
                times: tone.start..tone.end,
                system,
                frequencies,
                label,
                accepted,
            });
        }
    }

    /// Writes the file for a capture that ended at `end`, and returns what it could not show.
    pub fn save(mut self, title: &str, end: u64) -> Result<Vec<String>> {
        let Request { path, format, times } = self.request;
        if let Some(&channel) = self.idle.first().filter(|_| self.panels.is_empty()) {
            self.add_panel(channel);
        }
        self.panels.sort_by_key(|panel| panel.channel);
        for panel in &mut self.panels {
            panel.spectrogram.finish();
            panel.marks.sort_by_key(|mark| mark.times.start);
        }
        let drawn = times.start..times.end.min(end).max(times.start + layout::SHORTEST);
        let (scene, labels_left_out) = layout::draw(title, &self.panels, &self.streams, drawn);
        let bytes = match format {
            Format::Svg => svg::encode(&scene)?.into_bytes(),
            Format::Png => raster::paint(&scene).to_png()?,
        };
        std::fs::write(path, bytes)
            .with_context(|| format!("cannot write {}", display_name(path)))?;

        let mut warnings = Vec::new();
        if end <= times.start && end > 0 {
            warnings.push("the capture ends before --plot-from, so the plot is empty".into());
        }
        if self.channels_left_out > 0 {
            let count = self.channels_left_out;
            warnings.push(format!(
                "the plot has no room for {count} more channel(s); pick some with --only"
            ));
        }
        if let count @ 1.. = labels_left_out + self.marks_left_out {
            warnings.push(format!(
                "the plot has no room for {count} label(s); zoom in with --plot-from and --plot-to"
            ));
        }
        Ok(warnings)
    }
}
