//! The Signals descriptor: signals and signal lists as they play (H.248.1 7.1.11).

use arrayvec::ArrayVec;
use megaco::digit_map::Symbol;
use mfgw_dsp::{Code, System};

use super::Context;
use super::continuity::Continuity;
use super::events::Events;
use crate::link::MAX_FRAMES;
use crate::media::plan::{Ending, Length, MAX_SEQUENCES, Sequence, Signal, SignalPlan, Sound};
use crate::media::profile::{Profile, repeat};
use crate::media::report::Observed;
use crate::media::{Samples, Shared};
use crate::signalling::Role;
use crate::signalling::line::LineSignal;

#[derive(Default)]
#[repr(C)]
pub struct Player {
    changed: bool,
    /// When the last digit ended, so that one from a new descriptor keeps its distance too.
    digit_ended: Option<Samples>,
    slots: ArrayVec<Slot, MAX_SEQUENCES>,
}

/// A digit, and when it is on.
#[derive(Clone, Copy)]
pub struct Sounding {
    pub system: System,
    pub code: Code,
    pub from: Samples,
    pub until: Samples,
}

/// How a channel sounds.
#[derive(Clone, Copy)]
pub struct Voice<'a> {
    profile: &'a Profile,
    mf: System,
}

/// A sequence that plays, and its place.
struct Slot {
    sequence: Shared<Sequence>,
    signal: usize,
    sound: usize,
    /// How many of its compelled cycles were answered.
    answered: u16,
    /// When the Duration of its current signal is over.
    signal_ends: Samples,
    phase: Phase,
}

enum Phase {
    /// Not begun. Holds the silence to leave first, if not the system's own.
    Next(Option<Samples>),
    Sounding {
        from: Samples,
        until: Samples,
        /// Kept here, since the sound itself lies three cache misses away.
        digit: Option<(System, Code)>,
        test: Option<Continuity>,
    },
    /// A compelled signal that waits for its turn since then.
    Waiting(Samples),
    Compelled,
    /// A seizure with more signals after it, which wait until the far end is ready for them.
    Seizing,
    Over,
}

impl Phase {
    /// Of a line signal, which completes with the next block.
    const SENT: Self =
        Self::Sounding { from: Samples::ZERO, until: Samples::ZERO, digit: None, test: None };
}

impl<'a> Voice<'a> {
    pub fn new(profile: &'a Profile, role: Role) -> Self {
        Self { profile, mf: profile.provision.signalling.sent(role) }
    }

    /// The system, name and code of a sound that is a digit.
    fn digit(self, sound: &Sound) -> Option<(System, Symbol, Code)> {
        let (system, symbol) = match *sound {
            Sound::Mf(symbol) => (self.mf, symbol),
            Sound::Dtmf(symbol) => (System::Dtmf, symbol),
            _ => return None,
        };
        Some((system, symbol, self.profile.naming(system).code(symbol)?))
    }

    fn length(self, signal: &Signal, sound: &Sound) -> Samples {
        match (signal.length, sound) {
            (Length::OnOff, _) | (Length::Provisioned, Sound::ContinuityResponse(_)) => {
                Samples::NEVER
            }
            (Length::TimeOut(length), _) if signal.sounds.len() == 1 => length,
            (_, Sound::Progress(tone)) => self.profile.progress(*tone).1,
            (_, Sound::ContinuityTest) => self.profile.provision.continuity.timeout_ms.samples(),
            _ => self.digit(sound).map_or(Samples::ZERO, |(system, symbol, code)| {
                self.profile.tone_length(system, symbol, code)
            }),
        }
    }
}

impl Player {
    /// The bytes that are in use while one sequence plays.
    pub const HEAD: usize = size_of::<Self>() - (MAX_SEQUENCES - 1) * size_of::<Slot>();

    /// The bytes that [`Self::handle_digit_sent`] uses.
    pub const STEADY: usize = std::mem::offset_of!(Self, slots);

    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    pub fn needs_samples(&self) -> bool {
        self.slots.iter().any(|slot| matches!(slot.phase, Phase::Sounding { test: Some(_), .. }))
    }

    /// Whether nothing will begin or end by itself until after `end`.
    pub fn is_steady(&self, end: Samples) -> bool {
        self.slots.iter().all(|slot| match slot.phase {
            Phase::Sounding { until, .. } => until > end,
            Phase::Compelled => true,
            _ => false,
        })
    }

    /// The digit that has its turn, if nothing plays beside it.
    pub fn lone_digit(&self) -> Option<Sounding> {
        match self.slots[..] {
            [
                Slot {
                    phase: Phase::Sounding { from, until, digit: Some((system, code)), .. },
                    ..
                },
            ] => Some(Sounding { system, code, from, until }),
            _ => None,
        }
    }

    /// That digit was sent up to `end`, in place of a call of [`Self::play`].
    pub fn handle_digit_sent(&mut self, end: Samples) {
        self.digit_ended = Some(end);
    }

    /// Whether nothing plays but what a compelled cycle sends.
    pub fn is_compelled(&self) -> bool {
        self.slots.iter().all(|slot| matches!(slot.phase, Phase::Compelled))
    }

    /// Makes all that plays this much later. Tells whether a digit is among it.
    pub fn postpone(&mut self, delay: Samples) -> bool {
        self.digit_ended = self.digit_ended.map(|ended| ended + delay);
        let mut has_digit = false;
        for slot in &mut self.slots {
            slot.signal_ends += delay;
            if let Phase::Sounding { from, until, digit, .. } = &mut slot.phase {
                (*from, *until) = (*from + delay, *until + delay);
                has_digit |= digit.is_some();
            }
        }
        has_digit
    }

    pub fn reset(&mut self) {
        self.slots.clear();
        self.changed = false;
    }

    /// What plays, if that has changed.
    pub fn poll_change(&mut self) -> Option<SignalPlan> {
        let playing = || self.slots.iter().map(|slot| slot.sequence.clone()).collect();
        std::mem::take(&mut self.changed).then(playing)
    }

    pub fn stop(&mut self, ending: Ending, events: &mut Events, cx: &mut Context) {
        self.slots.iter_mut().for_each(|slot| slot.interrupt(ending, events, cx));
        self.sweep();
    }

    /// Takes a new Signals descriptor.
    pub fn replace(&mut self, plan: SignalPlan, events: &mut Events, cx: &mut Context) {
        let mut old = std::mem::take(&mut self.slots);
        for sequence in plan {
            match old.iter().position(|slot| slot.is_continued_by(&sequence)) {
                Some(index) => self.slots.push(old.remove(index)),
                None if sequence.keep_active => {}
                None => self.slots.push(Slot::new(sequence)),
            }
        }
        old.iter_mut().for_each(|slot| slot.interrupt(Ending::NewSignals, events, cx));
        self.sweep();
        self.changed = true;
    }

    fn sweep(&mut self) {
        if self.slots.iter().any(|slot| matches!(slot.phase, Phase::Over)) {
            self.slots.retain(|slot| !matches!(slot.phase, Phase::Over));
            self.changed = true;
        }
    }

    /// A line signal whose turn has come.
    pub fn take_line_signal(&mut self) -> Option<LineSignal> {
        let mut unbegun = self.slots.iter_mut().filter(|slot| matches!(slot.phase, Phase::Next(_)));
        unbegun.find_map(|slot| match *slot.current()?.1 {
            Sound::Line(signal) => {
                let is_last = slot.signal + 1 == slot.sequence.signals.len();
                let waits = signal == LineSignal::Seize && !is_last;
                slot.phase = if waits { Phase::Seizing } else { Phase::SENT };
                Some(signal)
            }
            _ => None,
        })
    }

    /// Our seizure was acknowledged, so a list that began with it goes on.
    pub fn handle_acknowledged(&mut self) {
        for slot in self.slots.iter_mut().filter(|slot| matches!(slot.phase, Phase::Seizing)) {
            slot.phase = Phase::SENT;
        }
    }

    /// Our seizure failed, so such a list ends.
    pub fn cancel_seizure(&mut self, events: &mut Events, cx: &mut Context) {
        for slot in self.slots.iter_mut().filter(|slot| matches!(slot.phase, Phase::Seizing)) {
            slot.interrupt(Ending::Other, events, cx);
        }
        self.sweep();
    }

    /// The compelled signal whose turn has come, and since when it has waited.
    pub fn waiting_cycle(&mut self, voice: Voice, now: Samples) -> Option<(Code, Samples)> {
        self.slots.iter_mut().find_map(|slot| {
            let code = slot.compelled_code(voice)?;
            if let Phase::Next(_) = slot.phase {
                slot.phase = Phase::Waiting(now);
            }
            match slot.phase {
                Phase::Waiting(since) => Some((code, since)),
                _ => None,
            }
        })
    }

    /// The signal that [`Self::waiting_cycle`] gave is on its way.
    pub fn begin_cycle(&mut self) {
        if let Some(slot) =
            self.slots.iter_mut().find(|slot| matches!(slot.phase, Phase::Waiting(_)))
        {
            slot.phase = Phase::Compelled;
        }
    }

    /// The signal's cycle is complete. If its list is over, because it may not `go_on` or has no
    /// more, gives the number of its signals that were answered.
    pub fn finish_cycle(
        &mut self,
        go_on: bool,
        events: &mut Events,
        cx: &mut Context,
    ) -> Option<u16> {
        let slot = self.slots.iter_mut().find(|slot| matches!(slot.phase, Phase::Compelled))?;
        slot.answered = slot.answered.saturating_add(1);
        slot.finish_sound(events, cx);
        if !go_on {
            slot.interrupt(Ending::Event, events, cx);
        }
        let answered = matches!(slot.phase, Phase::Over).then_some(slot.answered);
        self.sweep();
        answered
    }

    /// Ends the lists that are at a compelled signal.
    pub fn cancel_cycles(&mut self, ending: Ending, events: &mut Events, cx: &mut Context) {
        for slot in &mut self.slots {
            if matches!(slot.phase, Phase::Waiting(_) | Phase::Compelled) {
                slot.interrupt(ending, events, cx);
            }
        }
        self.sweep();
    }

    /// Takes samples from the line, for a continuity test.
    pub fn hear(&mut self, samples: &[u8], events: &mut Events, cx: &mut Context) {
        for slot in &mut self.slots {
            if let Phase::Sounding { test: Some(test), .. } = &mut slot.phase
                && test.hear(samples)
            {
                events.note(Observed::Continuity { success: true }, cx);
                slot.finish_sound(events, cx);
            }
        }
        self.sweep();
    }

    /// Writes the block that starts at `due` over `out`: signals take the place of speech, gaps
    /// included. Gives the digit that is on at its end.
    pub fn play(
        &mut self,
        due: Samples,
        out: &mut [u8],
        voice: Voice,
        events: &mut Events,
        cx: &mut Context,
    ) -> Option<(System, Code)> {
        let law = voice.profile.provision.law;
        let (mut digit, mut written) = (None, false);
        for slot in &mut self.slots {
            let mut play = |out: &mut [u8], slot: &mut Slot| {
                digit = slot.play(due, out, voice, &mut self.digit_ended, events, cx).or(digit);
            };
            let silent = slot.is_line_signal();
            if written && !silent {
                let mut own = [law.silence(); MAX_FRAMES];
                let own = &mut own[..out.len()];
                play(own, slot);
                for (sum, &byte) in out.iter_mut().zip(&*own) {
                    *sum = law.encode(law.decode(*sum).saturating_add(law.decode(byte)));
                }
            } else {
                if !silent {
                    out.fill(law.silence());
                    written = true;
                }
                play(out, slot);
            }
        }
        self.sweep();
        digit
    }
}

impl Slot {
    fn new(sequence: Shared<Sequence>) -> Self {
        let mut slot = Self {
            sequence,
            signal: 0,
            sound: 0,
            answered: 0,
            signal_ends: Samples::NEVER,
            phase: Phase::Next(None),
        };
        if slot.current().is_none() {
            slot.phase = Phase::Over;
        }
        slot
    }

    fn current(&self) -> Option<(&Signal, &Sound)> {
        let signal = self.sequence.signals.get(self.signal)?;
        Some((signal, signal.sounds.get(self.sound)?))
    }

    fn is_line_signal(&self) -> bool {
        !matches!(self.phase, Phase::Sounding { digit: Some(_), .. } | Phase::Compelled)
            && matches!(self.current(), Some((_, Sound::Line(_))))
    }

    /// Whether an entry of a new descriptor leaves this one playing.
    fn is_continued_by(&self, new: &Sequence) -> bool {
        let old = &*self.sequence;
        match (old.list_id, new.list_id, &old.signals[..], &new.signals[..]) {
            (Some(old), Some(new), ..) => old == new,
            (None, None, [old], [signal]) => new.keep_active && old.sounds == signal.sounds,
            _ => false,
        }
    }

    fn compelled_code(&self, voice: Voice) -> Option<Code> {
        let (signal, sound) = self.current()?;
        let compelled = voice.mf.opposite().is_some()
            && matches!((signal.length, sound), (Length::Provisioned, Sound::Mf(_)));
        compelled.then(|| voice.digit(sound)).flatten().map(|(.., code)| code)
    }

    fn play(
        &mut self,
        due: Samples,
        out: &mut [u8],
        voice: Voice,
        digit_ended: &mut Option<Samples>,
        events: &mut Events,
        cx: &mut Context,
    ) -> Option<(System, Code)> {
        let end = due + out.len().into();
        let mut at = due;
        loop {
            if let Phase::Next(pause) = self.phase {
                self.begin(at, pause, voice, *digit_ended)?;
            }
            let Phase::Sounding { from, until, digit, test } = &mut self.phase else { return None };
            let sound = || &self.sequence.signals[self.signal].sounds[self.sound];
            let (first, last) = ((*from).clamp(at, end), (*until).clamp(at, end));
            let run = &mut out[(first - due).0 as usize..(last - due).0 as usize];
            match (*digit, test) {
                (Some((system, code)), _) if first < last => {
                    repeat(voice.profile.signal(system, code), first - *from, run);
                    *digit_ended = Some(last);
                }
                (None, Some(test)) => test.play(voice.profile, first - *from, run),
                (None, None) => {
                    if let Sound::Progress(tone) = sound() {
                        repeat(voice.profile.progress(*tone).0, first - *from, run);
                    }
                }
                _ => {}
            }
            if *until > end {
                return digit.filter(|_| *from < end);
            }
            if digit.is_none() && matches!(sound(), Sound::ContinuityTest) {
                events.note(Observed::Continuity { success: false }, cx);
            }
            self.finish_sound(events, cx);
            at = last;
        }
    }

    /// Begins the next sound, no sooner than `at`. Line and compelled signals are not begun here.
    fn begin(
        &mut self,
        at: Samples,
        pause: Option<Samples>,
        voice: Voice,
        digit_ended: Option<Samples>,
    ) -> Option<()> {
        let (signal, sound) = self.current()?;
        if matches!(sound, Sound::Line(_)) || self.compelled_code(voice).is_some() {
            return None;
        }
        // With an on/off signal, the controller drives the edges itself.
        let keeps_gap = signal.length != Length::OnOff || (self.signal, self.sound) != (0, 0);
        let digit = voice.digit(sound).map(|(system, _, code)| (system, code));
        let from = match (pause, digit, digit_ended) {
            (Some(pause), ..) => at + pause,
            (None, Some((system, ..)), Some(ended)) if keeps_gap => {
                at.max(ended + voice.profile.gap(system))
            }
            _ => at,
        };
        let signal_ends = match signal.length {
            Length::TimeOut(duration) if self.sound == 0 => from + duration,
            Length::TimeOut(_) => self.signal_ends,
            _ => Samples::NEVER,
        };
        let [from, until] =
            [from, from + voice.length(signal, sound)].map(|at| at.min(signal_ends));
        let test = Continuity::of(sound, voice.profile);
        (self.phase, self.signal_ends) =
            (Phase::Sounding { from, until, digit, test }, signal_ends);
        Some(())
    }

    fn finish_sound(&mut self, events: &mut Events, cx: &mut Context) {
        let signal = &self.sequence.signals[self.signal];
        let pause = if self.sound + 1 < signal.sounds.len() {
            self.sound += 1;
            signal.between
        } else {
            self.note_ending(Ending::TimeOut, events, cx);
            (self.signal, self.sound) = (self.signal + 1, 0);
            signal.after
        };
        self.phase = if self.current().is_some() { Phase::Next(pause) } else { Phase::Over };
    }

    fn interrupt(&mut self, ending: Ending, events: &mut Events, cx: &mut Context) {
        self.note_ending(ending, events, cx);
        self.phase = Phase::Over;
    }

    fn note_ending(&self, ending: Ending, events: &mut Events, cx: &mut Context) {
        if self.current().is_some_and(|(signal, _)| signal.notify_completion.contains(&ending)) {
            let (sequence, index) = (self.sequence.clone(), self.signal as u16);
            events.note(Observed::SignalCompletion { sequence, index, ending }, cx);
        }
    }
}
