//! Decides when a talker's samples play: the play-out delay, and what becomes of clock drift.
//!
//! Samples are never dropped for being late; they play late, and the delay that this leaves is
//! taken out again while the line is quiet. Drift is taken up in the same way.

use super::voice::{KEPT, Voice};
use crate::link::rtp::Event;
use crate::media::Samples;

/// The delay is judged once in this many samples.
const WINDOW: usize = 8000;

/// An error in the delay up to this is left alone: 2 ms.
const TOLERANCE: i64 = 16;

/// The least that samples are placed ahead of the listeners: one turn of a media thread.
const LEAST_LEAD: u64 = 8;

/// With this much delay too many, samples are dropped even if the line is never quiet: 200 ms.
const MOST_EXCESS: i64 = 1600;

/// A sender that runs further ahead than this would overwrite what has not been played: 750 ms.
const MOST_LEAD: i64 = 6000;

/// A quiet line peaks below this, about -39 dBm0, which no receiver takes for a tone.
const QUIET: u16 = 256;

/// The line must have been quiet for this long: 10 ms.
const QUIET_RUN: usize = 80;

/// At most one sample in this many is dropped or repeated, so that pauses keep their meaning.
const SLIP_RATIO: usize = 8;

/// How long before their time samples have been arriving.
struct Leads {
    least: i64,
    most: i64,
    samples: usize,
}

#[derive(Default)]
pub struct Playout {
    running: bool,
    leads: Option<Leads>,
    /// The samples still to be inserted, or if negative, dropped.
    slip: i64,
    quiet_for: usize,
    /// The tone that has begun in the voice and not ended.
    tone: Option<Event>,
}

impl Playout {
    pub fn handle_break(&mut self) {
        self.running = false;
    }

    /// With `is_data`, nothing counts as quiet.
    pub fn write(
        &mut self,
        voice: &Voice,
        depth: Samples,
        is_data: bool,
        now: Samples,
        samples: &[u8],
    ) {
        let depth = depth.0.max(LEAST_LEAD);
        if let Some(time) = self.restart_at(voice, depth, now.0, samples) {
            voice.skip_to(time);
            *self = Self { running: true, tone: self.tone, ..Self::default() };
        }
        let lead = voice.written().cast_signed() - now.0.cast_signed();
        if lead > MOST_LEAD {
            return;
        }
        self.judge(lead, depth.cast_signed(), samples.len());
        if self.slip < -MOST_EXCESS {
            let dropped = samples.len().min(self.slip.unsigned_abs() as usize);
            self.slip += dropped as i64;
            return voice.append(&samples[dropped..]);
        }
        let is_quiet = |&byte: &u8| voice.law().decode(byte).unsigned_abs() < QUIET;
        let quiet = self.slip != 0 && !is_data && samples.iter().all(is_quiet);
        self.quiet_for = if quiet { self.quiet_for + samples.len() } else { 0 };
        if self.quiet_for < QUIET_RUN {
            return voice.append(samples);
        }
        let count = samples.len().div_ceil(SLIP_RATIO).min(self.slip.unsigned_abs() as usize);
        if self.slip > 0 {
            voice.append(&samples[..count]);
            voice.append(samples);
        } else {
            voice.append(&samples[count..]);
        }
        self.slip -= self.slip.signum() * count as i64;
    }

    /// When the samples are to play, if they cannot simply follow the last.
    fn restart_at(&self, voice: &Voice, depth: u64, now: u64, samples: &[u8]) -> Option<u64> {
        let (written, played) = (voice.written(), voice.played());
        if !self.running || written + KEPT < now {
            return Some(now + depth);
        }
        // Listeners have had silence in place of late samples, so late silence has lost nothing.
        if written >= played || samples.iter().all(|&byte| byte == voice.law().silence()) {
            return None;
        }
        // A short gap may pass for a drop-out within one tone, so it is kept as short as it can be.
        let lead = if played - written < depth { LEAST_LEAD } else { depth };
        Some(played.max(now) + lead)
    }

    /// Aims to have the promptest samples wait for `depth`, but keeps whatever more the latest need.
    fn judge(&mut self, lead: i64, depth: i64, samples: usize) {
        let lead = lead + self.slip;
        let leads = self.leads.get_or_insert(Leads { least: lead, most: lead, samples: 0 });
        (leads.least, leads.most) = (leads.least.min(lead), leads.most.max(lead));
        leads.samples += samples;
        if leads.samples < WINDOW {
            return;
        }
        let error = (leads.most - depth).min((leads.least - depth / 4).max(0));
        if error.abs() > TOLERANCE {
            self.slip -= error;
        }
        self.leads = None;
    }

    pub fn relayed(&self) -> Option<Event> {
        self.tone
    }

    /// Marks a tone that began `ago` samples before the end of those written.
    pub fn begin_tone(&mut self, voice: &Voice, event: Event, ago: u64) {
        self.end_tone(voice, ago);
        voice.begin_tone(event, voice.written().saturating_sub(ago));
        self.tone = Some(event);
    }

    pub fn end_tone(&mut self, voice: &Voice, ago: u64) {
        if self.tone.take().is_some() {
            voice.end_tone(voice.written().saturating_sub(ago));
        }
    }
}
