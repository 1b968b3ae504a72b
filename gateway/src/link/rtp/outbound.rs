//! The sending half of a stream: blocks of samples in, packets out.

use rtp_types::RtpPacketBuilder;

use super::event::{Event, EventReport, Span};
use crate::media::Samples;

/// The samples in the longest packet that is sent: 30 ms.
pub const MAX_PACKET_SAMPLES: usize = 240;

pub(super) const HEADER: usize = 12;

/// RFC 4733 2.5.1.4.
const FINAL_REPORTS: u8 = 3;

/// The random numbers that a stream starts from (RFC 3550 5.1).
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    pub ssrc: u32,
    pub sequence: u16,
    /// The timestamp of the gateway's start.
    pub timestamp: u32,
}

impl Origin {
    pub fn timestamp_at(self, time: Samples) -> u32 {
        self.timestamp.wrapping_add(time.0 as u32)
    }
}

/// An event whose reports are going out.
#[derive(Clone, Copy)]
struct Sending {
    payload_type: u8,
    event: Event,
    /// Of its present segment.
    timestamp: u32,
    duration: u16,
    /// How often it has been reported with its end.
    final_reports: u8,
}

pub struct Outbound {
    origin: Origin,
    sequence: u16,
    /// The timestamp that follows the last audio sent.
    audio_end: Option<u32>,
    sending: Option<Sending>,
}

impl Outbound {
    pub fn new(origin: Origin) -> Self {
        Self { origin, sequence: origin.sequence, audio_end: None, sending: None }
    }

    /// Sends the block of `length` samples that began at `start`. Where it has `tones`, which are
    /// in order and go out as payload type `event_type`, its audio is left out. `emit` takes each
    /// packet.
    pub fn send(
        &mut self,
        start: Samples,
        length: usize,
        audio: Option<(u8, &[u8])>,
        (event_type, tones): (u8, &[Span]),
        emit: &mut impl FnMut(&[u8]),
    ) {
        let timestamp = self.origin.timestamp_at(start);
        for span in tones {
            self.send_tone(timestamp, span, span.samples.end < length, event_type, emit);
        }
        if !tones.is_empty() {
            return;
        }
        self.send_final_report(emit);
        if let Some((payload_type, audio)) = audio {
            // RFC 3551 4.1: the marker shows the first packet after a pause.
            let end = timestamp.wrapping_add(audio.len() as u32);
            let marker = self.audio_end.replace(end) != Some(timestamp);
            self.send_packet(payload_type, marker, timestamp, audio, emit);
        }
    }

    fn send_tone(
        &mut self,
        block: u32,
        &Span { event, ref samples }: &Span,
        ends: bool,
        payload_type: u8,
        emit: &mut impl FnMut(&[u8]),
    ) {
        let timestamp = block.wrapping_add(samples.start as u32);
        let fresh = Sending { payload_type, event, timestamp, duration: 0, final_reports: 0 };
        let running = self.sending.filter(|sending| {
            let end = sending.timestamp.wrapping_add(sending.duration.into());
            sending.event == event && sending.final_reports == 0 && end == timestamp
        });
        while running.is_none() && self.sending.is_some() {
            self.send_final_report(emit);
        }
        let mut sending = running.unwrap_or(fresh);
        let (duration, overflowed) = sending.duration.overflowing_add(samples.len() as u16);
        sending.duration = duration;
        if overflowed {
            // RFC 4733 2.5.1.3: the segment ends at the longest duration, and the next adjoins it.
            self.send_report(Sending { duration: u16::MAX, ..sending }, false, emit);
            sending.timestamp = sending.timestamp.wrapping_add(u16::MAX.into());
            sending.duration += 1;
        }
        sending.final_reports = ends.into();
        self.send_report(sending, running.is_none(), emit);
        self.sending = Some(sending);
    }

    fn send_final_report(&mut self, emit: &mut impl FnMut(&[u8])) {
        if let Some(mut sending) = self.sending {
            sending.final_reports += 1;
            self.send_report(sending, false, emit);
            self.sending = (sending.final_reports < FINAL_REPORTS).then_some(sending);
        }
    }

    fn send_report(&mut self, sending: Sending, marker: bool, emit: &mut impl FnMut(&[u8])) {
        let Sending { payload_type, event, timestamp, duration, final_reports } = sending;
        let report = EventReport { event, end: final_reports > 0, duration };
        self.send_packet(payload_type, marker, timestamp, &report.to_bytes(), emit);
    }

    fn send_packet(
        &mut self,
        payload_type: u8,
        marker: bool,
        timestamp: u32,
        payload: &[u8],
        emit: &mut impl FnMut(&[u8]),
    ) {
        let mut packet = [0; HEADER + MAX_PACKET_SAMPLES];
        let written = RtpPacketBuilder::<&[u8], &[u8]>::new()
            .payload_type(payload_type)
            .marker_bit(marker)
            .sequence_number(self.sequence)
            .timestamp(timestamp)
            .ssrc(self.origin.ssrc)
            .payload(payload)
            .write_into(&mut packet);
        if let Ok(length) = written {
            self.sequence = self.sequence.wrapping_add(1);
            emit(&packet[..length]);
        }
    }
}
