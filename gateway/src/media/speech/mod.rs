//! Speech between the terminations of a context.
//!
//! Each talker writes into its own [`Voice`], a ring of atomics indexed by the time at which each
//! sample is to be played. Listeners on any thread read it by the clock and keep no state, so
//! changing who hears whom leaves no gap.

mod path;
mod playout;
#[cfg(test)]
pub mod rig;
#[cfg(test)]
mod tests;
mod twins;
mod voice;

use arrayvec::ArrayVec;
use mfgw_dsp::{Edge, System, ToneEvent};

use self::path::Source;
pub use self::path::{Format, Member, Path, connect};
use self::playout::Playout;
use super::clock::Samples;
use super::shared::Shared;
use crate::link::rtp::{Event, Events, Span};

/// The tones in one block that are to leave as telephone events, in order.
pub type Spans = ArrayVec<Span, 4>;

/// Samples mixed at a time.
const MIX: usize = 256;

/// One termination's end of its speech path. No method allocates.
#[derive(Default)]
pub struct Speech {
    path: Option<Shared<Path>>,
    playout: Playout,
}

impl Speech {
    pub fn connect(&mut self, path: Option<Shared<Path>>) {
        let old = self.path.as_ref().and_then(|path| path.voice.as_ref());
        let new = path.as_ref().and_then(|path| path.voice.as_ref());
        if !old.zip(new).is_some_and(|(old, new)| old.is(new)) {
            self.playout = Playout::default();
        }
        self.path = path;
        // The receiver that would end a tone stops once nobody relays it.
        if self.playout.relayed().is_some_and(|event| !self.relayed().contains(event))
            && let Some(voice) = self.path.as_ref().and_then(|path| path.voice.as_ref())
        {
            self.playout.end_tone(voice, 0);
        }
    }

    /// Whether [`Self::hear`] has any use for samples.
    pub fn listens(&self) -> bool {
        self.path.as_ref().is_some_and(|path| path.voice.is_some())
    }

    /// Whether [`Self::speak`] has anything to write.
    pub fn speaks(&self) -> bool {
        self.path.as_ref().is_some_and(|path| !path.sources.is_empty())
    }

    /// Whether a listener relays MF or R2 as telephone events, so that it must be detected.
    pub fn relays_mf(&self) -> bool {
        !(self.relayed() & (Events::MF | Events::R2)).is_empty()
    }

    /// Whether a listener relays DTMF as telephone events, so that it must be detected.
    pub fn relays_dtmf(&self) -> bool {
        !(self.relayed() & Events::DTMF).is_empty()
    }

    fn relayed(&self) -> Events {
        self.path.as_ref().map_or(Events::NONE, |path| path.relayed)
    }

    /// Asks for the memory that [`Self::hear`] will write `length` samples to. A loop of these
    /// follows the pointers of many terminations at once.
    pub fn prefetch_own(&self, length: usize) {
        if let Some(voice) = self.path.as_ref().and_then(|path| path.voice.as_ref()) {
            voice.prefetch(voice.written(), length);
        }
    }

    /// The same for what [`Self::speak`] will read.
    pub fn prefetch_heard(&self, due: Samples, length: usize) {
        for Source { voice, delay, .. } in self.path.iter().flat_map(|path| &path.sources) {
            voice.prefetch((due - length.into() - *delay).0, length);
        }
    }

    /// Takes the next samples from the line, in sequence order.
    pub fn hear(&mut self, now: Samples, samples: &[u8]) {
        if let Some(path) = &self.path
            && let Some(voice) = &path.voice
        {
            self.playout.write(voice, path.depth, path.says_data, now, samples);
        }
    }

    /// The next samples from the line will not follow the last in time.
    pub fn handle_break(&mut self) {
        self.playout.handle_break();
    }

    /// Takes a tone's edge, after the samples in which it was found. `heard` is the receiver's
    /// sample count at the end of those.
    pub fn handle_tone(&mut self, system: System, tone: &ToneEvent, heard: u64) {
        let Some(path) = &self.path else { return };
        let Some(voice) = &path.voice else { return };
        let (event, ago) = (Event::of(system, tone.code), heard.saturating_sub(tone.start));
        let relaying = self.playout.relayed();
        // A tone that both receivers report is relayed once.
        let is_taken = relaying
            .and_then(Event::signal)
            .is_some_and(|(other, _)| (other == System::Dtmf) != (system == System::Dtmf));
        match tone.edge {
            Edge::Start if !path.relayed.contains(event) || is_taken => {}
            Edge::Start if path.has_twins && twins::is_twin(event, voice, ago) => {}
            Edge::Start => self.playout.begin_tone(voice, event, ago),
            Edge::End if relaying == Some(event) => {
                self.playout.end_tone(voice, ago.saturating_sub(tone.duration));
            }
            Edge::End => {}
        }
    }

    /// Writes the block that is `due` to be sent now over the silence in `out`. Returns the tones
    /// that were taken out of it to be relayed, which only an RTP termination has.
    pub fn speak(&self, due: Samples, out: &mut [u8]) -> Spans {
        let mut spans = Spans::new();
        let Some(path) = &self.path else { return spans };
        let start = due - out.len().into();
        match &path.sources[..] {
            [] => {}
            [source] if path.hears_data || source.voice.law() == path.law => {
                source.read(start, out, &mut spans);
            }
            [source] => {
                let law = source.voice.law();
                out.fill(law.silence());
                source.read(start, out, &mut spans);
                out.iter_mut().for_each(|byte| *byte = path.law.encode(law.decode(*byte)));
            }
            sources => {
                for (index, out) in out.chunks_mut(MIX).enumerate() {
                    mix(sources, path, start + (index * MIX).into(), out, &mut spans);
                }
            }
        }
        spans
    }
}

fn mix(sources: &[Source], path: &Path, start: Samples, out: &mut [u8], spans: &mut Spans) {
    let mut sums = [0_i32; MIX];
    for source in sources {
        let law = source.voice.law();
        let samples = &mut [law.silence(); MIX][..out.len()];
        source.read(start, samples, spans);
        for (sum, &byte) in sums.iter_mut().zip(&*samples) {
            // A-law has no zero, and its silences must not add up.
            *sum += if byte == law.silence() { 0 } else { law.decode(byte).into() };
        }
    }
    for (byte, sum) in out.iter_mut().zip(sums) {
        *byte = path.law.encode(sum.clamp(i16::MIN.into(), i16::MAX.into()) as i16);
    }
}

impl Source {
    /// A receiver places an edge to within about 3 ms; this much more is muted around a tone.
    const MARGIN: u64 = 40;

    /// Reads the talker's samples in its own law, with the tones to be relayed taken out.
    fn read(&self, start: Samples, out: &mut [u8], spans: &mut Spans) {
        let start = (start - self.delay).0;
        self.voice.read(start, out);
        if self.relay.is_empty() {
            return;
        }
        let length = out.len() as u64;
        let place = |time: u64| time.saturating_sub(start).min(length) as usize;
        for tone in self.voice.tones_after(start.saturating_sub(Self::MARGIN)) {
            if !self.relay.contains(tone.event) {
                continue;
            }
            let muted = place(tone.start.saturating_sub(Self::MARGIN))
                ..place(tone.end.saturating_add(Self::MARGIN));
            out[muted].fill(self.voice.law().silence());
            let samples = place(tone.start)..place(tone.end);
            // One event at a time: of two talkers' tones, the first talker's goes.
            let is_next = spans.last().is_none_or(|last| last.samples.end <= samples.start);
            if !samples.is_empty() && is_next && !spans.is_full() {
                spans.push(Span { event: tone.event, samples });
            }
        }
    }
}
