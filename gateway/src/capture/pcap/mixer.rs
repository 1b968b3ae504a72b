//! The second pass: puts every stream's samples at their place on the capture's time line.
//!
//! A stream begins when its first packet arrived. From there its own clock leads (RTP timestamps,
//! or a pseudowire's sequence numbers), so jitter, reordering and duplicates leave no trace.

use std::collections::HashMap;
use std::fs::File;
use std::time::Duration;

use anyhow::Result;
use mfgw_dsp::Law;

use super::datagrams::Datagrams;
use super::packet::{Content, Packet, StreamId};
use super::streams::{self, Stream};
use crate::capture::reader::block_frames;
use crate::capture::{Block, Channel, FRAME_RATE, Loss, ReadOptions};

/// How late a packet may be, in frames: one second.
const DEPTH: u64 = FRAME_RATE as u64;

/// How far a stream's clock may stray from the times of arrival before it is taken to have jumped.
const SLACK: i64 = DEPTH as i64 / 2;

/// The longest pause that a clock is believed for, without times of arrival to bear it out.
const LONGEST_UNTIMED_PAUSE: i64 = 60 * FRAME_RATE as i64;

/// The newest packet of a stream.
#[derive(Clone, Copy)]
struct Newest {
    sequence: u16,
    timestamp: u32,
    arrival: i64,
    start: i64,
    end: i64,
}

struct Track {
    stream: Stream,
    newest: Option<Newest>,
    lost_frames: u64,
    first_loss: Option<u64>,
}

/// Samples that have their place, and wait for the ring to reach it.
#[derive(Default)]
struct Placed {
    track: usize,
    start: u64,
    samples: Vec<u8>,
}

pub struct Mixer {
    datagrams: Datagrams,
    ended: bool,
    line: TimeLine,
    /// `ring_frames` frames, of which the one at index `head` has the time `line.base`.
    ring: Vec<u8>,
    ring_frames: usize,
    head: usize,
    /// The frames at the head that the caller has been given.
    delivered: usize,
    losses: Vec<Loss>,
}

/// Decides where each packet belongs.
struct TimeLine {
    law: Law,
    width: usize,
    origin: Duration,
    tracks: Vec<Track>,
    by_id: HashMap<StreamId, usize>,
    /// The earliest time that can still be written, and the end of the latest that has been.
    base: u64,
    end: u64,
    waiting: Placed,
    /// Gaps that a late packet may yet fill, each with its track.
    holes: Vec<(usize, Loss)>,
}

impl Mixer {
    pub fn open(file: File, options: ReadOptions, warnings: &mut Vec<String>) -> Result<Self> {
        let (streams, origin) = streams::find(&file, options, warnings)?;
        let width = streams.iter().map(|stream| stream.channels.len()).sum();
        let line = TimeLine {
            law: options.law.unwrap_or(streams[0].law),
            width,
            origin,
            by_id: streams.iter().enumerate().map(|(index, stream)| (stream.id, index)).collect(),
            tracks: (streams.into_iter())
                .map(|stream| Track { stream, newest: None, lost_frames: 0, first_loss: None })
                .collect(),
            base: 0,
            end: 0,
            waiting: Placed::default(),
            holes: Vec::new(),
        };
        let block = block_frames(width);
        Ok(Self {
            datagrams: Datagrams::open(&file)?,
            ended: false,
            line,
            ring: Vec::new(),
            ring_frames: (DEPTH as usize).next_multiple_of(block) + block,
            head: 0,
            delivered: 0,
            losses: Vec::new(),
        })
    }

    pub fn law(&self) -> Law {
        self.line.law
    }

    pub fn channels(&self) -> Vec<Channel> {
        let streams: Vec<&Stream> = self.line.tracks.iter().map(|track| &track.stream).collect();
        let mut channels = vec![Channel::default(); self.line.width];
        for stream in &streams {
            let reverse = streams.iter().find(|other| {
                (other.id.source, other.id.destination) == (stream.id.destination, stream.id.source)
                    && other.channels.len() == stream.channels.len()
                    && other.channels.start > stream.channels.start
                    && channels[other.channels.start].partner.is_none()
            });
            let unpaired = channels[stream.channels.start].partner.is_none();
            for (slot, channel) in stream.channels.clone().enumerate() {
                channels[channel].stream = Some(match stream.channels.len() {
                    1 => stream.to_string(),
                    count => format!("{stream}, slot {} of {count}", slot + 1),
                });
                if let Some(reverse) = reverse.filter(|_| unpaired) {
                    channels[channel].partner = Some(reverse.channels.start + slot);
                    channels[reverse.channels.start + slot].partner = Some(channel);
                }
            }
        }
        channels
    }

    pub fn progress(&self) -> u64 {
        self.datagrams.tally.bytes
    }

    /// The next frames; none at the end.
    pub fn read(&mut self, warnings: &mut Vec<String>) -> Block<'_> {
        let (width, silence) = (self.line.width, self.line.law.silence());
        self.ring.resize(self.ring_frames * width, silence);
        self.ring[self.head * width..][..self.delivered * width].fill(silence);
        self.head = (self.head + self.delivered) % self.ring_frames;
        self.line.base += self.delivered as u64;

        self.fill();
        let start = self.line.base;
        self.delivered = block_frames(width);
        if self.ended {
            self.delivered = self.delivered.min(self.line.end.saturating_sub(start) as usize);
        }
        self.losses.clear();
        self.line.settle_holes(start + self.delivered as u64, &mut self.losses);
        if self.delivered == 0 {
            warnings.extend(self.line.tracks.iter_mut().filter_map(Track::take_loss_warning));
        }
        let frames = &self.ring[self.head * width..][..self.delivered * width];
        Block { start, frames, losses: &self.losses }
    }

    /// Writes packets until one lies beyond the ring, or the file ends.
    fn fill(&mut self) {
        let line = &mut self.line;
        while !self.ended {
            let Placed { track, start, ref samples } = line.waiting;
            if !samples.is_empty() {
                if line.base >= line.end + DEPTH {
                    // The ring is silent and a second of that has gone out: skip the rest.
                    line.base = line.base.max(start.saturating_sub(SLACK as u64));
                }
                let channels = line.tracks[track].stream.channels.clone();
                let end = start + (samples.len() / channels.len()) as u64;
                if end > line.base + self.ring_frames as u64 {
                    return;
                }
                let first = self.head + (start - line.base) as usize;
                for (index, frame) in samples.chunks_exact(channels.len()).enumerate() {
                    let row = (first + index) % self.ring_frames;
                    self.ring[row * line.width..][channels.clone()].copy_from_slice(frame);
                }
                line.end = line.end.max(end);
                line.waiting.samples.clear();
            }
            self.ended = !self.datagrams.step(|datagram| {
                if let Some(packet) = Packet::parse(&datagram) {
                    line.place(&packet, datagram.time);
                }
            });
        }
    }
}

impl TimeLine {
    /// Makes the packet the waiting one, unless it has no audio or comes too late.
    fn place(&mut self, packet: &Packet, time: Duration) {
        let Some(&index) = self.by_id.get(&packet.stream) else {
            return;
        };
        let Track { stream, newest, .. } = &mut self.tracks[index];
        let (law, timestamp, frames) = match (packet.content, stream.frames) {
            (Content::G711 { law, timestamp }, _) => (law, timestamp, packet.payload.len()),
            (Content::Frames { .. }, Some(frames)) => (stream.law, 0, frames),
            _ => {
                // Events and comfort noise use up sequence numbers; that is not loss.
                newest.iter_mut().for_each(|newest| newest.sequence = packet.sequence);
                return;
            }
        };
        let Some(samples) = packet.payload.get(..frames * stream.channels.len()) else {
            return;
        };
        // 2^32 s is beyond any real capture, and keeps the arithmetic on times in range.
        let elapsed = time.saturating_sub(self.origin).min(Duration::from_secs(1 << 32));
        let arrival = (elapsed.as_micros() * u128::from(FRAME_RATE) / 1_000_000) as i64;
        let this = Newest { sequence: packet.sequence, timestamp, arrival, start: 0, end: 0 };
        let Some(start) = self.start_of(index, this, frames) else {
            return;
        };
        (self.waiting.track, self.waiting.start) = (index, start);
        if law == self.law {
            self.waiting.samples.extend(samples);
        } else {
            self.waiting.samples.extend(samples.iter().map(|&b| self.law.encode(law.decode(b))));
        }
    }

    fn start_of(&mut self, index: usize, this: Newest, frames: usize) -> Option<u64> {
        let Track { stream, newest, .. } = &mut self.tracks[index];
        let base = self.base as i64;
        let mut start = this.arrival.max(self.end as i64 - SLACK).max(base);
        if let Some(last) = *newest {
            let step = i64::from(this.sequence.wrapping_sub(last.sequence) as i16);
            let advance = match stream.frames {
                Some(frames) => step * frames as i64,
                None => i64::from(this.timestamp.wrapping_sub(last.timestamp) as i32),
            };
            let lag = this.arrival - last.arrival - advance;
            let by_clock = last.start + advance;
            if step <= 0 && advance <= 0 && -advance <= 2 * DEPTH as i64 && lag < 4 * DEPTH as i64 {
                // A duplicate, or a packet that was overtaken.
                let start = u64::try_from(by_clock).ok().filter(|&start| start >= self.base)?;
                self.fill_hole(index, start..start + frames as u64);
                return Some(start);
            }
            let believed = (-SLACK..=2 * SLACK).contains(&lag)
                || advance <= if stream.timed { SLACK } else { LONGEST_UNTIMED_PAUSE } && lag < 0;
            let continues = believed && advance > 0 && by_clock >= base;
            start = if continues { by_clock } else { start.max(last.end) };
            if step > 1 && start > last.end {
                let frames = last.end as u64..start as u64;
                self.holes.push((index, Loss { channels: stream.channels.clone(), frames }));
            }
        }
        *newest = Some(Newest { start, end: start + frames as i64, ..this });
        Some(start as u64)
    }

    fn fill_hole(&mut self, track: usize, filled: std::ops::Range<u64>) {
        let around = |(other, hole): &&mut (usize, Loss)| {
            *other == track && hole.frames.contains(&filled.start)
        };
        if let Some((_, hole)) = self.holes.iter_mut().find(around) {
            let rest = Loss { frames: filled.end..hole.frames.end, ..hole.clone() };
            hole.frames.end = filled.start;
            self.holes.push((track, rest));
            self.holes.retain(|(_, hole)| !hole.frames.is_empty());
        }
    }

    /// Turns the holes that begin before `until` into losses.
    fn settle_holes(&mut self, until: u64, losses: &mut Vec<Loss>) {
        for (track, loss) in self.holes.extract_if(.., |(_, hole)| hole.frames.start < until) {
            let track = &mut self.tracks[track];
            track.lost_frames += loss.frames.end - loss.frames.start;
            track.first_loss.get_or_insert(loss.frames.start);
            losses.push(loss);
        }
    }
}

impl Track {
    fn take_loss_warning(&mut self) -> Option<String> {
        let first = self.first_loss.take()? as f64 / f64::from(FRAME_RATE);
        let lost = self.lost_frames * 1000 / u64::from(FRAME_RATE);
        Some(format!(
            "{}: {lost} ms of packets are missing, the first at {first:.3} s",
            self.stream
        ))
    }
}
