//! Turns telephone events back into tones, on the local clock (RFC 4733 2.5.2).

use std::sync::OnceLock;

use arrayvec::ArrayVec;
use mfgw_dsp::{Code, Law, Sender, System};

use super::event::{Event, EventReport};
use super::inbound::Heard;
use crate::media::Samples;

/// Samples made at a time.
const STEP: usize = 80;

/// An event with no end is over when no report of it has come for this long: five times the
/// usual interval.
const TIMEOUT: Samples = Samples::from_ms(250);

/// Enough for any receiver to hear a tone, or a pause, of DTMF or R2.
const LEAST_LENGTH: u64 = Samples::from_ms(50).0;

/// The silence that follows a tone unless audio does, so that receivers hear it end.
const TAIL: u64 = Samples::from_ms(120).0;

/// Audio this soon after an event may still hold its tone.
const GUARD: u32 = 160;

/// A report of an event that began less than this before the latest is a late one.
const LATE: u32 = 80_000;

static SENDERS: [[OnceLock<Sender>; 2]; System::ALL.len()] =
    [const { [const { OnceLock::new() }; 2] }; System::ALL.len()];

fn sender(system: System, law: Law) -> &'static OnceLock<Sender> {
    &SENDERS[system as usize][law as usize]
}

/// Builds the tones that events are replayed with, which a media thread must not do.
pub fn prepare_tones() {
    for (system, law) in
        System::ALL.into_iter().flat_map(|system| [(system, Law::A), (system, Law::Mu)])
    {
        sender(system, law).get_or_init(|| Sender::new(system, law, system.level()));
    }
}

/// The event that the sender reported last.
struct Latest {
    ssrc: u32,
    /// Of its present segment.
    timestamp: u32,
    event: Event,
    duration: u16,
    /// The length of its earlier segments.
    before: u64,
    ended: bool,
    reported: Samples,
}

struct Tone {
    system: System,
    code: Code,
    /// `None` until the event has ended.
    length: Option<u64>,
    played: u64,
}

pub struct Replay {
    law: Law,
    /// R1 or No. 5, which share their events but not their lengths.
    mf: System,
    latest: Option<Latest>,
    /// The first is playing, or waits for its gap.
    tones: ArrayVec<Tone, 32>,
    /// The silence that is still owed to the last tone.
    gap: u64,
    /// The silence that is still to be made, unless a tone or audio comes.
    tail: u64,
    /// When the next samples are to be made.
    due: Samples,
}

impl Replay {
    pub fn new(law: Law, mf: System) -> Self {
        let tones = ArrayVec::new();
        Self { law, mf, latest: None, tones, gap: 0, tail: 0, due: Samples::NEVER }
    }

    pub fn set_tones(&mut self, law: Law, mf: System) {
        (self.law, self.mf) = (law, mf);
    }

    /// Returns false if the report is of a new event for which there is no room.
    pub fn handle_report(
        &mut self,
        now: Samples,
        ssrc: u32,
        timestamp: u32,
        report: EventReport,
    ) -> bool {
        match self.latest.as_mut().filter(|latest| latest.ssrc == ssrc) {
            Some(latest) if latest.timestamp == timestamp => {}
            Some(latest) if latest.timestamp.wrapping_sub(timestamp) < LATE => return true,
            Some(latest) if latest.goes_on_at(timestamp, report.event) => {
                latest.before += u64::from(timestamp.wrapping_sub(latest.timestamp));
                (latest.timestamp, latest.duration) = (timestamp, 0);
            }
            _ if self.tones.is_full() => return false,
            _ => self.begin(now, ssrc, timestamp, report.event),
        }
        if let Some(latest) = &mut self.latest {
            latest.duration = latest.duration.max(report.duration);
            latest.ended |= report.end;
            latest.reported = now;
        }
        if report.end {
            self.end_latest();
        }
        true
    }

    fn begin(&mut self, now: Samples, ssrc: u32, timestamp: u32, event: Event) {
        let Some((system, code)) = event.signal() else { return };
        self.end_latest();
        // RFC 5244 2.2: MF is replayed with its standard lengths, whatever is reported.
        let (system, length) = match system {
            System::R1 => (self.mf, Some(self.mf.tone_length(code).into())),
            _ => (system, None),
        };
        self.tones.push(Tone { system, code, length, played: 0 });
        let reported = now;
        self.latest =
            Some(Latest { ssrc, timestamp, event, duration: 0, before: 0, ended: false, reported });
        self.due = self.due.min(now);
    }

    fn end_latest(&mut self) {
        if let (Some(latest), Some(tone)) = (&self.latest, self.tones.last_mut()) {
            let reported = latest.before + u64::from(latest.duration);
            tone.length.get_or_insert(reported.max(LEAST_LENGTH).max(tone.played));
        }
    }

    /// Whether tones or the silence after them are being made.
    pub fn is_running(&self) -> bool {
        self.due != Samples::NEVER
    }

    /// Whether audio must be left out, because a tone plays or the audio may hold its twin.
    pub fn excludes(&self, now: Samples, ssrc: u32, timestamp: u32) -> bool {
        !self.tones.is_empty()
            || self.latest.as_ref().is_some_and(|latest| {
                let since = timestamp.wrapping_sub(latest.timestamp);
                let within = !latest.ended || since < u32::from(latest.duration) + GUARD;
                latest.ssrc == ssrc && now < latest.reported + TIMEOUT && within
            })
    }

    /// Gives way to `length` samples of audio.
    pub fn handle_audio(&mut self, length: usize) {
        self.gap = self.gap.saturating_sub(length as u64);
        self.due = Samples::NEVER;
    }

    pub fn poll_timeout(&self) -> Samples {
        self.due
    }

    pub fn handle_time(&mut self, now: Samples, deliver: &mut impl FnMut(Heard)) {
        while self.due <= now {
            if self.latest.as_ref().is_some_and(|latest| latest.reported + TIMEOUT <= self.due) {
                self.end_latest();
            }
            let mut samples = [self.law.silence(); STEP];
            let length = self.make(&mut samples);
            deliver(Heard::Samples(&samples[..length]));
            let finished = self.tones.is_empty() && self.tail == 0;
            self.due = if finished { Samples::NEVER } else { self.due + length.into() };
        }
    }

    /// Makes samples up to the next edge, and says how many.
    fn make(&mut self, samples: &mut [u8; STEP]) -> usize {
        let Some(tone) = self.tones.first_mut().filter(|_| self.gap == 0) else {
            let length = if self.gap > 0 { self.gap } else { self.tail }.min(STEP as u64);
            self.gap = self.gap.saturating_sub(length);
            self.tail = self.tail.saturating_sub(length);
            return length as usize;
        };
        let length = tone.length.map_or(u64::MAX, |length| length - tone.played).min(STEP as u64);
        if let Some(sender) = sender(tone.system, self.law).get() {
            sender.fill(tone.code, tone.played, &mut samples[..length as usize]);
        }
        tone.played += length;
        if Some(tone.played) == tone.length {
            self.gap = match tone.system {
                System::R1 | System::No5 => tone.system.gap_length().into(),
                _ => LEAST_LENGTH,
            };
            self.tail = TAIL;
            self.tones.remove(0);
        }
        length as usize
    }
}

impl Latest {
    /// Whether a report is of this event's next segment (RFC 4733 2.5.1.3). The last reports of
    /// this segment may have been lost.
    fn goes_on_at(&self, timestamp: u32, event: Event) -> bool {
        let unreported = timestamp.wrapping_sub(self.timestamp).checked_sub(self.duration.into());
        let adjoins = unreported.is_some_and(|unreported| u64::from(unreported) <= TIMEOUT.0);
        event == self.event && !self.ended && self.duration > u16::MAX / 2 && adjoins
    }
}
