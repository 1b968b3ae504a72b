//! What one talker has said lately, for listeners on any thread.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU8, AtomicU64, AtomicUsize};

use mfgw_dsp::Law;

use crate::link::rtp::Event;
use crate::media::prefetch::prefetch;

/// The samples kept: about a second, so that a thread that was held up finds them still there.
pub const KEPT: u64 = 8192;

/// The tones kept: more than fit in that time.
const TONES: usize = 16;

/// A tone that a receiver found in the samples.
pub struct Tone {
    pub event: Event,
    pub start: u64,
    /// `u64::MAX` while it lasts.
    pub end: u64,
}

#[derive(Default)]
struct ToneSlot {
    /// The start, above the event's 8 bits.
    head: AtomicU64,
    end: AtomicU64,
}

/// Samples and tones by the time at which they play. One thread writes.
#[repr(C)]
pub struct Voice {
    law: Law,
    /// The time after the last sample written.
    written: AtomicU64,
    /// The time after the last sample that any listener has asked for.
    played: AtomicU64,
    tone_count: AtomicUsize,
    samples: Box<[AtomicU8]>,
    tones: [ToneSlot; TONES],
}

impl Voice {
    pub fn new(law: Law) -> Self {
        Self {
            law,
            written: AtomicU64::new(0),
            played: AtomicU64::new(0),
            tone_count: AtomicUsize::new(0),
            tones: Default::default(),
            samples: (0..KEPT).map(|_| AtomicU8::new(law.silence())).collect(),
        }
    }

    pub fn law(&self) -> Law {
        self.law
    }

    pub fn written(&self) -> u64 {
        self.written.load(Acquire)
    }

    pub fn played(&self) -> u64 {
        self.played.load(Relaxed)
    }

    /// The places of `length` samples from `time` on, in two runs because the ring wraps.
    fn places(&self, time: u64, length: usize) -> [&[AtomicU8]; 2] {
        let (second, first) = self.samples.split_at((time % KEPT) as usize);
        let in_first = length.min(first.len());
        [&first[..in_first], &second[..(length - in_first).min(second.len())]]
    }

    /// Asks for the memory of `length` samples from `time` on. A ring is used so slowly that it
    /// has always left the cache.
    pub fn prefetch(&self, time: u64, length: usize) {
        prefetch(self.places(time, length)[0]);
    }

    pub fn append(&self, samples: &[u8]) {
        let written = self.written();
        let [first, second] = self.places(written, samples.len());
        for (places, samples) in [(first, samples), (second, &samples[first.len()..])] {
            places.iter().zip(samples).for_each(|(place, &byte)| place.store(byte, Relaxed));
        }
        self.written.store(written + samples.len() as u64, Release);
    }

    /// Appends silence up to `time`, if that is still to come.
    pub fn skip_to(&self, time: u64) {
        let written = self.written();
        if time <= written {
            return;
        }
        // A new ring is all silence.
        if written > 0 {
            let places = self.places(written, (time - written).min(KEPT) as usize);
            places.into_iter().flatten().for_each(|place| place.store(self.law.silence(), Relaxed));
        }
        self.written.store(time, Release);
    }

    /// Like [`Self::copy`], for a listener: samples that come after this are late.
    pub fn read(&self, time: u64, out: &mut [u8]) {
        self.played.fetch_max(time + out.len() as u64, Relaxed);
        self.copy(time, out);
    }

    /// Copies the samples from `time` on. Where there are none, `out` is left as it is.
    pub fn copy(&self, time: u64, out: &mut [u8]) {
        let ready = self.written().saturating_sub(time);
        if ready > KEPT {
            return;
        }
        let [first, second] = self.places(time, out.len().min(ready as usize));
        let (out_first, out_second) = out.split_at_mut(first.len());
        for (places, out) in [(first, out_first), (second, out_second)] {
            places.iter().zip(out).for_each(|(place, byte)| *byte = place.load(Relaxed));
        }
    }

    pub fn begin_tone(&self, event: Event, start: u64) {
        let count = self.tone_count.load(Relaxed);
        let slot = &self.tones[count % TONES];
        slot.head.store(start << 8 | u64::from(event.0), Relaxed);
        slot.end.store(u64::MAX, Relaxed);
        self.tone_count.store(count + 1, Release);
    }

    /// Ends the last tone.
    pub fn end_tone(&self, end: u64) {
        let slot = &self.tones[self.tone_count.load(Relaxed).wrapping_sub(1) % TONES];
        slot.end.store(end.max(slot.head.load(Relaxed) >> 8), Relaxed);
    }

    /// The tones that end after `time`, oldest first.
    pub fn tones_after(&self, time: u64) -> impl Iterator<Item = Tone> {
        let tone = |index: usize| {
            let slot = &self.tones[index % TONES];
            let (head, end) = (slot.head.load(Relaxed), slot.end.load(Relaxed));
            Tone { event: Event(head as u8), start: head >> 8, end: end.max(head >> 8) }
        };
        let count = self.tone_count.load(Acquire);
        // The oldest slot is the next to be written, so it is never read.
        let kept = count.saturating_sub(TONES - 1)..count;
        let wanted = kept.rev().take_while(|&index| tone(index).end > time).count();
        (count - wanted..count).map(tone)
    }
}
