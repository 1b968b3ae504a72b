//! The receiving half of a stream: packets in, one sequence of samples out.

use mfgw_dsp::{Law, System};
use rtp_types::RtpPacket;

use super::counters::Counters;
use super::event::{EventReport, Events};
use super::formats::{Codec, Formats};
use super::jitter::JitterBuffer;
use super::reception::{Arrival, Reception};
use super::replay::Replay;
use crate::media::Samples;

/// The longest audio payload: 256 ms.
const MAX_PAYLOAD: usize = 2048;

/// After this long without audio, receivers are given silence so that a tone ends. Until then,
/// late packets may yet carry the tone on.
const DEAD_AIR: Samples = Samples::from_ms(500);

/// For this long after a new source has taken over, the old one's stragglers are ignored.
const HANDOVER: Samples = Samples::from_ms(500);

/// What comes out, in order.
#[derive(Debug)]
pub enum Heard<'a> {
    /// In the stream's own law, with telephone events as tones.
    Samples(&'a [u8]),
    /// The next samples do not follow the last in time.
    Break,
}

pub struct Inbound {
    formats: Formats,
    /// `None` for CLEARMODE.
    law: Option<Law>,
    source: Option<Reception>,
    /// The source before, and until when it is ignored.
    replaced: Option<(u32, Samples)>,
    jitter: JitterBuffer,
    replay: Replay,
    dead_at: Samples,
}

impl Default for Inbound {
    /// A stream that accepts nothing.
    fn default() -> Self {
        Self {
            formats: Formats::default(),
            law: None,
            source: None,
            replaced: None,
            jitter: JitterBuffer::new(None, Samples::ZERO),
            replay: Replay::new(Law::A, System::R1),
            dead_at: Samples::NEVER,
        }
    }
}

impl Inbound {
    /// Audio in the other law is converted to `law`. MF events are replayed as `mf`, which is R1
    /// or No. 5. `depth` is the play-out delay that follows.
    pub fn configure(&mut self, formats: Formats, law: Option<Law>, mf: System, depth: Samples) {
        if law != self.law {
            self.jitter = JitterBuffer::new(law, depth);
        }
        self.jitter.set_depth(depth);
        self.replay.set_tones(law.unwrap_or(Law::A), mf);
        (self.formats, self.law) = (formats, law);
    }

    pub fn handle_packet(
        &mut self,
        now: Samples,
        datagram: &[u8],
        counters: &Counters,
        deliver: &mut impl FnMut(Heard),
    ) {
        let packet = RtpPacket::parse(datagram).ok();
        let Some(packet) = packet.filter(|packet| packet.payload_len() <= MAX_PAYLOAD) else {
            return counters.invalid.add(1);
        };
        let codec = self.formats.codec(packet.payload_type());
        let events = self.formats.events.filter(|(number, _)| *number == packet.payload_type());
        // Some senders give their events an SSRC of their own, so only audio can take over.
        if codec.is_some() || events.is_some() && self.source.is_none() {
            self.follow_source(now, &packet, deliver);
        }
        let source = self.source.as_mut().filter(|source| source.ssrc == packet.ssrc());
        let arrival =
            source.map(|source| source.handle_sequence(packet.sequence_number(), counters));
        match arrival {
            Some(Arrival::Duplicate) => return,
            Some(Arrival::Stray) => return counters.invalid.add(1),
            Some(Arrival::Restart) => self.jitter.stop(deliver),
            _ => {}
        }
        if arrival.is_some() {
            counters.octets_received.add(packet.payload_len() as u64);
        }
        match (codec, arrival, events) {
            (Some(codec), Some(arrival), _) => {
                self.handle_audio(now, &packet, codec, arrival, counters, deliver);
            }
            (Some(_), None, _) => counters.late.add(1),
            (None, _, Some((_, events))) => {
                self.handle_events(now, &packet, events, counters, deliver);
            }
            (None, _, None) => counters.invalid.add(1),
        }
    }

    fn follow_source(&mut self, now: Samples, packet: &RtpPacket, deliver: &mut impl FnMut(Heard)) {
        let (ssrc, present) = (packet.ssrc(), self.source.as_ref().map(|source| source.ssrc));
        let is_straggler = self.replaced.is_some_and(|(old, until)| old == ssrc && now < until);
        if present != Some(ssrc) && !is_straggler {
            self.replaced = present.map(|old| (old, now + HANDOVER));
            self.source = Some(Reception::new(ssrc, packet.sequence_number()));
            self.jitter.stop(deliver);
        }
    }

    fn handle_audio(
        &mut self,
        now: Samples,
        packet: &RtpPacket,
        codec: Codec,
        arrival: Arrival,
        counters: &Counters,
        deliver: &mut impl FnMut(Heard),
    ) {
        let (timestamp, mut audio) = (packet.timestamp(), packet.payload());
        if let Some(source) = &mut self.source {
            source.handle_timestamp(now, timestamp, counters);
        }
        counters.codec.set(codec as u64 + 1);
        if audio.is_empty() || self.replay.excludes(now, packet.ssrc(), timestamp) {
            return;
        }
        let mut converted;
        if let (Some(from), Some(to)) = (codec.law(), self.law)
            && from != to
        {
            converted = [0; MAX_PAYLOAD];
            for (out, &byte) in converted.iter_mut().zip(audio) {
                *out = to.encode(from.decode(byte));
            }
            audio = &converted[..audio.len()];
        }
        if self.jitter.handle_audio(now, arrival, timestamp, audio, deliver) {
            self.replay.handle_audio(audio.len());
            self.dead_at = now + DEAD_AIR;
        } else {
            counters.late.add(1);
        }
    }

    fn handle_events(
        &mut self,
        now: Samples,
        packet: &RtpPacket,
        agreed: Events,
        counters: &Counters,
        deliver: &mut impl FnMut(Heard),
    ) {
        let ([_, ..], []) = packet.payload().as_chunks::<4>() else {
            return counters.invalid.add(1);
        };
        let was_running = self.replay.is_running();
        let mut timestamp = packet.timestamp();
        // Events that follow each other without a pause may share a packet (RFC 4733 2.5.1.5).
        for &bytes in packet.payload().as_chunks().0 {
            let report = EventReport::from_bytes(bytes);
            if !agreed.contains(report.event)
                || !self.replay.handle_report(now, packet.ssrc(), timestamp, report)
            {
                counters.invalid.add(1);
            }
            timestamp = timestamp.wrapping_add(report.duration.into());
        }
        if self.replay.is_running() && !was_running {
            self.jitter.stop(deliver);
            self.dead_at = Samples::NEVER;
            deliver(Heard::Break);
        }
    }

    /// When [`Self::handle_time`] is next needed.
    pub fn poll_timeout(&self) -> Samples {
        self.jitter.poll_timeout().min(self.replay.poll_timeout()).min(self.dead_at)
    }

    /// To be called once the waiting packets have been handled.
    pub fn handle_time(&mut self, now: Samples, deliver: &mut impl FnMut(Heard)) {
        self.jitter.handle_time(now, deliver);
        self.replay.handle_time(now, deliver);
        if self.dead_at <= now {
            self.dead_at = Samples::NEVER;
            self.jitter.stop(deliver);
            deliver(Heard::Samples(&[self.law.unwrap_or(Law::A).silence(); 800]));
        }
    }
}
