//! The first pass: which streams a capture holds, and how to read each.

use std::collections::{BTreeSet, HashMap};
use std::fmt;
use std::fs::File;
use std::ops::Range;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use mfgw_dsp::Law;

use super::datagrams::{Datagrams, Tally};
use super::packet::{Content, Packet, StreamId};
use super::pseudowire::{Histogram, Shape};
use crate::capture::{Encoding, FRAME_RATE, MAX_CHANNELS, ReadOptions};

/// Flows that are watched at once. Past this, those that show no sequence are forgotten.
const MAX_FLOWS: usize = 8 * MAX_CHANNELS;

/// A pseudowire has a weak signature, so it must show this many packets in sequence.
const PSEUDOWIRE_RUN: u64 = 4;

pub struct Stream {
    pub id: StreamId,
    pub channels: Range<usize>,
    /// For RTP, the law of its first packet.
    pub law: Law,
    /// The frames in each packet of a pseudowire.
    pub frames: Option<usize>,
    /// Whether its packets bear real arrival times. Those of a scripted capture may not.
    pub timed: bool,
}

impl fmt::Display for Stream {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let StreamId { source, destination, ssrc } = self.id;
        match ssrc {
            Some(ssrc) => write!(f, "RTP {source} > {destination}, SSRC {ssrc:#010x}"),
            None => write!(f, "CESoPSN {source} > {destination}"),
        }
    }
}

/// Datagrams that may turn out to be a stream.
#[derive(Default)]
struct Flow {
    first_packet: u64,
    last_time: Duration,
    last_sequence: u16,
    packets: u64,
    /// Packets that directly followed the one before.
    in_sequence: u64,
    /// Steps from one packet to a later one with no outage between, and the time they took.
    steady_steps: i64,
    steady_time: f64,
    /// RTP: the law of the first G.711 packet, the G.711 samples, and the other payload types.
    law: Option<Law>,
    samples: u64,
    other_types: BTreeSet<u8>,
    /// Pseudowire: the payload's size and content.
    bytes: Option<usize>,
    histogram: Option<Box<Histogram>>,
}

impl Flow {
    fn add(&mut self, packet: &Packet, time: Duration) {
        if self.packets > 0 {
            let step = i64::from(packet.sequence.wrapping_sub(self.last_sequence) as i16);
            let elapsed = time.as_secs_f64() - self.last_time.as_secs_f64();
            self.in_sequence += u64::from(step == 1);
            if step.abs() < 100 && elapsed.abs() < 1.0 {
                self.steady_steps += step;
                self.steady_time += elapsed;
            }
        }
        (self.last_sequence, self.last_time) = (packet.sequence, time);
        self.packets += 1;
        match packet.content {
            Content::G711 { law, .. } => {
                self.law.get_or_insert(law);
                self.samples += packet.payload.len() as u64;
            }
            Content::OtherRtp { payload_type } => drop(self.other_types.insert(payload_type)),
            Content::Frames { last_fragment: false } if self.in_sequence > 0 => {
                self.bytes.get_or_insert(packet.payload.len());
                self.histogram.get_or_insert_default().add(packet.payload);
            }
            Content::Frames { .. } => {}
        }
    }

    fn is_stream(&self, id: &StreamId) -> bool {
        let run = if id.ssrc.is_some() { 1 } else { PSEUDOWIRE_RUN };
        self.in_sequence >= run && self.in_sequence >= self.packets / 8
    }

    /// The frames from one packet to the next, by the times of arrival.
    fn period(&self) -> f64 {
        self.steady_time * f64::from(FRAME_RATE) / self.steady_steps.max(1) as f64
    }
}

/// Finds the streams, in order of appearance, and the time of the capture's first datagram.
pub fn find(
    file: &File,
    options: ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<(Vec<Stream>, Duration)> {
    let (flows, origin, tally) = watch(file)?;
    let mut streams: Vec<Stream> = Vec::new();
    let mut other_types = BTreeSet::new();
    for (id, flow) in flows {
        let first_channel = streams.last().map_or(0, |stream| stream.channels.end);
        other_types.extend(&flow.other_types);
        if let Some(law) = flow.law {
            let timed = flow.period() * flow.packets as f64 > flow.samples as f64 / 4.0;
            let channels = first_channel..first_channel + 1;
            streams.push(Stream { id, channels, law, frames: None, timed });
        } else if id.ssrc.is_none() {
            match pseudowire(id, &flow, first_channel, options, warnings) {
                Ok(stream) => streams.push(stream),
                Err(error) => warnings.push(format!("{error:#}")),
            }
        }
    }
    warnings.extend(unread(&tally, &other_types));
    let Some(last) = streams.last() else {
        let reasons: String = warnings.iter().map(|reason| format!("; {reason}")).collect();
        bail!(
            "no G.711 RTP or CESoPSN stream can be read in its {} packets{reasons}",
            tally.packets
        );
    };
    ensure!(last.channels.end <= MAX_CHANNELS, too_many());
    Ok((streams, origin))
}

fn too_many() -> String {
    format!(
        "its streams have more than {MAX_CHANNELS} channels; \
         pick some with `tshark -r IN -Y udp.port==PORT -w OUT`"
    )
}

type Flows = Vec<(StreamId, Flow)>;

fn watch(file: &File) -> Result<(Flows, Duration, Tally)> {
    let mut datagrams = Datagrams::open(file)?;
    let mut flows: HashMap<StreamId, Flow> = HashMap::new();
    let mut origin = None;
    loop {
        let first_packet = datagrams.tally.packets;
        let more = datagrams.step(|datagram| {
            origin.get_or_insert(datagram.time);
            if let Some(packet) = Packet::parse(&datagram) {
                let flow = flows.entry(packet.stream);
                let flow = flow.or_insert_with(|| Flow { first_packet, ..Flow::default() });
                flow.add(&packet, datagram.time);
            }
        });
        if !more {
            break;
        }
        if flows.len() > MAX_FLOWS {
            flows.retain(|_, flow| flow.in_sequence > 0);
            ensure!(flows.len() <= MAX_FLOWS / 2, too_many());
        }
    }
    let mut flows: Vec<_> = flows.into_iter().filter(|(id, flow)| flow.is_stream(id)).collect();
    flows.sort_by_key(|(_, flow)| flow.first_packet);
    Ok((flows, origin.unwrap_or_default(), datagrams.tally))
}

fn pseudowire(
    id: StreamId,
    flow: &Flow,
    first_channel: usize,
    options: ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<Stream> {
    let name = format!("CESoPSN {} > {}", id.source, id.destination);
    let (bytes, histogram) = flow.bytes.zip(flow.histogram.as_ref()).with_context(|| {
        format!("{name} is not read: it has only the last fragment of each multiframe")
    })?;
    let shape = match options.channels {
        Some(timeslots) => Shape::with_timeslots(bytes, timeslots).with_context(|| {
            format!("{name} is not read: {bytes} bytes are not frames of {timeslots} timeslots")
        }),
        None => Shape::with_period(bytes, flow.period()).with_context(|| {
            format!(
                "{name} is not read: its packet rate does not tell its timeslots; give --channels"
            )
        }),
    }?;
    let given_law = options.encoding.and_then(Encoding::law);
    let law = given_law.unwrap_or_else(|| histogram.likely_law());
    if options.channels.is_none() {
        let timeslots = shape.timeslots;
        warnings.push(format!(
            "{name}: {timeslots} timeslots, by its packet rate; --channels overrides"
        ));
    }
    if given_law.is_none() {
        let law = Encoding::from(law);
        warnings.push(format!("{name}: {law}, by the look of its samples; --encoding overrides"));
    }
    Ok(Stream {
        id,
        channels: first_channel..first_channel + shape.timeslots,
        law,
        frames: Some(shape.frames),
        timed: flow.period() > shape.frames as f64 / 4.0,
    })
}

/// What the capture holds that will not be heard.
fn unread(tally: &Tally, other_types: &BTreeSet<u8>) -> impl Iterator<Item = String> {
    const COMFORT_NOISE: u8 = 13;
    let types: Vec<String> =
        other_types.iter().filter(|&&kind| kind != COMFORT_NOISE).map(u8::to_string).collect();
    let other_rtp = (!types.is_empty()).then(|| {
        format!(
            "RTP of payload type {} is not G.711 and is not read; digits may have gone that way, \
             as telephone events",
            types.join(", ")
        )
    });
    let clipped = (tally.clipped > 0).then(|| {
        format!("{} packets were not saved whole; capture with `tcpdump -s 0`", tally.clipped)
    });
    let link = tally.unknown_link.map(|link| format!("packets of link type {link:?} are not read"));
    [tally.damage.clone(), clipped, link, other_rtp].into_iter().flatten()
}
